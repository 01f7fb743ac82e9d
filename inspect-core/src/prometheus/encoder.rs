//! [`Encoder`], which turns snapshots into the text of one scrape.
//!
//! Adding a snapshot collects its samples ([`collect`], [`built_ins`]). Labels and names can only
//! be chosen once all snapshots are known, so a scrape then labels each process ([`identity`]),
//! names each metric ([`names`]), sums the workers if asked ([`WorkerTotals`]) and writes the text
//! ([`syntax`]).

use std::collections::BTreeSet;
use std::mem::take;

use super::collect::{self, Options};
use super::identity::{self, Source, Workers};
use super::samples::{MetricFamily, MetricKind, NameOrigin};
use super::syntax::{self, Syntax};
use super::worker_totals::WorkerTotals;
use super::{built_ins, names};
use crate::reader::Snapshot;

/// Encodes one snapshot in Prometheus's text format, with the default options.
///
/// Use an [`Encoder`] to combine several snapshots, or to change the options.
pub fn encode(snapshot: &Snapshot) -> String {
    let mut encoder = Encoder::new();
    encoder.add(snapshot, "unknown");
    encoder.finish()
}

/// An encoder that combines several snapshots into one Prometheus response, in which every series
/// is unique.
///
/// Set the options, [`add`](Self::add) each snapshot, and then call [`finish`](Self::finish). A
/// server can instead keep one encoder, and call [`scrape`](Self::scrape) for each request.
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
    /// The name of each source that could not be read, and the reason, for `inspect_unread`.
    unread: BTreeSet<(String, String)>,
    worker_totals: WorkerTotals,
}

impl Encoder {
    /// Creates an encoder with the default options: no strings, no estimated sums, and a `pid`
    /// label.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets whether to export strings, each as the `value` label of an `_info` gauge.
    ///
    /// This is off by default, because every distinct string creates a new series. The names of
    /// enum variants are exported either way.
    #[must_use]
    pub fn strings(mut self, export: bool) -> Self {
        self.options.has_strings = export;
        self
    }

    /// Sets whether a histogram that records no sum gets a `_sum` that is estimated from its
    /// buckets.
    ///
    /// Use this for collectors that drop histograms without a sum. The metric's help then says that
    /// the sum is an estimate.
    #[must_use]
    pub fn estimate_sums(mut self, estimate: bool) -> Self {
        self.options.estimates_sums = estimate;
        self
    }

    /// Sets how the processes of one program are told apart. The default is [`Workers::Pid`].
    #[must_use]
    pub fn workers(mut self, workers: Workers) -> Self {
        self.options.workers = workers;
        self
    }

    /// Adds a snapshot to the next scrape.
    ///
    /// `fallback_name` is the `program` label if the file does not name its writer. A process that
    /// has exited gets only the built-in `inspect_*` series, although with [`Workers::Summed`] its
    /// last counts can still add to the totals.
    pub fn add(&mut self, snapshot: &Snapshot, fallback_name: &str) {
        self.add_if(snapshot, fallback_name, |_, _| true);
    }

    /// Adds a snapshot to the next scrape, with only the properties that `keep` accepts.
    ///
    /// `keep` receives the names of the nodes between the root and a property, and the property's
    /// name. In other respects this is like [`add`](Self::add).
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

    /// Adds a verdict on the snapshot that was added last, as the series `inspect_healthy` and
    /// `inspect_findings`. Each finding is given by its kind and its grade.
    pub fn add_verdict<'a>(
        &mut self,
        is_healthy: bool,
        findings: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) {
        let Some(source) = self.sources.last() else { return };
        // A total over workers describes those that are running.
        if !(source.is_dead && self.options.workers == Workers::Summed) {
            self.families.extend(built_ins::of_verdict(
                self.sources.len() - 1,
                is_healthy,
                findings,
            ));
        }
    }

    /// Adds an `inspect_unread` series which says that `source` could not be read, so that an alert
    /// can fire on it.
    pub fn add_unread(&mut self, source: &str, reason: &str) {
        self.unread.insert((source.to_owned(), reason.to_owned()));
    }

    /// Returns the added snapshots in Prometheus's text format, and consumes the encoder.
    pub fn finish(mut self) -> String {
        self.scrape(Syntax::Text)
    }

    /// Returns the text for everything that was added since the last scrape, and clears it from the
    /// encoder.
    ///
    /// With [`Workers::Summed`], the encoder remembers each worker's counts between scrapes, so
    /// that a total does not decrease when a worker exits.
    pub fn scrape(&mut self, syntax: Syntax) -> String {
        let sources = take(&mut self.sources);
        let mut families = take(&mut self.families);
        // `None` marks a dead process whose labels belong to a running or newer one. Its built-in
        // series would be duplicates, so they are dropped below.
        let mut labels = identity::assign(&sources, self.options.workers);
        families.extend([
            built_ins::dead_runs(&sources),
            built_ins::last_crashes(&sources),
            built_ins::unread(take(&mut self.unread)),
        ]);
        families.retain(|it| {
            it.origin != NameOrigin::BuiltIn || it.source.is_none_or(|at| labels[at].is_some())
        });
        // A dead process without labels has families left only under `Workers::Summed`. They hold
        // its final counts, and need the program's label.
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
