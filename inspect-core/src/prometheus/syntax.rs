//! [`Syntax`], and the code that writes named metric families as text. Both syntaxes produce the
//! same series.

use hashbrown::HashSet;

use super::samples::{MetricFamily, MetricKind, Sample, SampleKind, push_number};
use crate::labels;

/// The HTTP `Content-Type` of Prometheus's text format, which [`encode`](super::encode) produces.
pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The text format in which an [`Encoder`](super::Encoder) writes a scrape.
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
    /// OpenMetrics 1.0.
    ///
    /// A metric that breaks the rules of OpenMetrics for its type, such as a histogram with no sum,
    /// is given the type `unknown`.
    OpenMetrics,
}

impl Syntax {
    /// Returns the HTTP `Content-Type` for text in this syntax.
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Text => CONTENT_TYPE,
            Self::OpenMetrics => "application/openmetrics-text; version=1.0.0; charset=utf-8",
        }
    }
}

/// The text of a scrape, while it is being written.
struct Exposition<'a> {
    text: String,
    syntax: Syntax,
    sources: &'a [Option<String>],
}

/// Writes the text of a scrape. `families` must be sorted by name, and `sources` has the labels of
/// each snapshot's process.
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
        for same_name in metrics {
            output.metric(same_name, &same_name[0].name, same_name[0].kind.type_name(), None);
        }
        return output.text;
    }
    let names = families.iter().flat_map(|family| {
        let sample_kinds = sample_kinds(family.kind).iter().chain(&[SampleKind::Whole]);
        sample_kinds.map(|sample_kind| format!("{}{}", family.name, sample_kind.suffix()))
    });
    let names: HashSet<_> = names.collect();
    for same_name in metrics {
        let MetricFamily { name, kind, .. } = &same_name[0];
        match open_metrics_name(same_name, &names) {
            Some(name) => output.metric(same_name, name, kind.type_name(), None),
            None => {
                for &sample_kind in sample_kinds(*kind) {
                    let name = format!("{name}{}", sample_kind.suffix());
                    output.metric(same_name, &name, "unknown", Some(sample_kind));
                }
            }
        }
    }
    output.text + "# EOF\n"
}

fn sample_kinds(kind: MetricKind) -> &'static [SampleKind] {
    if kind == MetricKind::Histogram { &SampleKind::OF_HISTOGRAM } else { &[SampleKind::Whole] }
}

/// Returns the metric's family name in OpenMetrics, or `None` if the metric breaks a rule for its
/// type. `names` has the name of every series in the scrape.
fn open_metrics_name<'a>(
    same_name: &'a [MetricFamily],
    names: &HashSet<String>,
) -> Option<&'a str> {
    let samples = || same_name.iter().flat_map(MetricFamily::samples);
    let count = |sample_kind| samples().filter(|sample| sample.sample_kind == sample_kind).count();
    let is_negative_bound = |sample: Sample<'_>| {
        sample.sample_kind == SampleKind::Bucket
            && sample.labels.rsplit_once("le=\"").is_some_and(|(_, bound)| bound.starts_with('-'))
    };
    let name = &*same_name[0].name;
    let name = match same_name[0].kind {
        MetricKind::Gauge | MetricKind::Info => return Some(name),
        MetricKind::Counter => {
            name.strip_suffix("_total").filter(|it| !it.is_empty() && !names.contains(*it))?
        }
        MetricKind::Histogram if count(SampleKind::Sum) < count(SampleKind::Count) => return None,
        MetricKind::Histogram => name,
    };
    let is_allowed = !names.contains(&format!("{name}_created"))
        && samples().all(|sample| sample.value.to_f64() >= 0.0 && !is_negative_bound(sample));
    is_allowed.then_some(name)
}

impl<'a> Exposition<'a> {
    fn source(&self, family: &MetricFamily) -> &'a str {
        family.source.and_then(|at| self.sources[at].as_deref()).unwrap_or_default()
    }

    /// Writes the header and the samples of one metric. If `only` is set, other kinds of sample are
    /// left out.
    fn metric(
        &mut self,
        same_name: &[MetricFamily],
        name: &str,
        kind: &str,
        only: Option<SampleKind>,
    ) {
        let is_wanted =
            |sample: &Sample<'_>| only.is_none_or(|sample_kind| sample_kind == sample.sample_kind);
        if !same_name.iter().flat_map(MetricFamily::samples).any(|sample| is_wanted(&sample)) {
            return;
        }
        self.header(same_name, name, kind);
        for family in same_name {
            let source = self.source(family);
            let text = &mut self.text;
            for Sample { sample_kind, labels, value } in family.samples().filter(is_wanted) {
                let comma = if source.is_empty() || labels.is_empty() { "" } else { "," };
                text.extend([&family.name, sample_kind.suffix(), "{", source, comma, labels, "} "]);
                push_number(text, value);
                text.push('\n');
            }
        }
    }

    fn header(&mut self, same_name: &[MetricFamily], name: &str, kind: &str) {
        let first = &same_name[0];
        let is_open_metrics = self.syntax == Syntax::OpenMetrics;
        let mut help = first.help.clone();
        // OpenMetrics allows a `UNIT` line only if the name ends with the unit, so any other unit
        // goes in the help. The text format treats that line as a comment.
        let ends_name = |unit: &str| name.strip_suffix(unit).is_some_and(|it| it.ends_with('_'));
        let (unit_line, unit_in_help) = match first.unit.as_deref() {
            Some(unit) if is_open_metrics && !ends_name(unit) => (None, Some(unit)),
            unit => (unit, None),
        };
        if let Some(unit) = unit_in_help.filter(|unit| !help.ends_with(&format!(", in {unit}."))) {
            help.extend([" In ", unit, "."]);
        }
        if same_name.iter().any(|family| family.has_estimate) {
            help.push_str(" The sum is an estimate from the buckets.");
        }
        self.text.extend(["# HELP ", name, " "]);
        labels::escape(&mut self.text, &help, is_open_metrics);
        self.text.extend(["\n# TYPE ", name, " ", kind, "\n"]);
        if let Some(unit) = unit_line {
            self.text.extend(["# UNIT ", name, " "]);
            labels::escape(&mut self.text, unit, false);
            self.text.push('\n');
        }
    }
}
