//! The functions that generated code calls for attributes that change how a field is shown, such as
//! `len`, `each` and `get`.

use std::fmt::{self, Debug};

use crate::mirror::containers::{Countable, DisplayKey, Elements, KeyFormat, Length, Liveness};
use crate::mirror::slot::{Fields, Inspect, Slot};

/// Prepares a slot to be passed to a `with` function.
#[inline]
pub fn for_user_code(slot: Slot<'_>) -> Slot<'_> {
    slot.for_user_code()
}

/// Prepares a node's fields to be passed to an `extra` function.
#[inline]
pub fn fields_for_user_code<'a, 'f>(fields: &'a mut Fields<'f>) -> &'a mut Fields<'f> {
    fields.for_user_code()
}

/// Shows a field marked `bytes`.
pub fn bytes<T: AsRef<[u8]> + ?Sized>(value: &T, slot: Slot<'_>) {
    slot.bytes(value.as_ref());
}

/// Shows a field marked `redact`, without reading it.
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

/// Shows a field marked `limit`. The `Length` bound rejects types on which a limit has no effect.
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

/// `Debug`, with a compiler error that explains what `keys = "debug"` needs.
#[diagnostic::on_unimplemented(
    message = "`keys = \"debug\"` needs a map or a set whose keys implement `Debug`",
    note = "the elements of a list are numbered"
)]
pub trait DebugKey: Debug {}

#[diagnostic::do_not_recommend]
impl<K: Debug + ?Sized> DebugKey for K {}

/// Formats a key with `Display`, which is the default.
pub fn display_key<K: DisplayKey + ?Sized>(key: &K, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    key.fmt(f)
}

/// Formats a key with `Debug`, for `keys = "debug"`.
pub fn debug_key<K: DebugKey + ?Sized>(key: &K, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    key.fmt(f)
}

/// Shows the result of a `get` function. That may come from anywhere, so it is marked as sampled.
pub fn computed<T: ?Sized>(slot: Slot<'_>, value: &T, show: impl FnOnce(&T, Slot<'_>)) {
    slot.for_user_code().sampled().or_absent(|slot| show(value, slot));
}

/// Calls a `get` closure. The signature lets the compiler infer the closure's parameter type, and
/// lets the result borrow from the parameter.
pub fn apply<'a, T: ?Sized, R>(value: &'a T, get: impl FnOnce(&'a T) -> R) -> R {
    get(value)
}

/// Returns a `get` closure that names its parameter's type, with a signature that lets the result
/// borrow from the parameter. Calling the returned closure allows deref coercion.
pub fn coerce<'a, T: ?Sized + 'a, R>(get: impl FnOnce(&'a T) -> R) -> impl FnOnce(&'a T) -> R {
    get
}

/// A `get` function that belongs to the derived type, and takes either the whole value or just the
/// field.
#[diagnostic::on_unimplemented(message = "`get` needs a function of `&{Owner}` or of `&{Field}`")]
pub trait Getter<'a, Owner: ?Sized, Field: ?Sized, const TAKES_OWNER: bool> {
    /// The function's return type.
    type Output;

    /// Calls the function with whichever of `owner` and `field` it takes.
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
