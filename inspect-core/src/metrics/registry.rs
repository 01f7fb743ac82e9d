//! The recorder's series, and their places in the tree.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use crate::format::metadata::Stat;
use crate::mirror::{Field, Mirror, Name, Reach};
use crate::writer::{Held, Role, Traits};
use crate::{Counter, DoubleProperty, Exponential, Histogram, Inspect, Node, Slot, labels};

const DEFAULT_LIMIT: usize = 10_000;

type Buckets = Histogram<Exponential<f64>>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Counter,
    Gauge,
    Histogram,
}

pub(super) enum Instrument {
    Counter(Counter),
    Gauge(DoubleProperty),
    Histogram(Box<Buckets>),
}

impl Inspect for Instrument {
    fn mirror(&self, slot: Slot<'_>) {
        match self {
            Self::Counter(counter) => counter.mirror(slot),
            Self::Gauge(gauge) => gauge.mirror(slot),
            Self::Histogram(histogram) => histogram.mirror(slot),
        }
    }
}

struct Series {
    hash: u64,
    kind: Kind,
    name: String,
    labels: Vec<(String, String)>,
    instrument: Arc<Instrument>,
    mirror: Option<Mirror>,
}

/// What the series of one name share.
#[derive(Default)]
struct Metric {
    description: Option<&'static Field>,
    /// The node for those with labels.
    group: Option<(Held, Mirror)>,
}

pub(super) struct Registry {
    series: HashTable<Series>,
    metrics: HashMap<(Kind, String), Metric>,
    hasher: DefaultHashBuilder,
    node: Node,
    pub(super) limit: usize,
    pub(super) create_histogram: Box<dyn Fn(&str) -> Buckets + Send>,
}

impl Registry {
    pub(super) fn new(node: Node) -> Self {
        Self {
            series: HashTable::new(),
            metrics: HashMap::new(),
            hasher: DefaultHashBuilder::default(),
            node,
            limit: DEFAULT_LIMIT,
            create_histogram: Box::new(|_| {
                Histogram::exponential_f64(0.0, 1.0 / f64::from(1 << 20), 2.0, 56)
            }),
        }
    }

    /// The facade's macros call this on every update, so finding a series allocates nothing.
    pub(super) fn register<'a>(
        &mut self,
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
            (series.hash, series.kind, series.name.as_str()) == (hash, kind, name)
                && labels.clone().all(has)
        };
        if let Some(series) = self.series.find(hash, is_same) {
            return Some(Arc::clone(&series.instrument));
        }
        if self.series.len() >= self.limit {
            self.node.entry().writer.lock().add_to_stat(Stat::Overflows, 1);
            return None;
        }
        let instrument = Arc::new(match kind {
            Kind::Counter => Instrument::Counter(Counter::new()),
            Kind::Gauge => Instrument::Gauge(DoubleProperty::default()),
            Kind::Histogram => Instrument::Histogram(Box::new((self.create_histogram)(name))),
        });
        let mut labels: Vec<_> =
            labels.map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        labels.sort();
        let mut series = Series {
            hash,
            kind,
            name: name.to_owned(),
            labels,
            instrument: Arc::clone(&instrument),
            mirror: None,
        };
        self.metrics.entry((kind, name.to_owned())).or_default().publish(&mut series, &self.node);
        self.series.insert_unique(hash, series, |series| series.hash);
        Some(instrument)
    }

    /// The first description of a metric stands. It is leaked, since a field's help is static.
    pub(super) fn describe(
        &mut self,
        kind: Kind,
        name: &str,
        unit: Option<&'static str>,
        help: &str,
    ) {
        let key = (kind, name.to_owned());
        if self
            .metrics
            .get(&key)
            .map_or(self.metrics.len() >= self.limit, |metric| metric.description.is_some())
        {
            return;
        }
        let leak = |text: &str| &*text.to_owned().leak();
        let field = Field {
            name: leak(name),
            help: (!help.is_empty()).then(|| leak(help)),
            unit,
            flatten: false,
        };
        let metric = self.metrics.entry(key).or_default();
        metric.description = Some(Box::leak(Box::new(field)));
        let _old_group = metric.group.take();
        for series in
            self.series.iter_mut().filter(|series| series.kind == kind && series.name == name)
        {
            metric.publish(series, &self.node);
        }
    }
}

impl Metric {
    fn publish(&mut self, series: &mut Series, parent: &Node) {
        let name =
            self.description.map_or(Name::Text(Role::Field, series.name.as_str()), Name::Declared);
        let mut mirror = if series.labels.is_empty() {
            Mirror::new(parent.entry(), name)
        } else {
            let Some(group) = self.group(name, parent) else { return };
            let mut key = String::new();
            series
                .labels
                .iter()
                .for_each(|(name, value)| labels::push(&mut key, &labels::sanitize(name), value));
            Mirror::new(group, Name::Text(Role::Key, &key))
        };
        mirror.publish_replacing(&*series.instrument, Reach::default(), series.mirror.as_mut());
        series.mirror = Some(mirror);
    }

    fn group(&mut self, name: Name<&str>, parent: &Node) -> Option<&Held> {
        if self.group.is_none() {
            let mut mirror = Mirror::new(parent.entry(), name);
            mirror.publish(&(), Reach::default());
            let (writer, id) = mirror.node()?;
            writer.lock().raise(id, Traits { has_labels: true, ..Traits::default() });
            self.group = Some((Held::new(writer, id), mirror));
        }
        self.group.as_ref().map(|(node, _)| node)
    }
}
