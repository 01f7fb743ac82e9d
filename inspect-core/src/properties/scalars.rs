//! Wrappers of one number or Boolean.

use std::fmt;

use super::access::Access;
use super::local::Local;
use super::number::Word;
use super::sharded::{Shard, Sharded, debug_by};
use super::storage::{OneWord, Storage};
use crate::format::BlockType;
use crate::format::metadata::ValueKind;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::tree::anchor::NumbersAnchor;

/// A count that only rises. Exporters treat it as a counter, and `inspect top` shows its rate.
///
/// ```
/// let requests = inspect_core::Counter::new();
/// requests.inc();
/// requests.add(2);
/// assert_eq!(requests.get(), 3);
/// ```
pub struct Counter(Storage<OneWord>);

/// A signed integer, which wraps on overflow.
///
/// ```
/// let balance = inspect_core::IntProperty::new(5);
/// balance.sub(7);
/// assert_eq!(balance.get(), -2);
/// ```
pub struct IntProperty(Storage<OneWord>);

/// An unsigned integer that may rise and fall, and wraps on overflow.
///
/// ```
/// let queued = inspect_core::UintProperty::new(0);
/// queued.set(40);
/// queued.add(2);
/// assert_eq!(queued.get(), 42);
/// ```
pub struct UintProperty(Storage<OneWord>);

/// A floating-point number. `set` is one store; `add` and `sub` are a compare-and-swap loop.
///
/// ```
/// let load = inspect_core::DoubleProperty::new(0.5);
/// load.add(0.25);
/// assert_eq!(load.get(), 0.75);
/// ```
pub struct DoubleProperty(Storage<OneWord>);

/// A Boolean.
///
/// ```
/// let is_leader = inspect_core::BoolProperty::new(false);
/// is_leader.set(true);
/// assert!(is_leader.get());
/// ```
pub struct BoolProperty(Storage<OneWord>);

macro_rules! scalars {
    ($($wrapper:ident: $block_type:ident, $value_kind:ident;)*) => {$(
        impl Inspect for $wrapper {
            #[inline]
            fn mirror(&self, slot: Slot<'_>) {
                self.0.mirror(slot, ValueKind::$value_kind, || NumbersAnchor::scalar(BlockType::$block_type));
            }

            shows_only_itself!();
        }

        impl Default for $wrapper {
            fn default() -> Self {
                Self(Storage::one(0))
            }
        }

        impl fmt::Debug for $wrapper {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($wrapper)).field(&self.get()).finish()
            }
        }
    )*};
}

scalars! {
    Counter: Uint, Counter;
    IntProperty: Int, Plain;
    UintProperty: Uint, Plain;
    DoubleProperty: Double, Plain;
    BoolProperty: Bool, Plain;
}

macro_rules! counter_methods {
    ($($type:ty),*) => {$(
        impl $type {
            /// Adds one.
            #[inline]
            pub fn inc(&self) {
                self.add(1);
            }

            /// Adds `amount`, wrapping on overflow.
            #[inline]
            pub fn add(&self, amount: u64) {
                Access::<Counter>::add_to(self, |it| &it.0, 0, amount);
            }

            /// The count.
            #[inline]
            pub fn get(&self) -> u64 {
                Access::<Counter>::total(self, |it| &it.0, 0)
            }
        }
    )*};
}

counter_methods!(Counter, Local<Counter>, Sharded<Counter>);

impl Counter {
    /// A count of zero.
    pub const fn new() -> Self {
        Self(Storage::one(0))
    }

    #[cfg(feature = "metrics")]
    pub(crate) fn raise_to(&self, count: u64) {
        self.0.at(0, |word| word.fetch_max(count, std::sync::atomic::Ordering::Relaxed));
    }
}

macro_rules! gauge_methods {
    ($type:ty, $wrapper:ty, $number:ty $(, $set:ident)?) => {
        impl $type {
            /// The value.
            #[inline]
            pub fn get(&self) -> $number {
                Access::<$wrapper>::total(self, |it| &it.0, 0)
            }

            $(
                /// Replaces the value.
                #[inline]
                pub fn $set(&self, value: $number) {
                    Access::<$wrapper>::wrapper(self).0.at(0, move |word| value.store(word));
                }
            )?

            /// Adds `amount`.
            #[inline]
            pub fn add(&self, amount: $number) {
                Access::<$wrapper>::add_to(self, |it| &it.0, 0, amount);
            }

            /// Subtracts `amount`.
            #[inline]
            pub fn sub(&self, amount: $number) {
                self.add(amount.negated());
            }
        }
    };
}

macro_rules! gauges {
    ($($wrapper:ident: $number:ty;)*) => {$(
        impl $wrapper {
            /// Starts at `value`.
            pub const fn new(value: $number) -> Self {
                Self(Storage::one(u64::from_ne_bytes(value.to_ne_bytes())))
            }
        }

        impl From<$number> for $wrapper {
            fn from(value: $number) -> Self {
                Self::new(value)
            }
        }

        gauge_methods!($wrapper, $wrapper, $number, set);
        gauge_methods!(Local<$wrapper>, $wrapper, $number, set);
    )*};
}

gauges! {
    IntProperty: i64;
    UintProperty: u64;
    DoubleProperty: f64;
}

gauge_methods!(Sharded<IntProperty>, IntProperty, i64);
debug_by!(get: [] Counter, [] IntProperty);

impl Shard for Counter {
    const IS_COUNTER: bool = true;

    fn empty(&self) -> Self {
        Self::new()
    }
}

impl Shard for IntProperty {
    fn empty(&self) -> Self {
        Self::new(0)
    }
}

impl BoolProperty {
    /// Starts at `value`.
    pub const fn new(value: bool) -> Self {
        Self(Storage::one(value as u64))
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> bool {
        self.0.load(0) != 0
    }

    /// Replaces the value.
    #[inline]
    pub fn set(&self, value: bool) {
        self.0.at(0, move |word| u64::from(value).store(word));
    }
}

impl From<bool> for BoolProperty {
    fn from(value: bool) -> Self {
        Self::new(value)
    }
}
