//! Writes snapshots in Prometheus's text exposition format, version 0.0.4.
//!
//! A [`Counter`](crate::Counter) is a counter, any other number or Boolean is a gauge, and an
//! enum's variant is a `state` label. A metric is named by its path; collection keys, the program
//! and its pid are labels.
//!
//! ```
//! use inspect_core::{Attach, Counter, Family, Inspector, prometheus};
//!
//! let inspector = Inspector::new();
//! let hits = Family::<String, Counter>::new().attach_to(inspector.root(), "hits");
//! hits.get_or_default("/login").inc();
//!
//! let text = prometheus::encode(&inspector.snapshot());
//! assert!(text.contains("# TYPE hits_total counter\n") && text.contains(r#"hits="/login"} 1"#));
//! ```

mod collect;
mod names;
mod samples;

use crate::reader::Snapshot;
use samples::Family;

/// The `Content-Type` to serve the text with.
pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The exposition of one snapshot, with the defaults of an [`Encoder`].
pub fn encode(snapshot: &Snapshot) -> String {
    let mut encoder = Encoder::new();
    encoder.add(snapshot, "unknown");
    encoder.finish()
}

/// Gathers several snapshots into one exposition, in which every series is unique.
///
/// ```
/// use inspect_core::{Attach, Inspector, prometheus::Encoder};
///
/// let inspector = Inspector::new();
/// let _version = "1.4.2".attach_to(inspector.root(), "version");
///
/// let mut encoder = Encoder::new().strings(true);
/// encoder.add(&inspector.snapshot(), "app");
/// assert!(encoder.finish().contains(r#"value="1.4.2"} 1"#));
/// ```
#[derive(Debug, Default)]
pub struct Encoder {
    has_strings: bool,
    families: Vec<Family>,
    /// The labels that tell each snapshot's program.
    sources: Vec<String>,
}

impl Encoder {
    /// An encoder that leaves free strings out.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to export free strings, each as the `value` label of an `_info` gauge. Every new
    /// text then makes a new series.
    #[must_use]
    pub fn strings(mut self, export: bool) -> Self {
        self.has_strings = export;
        self
    }

    /// Adds a snapshot. Of a dead program, only its death and its failed allocations are exported.
    /// `fallback_name` is the `program` label if the file does not name its writer.
    pub fn add(&mut self, snapshot: &Snapshot, fallback_name: &str) {
        self.add_if(snapshot, fallback_name, |_, _| true);
    }

    /// Adds only the properties that `keep` accepts, given the names of the nodes between the root
    /// and a property, and the property's own.
    pub fn add_if(
        &mut self,
        snapshot: &Snapshot,
        fallback_name: &str,
        keep: impl Fn(&[&str], &str) -> bool,
    ) {
        collect::snapshot(self, snapshot, fallback_name, &keep);
    }

    /// The text.
    pub fn finish(mut self) -> String {
        names::assign(&mut self.families);
        let mut text = String::with_capacity(self.families.iter().map(Family::written_len).sum());
        for namesakes in self.families.chunk_by(|a, b| a.name == b.name) {
            namesakes[0].write_header(&mut text);
            namesakes.iter().for_each(|family| family.write_samples(&mut text));
        }
        text
    }
}
