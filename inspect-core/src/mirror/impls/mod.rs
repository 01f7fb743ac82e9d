//! `Inspect` impls for the types of std and other crates.
//!
//! These impls must not block, except inside `Slot::blocking` or `Slot::blocking_in_place`.
//! `test-support/tests/foreign_calls.rs` lists the calls that they may make.

mod cells;
mod collections;
#[cfg(feature = "dashmap")]
mod dashmap;
mod pointers;
mod system;
#[cfg(feature = "tokio")]
mod tokio;
mod values;

/// Implements `Inspect` from a closure-like body, which must show only what the value holds.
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

/// Like `inspect_as!`, for types with one parameter `T` whose values are not shown.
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
