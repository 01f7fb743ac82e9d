//! The traits that let a derive attribute such as `len` or `each` reach through `Option`, pointers
//! and locks.
//!
//! Pointers, locks and cells implement [`Transparent`]. Each attribute has a trait, such as
//! [`Length`], with a blanket impl that forwards through those types.
//!
//! The traits are public only for generated code.

use std::fmt;

use super::cursor::Fact;
use super::slot::{Fields, Inspect, Slot};
use crate::writer::diff::capture::LineName;

/// A pointer, lock or cell, which is shown as the one value that it holds.
pub trait Transparent {
    /// The type of the value inside.
    type Content: ?Sized;

    /// Calls `show` with the content if it is available. Otherwise the slot is left absent, or
    /// shows why not.
    ///
    /// The call may be [deferred](super::blocking), so `show` must own all that it captures.
    fn open(&self, slot: Slot<'_>, show: impl FnOnce(Slot<'_>, &Self::Content));
}

/// Every [`Transparent`] type except `Weak`, so that `alive` stops at the first `Weak` and never
/// upgrades one.
pub trait NotWeak: Transparent {}

/// Implements [`Transparent`], an `Inspect` that shows the content, and (unless the input starts
/// with `@weak`) [`NotWeak`].
macro_rules! transparent {
    ($($(#[$cfg:meta])? [$($generics:tt)*] $type:ty => $content:ty, |$this:ident, $slot:ident, $show:ident| $open:expr;)*) => {$(
        $(#[$cfg])?
        impl<$($generics)*> $crate::mirror::containers::NotWeak for $type {}

        $crate::mirror::containers::transparent!(@weak $(#[$cfg])? [$($generics)*] $type => $content, |$this, $slot, $show| $open;);
    )*};
    (@weak $($(#[$cfg:meta])? [$($generics:tt)*] $type:ty => $content:ty, |$this:ident, $slot:ident, $show:ident| $open:expr;)*) => {$(
        $(#[$cfg])?
        impl<$($generics)*> $crate::mirror::containers::Transparent for $type {
            type Content = $content;

            #[inline]
            fn open(&self, $slot: Slot<'_>, $show: impl FnOnce(Slot<'_>, &$content)) {
                let $this = self;
                $open;
            }
        }

        $(#[$cfg])?
        impl<$($generics)*> Inspect for $type where $content: Inspect {
            #[inline]
            fn mirror(&self, slot: Slot<'_>) {
                $crate::mirror::containers::Transparent::open(self, slot, |slot, content| slot.value(content));
            }

            $crate::mirror::shows_only_itself!();
        }
    )*};
}
pub(crate) use transparent;

/// A type that the `len` and `limit` attributes apply to.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no length for `len` or `limit`",
    label = "this is not a collection or a text",
    note = "both reach through `Option`, pointers and locks, but not into a `Shared` or a struct; put the attribute on the field inside",
    note = "for another type's length, use `#[inspect(get = |it| it.len())]`"
)]
pub trait Length {
    /// Shows the length.
    fn show_len(&self, slot: Slot<'_>);
}

/// A type that the `counter` attribute applies to.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a `counter`",
    label = "this is not a plain or atomic number",
    note = "a `Counter` is one already; for the numbers in a collection, write `each(counter)`"
)]
pub trait Countable {}

/// A type that the `alive` attribute applies to.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Weak`, so it cannot be shown by `alive`",
    label = "this is not a `Weak`",
    note = "`alive` reaches through `Option`, pointers and locks; for the elements of a collection, write `each(alive)`"
)]
pub trait Liveness {
    /// Shows whether the value still has an owner.
    fn show_alive(&self, slot: Slot<'_>);
}

/// Selects the [`Elements`] impl that treats an `Option` as a collection of at most one element.
pub struct Outermost;
/// Selects the [`Elements`] impl that looks inside an `Option` for a collection.
pub struct Innermost;

/// A type that the `each` and `keys` attributes apply to. `Which` is [`Outermost`] or
/// [`Innermost`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no elements for `each` or `keys`",
    label = "this is not an `Option` or a collection",
    note = "both reach through pointers and locks, but not into a `Shared`, a `Family` or a struct"
)]
pub trait Elements<Which> {
    /// The type that names an element.
    type Key: ?Sized;
    /// The type of an element.
    type Item: ?Sized;

    /// Shows each element with `item`, under the name that `key` formats.
    fn show(&self, slot: Slot<'_>, key: KeyFormat<Self::Key>, item: impl Fn(&Self::Item, Slot<'_>));
}

/// Formats a key: either `Display::fmt` or `Debug::fmt`.
pub type KeyFormat<K> = fn(&K, &mut fmt::Formatter<'_>) -> fmt::Result;

/// `Display`, with a compiler error that says what to do about a key that lacks it.
#[diagnostic::on_unimplemented(
    message = "the key `{Self}` does not implement `Display`",
    label = "the entries of this are named by their keys",
    note = "add `#[inspect(keys = \"debug\")]` to the field that has the map or the set"
)]
pub trait DisplayKey: fmt::Display {}

#[diagnostic::do_not_recommend]
impl<K: fmt::Display + ?Sized> DisplayKey for K {}

/// The key type of a collection whose elements are numbered. It has no values, and lacks `Debug` so
/// that `keys = "debug"` is rejected.
pub enum NoKey {}

impl fmt::Display for NoKey {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {}
    }
}

/// The value of each member of a set. A set is shown as a map from its members to `true`, so that
/// equal sets give equal trees in any iteration order.
pub struct NoValue;

impl Inspect for NoValue {
    fn mirror(&self, slot: Slot<'_>) {
        slot.bool(true);
    }

    super::shows_only_itself!();
}

