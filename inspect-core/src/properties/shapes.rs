//! The bucket layouts, or *shapes*, of histograms: [`Linear`] and [`Exponential`].
//!
//! A shape maps each value to a *slot*, which is an index into the histogram's counts. With N buckets, slot
//! 0 counts underflow, slots 1 to N are the buckets, and slot N + 1 counts overflow.

use super::buckets::{Edges, Log2Table, Reciprocal};
use super::number::{Number, Word};
use crate::format::{MAX_ARRAY_SLOTS, array_display, buckets};

/// The slots for underflow and overflow.
const OUTER_SLOTS: usize = 2;
// The array in the file also holds the shape's parameters: two if it is linear, and three if exponential.
const MAX_LINEAR_BUCKETS: usize = MAX_ARRAY_SLOTS - OUTER_SLOTS - 2;
const MAX_EXPONENTIAL_BUCKETS: usize = MAX_ARRAY_SLOTS - OUTER_SLOTS - 3;
const DEFAULT_BUCKETS: usize = 32;

/// The error returned when the arguments for a histogram's buckets are invalid. Its message names the broken
/// rule.
///
/// ```
/// let error = inspect_core::Histogram::try_linear(0, 0, 10).unwrap_err();
/// assert_eq!(error.to_string(), "a histogram's step must be above zero");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ShapeError(&'static str);

/// Returns a [`ShapeError`] with the message `$rule` unless the condition holds.
macro_rules! ensure {
    ($holds:expr, $rule:literal) => {
        let true = ($holds) else { return Err(ShapeError($rule)) };
    };
}

/// Unwraps a shape in a `const fn`, where `Result::unwrap` is not available.
#[track_caller]
pub(crate) const fn or_panic<S: Copy>(shape: Result<S, ShapeError>) -> S {
    match shape {
        Ok(shape) => shape,
        Err(ShapeError(reason)) => panic!("{}", reason),
    }
}

/// The bucket layout of a [`Histogram`](crate::Histogram): [`Linear`] or [`Exponential`]. Use it as a bound
/// in generic code.
///
/// ```
/// use inspect_core::{Histogram, Shape};
///
/// fn record_all<S: Shape<Number = u64>>(histogram: &Histogram<S>, values: &[u64]) {
///     values.iter().for_each(|&value| histogram.record(value));
/// }
/// record_all(&Histogram::linear(0, 10, 5), &[3, 14]);
/// ```
pub trait Shape: Buckets<Self::Number> {
    /// The type of the recorded values, which is also the type of the counts.
    type Number: Number;
}

/// The methods behind [`Shape`], which other crates cannot name.
pub trait Buckets<T>: Copy + Send + Sync {
    /// The code that tells readers which kind of histogram the array in the file holds.
    const DISPLAY: u64;
    const DEFAULT: Self;

    /// Returns the floor, the step and any multiplier, as they are stored before the counts in the file.
    fn parameters(&self) -> impl AsRef<[u64]>;
    fn buckets(&self) -> usize;
    /// Returns the edges to build a [`Log2Table`] from, if this shape uses one.
    fn edges(&self) -> Option<Edges>;
    /// Returns the slot that counts `value`. The result is the same without the table, but takes longer.
    fn slot(&self, value: T, log2_table: Option<&Log2Table>) -> usize;
}

/// A histogram shape with buckets of equal width, for values in a known, narrow range.
///
/// Bucket `i` counts the values from `floor + i * step` up to, but not including, the next bucket's start.
/// Values outside all buckets are counted as underflow or overflow. For values that span orders of
/// magnitude, use [`Exponential`].
///
/// ```
/// use inspect_core::{Histogram, Linear};
///
/// let celsius: Histogram<Linear<i64>> = Histogram::linear_i64(-10, 10, 2);
/// celsius.record(-1);
/// assert_eq!(celsius.counts(), [0, 1, 0, 0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Linear<T = u64> {
    floor: T,
    step: T,
    buckets: usize,
    /// Used only for integers.
    reciprocal: Reciprocal,
}

/// A histogram shape with buckets that widen, for values that span orders of magnitude, such as latencies.
///
/// The first bucket counts the values from `floor` to `floor + step`, and each later edge is `multiplier`
/// times as far from the floor as the one before. A bucket excludes its upper edge. Values outside all
/// buckets are counted as underflow or overflow. For even resolution over a narrow range, use [`Linear`].
///
/// ```
/// use inspect_core::{Exponential, Histogram};
///
/// let bytes: Histogram<Exponential> = Histogram::exponential(0, 2, 2, 5);
/// (0..100).for_each(|value| bytes.record(value));
/// assert_eq!(bytes.counts(), [0, 2, 2, 4, 8, 16, 68]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Exponential<T = u64> {
    floor: T,
    step: T,
    multiplier: T,
    buckets: usize,
}

#[cfg(feature = "metrics")]
impl<T> Exponential<T> {
    /// Returns the floor, the step, the multiplier and the number of buckets.
    pub(crate) fn parts(self) -> (T, T, T, usize) {
        (self.floor, self.step, self.multiplier, self.buckets)
    }
}

