//! What generated code and the `inspect` command need. None of it is public API.

pub use std::convert::AsRef;
pub use std::default::Default;
pub use std::fmt::{Debug, Display};
pub use std::option::Option::{None, Some};

pub use crate::mirror::Field;
pub use crate::properties::shapes::or_panic;
pub use crate::reader::programs::{Program, programs, run_directory};
pub use crate::testing::{Expected, assert_tree};
use crate::{Exponential, Fields, Histogram, Linear, Local, Shape, Slot};

pub use crate::format::metadata::{NODE as METADATA_NODE, UNIX_SECONDS};

/// Bit layouts, for the commands that show blocks.
pub mod format {
    pub use crate::format::*;
}

/// The slot of a derived field.
#[inline]
pub fn slot<'a>(fields: &'a mut Fields<'_>, field: &'static Field) -> Slot<'a> {
    fields.declared(field)
}

/// Shows a field marked `bytes`.
pub fn bytes<T: AsRef<[u8]> + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.bytes(value.as_ref());
}

/// Shows a field marked `redact`, without looking at it.
pub fn redact<T: ?Sized>(_: &T, slot: Slot<'_>) {
    slot.string("<redacted>");
}

macro_rules! shaped {
    ($($trait:ident, $shape:ident, $message:literal;)*) => {$(
        /// A field that the attribute of this shape can make.
        #[diagnostic::on_unimplemented(message = $message, label = "this is `{Self}`")]
        pub trait $trait {
            /// The histogram's shape.
            type Shape;
            /// An empty histogram.
            fn with_shape(shape: Self::Shape) -> Self;
        }

        impl<T> $trait for Histogram<$shape<T>> where $shape<T>: Shape {
            type Shape = $shape<T>;

            fn with_shape(shape: $shape<T>) -> Self {
                Histogram::with_shape(shape)
            }
        }

        impl<T> $trait for Local<Histogram<$shape<T>>> where $shape<T>: Shape {
            type Shape = $shape<T>;

            fn with_shape(shape: $shape<T>) -> Self {
                Local::new(Histogram::with_shape(shape))
            }
        }
    )*};
}

shaped! {
    LinearField, Linear, "`linear(…)` needs a field of type `Histogram<Linear>`";
    ExponentialField, Exponential, "`exponential(…)` needs a field of type `Histogram<Exponential>`";
}
