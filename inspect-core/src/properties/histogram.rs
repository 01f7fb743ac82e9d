//! Histograms and their timers.

use std::fmt;
use std::time::Duration;

use super::local::Local;
use super::number::Word;
use super::shapes::{Exponential, Linear, Shape, ShapeError, or_panic};
use super::storage::Many;
use crate::format::metadata::Meaning;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::clock::{self, Instant};
use crate::writer::anchor::{ArrayShape, NumbersAnchor};

/// Counts values by bucket. Recording an integer is one atomic write.
///
/// The shape is [`Linear`] or [`Exponential`], over `u64`, `i64` or `f64`. Counts have the same
/// type as the values, so recording a double is a compare-and-swap loop; NaN counts as underflow.
/// No sum is kept, since that would be a second write.
///
/// `Default` gives 32 buckets from 0, with a step of 1 and, if exponential, a multiplier of 2.
///
/// ```
/// use inspect_core::{Histogram, Linear};
///
/// static LATENCY_US: Histogram<Linear> = Histogram::linear(0, 50, 3);
/// LATENCY_US.record(70);
/// LATENCY_US.record(9_000);
/// assert_eq!(LATENCY_US.counts(), [0, 0, 1, 0, 1]);
/// ```
pub struct Histogram<S: Shape> {
    counts: Many,
    pub(super) shape: S,
}

macro_rules! constructors {
    ($($shape:ident<$number:ty>: $new:ident, $try_new:ident($($parameter:ident),*), $rules:literal;)*) => {$(
        impl Histogram<$shape<$number>> {
            #[doc = concat!("An empty [`", stringify!($shape), "`] histogram of `", stringify!($number), "`.")]
            ///
            /// # Panics
            ///
            #[doc = concat!("Unless ", $rules, ".")]
            #[track_caller]
            pub const fn $new($($parameter: $number,)* buckets: usize) -> Self {
                Self { shape: or_panic($shape::<$number>::new($($parameter,)* buckets)), counts: counts_for(buckets) }
            }

            #[doc = concat!("As [`", stringify!($new), "`](Self::", stringify!($new), "), for a shape that is not known to be sound.")]
            ///
            /// # Errors
            ///
            #[doc = concat!("Unless ", $rules, ".")]
            pub fn $try_new($($parameter: $number,)* buckets: usize) -> Result<Self, ShapeError> {
                $shape::<$number>::new($($parameter,)* buckets).map(Self::with_shape)
            }
        }
    )*};
}

constructors! {
    Linear<u64>: linear, try_linear(floor, step), "`step` is above 0 and there are 1 to 250 buckets";
    Linear<i64>: linear_i64, try_linear_i64(floor, step), "`step` is above 0 and there are 1 to 250 buckets";
    Linear<f64>: linear_f64, try_linear_f64(floor, step), "all is finite, `step` is above 0 and there are 1 to 250 buckets";
    Exponential<u64>: exponential, try_exponential(floor, step, multiplier),
        "`step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
    Exponential<i64>: exponential_i64, try_exponential_i64(floor, step, multiplier),
        "`step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
    Exponential<f64>: exponential_f64, try_exponential_f64(floor, step, multiplier),
        "all is finite, `step` is above 0, `multiplier` is above 1 and there are 1 to 249 buckets";
}

/// Counts for the buckets, underflow and overflow.
const fn counts_for(buckets: usize) -> Many {
    Many::many(buckets + 2)
}

impl<S: Shape> Histogram<S> {
    pub(crate) fn with_shape(shape: S) -> Self {
        Self { counts: counts_for(shape.buckets()), shape }
    }
}

macro_rules! methods {
    ($type:ty, $add:ident $(, $inner:ident)?) => {
        impl<S: Shape> $type {
            /// Counts one value.
            #[inline]
            pub fn record(&self, value: S::Number) {
                let Histogram { counts, shape } = &(*self)$(.$inner)?;
                counts.at(shape.slot(value), |word| S::Number::ONE.$add(word));
            }

            /// Counts a value `times` times, still in one write.
            #[inline]
            pub fn record_many(&self, value: S::Number, times: S::Number) {
                let Histogram { counts, shape } = &(*self)$(.$inner)?;
                counts.at(shape.slot(value), move |word| times.$add(word));
            }

            /// The count of underflow, of each bucket, and of overflow.
            pub fn counts(&self) -> Vec<S::Number> {
                let counts = &self$(.$inner)?.counts;
                (0..counts.len()).map(|slot| S::Number::from_word(counts.load(slot))).collect()
            }

            /// Records the microseconds from now until the guard drops.
            pub fn timer(&self) -> Timer<'_, Self> {
                self.timer_in(Duration::from_micros(1))
            }

            /// Records the time from now until the guard drops, as a multiple of `unit`.
            pub fn timer_in(&self, unit: Duration) -> Timer<'_, Self> {
                let record = |histogram: &Self, elapsed, unit| histogram.record(Word::from_ratio(elapsed, unit));
                Timer { histogram: self, record, unit, started: clock::instant() }
            }
        }
    };
}

methods!(Histogram<S>, add_shared);
methods!(Local<Histogram<S>>, add_exclusive, inner);

impl<S: Shape> Inspect for Histogram<S> {
    fn mirror(&self, slot: Slot<'_>) {
        self.counts.mirror(slot, Meaning::Plain, || {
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

/// Records in a histogram how long it lived.
///
/// ```
/// let latency_us = inspect_core::Histogram::exponential(0, 10, 2, 20);
/// {
///     let _timer = latency_us.timer();
///     // The work to time.
/// }
/// assert_eq!(latency_us.counts().iter().sum::<u64>(), 1);
/// ```
#[derive(Debug)]
#[must_use = "the time is recorded when this is dropped; bind it to a name"]
pub struct Timer<'a, H> {
    histogram: &'a H,
    record: fn(&H, Duration, Duration),
    unit: Duration,
    started: Instant,
}

impl<H> Timer<'_, H> {
    /// Ends the timer without recording anything.
    pub fn cancel(self) {
        std::mem::forget(self);
    }
}

impl<H> Drop for Timer<'_, H> {
    fn drop(&mut self) {
        if clock::EXISTS {
            (self.record)(self.histogram, clock::instant() - self.started, self.unit);
        }
    }
}
