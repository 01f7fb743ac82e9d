//! Histograms that keep a sum.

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

/// A [`Histogram`] that also keeps the sum of its values, and so gives their mean, for a second
/// write. It goes inside a [`Local`] or a [`Sharded`].
///
/// The sum has the type of the values. An integer wraps on overflow, and a NaN stays for good. A
/// reader may see a value in the counts a moment before it is in the sum.
///
/// ```
/// use inspect_core::{Histogram, Summed};
///
/// let sizes = Summed::new(Histogram::linear(0, 100, 2));
/// sizes.record(30);
/// sizes.record(150);
/// assert_eq!((sizes.counts(), sizes.sum()), (vec![0, 1, 1, 0], 180));
/// ```
pub struct Summed<H> {
    pub(super) histogram: H,
    sum: Storage<OneWord>,
}

impl<S: Shape> Summed<Histogram<S>> {
    /// Takes over a histogram. What that has counted already is not in the sum.
    pub const fn new(histogram: Histogram<S>) -> Self {
        Self { histogram, sum: Storage::one(0) }
    }
}

macro_rules! summed_methods {
    ($($type:ty),*) => {$(
        methods!($type, Summed<Histogram<S>>, [.histogram], sum);

        impl<S: Shape> $type {
            /// The sum of all values recorded.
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
