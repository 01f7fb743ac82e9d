//! What an entry is called, and what is known about it.

use super::units::Unit;
use crate::format::metadata::ValueKind;

/// What the derive knows of a field.
#[derive(Debug)]
#[allow(missing_docs, reason = "only generated code names it")]
pub struct Field {
    pub name: &'static str,
    pub help: Option<&'static str>,
    pub unit: Option<&'static str>,
    pub flatten: bool,
}

impl Field {
    /// One of the library's own, which is quicker to compare than its name.
    pub(crate) const fn named(name: &'static str) -> Self {
        Self { name, help: None, unit: None, flatten: false }
    }
}

/// How an entry gets its place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum EntryKind {
    /// A named child of its parent.
    Field,
    /// The same, where the name is a collection's key.
    Key,
    /// A field that, if it is a node, gives its children to its parent.
    Flattened,
    /// A wrapper's content. It has no name, and appears in the place of the live claim on it.
    #[default]
    Body,
    /// A note under `.inspect/fields`, which has the name block of what it describes.
    Annotation,
}

/// A label that borrows its text.
#[derive(Clone, Copy, Debug)]
pub(crate) enum EntryNameRef<'a> {
    Declared(&'static Field),
    Index(usize),
    Dynamic(EntryKind, &'a [u8]),
}

impl EntryNameRef<'_> {
    #[inline]
    pub(in crate::writer) fn kind(self) -> EntryKind {
        match self {
            Self::Declared(Field { flatten: true, .. }) => EntryKind::Flattened,
            Self::Declared(_) => EntryKind::Field,
            Self::Index(_) => EntryKind::Key,
            Self::Dynamic(kind, _) => kind,
        }
    }

    #[inline]
    pub(in crate::writer) fn with_bytes<R>(self, action: impl FnOnce(&[u8]) -> R) -> R {
        let mut digits = itoa::Buffer::new();
        action(match self {
            Self::Declared(field) => field.name.as_bytes(),
            Self::Index(index) => digits.format(index).as_bytes(),
            Self::Dynamic(_, string) => string,
        })
    }
}

impl PartialEq for EntryNameRef<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Declared(a), Self::Declared(b)) => std::ptr::eq(a, b),
            (Self::Index(a), Self::Index(b)) => a == b,
            (Self::Dynamic(kind_a, a), Self::Dynamic(kind_b, b)) => (kind_a, a) == (kind_b, b),
            _ => false,
        }
    }
}

impl std::hash::Hash for EntryNameRef<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        match *self {
            Self::Declared(field) => state.write(field.name.as_bytes()),
            Self::Index(index) => state.write_usize(index),
            Self::Dynamic(_, string) => state.write(string),
        }
    }
}

const SHORT_BYTES: usize = 14;

/// A label in two words, since every entry has one.
#[derive(Debug)]
pub(in crate::writer) enum EntryName {
    Declared(&'static Field),
    Index(usize),
    Short(u8, [u8; SHORT_BYTES]),
    Long(Box<Box<[u8]>>),
}

impl Default for EntryName {
    fn default() -> Self {
        Self::Index(0)
    }
}

impl EntryName {
    #[inline]
    pub(in crate::writer) fn new(name: EntryNameRef<'_>) -> Self {
        match name {
            EntryNameRef::Declared(field) => Self::Declared(field),
            EntryNameRef::Index(index) => Self::Index(index),
            EntryNameRef::Dynamic(_, string) if string.len() <= SHORT_BYTES => {
                let mut bytes = [0; SHORT_BYTES];
                bytes[..string.len()].copy_from_slice(string);
                Self::Short(string.len() as u8, bytes)
            }
            EntryNameRef::Dynamic(_, string) => Self::Long(Box::new(string.into())),
        }
    }

    #[inline]
    pub(in crate::writer) fn borrowed(&self, kind: EntryKind) -> EntryNameRef<'_> {
        match self {
            Self::Declared(field) => EntryNameRef::Declared(field),
            Self::Index(index) => EntryNameRef::Index(*index),
            Self::Short(len, bytes) => EntryNameRef::Dynamic(kind, &bytes[..usize::from(*len)]),
            Self::Long(string) => EntryNameRef::Dynamic(kind, string),
        }
    }
}

/// What a field's value says of itself. For a collection, what its elements say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct FieldInfo {
    pub(crate) unit: Unit,
    pub(crate) value_kind: ValueKind,
    pub(crate) field_flags: FieldFlags,
    /// Levels of collection keys between the field and the values described.
    pub(crate) keys: u8,
}

/// The traits that are yes or no.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FieldFlags(u8);

impl FieldFlags {
    /// It was read through a lock or the like, and so has an age.
    pub(crate) const SAMPLED: Self = Self(1);
    /// Its own key is a set of labels.
    pub(crate) const LABELLED: Self = Self(2);
    /// It is a part of its parent's total.
    pub(crate) const PART: Self = Self(4);
    /// Its name is exported as it is.
    pub(crate) const BARE: Self = Self(8);
    /// Its members' keys are sets of labels. The bits above say the same of deeper levels of keys.
    pub(crate) const LABELS: Self = Self(16);

    /// A bit for each level of keys that are sets of labels.
    pub(crate) fn label_levels(self) -> u8 {
        self.0 / Self::LABELS.0
    }

    #[inline]
    fn under_key(self) -> Self {
        let levels = self.label_levels() << 1 | u8::from(self.has(Self::LABELLED));
        Self((self.0 % Self::LABELS.0) & !Self::LABELLED.0 | levels.wrapping_mul(Self::LABELS.0))
    }

    /// Those that a wrapper can have. It is never old.
    #[inline(always)]
    pub(crate) fn of_wrapper(self) -> Self {
        Self(self.0 & (Self::PART.0 | Self::BARE.0))
    }

    #[inline(always)]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub(crate) fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }
}

impl FieldInfo {
    /// All that a scalar can say, in a form that takes one comparison.
    #[inline(always)]
    pub(in crate::writer) fn scalar_bits(&self) -> u32 {
        u32::from_le_bytes([
            self.unit.0[0],
            self.unit.0[1],
            self.value_kind as u8,
            self.field_flags.0,
        ])
    }

    /// These traits of an element, as its collection has them.
    #[inline]
    pub(in crate::writer) fn under_key(self) -> Self {
        Self {
            keys: self.keys.saturating_add(1),
            field_flags: self.field_flags.under_key(),
            ..self
        }
    }

    #[inline]
    pub(in crate::writer) fn merge(self, other: Self) -> Self {
        let (keys, value_kind) = (self.keys, self.value_kind).max((other.keys, other.value_kind));
        // A log's entries say nothing of being in one, yet lie deeper.
        let is_log = self.value_kind == ValueKind::Event || other.value_kind == ValueKind::Event;
        Self {
            keys,
            field_flags: self.field_flags.with(other.field_flags),
            value_kind: if is_log { ValueKind::Event } else { value_kind },
            unit: if self.unit == Unit::NONE { other.unit } else { self.unit },
        }
    }
}
