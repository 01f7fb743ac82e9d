//! Converts a histogram into the cumulative `_bucket`, `_sum` and `_count` samples of a
//! [`MetricFamily`].

use super::samples::{MetricFamily, Sample, SampleKind, plus, push_number};
use crate::reader::{HistogramRef, NumberType, Numeric};

impl MetricFamily {
    /// Adds the samples of one histogram.
    ///
    /// Prometheus's `le` bound is inclusive, but most of our buckets exclude their upper edge. For
    /// integers the bound is then the edge minus one, which is exact. For doubles it is the edge
    /// itself, so a value exactly on an edge is reported one bucket too high.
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
        // OpenMetrics forbids a sum in a histogram with a negative bound. An unsigned histogram's
        // bucket below zero is always empty, so it can be left out.
        let is_unsigned = histogram.counts().number_type() == NumberType::Uint;
        let too_low = if is_unsigned && sum.is_some() { -1.0 } else { f64::NEG_INFINITY };

        let mut buckets: Vec<(Numeric, Numeric)> = Vec::new();
        let mut total = Numeric::Integer(0);
        let bounds = bounds.into_iter().chain([Numeric::Double(f64::INFINITY)]);
        for (bound, count) in bounds.zip(histogram.counts().iter()) {
            total = plus(total, count);
            // Prometheus parses bounds as doubles, and requires them to increase. So buckets whose
            // bounds round to the same double are merged.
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

/// Estimates a histogram's sum by placing each value in the middle of its bucket. Underflow and
/// overflow are placed just outside the outermost edges.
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
