//! [`StringProperty`] and [`BytesProperty`], and the [`StringStorage`] that they share with arrays of
//! strings.

use std::fmt;
use std::sync::Arc;

use crate::concurrency::lock::Lock;
use crate::format::buffer_format;
use crate::format::metadata::ValueKind;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::binding::Binding;
use crate::writer::tree::anchor::Anchor;
use crate::writer::tree::strings::StringSlot;

const UTF8: StringSlot = StringSlot::Buffer(buffer_format::UTF8 as u8);
const BYTES: StringSlot = StringSlot::Buffer(buffer_format::BYTES as u8);

/// A list of byte strings, which are stored here until the wrapper is attached and in the tree after that.
pub struct StringStorage {
    /// The strings of a wrapper that is not attached. Those past the end of the `Vec` are empty. Attaching
    /// moves them to the tree and then sets the binding's anchor, all under this lock.
    staged: Lock<Vec<Vec<u8>>>,
    pub(super) binding: Binding<Anchor>,
}

impl StringStorage {
    pub(super) const fn new() -> Self {
        Self { staged: Lock::new(Vec::new()), binding: Binding::new() }
    }

    fn with_value(data: Vec<u8>) -> Self {
        Self { staged: Lock::new(vec![data]), binding: Binding::new() }
    }

    #[inline]
    pub(super) fn set(&self, slot: &StringSlot, data: &[u8]) {
        match self.binding.get() {
            Some((writer, anchor)) => writer.set_string(&anchor, slot, data),
            None => self.set_staged(slot, data),
        }
    }

    /// Sets a string of a wrapper that seemed unattached, checking that again under the lock.
    fn set_staged(&self, slot: &StringSlot, data: &[u8]) {
        let mut strings = self.staged.write();
        if let Some((writer, anchor)) = self.binding.get() {
            return writer.set_string(&anchor, slot, data);
        }
        let index = if let StringSlot::Array { index, .. } = *slot { index } else { 0 };
        if strings.len() <= index {
            strings.resize(index + 1, Vec::new());
        }
        data.clone_into(&mut strings[index]);
    }

    fn get(&self, index: usize) -> Vec<u8> {
        let strings = self.staged.read();
        let Some((writer, anchor)) = self.binding.get() else {
            return strings.get(index).cloned().unwrap_or_default();
        };
        drop(strings);
        writer.string(&anchor, index)
    }

    pub(super) fn get_string(&self, index: usize) -> String {
        String::from_utf8(self.get(index))
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
    }

    /// Shows the wrapper in `slot`. The first call moves the strings to the tree, each to its
    /// `string_slot(index)`.
    #[inline]
    pub(super) fn mirror(&self, slot: Slot<'_>, string_slot: impl Fn(usize) -> StringSlot) {
        let writer = slot.writer();
        let strings = self.binding.anchor().is_none().then(|| self.staged.write());
        slot.claim(&self.binding, ValueKind::Plain, || {
            let anchor = Arc::default();
            let strings = strings.as_deref().map_or(&[][..], |strings| strings);
            // Always write string 0, even if it is empty, because that creates the entry in the tree.
            for index in 0..strings.len().max(1) {
                writer.set_string(
                    &anchor,
                    &string_slot(index),
                    strings.get(index).map_or(&[], |it| it),
                );
            }
            anchor
        });
        if let Some(mut strings) = strings {
            if self.binding.anchor().is_some() {
                *strings = Vec::new();
            }
        }
    }
}

/// A string that any thread can set, such as the last error. Readers see each update at once.
///
/// Unlike a numeric update, [`set`](Self::set) briefly takes the inspector's lock. To keep several recent
/// strings, use [`Recent`](crate::Recent). For binary data, use [`BytesProperty`].
///
/// The string can have any length that fits in the file. If a new string does not fit, the file keeps the
/// old one and counts the failure, while [`get`](Self::get) returns the new one.
///
/// ```
/// use inspect_core::StringProperty;
///
/// static LAST_ERROR: StringProperty = StringProperty::empty();
/// LAST_ERROR.set("disk full");
/// assert_eq!(LAST_ERROR.get(), "disk full");
/// ```
#[doc(alias("text"))]
pub struct StringProperty(StringStorage);

impl StringProperty {
    /// Creates a property that holds `text`.
    pub fn new(text: impl Into<String>) -> Self {
        Self(StringStorage::with_value(text.into().into_bytes()))
    }

    /// Creates a property that holds the empty string. Unlike [`new`](Self::new), this can initialize a
    /// `static`.
    pub const fn empty() -> Self {
        Self(StringStorage::new())
    }

    /// Replaces the string with `text`.
    #[inline]
    pub fn set(&self, text: impl AsRef<str>) {
        self.0.set(&UTF8, text.as_ref().as_bytes());
    }

    /// Returns a copy of the current string.
    pub fn get(&self) -> String {
        self.0.get_string(0)
    }
}

/// Binary data that any thread can set, such as a digest. Readers see each update at once.
///
/// For UTF-8, use [`StringProperty`]. Both types briefly take a lock to set a value, and behave alike when
/// the file is full.
///
/// ```
/// let digest = inspect_core::BytesProperty::new([0xde, 0xad]);
/// digest.set([0xbe, 0xef]);
/// assert_eq!(digest.get(), [0xbe, 0xef]);
/// ```
pub struct BytesProperty(StringStorage);

impl BytesProperty {
    /// Creates a property that holds `data`.
    pub fn new(data: impl Into<Vec<u8>>) -> Self {
        Self(StringStorage::with_value(data.into()))
    }

    /// Creates a property that holds no bytes. Unlike [`new`](Self::new), this can initialize a `static`.
    pub const fn empty() -> Self {
        Self(StringStorage::new())
    }

    /// Replaces the bytes with `data`.
    #[inline]
    pub fn set(&self, data: impl AsRef<[u8]>) {
        self.0.set(&BYTES, data.as_ref());
    }

    /// Returns a copy of the current bytes.
    pub fn get(&self) -> Vec<u8> {
        self.0.get(0)
    }
}

/// Implements the traits that both wrappers have.
macro_rules! buffers {
    ($($wrapper:ident: $format:ident, $borrowed:ty, $owned:ty;)*) => {$(
        impl Inspect for $wrapper {
            fn mirror(&self, slot: Slot<'_>) {
                self.0.mirror(slot, |_| $format);
            }

            shows_only_itself!();
        }

        impl Default for $wrapper {
            fn default() -> Self {
                Self::empty()
            }
        }

        impl From<$borrowed> for $wrapper {
            fn from(value: $borrowed) -> Self {
                Self::new(value)
            }
        }

        impl From<$owned> for $wrapper {
            fn from(value: $owned) -> Self {
                Self::new(value)
            }
        }

        impl fmt::Debug for $wrapper {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($wrapper)).field(&self.get()).finish()
            }
        }
    )*};
}

buffers! {
    StringProperty: UTF8, &str, String;
    BytesProperty: BYTES, &[u8], Vec<u8>;
}
