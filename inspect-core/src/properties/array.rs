//! Arrays of numbers or of strings.

use std::fmt;
use std::sync::atomic::AtomicU64;

use super::local::Local;
use super::number::Number;
use super::storage::ArrayStorage;
use super::strings::StringStorage;
use crate::format::metadata::{Stat, ValueKind};
use crate::format::{MAX_ARRAY_SLOTS, array_display};
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::binding::DeferredCount;
use crate::writer::tree::anchor::{ArrayShape, NumbersAnchor};
use crate::writer::tree::texts::TextSlot;

/// A fixed number of `i64`, `u64`, `f64` or `String` slots, at most 254.
///
/// A write out of range does nothing, and is counted in the inspector's statistics.
///
/// ```
/// use inspect_core::ArrayProperty;
///
/// let per_shard = ArrayProperty::<u64>::new(4);
/// per_shard.add(1, 10);
/// assert_eq!((per_shard.get(1), per_shard.get(4)), (Some(10), None));
/// ```
pub struct ArrayProperty<T: ArrayElement> {
    slots: T::Slots,
    len: usize,
    rejected: DeferredCount,
}

/// What an [`ArrayProperty`] can hold: a [`Number`] or a `String`.
///
/// ```
/// let names = inspect_core::ArrayProperty::<String>::new(2);
/// names.set(0, "primary");
/// assert_eq!(names.get(0).unwrap(), "primary");
/// ```
pub trait ArrayElement: Element {}

impl<T: Element> ArrayElement for T {}

pub trait Element: Sized {
    type Slots: Send + Sync;

    fn slots(len: usize) -> Self::Slots;
    fn get(slots: &Self::Slots, index: usize) -> Self;
    fn mirror(array: &ArrayProperty<Self>, slot: Slot<'_>);
}

impl<T: Number> Element for T {
    type Slots = ArrayStorage;

    fn slots(len: usize) -> Self::Slots {
        ArrayStorage::with_len(len)
    }

    fn get(slots: &Self::Slots, index: usize) -> Self {
        T::from_word(slots.load(index))
    }

    fn mirror(array: &ArrayProperty<Self>, slot: Slot<'_>) {
        array.slots.mirror(slot, ValueKind::Plain, || {
            let (entry_type, display) = (T::BLOCK_TYPE, array_display::FLAT);
            NumbersAnchor::array(
                ArrayShape { entry_type, display, parameters: [].into() },
                array.len,
            )
        });
        array.rejected.flush(&array.slots.binding, Stat::RejectedWrites);
    }
}

impl Element for String {
    type Slots = StringStorage;

    fn slots(_: usize) -> StringStorage {
        StringStorage::new()
    }

    fn get(slots: &StringStorage, index: usize) -> Self {
        slots.get_string(index)
    }

    fn mirror(array: &ArrayProperty<Self>, slot: Slot<'_>) {
        array.slots.mirror(slot, |index| TextSlot::Array { index, len: array.len });
        array.rejected.flush(&array.slots.binding, Stat::RejectedWrites);
    }
}

impl<T: ArrayElement> ArrayProperty<T> {
    /// An array of zeros or empty strings. A `len` above 254 gives 254 slots, and counts as one
    /// rejected write: a length often comes from the machine, and must not stop the program.
    pub fn new(len: usize) -> Self {
        let rejected = DeferredCount::new((len > MAX_ARRAY_SLOTS).into());
        let len = len.min(MAX_ARRAY_SLOTS);
        Self { slots: T::slots(len), len, rejected }
    }

    /// The number of slots.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no slots.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The value in a slot, or `None` if `index` is out of range.
    pub fn get(&self, index: usize) -> Option<T> {
        (index < self.len).then(|| T::get(&self.slots, index))
    }

    pub(super) fn values(&self) -> impl Iterator<Item = T> {
        (0..self.len).map(|index| T::get(&self.slots, index))
    }
}

impl<T: Number> ArrayProperty<T> {
    /// Replaces the value in a slot.
    #[inline]
    pub fn set(&self, index: usize, value: T) {
        self.write(index, move |word| value.store(word));
    }

    /// Adds to the value in a slot.
    #[inline]
    pub fn add(&self, index: usize, amount: T) {
        self.write(index, move |word| amount.add_shared(word));
    }

    #[inline(always)]
    fn write(&self, index: usize, operation: impl FnOnce(&AtomicU64)) {
        if index < self.slots.len() {
            self.slots.at(index, operation);
        } else {
            self.rejected.count(&self.slots.binding, Stat::RejectedWrites);
        }
    }
}

impl<T: Number> Local<ArrayProperty<T>> {
    /// The value in a slot, or `None` if `index` is out of range.
    pub fn get(&self, index: usize) -> Option<T> {
        self.inner.get(index)
    }

    /// Replaces the value in a slot.
    #[inline]
    pub fn set(&self, index: usize, value: T) {
        self.inner.set(index, value);
    }

    /// Adds to the value in a slot.
    #[inline]
    pub fn add(&self, index: usize, amount: T) {
        self.inner.write(index, move |word| amount.add_exclusive(word));
    }
}

impl ArrayProperty<String> {
    /// Replaces the text in a slot. This takes the writer lock, briefly.
    pub fn set(&self, index: usize, text: impl AsRef<str>) {
        if index < self.len {
            self.slots.set(&TextSlot::Array { index, len: self.len }, text.as_ref().as_bytes());
        } else {
            self.rejected.count(&self.slots.binding, Stat::RejectedWrites);
        }
    }
}

impl<T: ArrayElement> Inspect for ArrayProperty<T> {
    fn mirror(&self, slot: Slot<'_>) {
        T::mirror(self, slot);
    }

    shows_only_itself!();
}

impl<T: ArrayElement + fmt::Debug> fmt::Debug for ArrayProperty<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.values()).finish()
    }
}
