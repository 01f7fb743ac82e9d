//! The attributes that say how a value is shown.

use std::fmt::{self, Debug};

use crate::mirror::containers::{Countable, DisplayKey, Elements, KeyFormat, Length, Liveness};
use crate::mirror::slot::{Fields, Inspect, Slot};

/// The slot for a `with` function.
#[inline]
pub fn lend(slot: Slot<'_>) -> Slot<'_> {
    slot.for_user_code()
}

/// The fields for an `extra` function.
#[inline]
pub fn lend_fields<'a, 'f>(fields: &'a mut Fields<'f>) -> &'a mut Fields<'f> {
    fields.for_user_code()
}

/// Shows a field marked `bytes`.
pub fn bytes<T: AsRef<[u8]> + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.bytes(value.as_ref());
}

/// Shows a field marked `redact`, without looking at it.
pub fn redact<T: ?Sized>(_: &T, slot: Slot<'_>) {
    slot.string("<redacted>");
}

/// Shows a field marked `len`.
pub fn len<T: Length + ?Sized>(value: &T, slot: Slot<'_>) {
    value.show_len(slot);
}

/// Shows a field marked `alive`.
pub fn alive<T: Liveness + ?Sized>(value: &T, slot: Slot<'_>) {
    value.show_alive(slot);
}

/// Shows a field whose slot has a limit, which must mean something for it.
pub fn limited<T: Inspect + Length + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.value(value);
}

/// Shows a field marked `counter`.
pub fn counter<T: Inspect + Countable + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.counting().value(value);
}

/// Shows a field marked `each` or `keys`.
pub fn each<Which, T: Elements<Which, Key = K, Item = I> + ?Sized, K: ?Sized, I: ?Sized>(
    value: &T,
    slot: Slot<'_>,
    key: KeyFormat<K>,
    item: impl Fn(&I, Slot<'_>),
) {
    value.show(slot, key, item);
}

/// Only for the wording of an error.
#[diagnostic::on_unimplemented(
    message = "`keys = \"debug\"` needs a map or a set whose keys implement `Debug`",
    note = "the elements of a list are numbered"
)]
pub trait DebugKey: Debug {}

#[diagnostic::do_not_recommend]
impl<K: Debug + ?Sized> DebugKey for K {}

/// A `KeyFormat`.
pub fn display_key<K: DisplayKey + ?Sized>(key: &K, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    key.fmt(f)
}

/// A `KeyFormat`.
pub fn debug_key<K: DebugKey + ?Sized>(key: &K, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    key.fmt(f)
}

/// Shows what `get` has given. It may have come from anywhere, so it has an age.
pub fn computed<T: ?Sized>(slot: Slot<'_>, value: &T, show: impl FnOnce(&T, Slot<'_>)) {
    slot.for_user_code().sampled().or_absent(|slot| show(value, slot));
}

/// Calls a closure, whose parameter gets its type from here, and whose result may borrow from it.
pub fn apply<'a, T: ?Sized, R>(value: &'a T, get: impl FnOnce(&'a T) -> R) -> R {
    get(value)
}

/// The same for a closure that names its parameter's type.
pub fn coerce<'a, T: ?Sized + 'a, R>(get: impl FnOnce(&'a T) -> R) -> impl FnOnce(&'a T) -> R {
    get
}

/// A function of the derived type's own, which takes either the whole value or the field.
#[diagnostic::on_unimplemented(message = "`get` needs a function of `&{Owner}` or of `&{Field}`")]
pub trait Getter<'a, Owner: ?Sized, Field: ?Sized, const TAKES_OWNER: bool> {
    /// What it gives.
    type Output;

    /// Calls it.
    fn get(self, owner: &'a Owner, field: &'a Field) -> Self::Output;
}

impl<'a, Owner: ?Sized + 'a, Field: ?Sized, R, F: FnOnce(&'a Owner) -> R>
    Getter<'a, Owner, Field, true> for F
{
    type Output = R;

    fn get(self, owner: &'a Owner, _: &'a Field) -> R {
        self(owner)
    }
}

impl<'a, Owner: ?Sized, Field: ?Sized + 'a, R, F: FnOnce(&'a Field) -> R>
    Getter<'a, Owner, Field, false> for F
{
    type Output = R;

    fn get(self, _: &'a Owner, field: &'a Field) -> R {
        self(field)
    }
}
