//! Walks a snapshot, and sorts its values into families.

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
/// Namesakes clash only within a class: each kind of property, each kind of a node of label sets, and
/// all else.
const DUPLICATE_CLASSES: usize = 2 * MetricKind::COUNT + 2;

type Filter<'f> = &'f dyn Fn(&[&str], &str) -> bool;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Options {
    pub(super) has_strings: bool,
    pub(super) estimates_sums: bool,
    pub(super) workers: Workers,
}

/// A path with its keys left open, which all elements of a collection share.
struct Template<'a> {
    parent: usize,
    /// `None` for a key.
    name: Option<&'a str>,
    families: [Option<usize>; MetricKind::COUNT],
    /// For each class: the node that this was last met in, and how often there.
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

struct Collector<'e, 'a> {
    families: &'e mut Vec<MetricFamily>,
    source: usize,
    options: Options,
    keep: Filter<'e>,
    names: Vec<&'a str>,
    templates: Vec<Template<'a>>,
    template_ids: HashMap<(usize, Option<&'a str>), usize>,
    nodes_seen: usize,
    labels: String,
    label_names: LabelNames,
    data_quality: DataQuality,
}

/// The node being walked.
struct CurrentNode<'a> {
    node: NodeRef<'a>,
    number: usize,
    /// That of its own parent.
    parent_number: usize,
    template: usize,
    /// How often each key has been met, as the labels that it gives.
    keys_seen: HashMap<String, usize>,
}

/// Adds the families of the tree of snapshot number `source`.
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

/// Tells apart the second and later siblings with one name.
#[inline]
fn mark_duplicate(labels: &mut String, depth: usize, occurrence: usize) {
    if occurrence > 1 {
        labels::push(labels, &format!("{DUPLICATE}{depth}"), &occurrence.to_string());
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
            // It may be a key, of which there can be any number.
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

    /// The path, with `*` for each key.
    fn path_pattern(&self, template: usize) -> String {
        let mut names: Vec<_> = self.path(template).map(|name| name.unwrap_or("*")).collect();
        names.reverse();
        names.join("/")
    }

    /// Adds a member's labels, and returns its template.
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
            // With only empty labels, it is the same series as a property beside its node.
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

    fn add_key_labels(&mut self, parent: &CurrentNode<'a>, key: &str) -> usize {
        let pairs = if parent.node.has_labels() { labels::parse(key) } else { None };
        let Some(mut pairs) = pairs.filter(|pairs| pairs.len() <= MAX_LABELS_IN_A_KEY) else {
            let container = self.path(parent.template).flatten().next();
            self.add_label(container.unwrap_or_default(), key, LabelOrigin::Collection);
            return self.template(parent.template, None);
        };
        // To Prometheus an empty label is no label, and their order means nothing.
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

    /// From the template up to the root.
    fn path(&self, template: usize) -> impl Iterator<Item = Option<&'a str>> {
        let ancestors = std::iter::successors(Some(template), |&template| {
            Some(self.templates[template].parent)
        });
        ancestors
            .take_while(|&template| template != 0)
            .map(|template| self.templates[template].name)
    }

    #[inline]
    fn kind_of(&self, property: PropertyRef<'a>) -> Option<MetricKind> {
        Some(match property.value() {
            _ if property.is_counter() => MetricKind::Counter,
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
                // Elements of several types share one list, which is then wrong for some.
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
