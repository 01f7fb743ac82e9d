//! `Inspect` for the types of other crates.

mod cells;
mod collections;
#[cfg(feature = "dashmap")]
mod dashmap;
mod pointers;
mod system;
#[cfg(feature = "tokio")]
mod tokio;
mod values;

/// Implements `Inspect` for types that show only themselves.
macro_rules! inspect_as {
    ($($(#[$cfg:meta])? $type:ty $(, $others:ty)* => |$value:ident, $slot:ident| $body:expr;)*) => {$(
        $(#[$cfg])?
        impl Inspect for $type {
            #[inline]
            fn mirror(&self, $slot: Slot<'_>) {
                let $value = self;
                $body;
            }

            $crate::mirror::shows_only_itself!();
        }
        $(inspect_as!($others => |$value, $slot| $body;);)*
    )*};
}
use inspect_as;

/// The same for types with one parameter, of which nothing is shown.
macro_rules! inspect_for_any {
    ($($($type:ty),+ => |$value:ident, $slot:ident| $body:expr;)*) => {$($(
        impl<T> Inspect for $type {
            fn mirror(&self, $slot: Slot<'_>) {
                let $value = self;
                $body;
            }

            $crate::mirror::shows_only_itself!();
        }
    )+)*};
}
use inspect_for_any;
