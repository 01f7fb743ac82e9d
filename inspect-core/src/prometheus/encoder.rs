//! From snapshots to one exposition.

use super::collect::{self, Collection};
use super::names;
use super::samples::MetricFamily;
use crate::reader::Snapshot;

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
pub struct Encoder(Collection);

impl Encoder {
    /// An encoder that leaves free strings out.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to export free strings, each as the `value` label of an `_info` gauge. Every new
    /// text then makes a new series.
    #[must_use]
    pub fn strings(mut self, export: bool) -> Self {
        self.0.has_strings = export;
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
        collect::snapshot(&mut self.0, snapshot, fallback_name, &keep);
    }

    /// The text.
    pub fn finish(mut self) -> String {
        names::assign(&mut self.0.families);
        let mut text =
            String::with_capacity(self.0.families.iter().map(MetricFamily::written_len).sum());
        for namesakes in self.0.families.chunk_by(|a, b| a.name == b.name) {
            namesakes[0].write_header(&mut text);
            namesakes.iter().for_each(|family| family.write_samples(&mut text));
        }
        text
    }
}
