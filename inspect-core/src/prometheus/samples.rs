//! The samples of one metric, held back until its name is settled.

use std::fmt::Write;

use crate::labels;
use crate::reader::{HistogramRef, Numeric};

/// In order of precedence, when several want one name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    Counter,
    Histogram,
    Gauge,
    Info,
}

impl Kind {
    pub(super) fn type_name(self) -> &'static str {
        match self {
            Self::Counter => "counter",
            Self::Histogram => "histogram",
            Self::Gauge | Self::Info => "gauge",
        }
    }
}

/// All values of one kind at one path of one snapshot, whatever their keys.
#[derive(Debug)]
pub(super) struct MetricFamily {
    pub(super) source: usize,
    pub(super) kind: Kind,
    /// The names on the way, with `None` for a key.
    pub(super) path: Vec<Option<String>>,
    /// Whether it is about the file rather than in it.
    pub(super) is_built_in: bool,
    pub(super) help: String,
    pub(super) name: String,
    /// Each sample's line, less the name at its start.
    lines: String,
    line_ends: Vec<usize>,
}

impl MetricFamily {
    pub(super) fn new(source: usize, kind: Kind, path: Vec<Option<String>>, help: String) -> Self {
        Self {
            source,
            kind,
            path,
            is_built_in: false,
            help,
            name: String::new(),
            lines: String::new(),
            line_ends: Vec::new(),
        }
    }

    /// One that is about the file rather than in it.
    pub(super) fn built_in(source: usize, kind: Kind, name: &str, help: &str) -> Self {
        let path = vec![Some(format!("inspect_{name}"))];
        Self { is_built_in: true, ..Self::new(source, kind, path, help.to_owned()) }
    }

    #[inline]
    pub(super) fn add(&mut self, labels: &str, value: Numeric) {
        self.add_line("", labels, value);
    }

    pub(super) fn add_labelled(&mut self, labels: &str, name: &str, text: &str, value: Numeric) {
        let mut labels = labels.to_owned();
        labels::push(&mut labels, name, text);
        self.add(&labels, value);
    }

    /// Our buckets exclude their upper edge and `le` includes it. For integers the edge less one
    /// is exact. For doubles the edge itself is used, so a value right on it counts one bucket up.
    pub(super) fn add_histogram(&mut self, labels: &str, histogram: HistogramRef<'_>) {
        let bound = |edge| {
            if let Numeric::Integer(edge) = edge {
                Numeric::Integer(edge.saturating_sub(1))
            } else {
                edge
            }
        };
        let bounds =
            histogram.edges().into_iter().map(bound).chain([Numeric::Double(f64::INFINITY)]);
        let mut buckets: Vec<(Numeric, Numeric)> = Vec::new();
        let mut total = Numeric::Integer(0);
        for (bound, count) in bounds.zip(histogram.counts().iter()) {
            total = match (total, count) {
                (Numeric::Integer(total), Numeric::Integer(count)) => {
                    Numeric::Integer(total + count)
                }
                _ => Numeric::Double(total.to_f64() + count.to_f64()),
            };
            // Prometheus reads bounds as doubles, and needs them to rise.
            while buckets.last().is_some_and(|(earlier, _)| earlier.to_f64() >= bound.to_f64()) {
                buckets.pop();
            }
            buckets.extend((bound.to_f64() > f64::NEG_INFINITY).then_some((bound, total)));
        }
        let mut bucket_labels = format!("{labels},le=\"");
        let prefix = bucket_labels.len();
        for (bound, count) in buckets {
            bucket_labels.truncate(prefix);
            push_number(&mut bucket_labels, bound);
            bucket_labels.push('"');
            self.add_line("_bucket", &bucket_labels, count);
        }
        histogram.sum().into_iter().for_each(|sum| self.add_line("_sum", labels, sum));
        self.add_line("_count", labels, total);
    }

    #[inline]
    fn add_line(&mut self, suffix: &str, labels: &str, value: Numeric) {
        self.lines.extend([suffix, "{", labels, "} "]);
        push_number(&mut self.lines, value);
        self.lines.push('\n');
        self.line_ends.push(self.lines.len());
    }

    /// Close to the bytes that the header and the samples take.
    pub(super) fn written_len(&self) -> usize {
        self.lines.len()
            + self.name.len() * (self.line_ends.len() + 2)
            + self.help.len()
            + "# HELP  \n# TYPE  histogram\n".len()
    }

    pub(super) fn write_header(&self, text: &mut String) {
        text.extend(["# HELP ", &self.name, " "]);
        labels::escape(text, &self.help, false);
        text.extend(["\n# TYPE ", &self.name, " ", self.kind.type_name(), "\n"]);
    }

    pub(super) fn write_samples(&self, text: &mut String) {
        let mut start = 0;
        for &end in &self.line_ends {
            text.push_str(&self.name);
            text.push_str(&self.lines[std::mem::replace(&mut start, end)..end]);
        }
    }
}

#[inline]
fn push_number(text: &mut String, number: Numeric) {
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
