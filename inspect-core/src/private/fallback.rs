//! Picks how to show a field by the traits that its type has.
//!
//! `(&&&Probe(value)).__inspect_show(slot)` finds the first impl that applies, as it takes off one
//! reference after another.

use std::fmt::Debug;

use crate::mirror::slot::{Inspect, Slot};

/// A field.
pub struct Probe<'a, T: ?Sized>(pub &'a T);

macro_rules! ways {
    ($($(#[$doc:meta])* $way:ident for $type:ty where T: $($bound:ident)?, |$value:pat_param, $slot:pat_param| $show:expr;)*) => {$(
        $(#[$doc])*
        pub trait $way {
            /// Shows the field.
            fn __inspect_show(&self, slot: Slot<'_>);
        }

        impl<T: ?Sized $(+ $bound)?> $way for $type {
            #[inline]
            fn __inspect_show(&self, $slot: Slot<'_>) {
                let $value = self.0;
                $show;
            }
        }
    )*};
}

ways! {
    /// The first choice.
    ByInspect for &&Probe<'_, T> where T: Inspect, |value, slot| slot.value(value);
    /// The second, if it is in scope.
    ByDebug for &Probe<'_, T> where T: Debug, |value, slot| slot.debug(value);
    /// The last.
    Skipped for Probe<'_, T> where T:, |_, _| {};
}
