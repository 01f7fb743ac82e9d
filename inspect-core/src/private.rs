//! What generated code needs. None of it is public API.

pub use std::convert::AsRef;
pub use std::default::Default;
pub use std::fmt::{Debug, Display};
pub use std::option::Option::{None, Some};

use crate::mirror::slot::{Fields, Inspect, Slot};
use crate::properties::histogram::Histogram;
use crate::properties::local::Local;
use crate::properties::shapes::{Exponential, Linear, or_panic};
pub use crate::testing::{Expected, assert_tree};
pub use crate::writer::label::Field;

/// The node of a derived type.
#[inline(always)]
pub fn node(slot: Slot<'_>) -> Fields<'_> {
    slot.node()
}

/// Shows a derived field.
#[inline(always)]
pub fn field<T: Inspect + ?Sized>(fields: &mut Fields<'_>, field: &'static Field, value: &T) {
    fields.declared_value(field, value);
}

/// The slot of a derived field that is shown some other way.
#[inline(never)]
pub fn slot<'a>(fields: &'a mut Fields<'_>, field: &'static Field) -> Slot<'a> {
    fields.declared(field)
}

/// The slot for a `with` function.
#[inline]
pub fn lend(slot: Slot<'_>) -> Slot<'_> {
    slot.lend()
}

/// The fields for an `extra` function.
#[inline]
pub fn lend_fields<'a, 'f>(fields: &'a mut Fields<'f>) -> &'a mut Fields<'f> {
    fields.lend()
}

/// Shows a field marked `bytes`.
pub fn bytes<T: AsRef<[u8]> + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.bytes(value.as_ref());
}

/// Shows a field marked `redact`, without looking at it.
pub fn redact<T: ?Sized>(_: &T, slot: Slot<'_>) {
    slot.string("<redacted>");
}

/// Fails the build if `linear(…)` has an impossible shape. Doubles serve for every number type.
#[track_caller]
pub const fn check_linear([floor, step, buckets]: [f64; 3]) {
    or_panic(Linear::<f64>::new(floor, step, buckets as usize));
}

/// The same for `exponential(…)`.
#[track_caller]
pub const fn check_exponential([floor, step, multiplier, buckets]: [f64; 4]) {
    or_panic(Exponential::<f64>::new(floor, step, multiplier, buckets as usize));
}

macro_rules! shaped {
    ($trait:ident, $message:literal, $shape:ident($($parameter:ident),*)) => {
        /// A field that the attribute of this shape can make.
        #[diagnostic::on_unimplemented(message = $message, label = "this is `{Self}`")]
        pub trait $trait<Arguments> {
            /// An empty histogram.
            fn new(arguments: Arguments) -> Self;
        }

        #[diagnostic::do_not_recommend]
        impl<Arguments, H: $trait<Arguments>> $trait<Arguments> for Local<H> {
            fn new(arguments: Arguments) -> Self {
                Local::new(H::new(arguments))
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
