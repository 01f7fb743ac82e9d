//! `PartialEq` and `Eq` for the numeric and string [wrappers](super), which compare their current values,
//! so that a struct that contains one can still derive those traits.

use super::access::Access;
use super::array::{ArrayElement, ArrayProperty};
use super::histogram::Histogram;
use super::scalars::{BoolProperty, Counter, DoubleProperty, IntProperty, UintProperty};
use super::shapes::Shape;
use super::sharded::Sharded;
use super::strings::{BytesProperty, StringProperty};
use super::summed::Summed;

macro_rules! by_value {
    ($($wrapper:ty $(: $eq:ident)?),*) => {$(
        impl PartialEq for $wrapper {
            fn eq(&self, other: &Self) -> bool {
                self.get() == other.get()
            }
        }

        $(impl $eq for $wrapper {})?
    )*};
}

by_value!(Counter: Eq, IntProperty: Eq, UintProperty: Eq, BoolProperty: Eq, DoubleProperty);
by_value!(StringProperty: Eq, BytesProperty: Eq, Sharded<Counter>: Eq, Sharded<IntProperty>: Eq);

impl<T: ArrayElement + PartialEq> PartialEq for ArrayProperty<T> {
    fn eq(&self, other: &Self) -> bool {
        self.values().eq(other.values())
    }
}

impl<T: ArrayElement + Eq> Eq for ArrayProperty<T> {}

/// Implements equality for a histogram `$type`. `$shape` is the field path from its `$wrapper` to the shape,
/// and `$sum` names the method that returns its sum, if it keeps one.
macro_rules! histograms {
    ($($type:ty: $wrapper:ty, [$($shape:tt)*] $(, $sum:ident)?;)*) => {$(
        /// Histograms are equal if they have the same buckets, the same counts and, if they keep one, the
        /// same sum.
        impl<S: Shape> PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                let [a, b] = [self, other].map(|it| &Access::<$wrapper>::wrapper(it)$($shape)*);
                a.parameters().as_ref() == b.parameters().as_ref()
                    && self.counts() == other.counts()
                    $(&& self.$sum() == other.$sum())?
            }
        }

        impl<S: Shape<Number: Eq>> Eq for $type {}
    )*};
}

histograms! {
    Histogram<S>: Histogram<S>, [.shape];
    Sharded<Histogram<S>>: Histogram<S>, [.shape];
    Summed<Histogram<S>>: Summed<Histogram<S>>, [.histogram.shape], sum;
    Sharded<Summed<Histogram<S>>>: Summed<Histogram<S>>, [.histogram.shape], sum;
}
