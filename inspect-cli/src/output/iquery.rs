//! [`Document`], the output of `--format json`, which follows the JSON of Fuchsia's `iquery`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, Engine};
use inspect_core::reader::{Age, HistogramRef, Numeric, Program, ReadError, Value};
use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};

use super::context::Context;
use super::json;
use crate::selection::filtered::FilteredTree;
use crate::selection::notes::ValueNote;
use crate::sources::find::SourceError;
use crate::sources::snapshot::ProgramSnapshot;

/// The top-level JSON array, which is written one element at a time.
#[derive(Default)]
pub struct Document {
    elements: usize,
}

impl Document {
    pub fn add(
        &mut self,
        output: &mut impl Write,
        snapshot: &ProgramSnapshot,
        filtered: &FilteredTree<'_>,
    ) -> io::Result<()> {
        let errors = snapshot.contents.warnings().iter().map(ToString::to_string).collect();
        let notes = filtered.notes();
        let metadata = Metadata {
            context: Context::new(snapshot, filtered),
            ages: notes.iter().filter_map(JsonAge::of).collect(),
            cut: notes.iter().filter_map(JsonCut::of).collect(),
            losses: snapshot.losses(),
            ..Metadata::new(snapshot.program.path(), errors)
        };
        self.write(output, snapshot.name(), metadata, Some(filtered))
    }

    /// Adds a file that could not be read.
    pub fn add_error(
        &mut self,
        output: &mut impl Write,
        program: &Program,
        error: &ReadError,
    ) -> io::Result<()> {
        self.write(
            output,
            program.name(),
            Metadata::new(program.path(), vec![error.to_string()]),
            None,
        )
    }

    /// Adds a source that led to no file.
    pub fn add_source_error(
        &mut self,
        output: &mut impl Write,
        error: &SourceError,
    ) -> io::Result<()> {
        let metadata = Metadata::new(error.source.as_ref(), vec![error.message.clone()]);
        self.write(output, &error.source, metadata, None)
    }

    fn write(
        &mut self,
        output: &mut impl Write,
        moniker: &str,
        metadata: Metadata,
        filtered: Option<&FilteredTree<'_>>,
    ) -> io::Result<()> {
        let payload = filtered.map(|it| BTreeMap::from([(it.node.name(), JsonNode(it))]));
        output.write_all(if self.elements == 0 { b"[" } else { b"," })?;
        self.elements += 1;
        json::write(
            output,
            &Element { data_source: "Inspect", metadata, moniker, version: 1, payload },
        )
    }

    pub fn finish(self, output: &mut impl Write) -> io::Result<()> {
        writeln!(output, "{}]", if self.elements == 0 { "[" } else { "" })
    }
}

#[derive(Serialize)]
struct Element<'b, 'a> {
    data_source: &'static str,
    metadata: Metadata,
    moniker: &'b str,
    version: u8,
    payload: Option<BTreeMap<&'a str, JsonNode<'b, 'a>>>,
}

#[derive(Default, Serialize)]
struct Metadata {
    name: &'static str,
    component_url: String,
    timestamp: u64,
    #[serde(flatten)]
    context: Context,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ages: Vec<JsonAge>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cut: Vec<JsonCut>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    losses: BTreeMap<&'static str, u64>,
}

impl Metadata {
    fn new(path: &Path, errors: Vec<String>) -> Self {
        let path = std::path::absolute(path).unwrap_or_default();
        let timestamp =
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64);
        let component_url = format!("file://{}", path.display());
        Self { name: "root", component_url, timestamp, errors, ..Self::default() }
    }
}

#[derive(Serialize)]
struct JsonAge {
    path: String,
    age_seconds: f64,
    stale: bool,
    #[serde(flatten)]
    age: Age,
}

impl JsonAge {
    fn of(note: &ValueNote) -> Option<Self> {
        let age = note.age?;
        Some(Self {
            path: note.path.clone(),
            age_seconds: age.elapsed.as_secs_f64(),
            stale: age.is_stale(),
            age,
        })
    }
}

#[derive(Serialize)]
struct JsonCut {
    path: String,
    length: u64,
    omitted: u64,
}

impl JsonCut {
    fn of(&ValueNote { ref path, shown, omitted, .. }: &ValueNote) -> Option<Self> {
        (omitted > 0).then(|| Self {
            path: path.clone(),
            length: shown.saturating_add(omitted),
            omitted,
        })
    }
}

struct JsonNode<'b, 'a>(&'b FilteredTree<'a>);

impl Serialize for JsonNode<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for property in &self.0.properties {
            let name = property.name();
            match property.value() {
                Value::Double(value) => map.serialize_entry(name, &finite(Numeric::Double(value))),
                Value::Bytes(bytes) => {
                    map.serialize_entry(name, &format!("b64:{}", BASE64_STANDARD.encode(bytes)))
                }
                Value::Array(numbers) => {
                    let slots = numbers.iter().map(|it| it.to_f64().is_finite().then_some(it));
                    map.serialize_entry(name, &slots.collect::<Vec<_>>())
                }
                Value::Histogram(histogram) => {
                    map.serialize_entry(name, &JsonHistogram::new(histogram))
                }
                link @ Value::Link(_) => map.serialize_entry(name, &link.to_string()),
                native => map.serialize_entry(name, &native),
            }?;
        }
        for child in &self.0.children {
            map.serialize_entry(child.node.name(), &JsonNode(child))?;
        }
        map.end()
    }
}

#[derive(Serialize)]
struct JsonHistogram {
    size: usize,
    floor: Numeric,
    #[serde(flatten)]
    steps: Steps,
    counts: Vec<Numeric>,
    #[serde(skip_serializing_if = "Option::is_none")]
    indexes: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sum: Option<Numeric>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    includes_upper_edges: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Steps {
    Linear { step: Numeric },
    Exponential { initial_step: Numeric, step_multiplier: Numeric },
}

impl JsonHistogram {
    fn new(histogram: HistogramRef<'_>) -> Self {
        let all = histogram.counts().iter().map(finite);
        let (indexes, non_zero): (Vec<_>, Vec<_>) =
            all.clone().enumerate().filter(|(_, count)| count.to_f64() != 0.0).unzip();
        let size = all.len();
        let step = finite(histogram.step());
        let steps = match histogram.multiplier() {
            Some(multiplier) => {
                Steps::Exponential { initial_step: step, step_multiplier: finite(multiplier) }
            }
            None => Steps::Linear { step },
        };
        let (counts, indexes) = if non_zero.len() <= size / 2 {
            (non_zero, Some(indexes))
        } else {
            (all.collect(), None)
        };
        let floor = finite(histogram.floor());
        let sum = histogram.sum().map(finite);
        let includes_upper_edges = histogram.includes_upper_edges();
        Self { size, floor, steps, counts, indexes, sum, includes_upper_edges }
    }
}

/// Replaces infinities and NaN, which JSON cannot represent, with the extreme finite doubles.
fn finite(number: Numeric) -> Numeric {
    match number {
        Numeric::Double(f64::NEG_INFINITY) => Numeric::Double(f64::MIN),
        Numeric::Double(value) if !value.is_finite() => Numeric::Double(f64::MAX),
        number => number,
    }
}
