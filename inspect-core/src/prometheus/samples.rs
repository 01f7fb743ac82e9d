//! [`MetricFamily`], which buffers the samples of one metric until its name and its process's
//! labels have been chosen.

use std::fmt::Write;

use crate::labels;
use crate::reader::Numeric;

/// The type of a metric. When several metrics want one name, an earlier variant takes precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum MetricKind {
    Counter,
    Histogram,
    Gauge,
    Info,
}

impl MetricKind {
    pub(super) const COUNT: usize = 4;

    pub(super) fn type_name(self) -> &'static str {
        match self {
            Self::Counter => "counter",
            Self::Histogram => "histogram",
            Self::Gauge | Self::Info => "gauge",
        }
    }
}

/// The source of a metric's name. When several metrics want one name, an earlier variant takes
/// precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum NameOrigin {
    /// The metric is one of the library's own `inspect_*` metrics.
    BuiltIn,
    /// The program chose the whole name, which gets no path and no type suffix.
    Bare,
    /// The name is derived from the value's path in the tree.
    Path,
}

/// The way in which the gauges of several workers are combined into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aggregation {
    Sum,
    Least,
    Greatest,
}

/// The role of a sample in its metric: a plain value (`Whole`), or one of a histogram's series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum SampleKind {
    Whole,
    Bucket,
    Sum,
    Count,
}

impl SampleKind {
    pub(super) const OF_HISTOGRAM: [Self; 3] = [Self::Bucket, Self::Count, Self::Sum];

    pub(super) fn suffix(self) -> &'static str {
        match self {
            Self::Whole => "",
            Self::Bucket => "_bucket",
            Self::Sum => "_sum",
            Self::Count => "_count",
        }
    }
}

/// One line of output, without its metric's name.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub(super) sample_kind: SampleKind,
    /// The formatted labels, excluding those that identify the process.
    pub(super) labels: &'a str,
    pub(super) value: Numeric,
}

/// The samples of all values of one kind at one path in one snapshot, across all collection keys.
#[derive(Debug)]
pub(super) struct MetricFamily {
    /// The snapshot's position in the scrape, or `None` for a metric that belongs to no single
    /// snapshot.
    pub(super) source: Option<usize>,
    pub(super) kind: MetricKind,
    /// The names on the path from the root, with `None` for each collection key.
    pub(super) path: Vec<Option<String>>,
    pub(super) origin: NameOrigin,
    pub(super) aggregation: Aggregation,
    pub(super) help: String,
    pub(super) unit: Option<String>,
    /// Whether any histogram's sum was estimated from its buckets.
    pub(super) has_estimate: bool,
    /// The metric's name, which is empty until `names::assign` has run.
    pub(super) name: String,
    /// The labels of all the samples, concatenated.
    labels: String,
    /// Each sample's kind, the offset in `labels` at which its labels end, and its value.
    samples: Vec<(SampleKind, usize, Numeric)>,
}

impl MetricFamily {
    pub(super) fn new(
        source: Option<usize>,
        kind: MetricKind,
        path: Vec<Option<String>>,
        help: String,
    ) -> Self {
        Self {
            source,
            kind,
            path,
            origin: NameOrigin::Path,
            aggregation: Aggregation::Sum,
            help,
            unit: None,
            has_estimate: false,
            name: String::new(),
            labels: String::new(),
            samples: Vec::new(),
        }
    }

    pub(super) fn built_in(
        source: Option<usize>,
        kind: MetricKind,
        name: &str,
        help: &str,
    ) -> Self {
        let path = vec![Some(format!("inspect_{name}"))];
        Self { origin: NameOrigin::BuiltIn, ..Self::new(source, kind, path, help.to_owned()) }
    }

    pub(super) fn aggregated_by(self, aggregation: Aggregation) -> Self {
        Self { aggregation, ..self }
    }

    /// Returns an empty family with this one's name, kind, source, help and unit.
    pub(super) fn without_samples(&self) -> Self {
        let empty = Self::new(self.source, self.kind, Vec::new(), self.help.clone());
        Self { name: self.name.clone(), unit: self.unit.clone(), ..empty }
    }

    #[inline]
    pub(super) fn add(&mut self, labels: &str, value: Numeric) {
        self.push(Sample { sample_kind: SampleKind::Whole, labels, value });
    }

    pub(super) fn add_labelled(&mut self, labels: &str, name: &str, text: &str, value: Numeric) {
        let mut labels = labels.to_owned();
        labels::push(&mut labels, name, text);
        self.add(&labels, value);
    }

    #[inline]
    pub(super) fn push(&mut self, Sample { sample_kind, labels, value }: Sample<'_>) {
        self.labels.push_str(labels);
        self.samples.push((sample_kind, self.labels.len(), value));
    }

    #[inline]
    pub(super) fn samples(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        let mut start = 0;
        self.samples.iter().map(move |&(sample_kind, end, value)| Sample {
            sample_kind,
            labels: &self.labels[std::mem::replace(&mut start, end)..end],
            value,
        })
    }

    /// Estimates the size of the family's text, given the length of its process's labels.
    pub(super) fn written_len(&self, source_len: usize) -> usize {
        let line = self.name.len() + source_len + 16;
        self.labels.len() + line * (self.samples.len() + 2) + self.help.len()
    }
}

pub(super) fn plus(a: Numeric, b: Numeric) -> Numeric {
    match (a, b) {
        (Numeric::Integer(a), Numeric::Integer(b)) => Numeric::Integer(a.saturating_add(b)),
        _ => Numeric::Double(a.to_f64() + b.to_f64()),
    }
}

#[inline]
pub(super) fn push_number(text: &mut String, number: Numeric) {
    match number {
        Numeric::Integer(value) => match u64::try_from(value) {
            Ok(narrow) => text.push_str(itoa::Buffer::new().format(narrow)),
            Err(_) => text.push_str(itoa::Buffer::new().format(value)),
        },
        Numeric::Double(f64::INFINITY) => text.push_str("+Inf"),
        Numeric::Double(f64::NEG_INFINITY) => text.push_str("-Inf"),
        Numeric::Double(value) if value.fract() == 0.0 && value.abs() < 1e15 => {
            _ = write!(text, "{value}")
        }
        Numeric::Double(_) => _ = write!(text, "{number}"),
    }
}
