//! Writes named families as text. Both syntaxes give the same series.

use hashbrown::HashSet;

use super::samples::{Kind, MetricFamily, Part, Sample, push_number};
use crate::labels;

/// The `Content-Type` to serve the text with.
pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The form of an exposition.
///
/// ```
/// use inspect_core::prometheus::{Encoder, Syntax};
///
/// assert_eq!(Encoder::new().scrape(Syntax::OpenMetrics), "# EOF\n");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Syntax {
    /// Prometheus's own text format, version 0.0.4.
    #[default]
    Text,
    /// OpenMetrics 1.0. A metric that it does not allow under its own type, such as a histogram with
    /// no sum, has the type `unknown`.
    OpenMetrics,
}

impl Syntax {
    /// The `Content-Type` to serve it with.
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Text => CONTENT_TYPE,
            Self::OpenMetrics => "application/openmetrics-text; version=1.0.0; charset=utf-8",
        }
    }
}

struct Exposition<'a> {
    text: String,
    syntax: Syntax,
    sources: &'a [Option<String>],
}

/// `families` are sorted by name, and `sources` has the labels of each one's program.
pub(super) fn write(
    families: &[MetricFamily],
    sources: &[Option<String>],
    syntax: Syntax,
) -> String {
    let mut output = Exposition { text: String::new(), syntax, sources };
    let len = families.iter().map(|family| family.written_len(output.source(family).len())).sum();
    output.text.reserve(len);
    let metrics = families.chunk_by(|a, b| a.name == b.name);
    if syntax == Syntax::Text {
        for namesakes in metrics {
            output.metric(namesakes, &namesakes[0].name, namesakes[0].kind.type_name(), None);
        }
        return output.text;
    }
    let names = families.iter().flat_map(|family| {
        let parts = parts(family.kind).iter().chain(&[Part::Whole]);
        parts.map(|part| format!("{}{}", family.name, part.suffix()))
    });
    let names: HashSet<_> = names.collect();
    for namesakes in metrics {
        let MetricFamily { name, kind, .. } = &namesakes[0];
        match open_metrics_name(namesakes, &names) {
            Some(name) => output.metric(namesakes, name, kind.type_name(), None),
            None => parts(*kind).iter().for_each(|&part| {
                output.metric(namesakes, &format!("{name}{}", part.suffix()), "unknown", Some(part))
            }),
        }
    }
    output.text + "# EOF\n"
}

fn parts(kind: Kind) -> &'static [Part] {
    if kind == Kind::Histogram { &Part::OF_HISTOGRAM } else { &[Part::Whole] }
}

/// The family's name there, unless the metric breaks a rule for its type.
fn open_metrics_name<'a>(
    namesakes: &'a [MetricFamily],
    names: &HashSet<String>,
) -> Option<&'a str> {
    let samples = || namesakes.iter().flat_map(MetricFamily::samples);
    let count = |part| samples().filter(|sample| sample.part == part).count();
    let is_negative_bound = |sample: Sample<'_>| {
        sample.part == Part::Bucket
            && sample.labels.rsplit_once("le=\"").is_some_and(|(_, bound)| bound.starts_with('-'))
    };
    let name = &*namesakes[0].name;
    let name = match namesakes[0].kind {
        Kind::Gauge | Kind::Info => return Some(name),
        Kind::Counter => {
            name.strip_suffix("_total").filter(|it| !it.is_empty() && !names.contains(*it))?
        }
        Kind::Histogram if count(Part::Sum) < count(Part::Count) => return None,
        Kind::Histogram => name,
    };
    let is_allowed = !names.contains(&format!("{name}_created"))
        && samples().all(|sample| sample.value.to_f64() >= 0.0 && !is_negative_bound(sample));
    is_allowed.then_some(name)
}

impl<'a> Exposition<'a> {
    fn source(&self, family: &MetricFamily) -> &'a str {
        family.source.and_then(|at| self.sources[at].as_deref()).unwrap_or_default()
    }

    fn metric(&mut self, namesakes: &[MetricFamily], name: &str, kind: &str, only: Option<Part>) {
        let is_wanted = |sample: &Sample<'_>| only.is_none_or(|part| part == sample.part);
        if !namesakes.iter().flat_map(MetricFamily::samples).any(|sample| is_wanted(&sample)) {
            return;
        }
        self.header(namesakes, name, kind);
        for family in namesakes {
            let (source, text) = (self.source(family), &mut self.text);
            for Sample { part, labels, value } in family.samples().filter(is_wanted) {
                let comma = if source.is_empty() || labels.is_empty() { "" } else { "," };
                text.extend([&family.name, part.suffix(), "{", source, comma, labels, "} "]);
                push_number(text, value);
                text.push('\n');
            }
        }
    }

    fn header(&mut self, namesakes: &[MetricFamily], name: &str, kind: &str) {
        let (first, is_open) = (&namesakes[0], self.syntax == Syntax::OpenMetrics);
        let mut help = first.help.clone();
        // OpenMetrics has a place only for a unit that ends the name. In the text format it is a comment.
        let ends_name = |unit: &str| name.strip_suffix(unit).is_some_and(|it| it.ends_with('_'));
        let (placed, unplaced) = match first.unit.as_deref() {
            Some(unit) if is_open && !ends_name(unit) => (None, Some(unit)),
            unit => (unit, None),
        };
        if let Some(unit) = unplaced.filter(|unit| !help.ends_with(&format!(", in {unit}."))) {
            help.extend([" In ", unit, "."]);
        }
        if namesakes.iter().any(|family| family.has_estimate) {
            help.push_str(" The sum is an estimate from the buckets.");
        }
        self.text.extend(["# HELP ", name, " "]);
        labels::escape(&mut self.text, &help, is_open);
        self.text.extend(["\n# TYPE ", name, " ", kind, "\n"]);
        if let Some(unit) = placed {
            self.text.extend(["# UNIT ", name, " "]);
            labels::escape(&mut self.text, unit, false);
            self.text.push('\n');
        }
    }
}
