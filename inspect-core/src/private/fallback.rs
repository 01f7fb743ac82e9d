//! Autoref specialisation for `#[inspect(fallback = …)]`, which chooses how to show a field by the
//! traits that its type implements.
//!
//! Generated code calls `(&&&Probe(…)).__inspect_show(slot)`. Method resolution removes one
//! reference after another, and so finds the first of [`ByInspect`], [`ByDebug`] and [`Skipped`]
//! that applies.

use std::any::type_name;
use std::fmt::Debug;
use std::marker::PhantomData;

use crate::mirror::slot::{Inspect, Slot};
pub use crate::writer::metadata::skipped::SkippedField;

/// A field's value, the record that lists the field if it is skipped, and whether other bounds might
/// get it shown.
pub struct Probe<'a, T: ?Sized>(pub &'a T, pub &'static SkippedField, pub bool);

/// Marks a generic type that derives `Inspect`, whether or not its bounds hold.
pub trait Derived {}

/// Finds out whether `T` is [`Derived`], through `(&&TypeProbe::<T>::NEW).__inspect_is_derived()`.
pub struct TypeProbe<T: ?Sized>(PhantomData<T>);

impl<T: ?Sized> TypeProbe<T> {
    /// The only value.
    pub const NEW: Self = Self(PhantomData);
}

/// The first choice for a [`TypeProbe`].
pub trait IsDerived {
    /// Returns `true`.
    #[inline]
    fn __inspect_is_derived(&self) -> bool {
        true
    }
}

impl<T: Derived + ?Sized> IsDerived for &TypeProbe<T> {}

/// The last resort for a [`TypeProbe`].
pub trait IsNotDerived {
    /// Returns `false`.
    #[inline]
    fn __inspect_is_derived(&self) -> bool {
        false
    }
}

impl<T: ?Sized> IsNotDerived for TypeProbe<T> {}

macro_rules! ways {
    ($($(#[$doc:meta])* $way:ident for $type:ty where T: $($bound:ident)?, |$probe:ident, $slot:ident| $show:expr;)*) => {$(
        $(#[$doc])*
        pub trait $way {
            /// Shows the field.
            fn __inspect_show(&self, slot: Slot<'_>);
        }

        impl<T: ?Sized $(+ $bound)?> $way for $type {
            #[inline]
            fn __inspect_show(&self, $slot: Slot<'_>) {
                let $probe = self;
                $show;
            }
        }
    )*};
}

ways! {
    /// The first choice: shows the field with its `Inspect` impl.
    ByInspect for &&Probe<'_, T> where T: Inspect, |probe, slot| slot.value(probe.0);
    /// The second choice: shows the field's `Debug` form. Only `fallback = "debug"` imports this.
    ByDebug for &Probe<'_, T> where T: Debug, |probe, slot| slot.debug(probe.0);
    /// The last resort: omits the field, and lists it as skipped.
    Skipped for Probe<'_, T> where T:, |probe, slot| slot.writer().list_skipped(probe.1, type_name::<T>(), probe.2);
}
