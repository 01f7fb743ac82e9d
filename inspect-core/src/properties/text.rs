//! Wrappers of text and of bytes.

use std::fmt;

use crate::format::buffer_format;
use crate::format::metadata::Meaning;
use crate::lock::Lock;
use crate::mirror::Anchor;
use crate::writer::{EntryId, Held, Room, Tree};
use crate::{Inspect, Slot};

/// Numbered texts, which are in the wrapper until it is attached and in the tree after that.
pub struct Texts {
    /// `None` once they have moved. Texts past the end are empty.
    spare: Lock<Option<Vec<Vec<u8>>>>,
    pub(super) anchor: Anchor,
}

impl Texts {
    pub(super) const fn new() -> Self {
        Self { spare: Lock::new(Some(Vec::new())), anchor: Anchor::new() }
    }

    fn of(data: Vec<u8>) -> Self {
        Self { spare: Lock::new(Some(vec![data])), anchor: Anchor::new() }
    }

    #[inline]
    pub(super) fn set(&self, index: usize, data: &[u8]) {
        let entry = self.entry_or_spare(|texts| {
            texts.resize(texts.len().max(index + 1), Vec::new());
            data.clone_into(&mut texts[index]);
        });
        if let Some(Held { writer, id }) = entry {
            writer.lock().set_text(*id, index, data);
        }
    }

    fn get(&self, index: usize) -> Vec<u8> {
        let mut data = Vec::new();
        match self.entry_or_spare(|texts| data = texts.get(index).cloned().unwrap_or_default()) {
            Some(Held { writer, id }) => writer.lock().text(*id, index),
            None => data,
        }
    }

    pub(super) fn get_string(&self, index: usize) -> String {
        String::from_utf8(self.get(index))
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
    }

    /// The entry, if the texts have moved there. If not, `action` gets them.
    #[inline]
    fn entry_or_spare(&self, action: impl FnOnce(&mut Vec<Vec<u8>>)) -> Option<&Held> {
        self.anchor.get().or_else(|| {
            let has_moved = self.spare.lock()?.as_mut().map(action).is_none();
            // The attach that took them is about to set the anchor.
            has_moved.then(|| self.anchor.wait())
        })
    }

    #[inline]
    pub(super) fn mirror(
        &self,
        slot: Slot<'_>,
        create: impl Fn(&mut Tree, &Room) -> Option<EntryId>,
    ) {
        slot.claim(&self.anchor, Meaning::Plain, |tree, room| {
            let id = create(tree, room)?;
            let texts = self.spare.lock().and_then(|mut spare| spare.take());
            texts
                .iter()
                .flatten()
                .enumerate()
                .for_each(|(index, data)| tree.set_text(id, index, data));
            Some(id)
        });
    }
}

/// Text of any length that fits the file. A `set` takes the writer lock, briefly.
///
/// If a new text does not fit, the file keeps the old one and counts the failure, while `get`
/// returns the new one.
///
/// ```
/// use inspect_core::StringProperty;
///
/// static LAST_ERROR: StringProperty = StringProperty::empty();
/// LAST_ERROR.set("disk full");
/// assert_eq!(LAST_ERROR.get(), "disk full");
/// ```
pub struct StringProperty(Texts);

impl StringProperty {
    /// Starts with `text`.
    pub fn new(text: impl Into<String>) -> Self {
        Self(Texts::of(text.into().into_bytes()))
    }

    /// Starts empty.
    pub const fn empty() -> Self {
        Self(Texts::new())
    }

    /// Replaces the text.
    #[inline]
    pub fn set(&self, text: impl AsRef<str>) {
        self.0.set(0, text.as_ref().as_bytes());
    }

    /// A copy of the text.
    pub fn get(&self) -> String {
        self.0.get_string(0)
    }
}

/// Binary data, with the behaviour of a [`StringProperty`].
///
/// ```
/// let digest = inspect_core::BytesProperty::new([0xde, 0xad]);
/// digest.set([0xbe, 0xef]);
/// assert_eq!(digest.get(), [0xbe, 0xef]);
/// ```
pub struct BytesProperty(Texts);

impl BytesProperty {
    /// Starts with `data`.
    pub fn new(data: impl Into<Vec<u8>>) -> Self {
        Self(Texts::of(data.into()))
    }

    /// Starts empty.
    pub const fn empty() -> Self {
        Self(Texts::new())
    }

    /// Replaces the data.
    #[inline]
    pub fn set(&self, data: impl AsRef<[u8]>) {
        self.0.set(0, data.as_ref());
    }

    /// A copy of the data.
    pub fn get(&self) -> Vec<u8> {
        self.0.get(0)
    }
}

macro_rules! buffers {
    ($($wrapper:ident: $format:ident, $borrowed:ty, $owned:ty;)*) => {$(
        impl Inspect for $wrapper {
            fn mirror(&self, slot: Slot<'_>) {
                self.0.mirror(slot, |tree, room| tree.add_text(buffer_format::$format, room));
            }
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
