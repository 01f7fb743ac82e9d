//! The layouts of histograms.
//!
//! Slot 0 counts underflow, slots 1 to N the buckets, and slot N + 1 overflow.

use super::buckets::{Edges, Log2Table, Reciprocal};
use super::number::{Number, Word};
use crate::format::{MAX_ARRAY_SLOTS, array_display, buckets};

const OUTER_SLOTS: usize = 2;
const MAX_LINEAR_BUCKETS: usize = MAX_ARRAY_SLOTS - OUTER_SLOTS - 2;
const MAX_EXPONENTIAL_BUCKETS: usize = MAX_ARRAY_SLOTS - OUTER_SLOTS - 3;
const DEFAULT_BUCKETS: usize = 32;

/// Why a histogram cannot have the shape asked for.
///
/// ```
/// let error = inspect_core::Histogram::try_linear(0, 0, 10).unwrap_err();
/// assert_eq!(error.to_string(), "a histogram's step must be above zero");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ShapeError(&'static str);

macro_rules! ensure {
    ($holds:expr, $rule:literal) => {
        let true = ($holds) else { return Err(ShapeError($rule)) };
    };
}

/// `unwrap`, for constants.
#[track_caller]
pub(crate) const fn or_panic<S: Copy>(shape: Result<S, ShapeError>) -> S {
    match shape {
        Ok(shape) => shape,
        Err(ShapeError(reason)) => panic!("{}", reason),
    }
}

/// [`Linear`] or [`Exponential`].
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
    /// The type of the values, and of the counts.
    type Number: Number;
}

pub trait Buckets<T>: Copy + Send + Sync {
    const DISPLAY: u64;
    const DEFAULT: Self;

    /// The words before the counts.
    fn parameters(&self) -> impl AsRef<[u64]>;
    fn buckets(&self) -> usize;
    /// What its [`Octaves`] are to be made from, if it uses any.
    fn edges(&self) -> Option<Edges>;
    fn slot(&self, value: T, log2_table: Option<&Log2Table>) -> usize;
}

/// Buckets of equal width: bucket `i` counts from `floor + i * step` up to, but not including, the
/// next such edge. Values outside go to an underflow or an overflow bucket.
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
    reciprocal: Reciprocal,
}

/// Buckets that widen: the first counts from `floor` to `floor + step`, and each later edge is
/// `multiplier` times as far from the floor as the one before. A bucket excludes its upper edge.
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
    /// The floor, the step, the multiplier and the number of buckets.
    pub(crate) fn parts(self) -> (T, T, T, usize) {
        (self.floor, self.step, self.multiplier, self.buckets)
    }
}

/// What differs between integers and doubles.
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

            /// The quotient is only a guess: the rounded edges decide. NaN is below them all.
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

/// With no branch, since values fall on either side at random.
#[inline(always)]
fn zero_if(condition: bool, slot: usize) -> usize {
    slot & usize::from(condition).wrapping_sub(1)
}
