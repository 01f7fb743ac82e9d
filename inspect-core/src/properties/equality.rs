//! Wrappers compare by their values, so that a struct with one can still derive `PartialEq`.

use super::array::{ArrayElement, ArrayProperty};
use super::histogram::Histogram;
use super::scalars::{BoolProperty, Counter, DoubleProperty, IntProperty, UintProperty};
use super::shapes::Shape;
use super::text::{BytesProperty, StringProperty};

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
by_value!(StringProperty: Eq, BytesProperty: Eq);

impl<T: ArrayElement + PartialEq> PartialEq for ArrayProperty<T> {
    fn eq(&self, other: &Self) -> bool {
        self.values().eq(other.values())
    }
}

impl<T: ArrayElement + Eq> Eq for ArrayProperty<T> {}

/// Equal histograms have the same buckets, and the same counts in them.
impl<S: Shape> PartialEq for Histogram<S> {
    fn eq(&self, other: &Self) -> bool {
        self.shape.parameters().as_ref() == other.shape.parameters().as_ref()
            && self.counts() == other.counts()
    }
}

impl<S: Shape<Number: Eq>> Eq for Histogram<S> {}
