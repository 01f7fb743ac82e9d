//! From snapshots to one exposition.

use std::collections::BTreeSet;
use std::mem::take;

use super::collect::{self, Options};
use super::identity::{self, Source, Workers};
use super::samples::{MetricFamily, MetricKind, NameOrigin};
use super::syntax::{self, Syntax};
use super::worker_totals::WorkerTotals;
use super::{built_ins, names};
use crate::reader::Snapshot;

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
    options: Options,
    sources: Vec<Source>,
    families: Vec<MetricFamily>,
    unread: BTreeSet<(String, String)>,
    worker_totals: WorkerTotals,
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
        self.options.has_strings = export;
        self
    }

    /// Whether a histogram that keeps no sum gets an estimate from its buckets. Its help says so.
    #[must_use]
    pub fn estimate_sums(mut self, estimate: bool) -> Self {
        self.options.estimates_sums = estimate;
        self
    }

    /// How to tell the processes of one program apart; by pid unless this is called.
    #[must_use]
    pub fn workers(mut self, workers: Workers) -> Self {
        self.options.workers = workers;
        self
    }

    /// Adds a snapshot. Of a dead program, only the series about its file are exported.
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
        let at = self.sources.len();
        let source = Source::of(snapshot, fallback_name);
        self.families.extend(built_ins::of_snapshot(snapshot, at));
        if !source.is_dead {
            collect::tree(&mut self.families, at, snapshot.root(), self.options, &keep);
            self.families.extend(built_ins::of_locks(snapshot, at, &keep));
        } else if self.worker_totals.needs_final_counts(&source) {
            let mut last = Vec::new();
            collect::tree(&mut last, at, snapshot.root(), self.options, &keep);
            self.families.extend(
                last.into_iter()
                    .filter(|it| matches!(it.kind, MetricKind::Counter | MetricKind::Histogram)),
            );
        }
        self.sources.push(source);
    }

    /// Adds a series that says that `source` gave no snapshot, so that this can be alerted on.
    pub fn add_unread(&mut self, source: &str, reason: &str) {
        self.unread.insert((source.to_owned(), reason.to_owned()));
    }

    /// The text, in Prometheus's own format.
    pub fn finish(mut self) -> String {
        self.scrape(Syntax::Text)
    }

    /// The text of all that was added since the last call. With [`Workers::Summed`], the encoder
    /// remembers what each worker had counted, so that totals do not fall when one ends.
    pub fn scrape(&mut self, syntax: Syntax) -> String {
        let sources = take(&mut self.sources);
        let mut families = take(&mut self.families);
        let mut labels = identity::assign(&sources, self.options.workers);
        families.extend([
            built_ins::dead_runs(&sources),
            built_ins::last_crashes(&sources),
            built_ins::unread(take(&mut self.unread)),
        ]);
        families.retain(|it| {
            it.origin != NameOrigin::BuiltIn || it.source.is_none_or(|at| labels[at].is_some())
        });
        // Only a sum has more of the dead: their last counts.
        for at in families.iter().filter_map(|family| family.source) {
            labels[at].get_or_insert_with(|| sources[at].labels(self.options.workers, 1));
        }
        names::assign(&mut families, &labels);
        if self.options.workers == Workers::Summed {
            families = self.worker_totals.add_up(families, &sources);
        }
        syntax::write(&families, &labels, syntax)
    }
}
