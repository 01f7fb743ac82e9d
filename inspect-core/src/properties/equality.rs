//! Wrappers compare by their values, so that a struct with one can still derive `PartialEq`.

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

macro_rules! histograms {
    ($($type:ty: $wrapper:ty, [$($shape:tt)*] $(, $sum:ident)?;)*) => {$(
        /// Equal histograms have the same buckets, the same counts in them, and any sum the same.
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
