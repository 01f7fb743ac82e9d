//! [Wrappers](super) for a single value: [`Counter`], the three gauges and [`BoolProperty`].
//!
//! The methods are defined by macros, because the [`Local`](crate::Local) and [`Sharded`](crate::Sharded)
//! forms of a wrapper have them too.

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

/// A count that only rises, such as requests served. Each update is one atomic write, which readers see at
/// once.
///
/// Exporters treat it as a counter, and `inspect top` shows its rate. For a number that can also fall, use
/// [`IntProperty`] or [`UintProperty`]. Wrap it in [`Sharded`] if many threads update it at once, or in
/// [`Local`] if only one does.
///
/// ```
/// let requests = inspect_core::Counter::new();
/// requests.inc();
/// requests.add(2);
/// assert_eq!(requests.get(), 3);
/// ```
#[doc(alias("IntCounter"))]
pub struct Counter(Storage<OneWord>);

/// A gauge that holds an `i64`, such as requests in flight. Each update is one atomic write, which readers
/// see at once.
///
/// The value wraps on overflow. For a count that only rises, use [`Counter`], so that tools show its rate.
/// This is the only gauge that can be [`Sharded`].
///
/// ```
/// let balance = inspect_core::IntProperty::new(5);
/// balance.sub(7);
/// assert_eq!(balance.get(), -2);
/// ```
#[doc(alias("Gauge", "IntGauge", "UpDownCounter"))]
pub struct IntProperty(Storage<OneWord>);

/// A gauge that holds a `u64`, such as a queue's length. Each update is one atomic write, which readers see
/// at once.
///
/// The value wraps on overflow, so use [`IntProperty`] if it could fall below zero. For a count that only
/// rises, use [`Counter`], so that tools show its rate.
///
/// ```
/// let queued = inspect_core::UintProperty::new(0);
/// queued.set(40);
/// queued.add(2);
/// assert_eq!(queued.get(), 42);
/// ```
#[doc(alias("Gauge"))]
pub struct UintProperty(Storage<OneWord>);

/// A gauge that holds an `f64`, such as a load average. Readers see each update at once.
///
/// `set` is one store, but `add` and `sub` are compare-and-swap loops. For whole numbers that threads add
/// to, [`IntProperty`] is cheaper.
///
/// ```
/// let load = inspect_core::DoubleProperty::new(0.5);
/// load.add(0.25);
/// assert_eq!(load.get(), 0.75);
/// ```
#[doc(alias("Gauge", "FloatProperty", "f64"))]
pub struct DoubleProperty(Storage<OneWord>);

/// A flag that any thread can set. Each update is one store, which readers see at once.
///
/// Choose it over an `AtomicBool`, which readers see only as of its last refresh.
///
/// ```
/// let is_leader = inspect_core::BoolProperty::new(false);
/// is_leader.set(true);
/// assert!(is_leader.get());
/// ```
#[doc(alias("flag"))]
pub struct BoolProperty(Storage<OneWord>);

/// Implements the traits that all the scalar wrappers have.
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

/// Implements a counter's methods for each type that implements `Access<Counter>`.
macro_rules! counter_methods {
    ($($type:ty),*) => {$(
        impl $type {
            /// Adds one to the count.
            #[inline]
            #[doc(alias("increment"))]
            pub fn inc(&self) {
                self.add(1);
            }

            /// Adds `amount` to the count, wrapping on overflow.
            #[inline]
            pub fn add(&self, amount: u64) {
                Access::<Counter>::add_to(self, |it| &it.0, 0, amount);
            }

            /// Returns the current count.
            #[inline]
            pub fn get(&self) -> u64 {
                Access::<Counter>::total(self, |it| &it.0, 0)
            }
        }
    )*};
}

counter_methods!(Counter, Local<Counter>, Sharded<Counter>);

impl Counter {
    /// Creates a counter that starts at zero.
    pub const fn new() -> Self {
        Self(Storage::one(0))
    }

    /// Sets the count to `count`, unless it is already higher.
    #[cfg(feature = "metrics")]
    pub(crate) fn raise_to(&self, count: u64) {
        self.0.at(0, |word| word.fetch_max(count, std::sync::atomic::Ordering::Relaxed));
    }
}

/// Implements a gauge's methods for `$type`, which implements `Access<$wrapper>`. `$set` is left out for
/// `Sharded`, whose value is spread over several words.
macro_rules! gauge_methods {
    ($type:ty, $wrapper:ty, $number:ty $(, $set:ident)?) => {
        impl $type {
            /// Returns the current value.
            #[inline]
            pub fn get(&self) -> $number {
                Access::<$wrapper>::total(self, |it| &it.0, 0)
            }

            $(
                /// Sets the gauge to `value`.
                #[inline]
                pub fn $set(&self, value: $number) {
                    Access::<$wrapper>::wrapper(self).0.at(0, move |word| value.store(word));
                }
            )?

            /// Adds `amount` to the value.
            #[inline]
            pub fn add(&self, amount: $number) {
                Access::<$wrapper>::add_to(self, |it| &it.0, 0, amount);
            }

            /// Subtracts `amount` from the value.
            #[inline]
            pub fn sub(&self, amount: $number) {
                self.add(amount.negated());
            }
        }
    };
}

/// Implements the constructors and methods of each gauge, and the methods of its `Local` form.
macro_rules! gauges {
    ($($wrapper:ident: $number:ty;)*) => {$(
        impl $wrapper {
            /// Creates a gauge that starts at `value`.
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
    /// Creates a flag that starts as `value`.
    pub const fn new(value: bool) -> Self {
        Self(Storage::one(value as u64))
    }

    /// Returns the current value.
    #[inline]
    pub fn get(&self) -> bool {
        self.0.load(0) != 0
    }

    /// Sets the flag to `value`.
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
