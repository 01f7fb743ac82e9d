//! [`Distribution`], the histogram behind `metrics::histogram!`.

use crate::format::{buckets, metadata};
use crate::mirror::slot::{Inspect, Slot};
use crate::properties::histogram::Histogram;
use crate::properties::scalars::DoubleProperty;
use crate::properties::shapes::Exponential;

pub(super) type Buckets = Histogram<Exponential<f64>>;

/// A histogram with Prometheus's semantics: it keeps a sum, and each bucket includes its upper edge.
///
/// A [`Histogram`] excludes its upper edges, so this type chooses each value's bucket itself.
pub(super) struct Distribution {
    counts: Buckets,
    /// The bucket edges, rounded as they are when exported, so that 0.3 is counted under `le="0.3"`.
    edges: Box<[f64]>,
    sum: DoubleProperty,
}

impl Distribution {
    pub(super) fn new(counts: Buckets) -> Self {
        let (floor, step, multiplier, buckets) = counts.shape().parts();
        let edges = buckets::exponential_double_edges(floor, step, multiplier).take(buckets + 1);
        let edges = edges.map(|edge| buckets::as_written(edge, floor, step)).collect();
        Self { counts, edges, sum: DoubleProperty::default() }
    }

    /// Records `value` as if it had occurred `times` times. NaN is within no bound, so it counts as
    /// overflow.
    #[inline]
    pub(super) fn record_many(&self, value: f64, times: f64) {
        if times > 0.0 {
            let slot = self.edges.partition_point(|&edge| edge < value || value.is_nan());
            self.counts.add_to_slot(slot, times);
            self.sum.add(value * times);
        }
    }
}

impl Inspect for Distribution {
    fn mirror(&self, slot: Slot<'_>) {
        let mut parts = slot.parts();
        parts.field(metadata::INCLUSIVE_COUNTS_PART, &self.counts);
        parts.field(metadata::SUM_PART, &self.sum);
    }
}
