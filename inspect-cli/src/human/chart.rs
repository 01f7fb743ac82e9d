//! A histogram as bars and percentiles.

use inspect_core::reader::{HistogramRef, Numeric};

use super::quantities::rounded;

const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

pub struct Chart {
    edges: Vec<Numeric>,
    counts: Vec<Numeric>,
    sum: Option<Numeric>,
    /// What stands before the bound of underflow and of overflow, and around a bucket's.
    signs: [char; 4],
}

/// One bucket, with its range padded to the width of the others.
pub struct Bar {
    pub range: String,
    pub bar: String,
    pub count: String,
}

impl Chart {
    pub fn new(histogram: HistogramRef<'_>) -> Self {
        Self {
            edges: histogram.edges(),
            counts: histogram.counts().iter().collect(),
            sum: histogram.sum(),
            signs: if histogram.includes_upper_edges() {
                ['≤', '>', '(', ']']
            } else {
                ['<', '≥', '[', ')']
            },
        }
    }

    pub fn total(&self) -> f64 {
        self.counts.iter().map(|count| count.to_f64()).sum()
    }

    pub fn summary(&self, unit: Option<&str>) -> String {
        let total = self.total();
        let mut text = format!("{total:.0} value{}", if total == 1.0 { "" } else { "s" });
        text.extend(unit.map(|unit| format!(" in {unit}")));
        if total > 0.0 {
            text.extend(self.sum.map(|sum| format!(", mean {}", rounded(sum.to_f64() / total))));
            text.extend(
                [50, 90, 99].map(|percent| format!(", p{percent} {}", self.percentile(percent))),
            );
        }
        text
    }

    /// Assumes that values spread evenly within a bucket. Outside the buckets there is only a bound.
    fn percentile(&self, percent: u8) -> String {
        let mut rank = self.total() * f64::from(percent) / 100.0;
        for (slot, count) in self.counts.iter().map(|count| count.to_f64()).enumerate() {
            match (self.lower(slot), self.edges.get(slot)) {
                _ if rank > count => rank -= count,
                (None, Some(upper)) => return format!("{} {}", self.signs[0], plain(*upper)),
                (Some(lower), Some(upper)) => {
                    let (lower, upper) = (lower.to_f64(), upper.to_f64());
                    return format!("≈ {}", rounded(lower + (upper - lower) * rank / count));
                }
                (_, None) => break,
            }
        }
        format!("{} {}", self.signs[1], plain(self.edges[self.edges.len() - 1]))
    }

    fn lower(&self, slot: usize) -> Option<Numeric> {
        slot.checked_sub(1).map(|before| self.edges[before])
    }

    /// The buckets that are not empty, the fullest with a bar of `width` cells.
    pub fn bars(&self, width: usize) -> Vec<Bar> {
        let fullest = self.counts.iter().map(|count| count.to_f64()).fold(0.0, f64::max);
        let [below, above, open, close] = self.signs;
        let bar = |(slot, &count): (usize, &Numeric)| {
            let range =
                match (self.lower(slot).map(plain), self.edges.get(slot).copied().map(plain)) {
                    (Some(lower), Some(upper)) => format!("{open}{lower}, {upper}{close}"),
                    (Some(lower), None) => format!("{above} {lower}"),
                    (None, upper) => format!("{below} {}", upper.unwrap_or_default()),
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
        bars.iter_mut().for_each(|bar| bar.range = format!("{:>widest$}", bar.range));
        bars
    }
}

/// Doubles lose the noise in their last digits: the edge `0.1 * 3` reads as 0.3.
fn plain(number: Numeric) -> String {
    let Numeric::Double(value) = number else { return number.to_string() };
    let text = Numeric::Double(format!("{value:.13e}").parse().unwrap_or(value)).to_string();
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}
