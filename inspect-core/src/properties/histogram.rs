//! [`Histogram`], and the macro that gives its methods to the [`Local`](crate::Local),
//! [`Sharded`](crate::Sharded) and [`Summed`](crate::Summed) forms too.

use std::fmt;

use super::access::Access;
use super::buckets::Log2Table;
use super::local::Local;
use super::number::Word;
use super::shapes::{Exponential, Linear, Shape, ShapeError, or_panic};
use super::sharded::{Shard, Sharded, debug_by};
use super::storage::ArrayStorage;
use crate::concurrency::once::{ArcRef, OnceArc};
use crate::format::metadata::ValueKind;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::tree::anchor::{ArrayShape, NumbersAnchor};

/// A histogram, which counts values by bucket and publishes each one at once. Use it for latencies and
/// sizes.
///
/// The shape `S` is [`Linear`] or [`Exponential`], over `u64`, `i64` or `f64`. Recording an integer is one
/// atomic write. The counts have the same type as the values, so recording an `f64` is a compare-and-swap
/// loop. NaN counts as underflow.
///
/// A histogram keeps no sum, because that would cost a second write. If you need the sum or the mean, wrap
/// it in [`Summed`](crate::Summed). If many threads record at once, wrap it in [`Sharded`].
///
/// `Histogram::default()` has 32 buckets that start at 0, with a step of 1 and, if they are exponential, a
/// multiplier of 2.
///
/// ```
/// use inspect_core::{Histogram, Linear};
///
/// static LATENCY_US: Histogram<Linear> = Histogram::linear(0, 50, 3);
/// LATENCY_US.record(70);
/// LATENCY_US.record(9_000);
/// assert_eq!(LATENCY_US.counts(), [0, 0, 1, 0, 1]);
/// ```
#[doc(alias("distribution", "percentile", "quantile"))]
pub struct Histogram<S: Shape> {
    pub(super) counts: ArrayStorage,
    pub(super) shape: S,
    /// Set when the histogram is attached, if its shape is exponential over integers.
    log2_table: OnceArc<Log2Table>,
}

/// Defines a panicking and a fallible constructor for each shape. `$rules` documents the valid arguments.
macro_rules! constructors {
    ($($shape:ident<$number:ty>: $new:ident, $try_new:ident($($parameter:ident),*), $rules:literal;)*) => {$(
        impl Histogram<$shape<$number>> {
            #[doc = concat!("Creates an empty histogram of `", stringify!($number), "` values with [`", stringify!($shape), "`] buckets.")]
            ///
            /// # Panics
            ///
            #[doc = concat!("Panics unless ", $rules, ".")]
            #[track_caller]
            pub const fn $new($($parameter: $number,)* buckets: usize) -> Self {
                Self { shape: or_panic($shape::<$number>::new($($parameter,)* buckets)), counts: counts_for(buckets), log2_table: OnceArc::new() }
            }

            #[doc = concat!("Creates a histogram like [`", stringify!($new), "`](Self::", stringify!($new), "), but returns an error for invalid arguments.")]
            ///
            /// # Errors
            ///
            #[doc = concat!("Returns a [`ShapeError`] unless ", $rules, ".")]
            pub fn $try_new($($parameter: $number,)* buckets: usize) -> Result<Self, ShapeError> {
                $shape::<$number>::new($($parameter,)* buckets).map(Self::with_shape)
            }
        }
    )*};
}

constructors! {
    Linear<u64>: linear, try_linear(floor, step), "`step` is above 0 and there are 1 to 250 buckets";
    Linear<i64>: linear_i64, try_linear_i64(floor, step), "`step` is above 0 and there are 1 to 250 buckets";
    Linear<f64>: linear_f64, try_linear_f64(floor, step), "all arguments are finite, `step` is above 0 and there are 1 to 250 buckets";
    Exponential<u64>: exponential, try_exponential(floor, step, multiplier),
        "`step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
    Exponential<i64>: exponential_i64, try_exponential_i64(floor, step, multiplier),
        "`step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
    Exponential<f64>: exponential_f64, try_exponential_f64(floor, step, multiplier),
        "all arguments are finite, `step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
}

/// Creates storage for the buckets' counts, plus one count for underflow and one for overflow.
const fn counts_for(buckets: usize) -> ArrayStorage {
    ArrayStorage::with_len(buckets + 2)
}

impl<S: Shape> Histogram<S> {
    pub(crate) fn with_shape(shape: S) -> Self {
        Self { counts: counts_for(shape.buckets()), shape, log2_table: OnceArc::new() }
    }

    #[cfg(feature = "metrics")]
    pub(crate) fn shape(&self) -> S {
        self.shape
    }

    /// Adds `times` to one count, for a caller that has chosen the slot itself.
    #[cfg(feature = "metrics")]
    #[inline]
    pub(crate) fn add_to_slot(&self, slot: usize, times: S::Number) {
        Access::<Self>::add_to(self, |it| &it.counts, slot, times);
    }

