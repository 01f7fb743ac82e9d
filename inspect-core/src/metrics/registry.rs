//! [`Registry`], which holds a recorder's series and publishes them in the tree.
//!
//! A [`Metric`] is a kind and a name, and it has one [`Series`] for each set of labels. No registry lock is
//! held while user code runs: a new series gets its histogram buckets before it is added to the table, and
//! is published afterwards.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use hashbrown::HashMap;
use once_cell::race::{OnceBox, OnceRef};

use super::distribution::Buckets;
use super::instrument::{Instrument, Kind};
use super::key_cache::KeyCache;
use crate::concurrency::lock::Lock;
use crate::concurrency::order;
use crate::concurrency::slots::Row;
use crate::concurrency::table::{IfTaken, Insertion, Table};
use crate::concurrency::timed_mutex::TimedMutex;
use crate::format::metadata::Stat;
use crate::inspector::node::Node;
use crate::labels;
use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Handle;
use crate::writer::names::entry_name::Field;

const DEFAULT_LIMIT: usize = 10_000;

/// The function given to `Recorder::with_histograms`. It is in a mutex because it need not be `Sync`.
pub(super) type BucketChooser = TimedMutex<Box<dyn Fn(&str) -> Buckets + Send>>;

/// What distinguishes one series from another. The labels are normalized to how Prometheus sees them:
/// sorted, with sanitized names, and without those whose value is empty.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    kind: Kind,
    name: String,
    labels: Vec<(String, String)>,
}

/// One metric with one set of labels.
struct Series {
    identity: Identity,
    instrument: Arc<Instrument>,
    /// The series' entry in the tree, if it has labels. Without labels, its entry is [`Metric::unlabeled`].
    entry: Option<Handle>,
}

/// The state that all series of one kind and name share.
struct Metric {
    name: String,
    /// The help text and unit, once the program has described the metric.
    description: OnceRef<'static, Field>,
    /// The entry and value of the series that has no labels.
    unlabeled: OnceBox<(Handle, Arc<Instrument>)>,
    /// The node that contains the series that have labels.
    group: OnceBox<Handle>,
}

type Metrics = HashMap<(Kind, String), Arc<Metric>>;

fn find_or_add_metric(metrics: &mut Metrics, kind: Kind, name: &str) -> Arc<Metric> {
    let metric = metrics.entry((kind, name.to_owned())).or_insert_with(|| {
        Arc::new(Metric {
            name: name.to_owned(),
            description: OnceRef::new(),
            unlabeled: OnceBox::new(),
            group: OnceBox::new(),
        })
    });
    Arc::clone(metric)
}

/// The series and settings that the clones of a `Recorder` share.
pub(super) struct Registry {
    series: Table<Series>,
    /// A cache for each version of the `metrics` crate. The `facades!` macro needs them to be named as the
    /// crates are.
    pub(super) metrics: KeyCache<metrics::Key>,
    pub(super) metrics_024: KeyCache<metrics_024::Key>,
    by_name: Lock<Metrics>,
    /// The maximum number of series.
    pub(super) limit: AtomicUsize,
    pub(super) has_bare_names: AtomicBool,
    pub(super) chooser: Lock<Option<Arc<BucketChooser>>>,
    node: Node,
}

impl Registry {
    pub(super) fn new(node: Node) -> Self {
        Self {
            series: Table::new(),
            metrics: KeyCache::new(),
            metrics_024: KeyCache::new(),
            by_name: Lock::default(),
            limit: AtomicUsize::new(DEFAULT_LIMIT),
            has_bare_names: AtomicBool::new(false),
            chooser: Lock::default(),
            node,
        }
    }

    /// Returns the instrument of a series, adding the series if it is new. Returns `None` if that would
    /// exceed the limit.
    #[cold]
    pub(super) fn register(
        &self,
        kind: Kind,
        name: &str,
        mut labels: Vec<(&str, &str)>,
    ) -> Option<Arc<Instrument>> {
        // If two labels have the same name, keep the last.
        labels.reverse();
        labels.sort_by_key(|&(name, _)| name);
        labels.dedup_by_key(|&mut (name, _)| name);
        let non_empty = labels.iter().filter(|(_, value)| !value.is_empty());
        let owned = non_empty.map(|&(name, value)| (labels::sanitize(name), value.to_owned()));
        let mut identity = Identity { kind, name: name.to_owned(), labels: owned.collect() };
        identity.labels.sort_unstable();
        let found = self
            .series
            .find(&identity, |it| it.identity == identity)
            .map(|it| it.instrument.clone());
        let instrument = found.or_else(|| self.add_series(identity, &labels));
        self.node.handle.writer.stats.add(Stat::Overflows, instrument.is_none().into());
        instrument
    }