/// Implements the parts of both shapes that differ between integers and doubles: validating the parameters
/// (`prepare` and `check`), and finding a value's slot (`find`).
macro_rules! arithmetic {
    (integer $type:ty) => {
        impl Linear<$type> {
            const fn prepare(
                _floor: $type,
                step: $type,
                buckets: usize,
            ) -> Result<Reciprocal, ShapeError> {
                Ok(Reciprocal::new(step as u64, buckets))
            }

            #[inline(always)]
            fn find(&self, value: $type, _: Option<&Log2Table>) -> usize {
                let offset = value.wrapping_sub(self.floor) as u64;
                let slot = self.reciprocal.slot(offset, self.step as u64, self.buckets);
                zero_if(value < self.floor, slot)
            }
        }

        impl Exponential<$type> {
            const fn check(
                _floor: $type,
                _step: $type,
                _multiplier: $type,
            ) -> Result<(), ShapeError> {
                Ok(())
            }

            #[inline(always)]
            fn widening_edges(&self) -> Option<Edges> {
                Some(Edges {
                    step: self.step as u64,
                    multiplier: self.multiplier as u64,
                    buckets: self.buckets,
                })
            }

            #[inline(always)]
            fn find(&self, value: $type, log2_table: Option<&Log2Table>) -> usize {
                let offset = value.wrapping_sub(self.floor) as u64;
                let slot = match log2_table {
                    Some(log2_table) => log2_table.slot(offset),
                    None => self.widening_edges().map_or(0, |edges| edges.slot(offset)),
                };
                zero_if(value < self.floor, slot)
            }
        }
    };
    (double $type:ty) => {
        impl Linear<$type> {
            const fn prepare(
                floor: $type,
                step: $type,
                buckets: usize,
            ) -> Result<Reciprocal, ShapeError> {
                ensure!(
                    floor.is_finite() && step.is_finite(),
                    "a histogram's floor and step must be finite"
                );
                Ok(Reciprocal::new(1, buckets))
            }

            /// Estimates the slot by division, then corrects it against the rounded edges, which are
            /// authoritative. NaN is below every edge.
            #[inline]
            fn find(&self, value: $type, _: Option<&Log2Table>) -> usize {
                let is_past =
                    |edge| value >= buckets::linear_double_edge(self.floor, self.step, edge);
                let mut slot =
                    (((value - self.floor) / self.step + 1.0) as usize).min(self.buckets + 1);
                while slot > 0 && !is_past(slot - 1) {
                    slot -= 1;
                }
                while slot <= self.buckets && is_past(slot) {
                    slot += 1;
                }
                slot
            }
        }

        impl Exponential<$type> {
            const fn check(floor: $type, step: $type, multiplier: $type) -> Result<(), ShapeError> {
                let is_finite = floor.is_finite() && step.is_finite() && multiplier.is_finite();
                ensure!(is_finite, "a histogram's floor, step and multiplier must be finite");
                Ok(())
            }

            #[inline(always)]
            fn widening_edges(&self) -> Option<Edges> {
                None
            }

            #[inline]
            fn find(&self, value: $type, _: Option<&Log2Table>) -> usize {
                let edges =
                    buckets::exponential_double_edges(self.floor, self.step, self.multiplier);
                edges.take(self.buckets + 1).take_while(|&edge| value >= edge).count()
            }
        }
    };
}

/// Implements the constructors and traits of both shapes, for each number type.
macro_rules! shapes {
    ($($kind:ident $type:ty),*) => {$(
        arithmetic!($kind $type);

        impl Linear<$type> {
            #[inline(always)]
            fn widening_edges(&self) -> Option<Edges> {
                None
            }

            pub(crate) const fn new(floor: $type, step: $type, buckets: usize) -> Result<Self, ShapeError> {
                ensure!(step > 0 as $type, "a histogram's step must be above zero");
                ensure!(1 <= buckets && buckets <= MAX_LINEAR_BUCKETS, "a linear histogram must have 1 to 250 buckets");
                match Self::prepare(floor, step, buckets) {
                    Ok(reciprocal) => Ok(Self { floor, step, buckets, reciprocal }),
                    Err(error) => Err(error),
                }
            }
        }

        impl Exponential<$type> {
            pub(crate) const fn new(floor: $type, step: $type, multiplier: $type, buckets: usize) -> Result<Self, ShapeError> {
                ensure!(step > 0 as $type, "a histogram's step must be above zero");
                ensure!(multiplier > 1 as $type, "a histogram's multiplier must be above one");
                ensure!(1 <= buckets && buckets <= MAX_EXPONENTIAL_BUCKETS, "an exponential histogram must have 1 to 249 buckets");
                match Self::check(floor, step, multiplier) {
                    Ok(()) => Ok(Self { floor, step, multiplier, buckets }),
                    Err(error) => Err(error),
                }
            }
        }

        shapes!(@common Linear<$type>, LINEAR, [floor, step], [0 as $type, 1 as $type]);
        shapes!(@common Exponential<$type>, EXPONENTIAL, [floor, step, multiplier], [0 as $type, 1 as $type, 2 as $type]);
    )*};
    (@common $shape:ident<$type:ty>, $display:ident, [$($parameter:ident),*], [$($default:expr),*]) => {
        impl Shape for $shape<$type> {
            type Number = $type;
        }

        impl Buckets<$type> for $shape<$type> {
            const DISPLAY: u64 = array_display::$display;
            const DEFAULT: Self = or_panic(Self::new($($default,)* DEFAULT_BUCKETS));

            fn parameters(&self) -> impl AsRef<[u64]> {
                [$(self.$parameter.to_word()),*]
            }

            fn buckets(&self) -> usize {
                self.buckets
            }

            #[inline(always)]
            fn edges(&self) -> Option<Edges> {
                self.widening_edges()
            }

            #[inline(always)]
            fn slot(&self, value: $type, log2_table: Option<&Log2Table>) -> usize {
                self.find(value, log2_table)
            }
        }
    };
}

shapes!(integer u64, integer i64, double f64);

/// Returns 0 if `condition` holds, and otherwise `slot`. It avoids a branch, which would be unpredictable.
#[inline(always)]
fn zero_if(condition: bool, slot: usize) -> usize {
    slot & usize::from(condition).wrapping_sub(1)
}
