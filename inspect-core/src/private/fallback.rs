//! Picks how to show a field by the traits that its type has.
//!
//! `(&&&Probe(value)).__inspect_show(slot)` finds the first impl that applies, as it takes off one
//! reference after another.

use std::any::type_name;
use std::fmt::Debug;

use crate::mirror::slot::{Inspect, Slot};
pub use crate::writer::metadata::skipped::SkippedField;

/// A field, and what to say of it if it is left out.
pub struct Probe<'a, T: ?Sized>(pub &'a T, pub &'static SkippedField);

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
    /// The first choice.
    ByInspect for &&Probe<'_, T> where T: Inspect, |probe, slot| slot.value(probe.0);
    /// The second, if it is in scope.
    ByDebug for &Probe<'_, T> where T: Debug, |probe, slot| slot.debug(probe.0);
    /// The last.
    Skipped for Probe<'_, T> where T:, |probe, slot| slot.writer().list_skipped(probe.1, type_name::<T>());
}
