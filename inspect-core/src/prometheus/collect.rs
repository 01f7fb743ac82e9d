//! Walks a snapshot, and sorts its values into families.

use hashbrown::HashMap;

use super::caveats::Caveats;
use super::samples::{Kind, MetricFamily};
use crate::labels;
use crate::reader::{Age, NodeRef, Numeric, PropertyRef, Snapshot, Value};

/// Label names that we or Prometheus give a meaning, so a collection's label gets a number.
const RESERVED: [&str; 9] =
    ["program", "pid", "state", "value", "index", "le", "quantile", "job", "instance"];
const MAX_LABELS_IN_A_KEY: usize = 64;
const DUPLICATE: &str = "duplicate_";
const ONE: Numeric = Numeric::Integer(1);

type Filter<'f> = &'f dyn Fn(&[&str], &str) -> bool;

/// What has been gathered from the snapshots so far.
#[derive(Debug, Default)]
pub(super) struct Collection {
    pub(super) has_strings: bool,
    pub(super) families: Vec<MetricFamily>,
    /// The labels that tell each snapshot's program.
    sources: Vec<String>,
}

/// A path with its keys left open, which all elements of a collection share.
struct Template<'a> {
    parent: usize,
    /// `None` for a key.
    name: Option<&'a str>,
    families: [Option<usize>; 4],
    /// For properties and for nodes: the node that this was last met in, and how often there.
    met: [(usize, usize); 2],
}

struct Collector<'e, 'a> {
    collection: &'e mut Collection,
    keep: Filter<'e>,
    names: Vec<&'a str>,
    templates: Vec<Template<'a>>,
    template_ids: HashMap<(usize, Option<&'a str>), usize>,
    nodes_met: usize,
    labels: String,
    label_names: Vec<String>,
    caveats: Caveats,
}

/// The node being walked.
struct Parent<'a> {
    node: NodeRef<'a>,
    number: usize,
    template: usize,
    /// How often each key has been met, as the labels that it gives.
    keys_met: HashMap<String, usize>,
}

pub(super) fn snapshot(
    collection: &mut Collection,
    snapshot: &Snapshot,
    fallback_name: &str,
    keep: Filter<'_>,
) {
    let (process, mut labels) = (snapshot.process(), String::new());
    labels::push(&mut labels, "program", process.map_or(fallback_name, |process| process.name));
    if let Some(process) = process {
        labels::push(&mut labels, "pid", &process.pid.to_string());
    }
    let namesakes = collection.sources.iter().filter(|&source| *source == labels).count();
    collection.sources.push(labels.clone());
    mark_duplicate(&mut labels, 0, namesakes + 1);

    // Another library's writer holds no lock, so whether it lives is unknown.
    let is_alive = process.map(|_| snapshot.is_live());
    let stats = snapshot.stats();
    let built_in = [
        ("up", Kind::Gauge, "Whether the program is running.", is_alive.map(u64::from)),
        (
            "consistent",
            Kind::Gauge,
            "Whether the tree was read between two changes.",
            Some(snapshot.is_consistent().into()),
        ),
        (
            "failed_allocations",
            Kind::Counter,
            "How often a value found no room in the file.",
            stats.map(|it| it.failed_allocations),
        ),
        (
            "missing_values",
            Kind::Gauge,
            "Values that the file lacks for want of room.",
            stats.map(|it| it.missing_values),
        ),
    ];
    for (name, kind, help, value) in built_in {
        let Some(value) = value else { continue };
        let mut family = MetricFamily::built_in(collection.sources.len(), kind, name, help);
        family.add(&labels, Numeric::Integer(value.into()));
        collection.families.push(family);
    }
    if is_alive != Some(false) {
        let templates =
            vec![Template { parent: 0, name: None, families: [None; 4], met: [(0, 0); 2] }];
        let mut collector = Collector {
            collection,
            keep,
            names: Vec::new(),
            templates,
            template_ids: HashMap::new(),
            nodes_met: 0,
            labels,
            label_names: Vec::new(),
            caveats: Caveats::default(),
        };
        collector.node(snapshot.root(), 0, None);
        let Collector { collection, caveats, labels, .. } = collector;
        collection.families.extend(caveats.into_families(collection.sources.len(), &labels));
    }
}

/// Tells apart the second and later siblings with one name.
#[inline]
fn mark_duplicate(labels: &mut String, depth: usize, occurrence: usize) {
    if occurrence > 1 {
        labels::push(labels, &format!("{DUPLICATE}{depth}"), &occurrence.to_string());
    }
}

