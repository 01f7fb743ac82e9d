//! serde impls for the numeric and string [wrappers](super), which serialize as their current values, so
//! that a struct that contains one can still derive serde's traits.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::array::{ArrayElement, ArrayProperty};
use super::histogram::Histogram;
use super::local::Local;
use super::scalars::{BoolProperty, Counter, DoubleProperty, IntProperty, UintProperty};
use super::shapes::Shape;
use super::sharded::Sharded;
use super::strings::{BytesProperty, StringProperty};
use super::summed::Summed;

macro_rules! by_value {
    ($($wrapper:ty: $value:ty => $new:expr;)*) => {$(
        impl Serialize for $wrapper {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.get().serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $wrapper {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$value>::deserialize(deserializer).map($new)
            }
        }
    )*};
}

by_value! {
    Counter: u64 => counter_at;
    IntProperty: i64 => Self::new;
    Sharded<Counter>: u64 => |count| Self::new(counter_at(count));
    Sharded<IntProperty>: i64 => |value| Self::new(value.into());
    UintProperty: u64 => Self::new;
    DoubleProperty: f64 => Self::new;
    BoolProperty: bool => Self::new;
    StringProperty: String => Self::new;
    BytesProperty: Vec<u8> => Self::new;
}

fn counter_at(count: u64) -> Counter {
    let counter = Counter::new();
    counter.add(count);
    counter
}

impl<T: ArrayElement + Serialize> Serialize for ArrayProperty<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.values().collect::<Vec<_>>().serialize(serializer)
    }
}

macro_rules! histograms {
    ($($type:ty),*) => {$(
        /// Serializes as the sequence of counts: underflow, each bucket, and overflow.
        impl<H: Shape<Number: Serialize>> Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.counts().serialize(serializer)
            }
        }
    )*};
}

histograms!(
    Histogram<H>,
    Sharded<Histogram<H>>,
    Summed<Histogram<H>>,
    Sharded<Summed<Histogram<H>>>
);

impl<P: Serialize> Serialize for Local<P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.inner.serialize(serializer)
    }
}

impl<'de, P: Deserialize<'de>> Deserialize<'de> for Local<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        P::deserialize(deserializer).map(Self::new)
    }
}
