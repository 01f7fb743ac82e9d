//! [`Summed`], a histogram that also keeps the sum of its values, so that readers can compute the mean.

use std::fmt;

use super::access::Access;
use super::histogram::{Histogram, methods};
use super::local::Local;
use super::number::Word;
use super::shapes::Shape;
use super::sharded::{Shard, Sharded, debug_by};
use super::storage::{OneWord, Storage};
use crate::format::metadata::{self, ValueKind};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::tree::anchor::NumbersAnchor;

/// A [`Histogram`] that also keeps the sum of its values, so that readers can compute their mean.
///
/// Recording costs two writes instead of one, so use a plain `Histogram` if percentiles are enough. To
/// combine it with [`Local`] or [`Sharded`], put the `Summed` inside, as in
/// `Sharded<Summed<Histogram<Linear>>>`.
///
/// The sum has the same type as the values. An integer sum wraps on overflow, and an `f64` sum stays NaN
/// once a NaN has been recorded. A reader may see a value in the counts just before it is added to the sum.
///
/// ```
/// use inspect_core::{Histogram, Summed};
///
/// let sizes = Summed::new(Histogram::linear(0, 100, 2));
/// sizes.record(30);
/// sizes.record(150);
/// assert_eq!((sizes.counts(), sizes.sum()), (vec![0, 1, 1, 0], 180));
/// ```
#[doc(alias("mean", "average"))]
pub struct Summed<H> {
    pub(super) histogram: H,
    sum: Storage<OneWord>,
}

impl<S: Shape> Summed<Histogram<S>> {
    /// Adds a sum to `histogram`. Values that the histogram has already recorded are not included in the
    /// sum.
    pub const fn new(histogram: Histogram<S>) -> Self {
        Self { histogram, sum: Storage::one(0) }
    }
}

/// Implements the histogram methods and `sum` for each form of `Summed`.
macro_rules! summed_methods {
    ($($type:ty),*) => {$(
        methods!($type, Summed<Histogram<S>>, [.histogram], sum);

        impl<S: Shape> $type {
            /// Returns the sum of all recorded values.
            pub fn sum(&self) -> S::Number {
                Access::<Summed<Histogram<S>>>::total(self, |it| &it.sum, 0)
            }
        }
    )*};
}

summed_methods!(Summed<Histogram<S>>, Local<Summed<Histogram<S>>>, Sharded<Summed<Histogram<S>>>);
debug_by!(counts: [S: Shape] Summed<Histogram<S>>);

impl<S: Shape> Inspect for Summed<Histogram<S>> {
    fn mirror(&self, slot: Slot<'_>) {
        let mut parts = slot.parts();
        parts.field(metadata::COUNTS_PART, &self.histogram);
        let anchor = || NumbersAnchor::scalar(S::Number::BLOCK_TYPE);
        self.sum.mirror(parts.slot(metadata::SUM_PART), ValueKind::Plain, anchor);
    }

    shows_only_itself!();
}

impl<S: Shape> Shard for Summed<Histogram<S>> {
    fn empty(&self) -> Self {
        Self::new(self.histogram.empty())
    }
}

impl<S: Shape> Default for Summed<Histogram<S>> {
    fn default() -> Self {
        Self::new(Histogram::default())
    }
}

impl<S: Shape> fmt::Debug for Summed<Histogram<S>> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Summed").field("counts", &self.counts()).field("sum", &self.sum()).finish()
    }
}
