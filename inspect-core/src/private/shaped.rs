//! Constructors for histogram fields marked `linear(…)` or `exponential(…)`, which the `Default`
//! impl from `#[inspect(default)]` calls.

use crate::properties::histogram::Histogram;
use crate::properties::local::Local;
use crate::properties::shapes::{Exponential, Linear, Shape, or_panic};
use crate::properties::sharded::{Shardable, Sharded};
use crate::properties::summed::Summed;

/// Fails the build if the arguments of `linear(…)` are invalid. They are checked as `f64`, whatever
/// the histogram's number type.
#[track_caller]
pub const fn check_linear([floor, step, buckets]: [f64; 3]) {
    or_panic(Linear::<f64>::new(floor, step, buckets as usize));
}

/// Fails the build if the arguments of `exponential(…)` are invalid.
#[track_caller]
pub const fn check_exponential([floor, step, multiplier, buckets]: [f64; 4]) {
    or_panic(Exponential::<f64>::new(floor, step, multiplier, buckets as usize));
}

macro_rules! shaped {
    ($trait:ident, $message:literal, $shape:ident($($parameter:ident),*)) => {
        /// A field type that can be built from the arguments of this shape's attribute.
        #[diagnostic::on_unimplemented(message = $message, label = "this is `{Self}`")]
        pub trait $trait<Arguments> {
            /// Creates an empty histogram.
            fn new(arguments: Arguments) -> Self;
        }

        #[diagnostic::do_not_recommend]
        impl<Arguments, H: $trait<Arguments>> $trait<Arguments> for Local<H> {
            fn new(arguments: Arguments) -> Self {
                Local::new(H::new(arguments))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<Arguments, H: $trait<Arguments> + Shardable> $trait<Arguments> for Sharded<H> {
            fn new(arguments: Arguments) -> Self {
                Sharded::new(H::new(arguments))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<Arguments, S: Shape> $trait<Arguments> for Summed<Histogram<S>>
        where
            Histogram<S>: $trait<Arguments>,
        {
            fn new(arguments: Arguments) -> Self {
                Summed::new($trait::new(arguments))
            }
        }

        shaped!(@number u64, $trait, $shape($($parameter),*));
        shaped!(@number i64, $trait, $shape($($parameter),*));
        shaped!(@number f64, $trait, $shape($($parameter),*));
    };
    (@number $number:ty, $trait:ident, $shape:ident($($parameter:ident),*)) => {
        #[diagnostic::do_not_recommend]
        impl $trait<($(shaped!(@type_of $parameter $number),)* usize)> for Histogram<$shape<$number>> {
            fn new(($($parameter,)* buckets): ($(shaped!(@type_of $parameter $number),)* usize)) -> Self {
                Self::with_shape(or_panic($shape::<$number>::new($($parameter,)* buckets)))
            }
        }
    };
    (@type_of $parameter:ident $number:ty) => { $number };
}

shaped!(LinearField, "`linear(…)` needs a field of type `Histogram<Linear>`", Linear(floor, step));
shaped!(
    ExponentialField,
    "`exponential(…)` needs a field of type `Histogram<Exponential>`",
    Exponential(floor, step, multiplier)
);
