//! [`Collector`], which walks a snapshot and groups its values into [`MetricFamily`]s.
//!
//! Field names become the metric's name, and collection keys become labels. So `routes/KEY/hits` is
//! one family for all keys, with a `routes` label. A [`Template`] stands for such a path.

use hashbrown::HashMap;

use super::data_quality::DataQuality;
use super::identity::Workers;
use super::label_names::{DUPLICATE_PREFIX, LabelNames, LabelOrigin};
use super::samples::{Aggregation, MetricFamily, MetricKind, NameOrigin};
use crate::format::metadata::UNIX_SECONDS;
use crate::labels;
use crate::reader::{Age, NodeRef, Numeric, PropertyRef, Value};

const MAX_LABELS_IN_A_KEY: usize = 64;
const ONE: Numeric = Numeric::Integer(1);
/// The number of classes of siblings. Two siblings with the same name are duplicates only within
/// one class. There is a class for properties of each metric kind, one for nodes of label sets of
/// each kind, one for other properties, and one for other nodes.
const DUPLICATE_CLASSES: usize = 2 * MetricKind::COUNT + 2;

/// Decides whether to export a property, given the path to its node and its own name.
type Filter<'f> = &'f dyn Fn(&[&str], &str) -> bool;

/// The settings of an `Encoder`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Options {
    pub(super) has_strings: bool,
    pub(super) estimates_sums: bool,
    pub(super) workers: Workers,
}

/// A path with a wildcard in place of each key, which all the elements of a collection share.
struct Template<'a> {
    parent: usize,
    /// The last name of the path, or `None` for a key.
    name: Option<&'a str>,
    /// For each metric kind, the index of this path's family once it exists.
    families: [Option<usize>; MetricKind::COUNT],
    /// For each class of siblings, the number of the last node in which this name occurred, and how
    /// often it occurred there.
    seen: [(usize, usize); DUPLICATE_CLASSES],
}

impl<'a> Template<'a> {
    fn new(parent: usize, name: Option<&'a str>) -> Self {
        Self {
            parent,
            name,
            families: [None; MetricKind::COUNT],
            seen: [(0, 0); DUPLICATE_CLASSES],
        }
    }
}

/// The state of a walk over one snapshot.
struct Collector<'e, 'a> {
    families: &'e mut Vec<MetricFamily>,
    source: usize,
    options: Options,
    keep: Filter<'e>,
    /// The path from the root to the current node.
    names: Vec<&'a str>,
    templates: Vec<Template<'a>>,
    template_ids: HashMap<(usize, Option<&'a str>), usize>,
    nodes_seen: usize,
    /// The formatted labels of the current path.
    labels: String,
    label_names: LabelNames,
    data_quality: DataQuality,
}

/// The node whose members are being visited.
struct CurrentNode<'a> {
    node: NodeRef<'a>,
    /// A number that identifies the node within this walk.
    number: usize,
    /// The `number` of the node's parent.
    parent_number: usize,
    template: usize,
    /// How often each key has occurred in this node, indexed by the labels that the key produces.
    keys_seen: HashMap<String, usize>,
}

/// Appends the metric families of the tree under `root`. `source` is the snapshot's position in the
/// scrape.
pub(super) fn tree(
    families: &mut Vec<MetricFamily>,
    source: usize,
    root: NodeRef<'_>,
    options: Options,
    keep: Filter<'_>,
) {
    let mut collector = Collector {
        families,
        source,
        options,
        keep,
        names: Vec::new(),
        templates: vec![Template::new(0, None)],
        template_ids: HashMap::new(),
        nodes_seen: 0,
        labels: String::new(),
        label_names: LabelNames::new(options.workers),
        data_quality: DataQuality::default(),
    };
    collector.node(root, 0, 0, None);
    collector.families.extend(collector.data_quality.into_families(source));
}

/// Adds a `duplicate_N` label to the second and later siblings with one name, so that their series
/// are distinct.
#[inline]
fn mark_duplicate(labels: &mut String, depth: usize, occurrence: usize) {
    if occurrence > 1 {
        labels::push(labels, &format!("{DUPLICATE_PREFIX}{depth}"), &occurrence.to_string());
    }
}

