//! The recorder's series, and their places in the tree.
//!
//! The lock covers only the tables. A histogram's shape is chosen before it is taken, and a series
//! is published after it is released.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::instrument::{Buckets, Instrument, Kind};
use crate::concurrency::exclusive::Exclusive;
use crate::concurrency::lock::Lock;
use crate::concurrency::once::OnceArc;
use crate::concurrency::order;
use crate::format::metadata::Stat;
use crate::inspector::node::Node;
use crate::labels;
use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Handle;
use crate::writer::label::Field;

const DEFAULT_LIMIT: usize = 10_000;

pub(super) type Chooser = Exclusive<Box<dyn Fn(&str) -> Buckets + Send>>;

struct Series {
    hash: u64,
    metric: Arc<Metric>,
    labels: Vec<(String, String)>,
    instrument: Arc<Instrument>,
    /// For one with labels.
    _entry: Option<Arc<Handle>>,
}

/// What the series of one name share.
struct Metric {
    kind: Kind,
    name: String,
    description: OnceArc<&'static Field>,
    /// The series without labels.
    plain: OnceArc<(Handle, Arc<Instrument>)>,
    /// The node for those with labels.
    group: OnceArc<Handle>,
}

#[derive(Default)]
struct Tables {
    series: HashTable<Series>,
    metrics: HashMap<(Kind, String), Arc<Metric>>,
}

impl Tables {
    fn metric(&mut self, kind: Kind, name: &str) -> Arc<Metric> {
        let metric = self.metrics.entry((kind, name.to_owned())).or_insert_with(|| {
            let (description, plain, group) = (OnceArc::new(), OnceArc::new(), OnceArc::new());
            Arc::new(Metric { kind, name: name.to_owned(), description, plain, group })
        });
        Arc::clone(metric)
    }
}

pub(super) struct Registry {
    tables: Lock<Tables>,
    hasher: DefaultHashBuilder,
    pub(super) limit: AtomicUsize,
    pub(super) chooser: Lock<Option<Arc<Chooser>>>,
    node: Node,
}

impl Registry {
    pub(super) fn new(node: Node) -> Self {
        let (tables, hasher, chooser) = Default::default();
        Self { tables, hasher, limit: AtomicUsize::new(DEFAULT_LIMIT), chooser, node }
    }

    /// The facade's macros call this on every update, so finding a series allocates nothing.
    pub(super) fn register<'a>(
        &self,
        kind: Kind,
        name: &str,
        labels: impl Iterator<Item = (&'a str, &'a str)> + Clone,
    ) -> Option<Arc<Instrument>> {
        // A sum, because the order of labels means nothing.
        let hash = labels.clone().fold(self.hasher.hash_one((kind, name)), |sum, label| {
            sum.wrapping_add(self.hasher.hash_one(label))
        });
        let is_same = |series: &Series| {
            let has = |label| {
                series.labels.iter().any(|(key, value)| (key.as_str(), value.as_str()) == label)
            };
            (series.hash, series.metric.kind, series.metric.name.as_str()) == (hash, kind, name)
                && labels.clone().all(has)
        };
        // The outer `Some` means that there is no series to add.
        let look_up = |tables: &Tables| match tables.series.find(hash, is_same) {
            Some(series) => Some(Some(Arc::clone(&series.instrument))),
            None if tables.series.len() >= self.limit.load(Relaxed) => {
                self.node.handle.writer.stats.add(Stat::Overflows, 1);
                Some(None)
            }
            None => None,
        };
        if let Some(answer) = look_up(&self.tables.read()) {
            return answer;
        }
        let instrument = Arc::new(Instrument::new(kind, || self.choose_buckets(name)));
        let mut labels: Vec<_> =
            labels.clone().map(|(key, value)| (key.into(), value.into())).collect();
        labels.sort();
        let key = key_of(&labels);
        let entry = key.as_ref().map(|_| Arc::new(Handle::new(&self.node.handle.writer)));

        let mut tables = self.tables.write();
        if let Some(answer) = look_up(&tables) {
            return answer;
        }
        let metric = tables.metric(kind, name);
        let series = Series {
            hash,
            metric: metric.clone(),
            labels,
            instrument: instrument.clone(),
            _entry: entry.clone(),
        };
        tables.series.insert_unique(hash, series, |series| series.hash);
        drop(tables);

        let new_handle = || Handle::new(&self.node.handle.writer);
        match entry.zip(key) {
            Some((entry, key)) => {
                let group = metric.group.get_or_init(|| Arc::new(new_handle()));
                self.publish(&metric, &group, |slot| slot.node_of_labels());
                let pass = Pass::over(&entry.writer, &entry.anchor);
                pass.under(&group.anchor, Naming::Key(&key)).run(|slot| slot.value(&*instrument));
            }
            None => {
                let plain =
                    metric.plain.get_or_init(|| Arc::new((new_handle(), instrument.clone())));
                self.publish(&metric, &plain.0, |slot| slot.value(&*instrument));
            }
        }
        Some(instrument)
    }

    /// `None` also if the chooser is itself recording a new histogram, or is stuck on another thread.
    fn choose_buckets(&self, name: &str) -> Option<Buckets> {
        let chooser = self.chooser.read().clone()?;
        order::before_user_code();
        chooser.borrow().map(|choose| choose(name))
    }

    /// The first description of a metric stands. It is leaked, since a field's help is static.
    pub(super) fn describe(&self, kind: Kind, name: &str, unit: Option<&'static str>, help: &str) {
        let mut tables = self.tables.write();
        let is_full = tables.metrics.len() >= self.limit.load(Relaxed);
        let known = tables.metrics.get(&(kind, name.to_owned()));
        if known.map_or(is_full, |metric| metric.description.get().is_some()) {
            return;
        }
        let metric = tables.metric(kind, name);
        let leak = |text: &str| &*text.to_owned().leak();
        let help = (!help.is_empty()).then(|| leak(help));
        let field = Box::leak(Box::new(Field { name: leak(name), help, unit, flatten: false }));
        metric.description.get_or_init(|| Arc::new(field));
        drop(tables);

        if let Some(plain) = metric.plain.get() {
            self.publish(&metric, &plain.0, |slot| slot.value(&*plain.1));
        }
        if let Some(group) = metric.group.get() {
            self.publish(&metric, &group, |slot| slot.node_of_labels());
        }
    }

    /// Shows an entry under the metric's name, and with its description.
    fn publish(&self, metric: &Metric, entry: &Handle, show: impl Fn(Slot<'_>)) {
        let description = || metric.description.get().map(|field| **field);
        loop {
            let used = description();
            let name = used.map_or(Naming::Field(&metric.name), Naming::Declared);
            Pass::over(&entry.writer, &entry.anchor)
                .under(&self.node.handle.anchor, name)
                .run(&show);
            // If a description came meanwhile, this pass may have undone that one's.
            if used.is_some() || description().is_none() {
                return;
            }
        }
    }
}

/// A series' name in its metric's node, unless it has no labels.
fn key_of(labels: &[(String, String)]) -> Option<String> {
    let mut key = String::new();
    labels.iter().for_each(|(name, value)| labels::push(&mut key, &labels::sanitize(name), value));
    (!labels.is_empty()).then_some(key)
}