    /// Returns the index of the count for `value`, or `None` if the shape needs a [`Log2Table`] and has none
    /// yet.
    #[inline(always)]
    pub(super) fn slot(&self, value: S::Number) -> Option<usize> {
        let log2_table =
            if self.shape.edges().is_some() { Some(self.log2_table.get()?) } else { None };
        Some(self.shape.slot(value, log2_table.map(ArcRef::into_ref)))
    }
}

/// Implements the recording methods for `$type`, which implements `Access<$wrapper>`.
///
/// `$path` is the field path from the `$wrapper` to its `Histogram`. `$sum` is the wrapper's field for the
/// sum, if it keeps one.
macro_rules! methods {
    (@add $it:ident, $wrapper:ty, [$($path:tt)*], $slot:ident, $value:ident, $times:ident) => {
        Access::<$wrapper>::add_to($it, |it| &it$($path)*.counts, $slot, $times)
    };
    (@add $it:ident, $wrapper:ty, [$($path:tt)*], $slot:ident, $value:ident, $times:ident, $sum:ident) => {
        Access::<$wrapper>::add_to_both($it, |it| (&it$($path)*.counts, &it.$sum), $slot, [$times, $value.times($times)])
    };
    ($type:ty, $wrapper:ty, [$($path:tt)*] $(, $sum:ident)?) => {
        impl<S: Shape> $type {
            /// Records `value`, by adding one to the count of its bucket.
            #[inline]
            #[doc(alias("observe"))]
            pub fn record(&self, value: S::Number) {
                self.record_many(value, S::Number::ONE);
            }

            /// Records `value` as if it had occurred `times` times, at the cost of recording it once.
            #[inline]
            pub fn record_many(&self, value: S::Number, times: S::Number) {
                match Access::<$wrapper>::wrapper(self)$($path)*.slot(value) {
                    Some(slot) => methods!(@add self, $wrapper, [$($path)*], slot, value, times $(, $sum)?),
                    None => self.record_unattached(value, times),
                }
            }

            /// Records a value without the lookup table. This does the addition too, so that the fast path
            /// needs no stack frame.
            #[cold]
            #[inline(never)]
            fn record_unattached(&self, value: S::Number, times: S::Number) {
                let slot = Access::<$wrapper>::wrapper(self)$($path)*.shape.slot(value, None);
                methods!(@add self, $wrapper, [$($path)*], slot, value, times $(, $sum)?);
            }

            /// Returns the counts in order: underflow, each bucket, and overflow.
            pub fn counts(&self) -> Vec<S::Number> {
                let count = |slot| Access::<$wrapper>::total(self, |it| &it$($path)*.counts, slot);
                (0..Access::<$wrapper>::wrapper(self)$($path)*.counts.len()).map(count).collect()
            }

            /// Starts a timer that records the elapsed time in microseconds when it is dropped.
            #[inline]
            #[doc(alias("start_timer"))]
            pub fn timer(&self) -> $crate::properties::timer::Timer<'_, Self> {
                self.timer_in(std::time::Duration::from_micros(1))
            }

            /// Starts a timer that records the elapsed time, as a multiple of `unit`, when it is dropped.
            #[inline]
            pub fn timer_in(&self, unit: std::time::Duration) -> $crate::properties::timer::Timer<'_, Self> {
                let record = |it: &Self, elapsed, unit| it.record(Word::from_ratio(elapsed, unit));
                $crate::properties::timer::Timer::start(self, unit, record)
            }
        }
    };
}
pub(super) use methods;

methods!(Histogram<S>, Histogram<S>, []);
methods!(Local<Histogram<S>>, Histogram<S>, []);
methods!(Sharded<Histogram<S>>, Histogram<S>, []);
debug_by!(counts: [S: Shape] Histogram<S>);

const _: () = assert!(
    size_of::<Histogram<Exponential>>() < 128,
    "a histogram is stored inline in the user's struct, so it must stay small"
);

impl<S: Shape> Shard for Histogram<S> {
    fn empty(&self) -> Self {
        Self::with_shape(self.shape)
    }
}

impl<S: Shape> Inspect for Histogram<S> {
    fn mirror(&self, slot: Slot<'_>) {
        self.counts.mirror(slot, ValueKind::Plain, || {
            if let Some(edges) = self.shape.edges() {
                self.log2_table.get_or_init(|| Log2Table::shared(edges));
            }
            let parameters = self.shape.parameters().as_ref().into();
            let shape =
                ArrayShape { entry_type: S::Number::BLOCK_TYPE, display: S::DISPLAY, parameters };
            NumbersAnchor::array(shape, self.counts.len())
        });
    }

    shows_only_itself!();
}

impl<S: Shape> Default for Histogram<S> {
    fn default() -> Self {
        Self::with_shape(S::DEFAULT)
    }
}

impl<S: Shape> fmt::Debug for Histogram<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Histogram").field(&self.counts()).finish()
    }
}