    /// Adds and publishes a series. Its name in the tree comes from `labels`, as they were first given, and
    /// not from the normalized labels in `identity`.
    fn add_series(&self, identity: Identity, labels: &[(&str, &str)]) -> Option<Arc<Instrument>> {
        let limit = self.limit.load(Relaxed);
        if self.series.len() >= limit {
            return None;
        }
        let instrument =
            Arc::new(Instrument::new(identity.kind, || self.choose_buckets(&identity.name)));
        let entry = (!labels.is_empty()).then(|| Handle::new(&self.node.handle.writer));
        let hashes = self.series.hashes(&identity);
        let series = Arc::new(Row {
            hashes,
            data: Series { identity, instrument: instrument.clone(), entry },
        });
        let identity = &series.data.identity;
        let has_key = |other: &Series| other.identity == *identity;
        match self.series.insert(&series, has_key, IfTaken::Keep, limit, || {}) {
            Insertion::Added => {}
            Insertion::Taken(other) => return Some(Arc::clone(&other.data.instrument)),
            Insertion::Replaced(_) | Insertion::Full => return None,
        }
        let metric = find_or_add_metric(&mut self.by_name.write(), identity.kind, &identity.name);
        let new_handle = || Handle::new(&self.node.handle.writer);
        match &series.data.entry {
            Some(entry) => {
                let key = key_of(labels);
                let group = metric.group.get_or_init(|| Box::new(new_handle()));
                self.publish(&metric, group, |slot| slot.node_of_labels());
                let pass = Pass::over(&entry.writer, &entry.anchor);
                pass.under(&group.anchor, Naming::Key(&key)).run(|slot| slot.value(&*instrument));
            }
            None => {
                let unlabeled =
                    metric.unlabeled.get_or_init(|| Box::new((new_handle(), instrument.clone())));
                self.publish(&metric, &unlabeled.0, |slot| slot.value(&*instrument));
            }
        }
        Some(instrument)
    }

    /// Calls the user's function to choose a histogram's buckets.
    ///
    /// Returns `None` if there is no such function, if this call comes from inside it, or if another thread
    /// is stuck in it.
    fn choose_buckets(&self, name: &str) -> Option<Buckets> {
        let chooser = self.chooser.read().clone()?;
        order::before_user_code();
        chooser.lock().map(|choose| choose(name))
    }

    /// Sets a metric's help text and unit, unless it already has them, and publishes the metric again.
    ///
    /// The strings are leaked, because a [`Field`] needs `'static` ones.
    pub(super) fn describe(&self, kind: Kind, name: &str, unit: Option<&'static str>, help: &str) {
        let mut metrics = self.by_name.write();
        let is_full = metrics.len() >= self.limit.load(Relaxed);
        let known = metrics.get(&(kind, name.to_owned()));
        if known.map_or(is_full, |metric| metric.description.get().is_some()) {
            return;
        }
        let metric = find_or_add_metric(&mut metrics, kind, name);
        let leak = |text: &str| &*text.to_owned().leak();
        let help = (!help.is_empty()).then(|| leak(help));
        let field = Box::leak(Box::new(Field { name: leak(name), help, unit, flatten: false }));
        metric.description.get_or_init(|| field);
        drop(metrics);

        if let Some(unlabeled) = metric.unlabeled.get() {
            self.publish(&metric, &unlabeled.0, |slot| slot.value(&*unlabeled.1));
        }
        if let Some(group) = metric.group.get() {
            self.publish(&metric, group, |slot| slot.node_of_labels());
        }
    }

    /// Publishes `entry` under the metric's name, with the metric's description if it has one.
    fn publish(&self, metric: &Metric, entry: &Handle, show: impl Fn(Slot<'_>)) {
        let description = || metric.description.get();
        loop {
            let used = description();
            let name = used.map_or(Naming::Field(&metric.name), Naming::Declared);
            Pass::over(&entry.writer, &entry.anchor).under(&self.node.handle.anchor, name).run(
                |slot| {
                    show(if self.has_bare_names.load(Relaxed) { slot.unprefixed() } else { slot })
                },
            );
            // If another thread has just described the metric, we may have overwritten that. Publish again.
            if used.is_some() || description().is_none() {
                return;
            }
        }
    }
}

/// Returns the name of a series within its metric's node, such as `method="GET"`.
fn key_of(labels: &[(&str, &str)]) -> String {
    let mut key = String::new();
    for (name, value) in labels {
        labels::push(&mut key, &labels::sanitize(name), value);
    }
    key
}
