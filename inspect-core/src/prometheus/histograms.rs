//! From a histogram's counts to its samples.

use super::samples::{MetricFamily, Sample, SampleKind, plus, push_number};
use crate::reader::{HistogramRef, NumberType, Numeric};

impl MetricFamily {
    /// `le` includes its bound. For a bucket that excludes its upper edge, the edge less one is exact
    /// with integers. With doubles the edge itself is used, so a value right on it counts one up.
    pub(super) fn add_histogram(
        &mut self,
        labels: &str,
        histogram: HistogramRef<'_>,
        may_estimate: bool,
    ) {
        let bound = |edge| match edge {
            Numeric::Integer(edge) if !histogram.includes_upper_edges() => {
                Numeric::Integer(edge.saturating_sub(1))
            }
            edge => edge,
        };
        let bounds: Vec<_> = histogram.written_edges().into_iter().map(bound).collect();
        let mut sum = histogram.sum();
        if may_estimate && sum.is_none() {
            self.has_estimate = true;
            sum = Some(estimate_sum(histogram, &bounds));
        }
        // OpenMetrics allows no sum beside a negative bound, and this one can have counted nothing.
        let is_unsigned = histogram.counts().number_type() == NumberType::Uint;
        let too_low = if is_unsigned && sum.is_some() { -1.0 } else { f64::NEG_INFINITY };

        let mut buckets: Vec<(Numeric, Numeric)> = Vec::new();
        let mut total = Numeric::Integer(0);
        let bounds = bounds.into_iter().chain([Numeric::Double(f64::INFINITY)]);
        for (bound, count) in bounds.zip(histogram.counts().iter()) {
            total = plus(total, count);
            // Prometheus reads bounds as doubles, and needs them to rise.
            while buckets.last().is_some_and(|(earlier, _)| earlier.to_f64() >= bound.to_f64()) {
                buckets.pop();
            }
            if bound.to_f64() > too_low {
                buckets.push((bound, total));
            }
        }
        let mut with_bound = format!("{labels}{}le=\"", if labels.is_empty() { "" } else { "," });
        let prefix = with_bound.len();
        for (bound, value) in buckets {
            with_bound.truncate(prefix);
            push_number(&mut with_bound, bound);
            with_bound.push('"');
            self.push(Sample { sample_kind: SampleKind::Bucket, labels: &with_bound, value });
        }
        if let Some(value) = sum {
            self.push(Sample { sample_kind: SampleKind::Sum, labels, value });
        }
        self.push(Sample { sample_kind: SampleKind::Count, labels, value: total });
    }
}

/// Takes each value to be in the middle of its bucket, or just outside the buckets.
fn estimate_sum(histogram: HistogramRef<'_>, bounds: &[Numeric]) -> Numeric {
    let least_above = |bound: &Numeric| match *bound {
        Numeric::Integer(bound) => bound as f64 + 1.0,
        Numeric::Double(bound) => bound,
    };
    let typical = |slot: usize| {
        let least = slot.checked_sub(1).map(|below| least_above(&bounds[below]));
        match (least, bounds.get(slot).map(|bound| bound.to_f64())) {
            (Some(least), Some(most)) if most.is_finite() => least / 2.0 + most / 2.0,
            (least, most) => least.or(most).unwrap_or(0.0),
        }
    };
    let counts = histogram.counts().iter().map(Numeric::to_f64).enumerate();
    let filled = counts.filter(|&(_, count)| count != 0.0);
    Numeric::Double(filled.fold(0.0, |sum, (slot, count)| sum + typical(slot) * count))
}