impl<'a> Collector<'_, 'a> {
    fn node(
        &mut self,
        node: NodeRef<'a>,
        template: usize,
        parent_number: usize,
        parent_age: Option<Age>,
    ) {
        let age = node.age();
        let own_age = if age == parent_age { None } else { age };
        self.record_quality(template, own_age, node.omitted());
        for (name, age) in node.absent() {
            // An absent member may be a key. Keys share one template, because their number is
            // unbounded.
            let template = self.template(template, (!node.has_keys()).then_some(name));
            self.record_quality(template, Some(age), 0);
        }
        self.nodes_seen += 1;
        let mut parent = CurrentNode {
            node,
            number: self.nodes_seen,
            parent_number,
            template,
            keys_seen: HashMap::new(),
        };
        let labels_len = self.labels.len();
        let names_len = self.label_names.taken.len();
        for property in node.properties() {
            let kind = self.kind_of(property);
            let class = kind.map_or(DUPLICATE_CLASSES - 2, |kind| kind as usize);
            let template = self.enter(&mut parent, property.name(), property.is_key(), class);
            if (self.keep)(&self.names, property.name()) {
                self.record_quality(template, property.age().filter(|&own| Some(own) != age), 0);
                if let Some(kind) = kind {
                    self.property(property, template, kind);
                }
            }
            self.leave(labels_len, names_len);
        }
        parent.keys_seen.clear();
        for child in node.children().filter(|child| !child.is_log()) {
            let has_label_sets = child.has_labels() && child.has_keys();
            let series = if has_label_sets { child.properties().next() } else { None };
            let kind = series.and_then(|series| self.kind_of(series));
            let class =
                kind.map_or(DUPLICATE_CLASSES - 1, |kind| MetricKind::COUNT + kind as usize);
            let template = self.enter(&mut parent, child.name(), child.is_key(), class);
            self.names.push(child.name());
            self.node(child, template, parent.number, age);
            self.names.pop();
            self.leave(labels_len, names_len);
        }
    }

    #[inline]
    fn record_quality(&mut self, template: usize, age: Option<Age>, omitted: u64) {
        if age.is_some() || omitted > 0 {
            self.data_quality.add(self.path_pattern(template), age, omitted);
        }
    }

    /// Formats a template's path, with `*` for each key.
    fn path_pattern(&self, template: usize) -> String {
        let mut names: Vec<_> = self.path(template).map(|name| name.unwrap_or("*")).collect();
        names.reverse();
        names.join("/")
    }

    /// Appends a member's labels to the current ones, and returns its template. `leave` removes the
    /// labels again.
    #[inline]
    fn enter(
        &mut self,
        parent: &mut CurrentNode<'a>,
        name: &'a str,
        is_key: bool,
        class: usize,
    ) -> usize {
        let (template, occurrence) = if is_key {
            let start = self.labels.len();
            let template = self.add_key_labels(parent, name);
            let own = &self.labels[start..];
            let count =
                parent.keys_seen.entry_ref(own).and_modify(|count| *count += 1).or_insert(1);
            // A key whose labels are all empty gives the same series as a property that has the
            // collection's name and is its sibling, so that property counts too.
            let (node, beside) = self.templates[template].seen[class];
            let is_beside =
                own.is_empty() && class < MetricKind::COUNT && node == parent.parent_number;
            (template, *count + if is_beside { beside } else { 0 })
        } else {
            let template = self.template(parent.template, Some(name));
            let (node, count) = &mut self.templates[template].seen[class];
            *count = if *node == parent.number { *count + 1 } else { 1 };
            *node = parent.number;
            (template, *count)
        };
        mark_duplicate(&mut self.labels, self.names.len() + 1, occurrence);
        template
    }

    #[inline]
    fn leave(&mut self, labels_len: usize, names_len: usize) {
        self.labels.truncate(labels_len);
        self.label_names.taken.truncate(names_len);
    }

    /// Appends the labels for a collection key, and returns the element's template. A label set
    /// gives one label for each pair, and any other key gives one label named after its collection.
    fn add_key_labels(&mut self, parent: &CurrentNode<'a>, key: &str) -> usize {
        let pairs = if parent.node.has_labels() { labels::parse(key) } else { None };
        let Some(mut pairs) = pairs.filter(|pairs| pairs.len() <= MAX_LABELS_IN_A_KEY) else {
            let container = self.path(parent.template).flatten().next();
            self.add_label(container.unwrap_or_default(), key, LabelOrigin::Collection);
            return self.template(parent.template, None);
        };
        // Prometheus ignores empty labels and the order of labels, so normalise both.
        pairs.retain(|(_, value)| !value.is_empty());
        pairs.sort();
        let origin = if parent.node.is_bare() { LabelOrigin::BareKey } else { LabelOrigin::Key };
        for (name, value) in &pairs {
            self.add_label(name, value, origin);
        }
        parent.template
    }

    fn add_label(&mut self, wanted: &str, value: &str, origin: LabelOrigin) {
        let name = self.label_names.choose(wanted, origin);
        labels::push(&mut self.labels, &name, value);
        self.label_names.taken.push(name);
    }

    #[inline]
    fn template(&mut self, parent: usize, name: Option<&'a str>) -> usize {
        *self.template_ids.entry((parent, name)).or_insert_with(|| {
            self.templates.push(Template::new(parent, name));
            self.templates.len() - 1
        })
    }

    /// Iterates over the names of a template's path, from the last one up to the root.
    fn path(&self, template: usize) -> impl Iterator<Item = Option<&'a str>> {
        let ancestors = std::iter::successors(Some(template), |&template| {
            Some(self.templates[template].parent)
        });
        ancestors
            .take_while(|&template| template != 0)
            .map(|template| self.templates[template].name)
    }

    /// Returns the kind of metric for `property`, or `None` if it is not exported.
    #[inline]
    fn kind_of(&self, property: PropertyRef<'a>) -> Option<MetricKind> {
        if property.is_counter() {
            return Some(MetricKind::Counter);
        }
        Some(match property.value() {
            Value::Histogram(_) => MetricKind::Histogram,
            Value::String(_) if property.is_variant() => MetricKind::Gauge,
            Value::String(_) | Value::StringArray(_) if self.options.has_strings => {
                MetricKind::Info
            }
            Value::Int(_)
            | Value::Uint(_)
            | Value::Double(_)
            | Value::Bool(_)
            | Value::Array(_) => MetricKind::Gauge,
            _ => return None,
        })
    }

    #[inline]
    fn property(&mut self, property: PropertyRef<'a>, template: usize, kind: MetricKind) {
        let family = self.templates[template].families[kind as usize]
            .unwrap_or_else(|| self.add_family(property, template, kind));
        let family = &mut self.families[family];
        let labels = &self.labels;
        let label = |wanted| self.label_names.choose(wanted, LabelOrigin::Key);
        match property.value() {
            Value::Bool(value) => family.add(labels, Numeric::Integer(value.into())),
            Value::String(text) if kind == MetricKind::Info => {
                family.add_labelled(labels, &label("value"), text, ONE);
            }
            Value::String(current) => {
                let state = label("state");
                family.add_labelled(labels, &state, current, ONE);
                // Elements of different enum types share one list of variants. If the list lacks
                // the current variant, it belongs to another type.
                if !property.variants().any(|variant| variant == current) {
                    return;
                }
                let mut seen = vec![current];
                for other in property.variants() {
                    if !seen.contains(&other) {
                        family.add_labelled(labels, &state, other, Numeric::Integer(0));
                        seen.push(other);
                    }
                }
            }
            Value::Histogram(histogram) => {
                family.add_histogram(labels, histogram, self.options.estimates_sums);
            }
            Value::Array(numbers) => {
                let name = label("index");
                for (index, number) in numbers.iter().enumerate() {
                    family.add_labelled(labels, &name, &index.to_string(), number);
                }
            }
            Value::StringArray(strings) => {
                for (index, text) in strings.iter().enumerate() {
                    let mut labels = labels.clone();
                    labels::push(&mut labels, &label("index"), &index.to_string());
                    family.add_labelled(&labels, &label("value"), text, ONE);
                }
            }
            other => {
                if let Some(number) = other.as_numeric() {
                    family.add(labels, number);
                }
            }
        }
    }

    fn add_family(
        &mut self,
        property: PropertyRef<'a>,
        template: usize,
        kind: MetricKind,
    ) -> usize {
        let names = self.path(template).take(if property.is_bare() { 1 } else { usize::MAX });
        let mut path: Vec<_> = names.map(|name| name.map(str::to_owned)).collect();
        path.reverse();
        let help = match (property.help(), property.unit()) {
            (Some(help), _) => help.to_owned(),
            (None, Some(unit)) => {
                format!("The value at {}, in {unit}.", self.path_pattern(template))
            }
            (None, None) => format!("The value at {}.", self.path_pattern(template)),
        };
        let mut family = MetricFamily::new(Some(self.source), kind, path, help);
        family.unit = property.unit().map(str::to_owned);
        if property.is_bare() {
            family.origin = NameOrigin::Bare;
        }
        if kind == MetricKind::Gauge && property.unit() == Some(UNIX_SECONDS) {
            family.aggregation = Aggregation::Greatest;
        }
        self.families.push(family);
        *self.templates[template].families[kind as usize].insert(self.families.len() - 1)
    }
}