#[diagnostic::do_not_recommend]
impl<H: Transparent<Content: Length>> Length for H {
    fn show_len(&self, slot: Slot<'_>) {
        self.open(slot, |slot, content| content.show_len(slot));
    }
}

#[diagnostic::do_not_recommend]
impl<H: NotWeak<Content: Liveness>> Liveness for H {
    fn show_alive(&self, slot: Slot<'_>) {
        self.open(slot, |slot, content| content.show_alive(slot));
    }
}

#[diagnostic::do_not_recommend]
impl<H: Transparent<Content: Countable>> Countable for H {}

#[diagnostic::do_not_recommend]
impl<Which, H: Transparent<Content: Elements<Which>>> Elements<Which> for H {
    type Key = <H::Content as Elements<Which>>::Key;
    type Item = <H::Content as Elements<Which>>::Item;

    fn show(
        &self,
        mut slot: Slot<'_>,
        key: KeyFormat<Self::Key>,
        item: impl Fn(&Self::Item, Slot<'_>),
    ) {
        // A closure that captures anything may borrow what a guard protects.
        if size_of_val(&item) > 0 {
            slot.cursor.context.set(Fact::CanDeferRead, false);
        }
        self.open(slot, move |slot, content| content.show(slot, key, item));
    }
}

#[diagnostic::do_not_recommend]
impl<T: Length> Length for Option<T> {
    fn show_len(&self, slot: Slot<'_>) {
        if let Some(content) = self {
            content.show_len(slot);
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Liveness> Liveness for Option<T> {
    fn show_alive(&self, slot: Slot<'_>) {
        if let Some(content) = self {
            content.show_alive(slot);
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Countable> Countable for Option<T> {}

#[diagnostic::do_not_recommend]
impl<T> Elements<Outermost> for Option<T> {
    type Key = NoKey;
    type Item = T;

    fn show(&self, slot: Slot<'_>, _: KeyFormat<NoKey>, item: impl Fn(&T, Slot<'_>)) {
        if let Some(content) = self {
            item(content, slot);
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Elements<Innermost>> Elements<Innermost> for Option<T> {
    type Key = T::Key;
    type Item = T::Item;

    fn show(&self, slot: Slot<'_>, key: KeyFormat<T::Key>, item: impl Fn(&T::Item, Slot<'_>)) {
        if let Some(content) = self {
            content.show(slot, key, item);
        }
    }
}

impl Slot<'_> {
    /// Shows a sequence of `len` elements, named by their indexes, up to the slot's limit.
    #[inline]
    pub(super) fn sequence<'a, T: 'a>(
        self,
        len: usize,
        elements: impl Iterator<Item = (usize, &'a T)>,
        item: impl Fn(&T, Slot<'_>),
    ) {
        self.first_of(len, elements, |fields, (index, element)| {
            fields.element(|_| LineName::Index(index), |slot| item(element, slot));
        });
    }

    /// Shows a map of `len` entries, named by their keys, up to the slot's limit.
    pub(super) fn map<'a, K: 'a, V: 'a>(
        self,
        len: usize,
        entries: impl Iterator<Item = (&'a K, &'a V)>,
        format: KeyFormat<K>,
        item: impl Fn(&V, Slot<'_>),
    ) {
        struct Key<'a, K>(&'a K, KeyFormat<K>);
        impl<K> fmt::Display for Key<'_, K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.1(self.0, f)
            }
        }
        self.first_of(len, entries, |fields, (key, value)| {
            fields.element(|walk| walk.key(&Key(key, format)), |slot| item(value, slot));
        });
    }

    /// Shows a node with as many of the `len` elements as fit. The rest are counted without
    /// iterating over them.
    #[inline]
    fn first_of<E>(
        self,
        len: usize,
        mut elements: impl Iterator<Item = E>,
        add: impl Fn(&mut Fields<'_>, E),
    ) {
        let mut fields = self.node();
        let mut left = len;
        while !fields.is_full() {
            let Some(element) = elements.next() else { return };
            add(&mut fields, element);
            left = left.saturating_sub(1);
        }
        fields.omit(left);
    }
}

/// Implements [`Length`], [`Elements`] and `Inspect` for collections. `$iter` yields `(index,
/// element)` for a `sequence`, and `(key, element)` for a `map`.
macro_rules! collections {
    ($($(#[$cfg:meta])? [$($generics:tt)*] $type:ty => $kind:ident($key:ty, $item:ty), |$this:ident| $iter:expr;)*) => {$(
        $(#[$cfg])?
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Length for $type {
            fn show_len(&self, slot: Slot<'_>) {
                slot.uint(self.len() as u64);
            }
        }

        $(#[$cfg])?
        #[diagnostic::do_not_recommend]
        impl<Which, $($generics)*> Elements<Which> for $type {
            type Key = $key;
            type Item = $item;

            #[inline]
            fn show(&self, slot: Slot<'_>, _key: KeyFormat<$key>, item: impl Fn(&$item, Slot<'_>)) {
                let $this = self;
                collections!(@$kind slot, self.len(), $iter, _key, item);
            }
        }

        $(#[$cfg])?
        impl<$($generics)*> Inspect for $type where $key: $crate::mirror::containers::DisplayKey, $item: Inspect {
            fn mirror(&self, slot: Slot<'_>) {
                Elements::<()>::show(self, slot, Display::fmt, |item, slot| slot.value(item));
            }

            $crate::mirror::shows_only_itself!();
        }
    )*};
    (@sequence $slot:expr, $len:expr, $iter:expr, $key:expr, $item:expr) => { $slot.sequence($len, $iter, $item) };
    (@map $slot:expr, $len:expr, $iter:expr, $key:expr, $item:expr) => { $slot.map($len, $iter, $key, $item) };
}
pub(super) use collections;
