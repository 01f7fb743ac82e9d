//! [`Chart`], which turns a histogram into bars, percentiles and a one-line summary.

use std::cmp::Ordering;

use inspect_core::reader::{Numeric, PropertyRef, Value};

use super::quantities::plus;
use super::units::{Unit, quantity};
use crate::terminal::escape::safe;

const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// An owned copy of a histogram's buckets, with the unit in which to print them.
#[derive(Clone)]
pub struct Chart {
    edges: Vec<Numeric>,
    /// One more than there are edges: the underflow comes first, and the overflow last.
    counts: Vec<Numeric>,
    sum: Option<f64>,
    includes_upper_edges: bool,
    unit: Option<Unit>,
    /// The name of the unit, if it is neither a time nor a size.
    noun: Option<String>,
}

/// One bucket's line in a bar chart. `range` is padded to the width of the other lines' ranges.
pub struct Bar {
    pub range: String,
    pub bar: String,
    pub count: String,
}

/// A percentile, estimated from a histogram's buckets.
#[derive(Clone, Copy)]
pub struct Percentile {
    pub value: f64,
    /// How the true percentile compares with `value`. It is `Equal` unless the percentile falls in
    /// the underflow or overflow, where `value` is only a bound.
    pub side: Ordering,
    sign: char,
    unit: Option<Unit>,
}

impl std::fmt::Display for Percentile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.sign, quantity(self.value, self.unit))
    }
}

impl Chart {
    /// Returns `None` if `property` is not a histogram.
    pub fn of(property: PropertyRef<'_>) -> Option<Self> {
        let Value::Histogram(histogram) = property.value() else { return None };
        let unit = property.unit().and_then(Unit::named);
        Some(Self {
            edges: histogram.edges(),
            counts: histogram.counts().iter().collect(),
            sum: histogram.sum().map(Numeric::to_f64),
            includes_upper_edges: histogram.includes_upper_edges(),
            unit,
            noun: match property.unit() {
                Some(noun) if unit.is_none() => Some(safe(noun).into_owned()),
                _ => None,
            },
        })
    }

    /// Returns the values recorded since `earlier`, or `None` if the histogram has been reset or
    /// its buckets have changed.
    pub fn since(&self, earlier: &Self) -> Option<Self> {
        let less = |(&now, &then): (&Numeric, &Numeric)| {
            let negated = match then {
                Numeric::Integer(it) => Numeric::Integer(-it),
                Numeric::Double(it) => Numeric::Double(-it),
            };
            Some(plus(now, negated)).filter(|it| it.to_f64() >= 0.0)
        };
        let counts = self.counts.iter().zip(&earlier.counts).map(less).collect::<Option<_>>()?;
        let sum = self.sum.zip(earlier.sum).map(|(now, then)| now - then);
        (self.edges == earlier.edges).then(|| Self { counts, sum, ..self.clone() })
    }

    pub fn counts(&self) -> &[Numeric] {
        &self.counts
    }

    pub fn total(&self) -> f64 {
        self.counts.iter().map(|count| count.to_f64()).sum()
    }

    /// Formats the number of recorded values, such as `5 values`.
    pub fn count(&self) -> String {
        let total = self.total();
        let mut text = format!("{total:.0} value{}", if total == 1.0 { "" } else { "s" });
        if let Some(noun) = &self.noun {
            text += &format!(" in {noun}");
        }
        text
    }

    /// Formats the count, the mean if it is known, and the p50, p90 and p99.
    pub fn summary(&self) -> String {
        let total = self.total();
        let mut text = self.count();
        if total > 0.0 {
            if let Some(sum) = self.sum {
                text += &format!(", mean {}", quantity(sum / total, self.unit));
            }
            text.extend([", ", &self.percentiles(&[50, 90, 99])]);
        }
        text
    }

    /// Formats as much of the summary as fits in `width`. The p99 is always kept.
    pub fn summary_within(&self, width: usize) -> String {
        let shorter = [&[50, 90, 99][..], &[50, 99]].into_iter().map(|it| self.percentiles(it));
        let mut choices = std::iter::once(self.summary()).chain(shorter);
        choices
            .find(|it| it.chars().count() <= width || self.total() == 0.0)
            .unwrap_or_else(|| self.percentiles(&[99]))
    }