impl<'a> Collector<'_, 'a> {
    fn node(&mut self, node: NodeRef<'a>, template: usize, age_above: Option<Age>) {
        let age = node.age();
        self.note(template, age.filter(|_| age != age_above), node.omitted());
        for (name, age) in node.absent() {
            // It may be a key, of which there can be any number.
            let template = self.template(template, Some(name).filter(|_| !node.has_keys()));
            self.note(template, Some(age), 0);
        }
        self.nodes_met += 1;
        let mut parent =
            Parent { node, number: self.nodes_met, template, keys_met: HashMap::new() };
        let (labels_len, names_len) = (self.labels.len(), self.label_names.len());
        for property in node.properties() {
            let template = self.enter(&mut parent, property.name(), property.is_key(), false);
            if (self.keep)(&self.names, property.name()) {
                self.note(template, property.age().filter(|&own| Some(own) != age), 0);
                self.property(property, template);
            }
            self.leave(labels_len, names_len);
        }
        parent.keys_met.clear();
        for child in node.children().filter(|child| !child.is_log()) {
            let template = self.enter(&mut parent, child.name(), child.is_key(), true);
            self.names.push(child.name());
            self.node(child, template, age);
            self.names.pop();
            self.leave(labels_len, names_len);
        }
    }

    #[inline]
    fn note(&mut self, template: usize, age: Option<Age>, omitted: u64) {
        if age.is_some() || omitted > 0 {
            self.caveats.add(self.place(template), age, omitted);
        }
    }

    /// The path, with `*` for each key.
    fn place(&self, template: usize) -> String {
        let mut names: Vec<_> = self.path(template).map(|name| name.unwrap_or("*")).collect();
        names.reverse();
        names.join("/")
    }

    /// Adds a member's labels, and returns its template.
    #[inline]
    fn enter(
        &mut self,
        parent: &mut Parent<'a>,
        name: &'a str,
        is_key: bool,
        is_node: bool,
    ) -> usize {
        let (template, occurrence) = if is_key {
            let start = self.labels.len();
            let template = self.add_key_labels(parent, name);
            (
                template,
                *parent
                    .keys_met
                    .entry_ref(&self.labels[start..])
                    .and_modify(|count| *count += 1)
                    .or_insert(1),
            )
        } else {
            let template = self.template(parent.template, Some(name));
            let (node, count) = &mut self.templates[template].met[usize::from(is_node)];
            *count = if std::mem::replace(node, parent.number) == parent.number {
                *count + 1
            } else {
                1
            };
            (template, *count)
        };
        mark_duplicate(&mut self.labels, self.names.len() + 1, occurrence);
        template
    }

    #[inline]
    fn leave(&mut self, labels_len: usize, names_len: usize) {
        self.labels.truncate(labels_len);
        self.label_names.truncate(names_len);
    }

    fn add_key_labels(&mut self, parent: &Parent<'a>, key: &str) -> usize {
        let mut pairs =
            parent.node.has_labels().then(|| labels::parse(key)).flatten().unwrap_or_default();
        // To Prometheus an empty label is no label, and their order means nothing.
        pairs.retain(|(_, value)| !value.is_empty());
        pairs.sort();
        if (1..=MAX_LABELS_IN_A_KEY).contains(&pairs.len()) {
            pairs.iter().for_each(|(name, value)| self.add_label(name, value));
            return parent.template;
        }
        let container = self.path(parent.template).flatten().next();
        self.add_label(container.unwrap_or_default(), key);
        self.template(parent.template, None)
    }

    fn add_label(&mut self, wanted: &str, value: &str) {
        let mut name = labels::sanitize(wanted);
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || name.starts_with(DUPLICATE) {
            name.insert_str(0, "key_");
        }
        let is_free =
            |name: &String| !RESERVED.contains(&name.as_str()) && !self.label_names.contains(name);
        if !is_free(&name) {
            name = (self.label_names.len().max(1) + 1..)
                .map(|number| format!("{name}_{number}"))
                .find(is_free)
                .unwrap_or_default();
        }
        labels::push(&mut self.labels, &name, value);
        self.label_names.push(name);
    }

    #[inline]
    fn template(&mut self, parent: usize, name: Option<&'a str>) -> usize {
        *self.template_ids.entry((parent, name)).or_insert_with(|| {
            self.templates.push(Template { parent, name, families: [None; 4], met: [(0, 0); 2] });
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
    fn property(&mut self, property: PropertyRef<'a>, template: usize) {
        let value = property.value();
        let kind = match value {
            _ if property.is_counter() => Kind::Counter,
            Value::Histogram(_) => Kind::Histogram,
            Value::String(_) if property.is_variant() => Kind::Gauge,
            Value::String(_) | Value::StringArray(_) if self.collection.has_strings => Kind::Info,
            Value::Int(_)
            | Value::Uint(_)
            | Value::Double(_)
            | Value::Bool(_)
            | Value::Array(_) => Kind::Gauge,
            _ => return,
        };
        let family = self.templates[template].families[kind as usize]
            .unwrap_or_else(|| self.add_family(property, template, kind));
        let (family, labels) = (&mut self.collection.families[family], &self.labels);
        match value {
            Value::Bool(value) => family.add(labels, Numeric::Integer(value.into())),
            Value::String(text) => family.add_labelled(
                labels,
                if kind == Kind::Info { "value" } else { "state" },
                text,
                ONE,
            ),
            Value::Histogram(histogram) => family.add_histogram(labels, histogram),
            Value::Array(numbers) => {
                numbers.iter().enumerate().for_each(|(index, number)| {
                    family.add_labelled(labels, "index", &index.to_string(), number)
                });
            }
            Value::StringArray(texts) => {
                for (index, text) in texts.iter().enumerate() {
                    family.add_labelled(&format!("{labels},index=\"{index}\""), "value", text, ONE);
                }
            }
            number => number.as_numeric().into_iter().for_each(|number| family.add(labels, number)),
        }
    }

    fn add_family(&mut self, property: PropertyRef<'a>, template: usize, kind: Kind) -> usize {
        let mut path: Vec<_> = self.path(template).map(|name| name.map(str::to_owned)).collect();
        path.reverse();
        let help = property.help().map_or_else(
            || {
                let place = self.place(template);
                property.unit().map_or_else(
                    || format!("The value at {place}."),
                    |unit| format!("The value at {place}, in {unit}."),
                )
            },
            str::to_owned,
        );
        self.collection.families.push(MetricFamily::new(
            self.collection.sources.len(),
            kind,
            path,
            help,
        ));
        *self.templates[template].families[kind as usize].insert(self.collection.families.len() - 1)
    }
}
