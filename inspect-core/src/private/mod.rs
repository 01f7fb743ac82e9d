//! Support for the code that the derives and `assert_tree!` generate. It is exported as
//! `__private`, and none of it is public API.

pub mod fallback;
mod formats;
mod shaped;

pub use std::convert::AsRef;
pub use std::default::Default;
pub use std::fmt::{Debug, Display, Formatter, Result as FmtResult};
pub use std::option::Option::{None, Some};

pub use self::formats::*;
pub use self::shaped::*;
pub use crate::labels::write_labels;
pub use crate::mirror::containers::{
    Countable, DisplayKey, Elements, Innermost, Length, Liveness, Outermost,
};
use crate::mirror::slot::{Fields, Inspect, Slot};
pub use crate::testing::{Expected, assert_tree};
pub use crate::writer::names::entry_name::Field;
pub use crate::writer::names::units::Variants;

/// Starts the node of a derived type.
#[inline(always)]
pub fn node(slot: Slot<'_>) -> Fields<'_> {
    slot.node()
}

/// Shows the variant of a derived enum.
#[inline]
pub fn variant(slot: Slot<'_>, variants: &Variants, name: &str) {
    slot.variant_of(variants, name);
}

/// Shows a derived field.
#[inline(always)]
pub fn field<T: Inspect + ?Sized>(fields: &mut Fields<'_>, field: &'static Field, value: &T) {
    fields.declared_value(field, value);
}

/// Returns the slot for a derived field that an attribute shows in another way.
#[inline(never)]
pub fn slot<'a>(fields: &'a mut Fields<'_>, field: &'static Field) -> Slot<'a> {
    fields.declared(field)
}