    fn percentiles(&self, percents: &[u8]) -> String {
        let describe =
            |&percent: &u8| Some(format!("p{percent} {}", self.percentile(percent.into())?));
        percents.iter().filter_map(describe).collect::<Vec<_>>().join(", ")
    }

    /// Estimates a percentile, assuming that values are spread evenly within each bucket. Returns
    /// `None` for an empty histogram.
    pub fn percentile(&self, percent: f64) -> Option<Percentile> {
        let total = self.total();
        let mut rank = if total > 0.0 { total * percent / 100.0 } else { return None };
        let [below, above, ..] = self.signs();
        let found = |value, side, sign| Some(Percentile { value, side, sign, unit: self.unit });
        for (slot, count) in self.counts.iter().map(|count| count.to_f64()).enumerate() {
            if rank > count {
                rank -= count;
                continue;
            }
            match (self.lower(slot), self.edges.get(slot).copied()) {
                (None, Some(upper)) => return found(upper.to_f64(), Ordering::Less, below),
                (Some(Numeric::Integer(lower)), Some(Numeric::Integer(upper))) => {
                    let least = lower as f64 + f64::from(self.includes_upper_edges);
                    let width = upper as f64 - lower as f64;
                    let value = least + (width * rank / count).floor().min(width - 1.0);
                    return found(
                        value,
                        Ordering::Equal,
                        if width == 1.0 && value.abs() < 1e3 { '=' } else { '≈' },
                    );
                }
                (Some(lower), Some(upper)) => {
                    let (lower, upper) = (lower.to_f64(), upper.to_f64());
                    return found(lower + (upper - lower) * rank / count, Ordering::Equal, '≈');
                }
                (_, None) => break,
            }
        }
        found(self.edges.last()?.to_f64(), Ordering::Greater, above)
    }

    /// Returns the signs for the underflow and the overflow, and the two brackets of a bucket's
    /// range.
    fn signs(&self) -> [char; 4] {
        if self.includes_upper_edges { ['≤', '>', '(', ']'] } else { ['<', '≥', '[', ')'] }
    }

    fn lower(&self, slot: usize) -> Option<Numeric> {
        slot.checked_sub(1).map(|before| self.edges[before])
    }

    /// Returns a line for each bucket that is not empty. The longest bar is `width` cells wide.
    pub fn bars(&self, width: usize) -> Vec<Bar> {
        let fullest = self.counts.iter().map(|count| count.to_f64()).fold(0.0, f64::max);
        let [below, above, open, close] = self.signs();
        // Scaled edges are used only if rounding leaves them distinct.
        let scaled = self
            .unit
            .map(|unit| self.edges.iter().map(|it| unit.format(it.to_f64())).collect::<Vec<_>>());
        let edges = scaled
            .filter(|edges| edges.windows(2).all(|pair| pair[0] != pair[1]))
            .unwrap_or_else(|| self.edges.iter().copied().map(plain).collect());
        let bar = |(slot, &count): (usize, &Numeric)| {
            let range = match (slot.checked_sub(1).map(|before| &edges[before]), edges.get(slot)) {
                (Some(lower), Some(upper)) => format!("{open}{lower}, {upper}{close}"),
                (Some(lower), None) => format!("{above} {lower}"),
                (None, upper) => format!("{below} {}", upper.map_or("", String::as_str)),
            };
            let eighths = ((count.to_f64() / fullest * (width * 8) as f64) as usize)
                .clamp(1, width.max(1) * 8);
            Bar {
                range,
                bar: format!("{:width$}", "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]),
                count: plain(count),
            }
        };
        let mut bars: Vec<_> = self
            .counts
            .iter()
            .enumerate()
            .filter(|(_, count)| count.to_f64() != 0.0)
            .map(bar)
            .collect();
        let widest = bars.iter().map(|bar| bar.range.chars().count()).max().unwrap_or(0);
        for bar in &mut bars {
            bar.range = format!("{:>widest$}", bar.range);
        }
        bars
    }
}

/// Formats a number without floating-point noise, so that the edge `0.1 * 3` prints as 0.3.
fn plain(number: Numeric) -> String {
    let Numeric::Double(value) = number else { return number.to_string() };
    let text = Numeric::Double(format!("{value:.13e}").parse().unwrap_or(value)).to_string();
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}
