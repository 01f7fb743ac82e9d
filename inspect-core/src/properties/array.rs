//! [`ArrayProperty`], a [wrapper](super) for a fixed-length array of numbers or strings.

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
use crate::writer::tree::strings::StringSlot;

/// A fixed-length array of up to 254 `i64`, `u64`, `f64` or `String` values, which publishes each update at
/// once.
///
/// Choose it for values with a small, dense index, such as one per partition. For arbitrary keys, use a
/// [`Family`](crate::Family). To count values by range, use a [`Histogram`](crate::Histogram).
///
/// A write to an index that is out of range does nothing, and is counted in the inspector's statistics.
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
    /// Counts out-of-range writes, including those from before the array was attached.
    rejected: DeferredCount,
}

/// A type that an [`ArrayProperty`] can hold: a [`Number`] or `String`.
///
/// ```
/// let names = inspect_core::ArrayProperty::<String>::new(2);
/// names.set(0, "primary");
/// assert_eq!(names.get(0).unwrap(), "primary");
/// ```
pub trait ArrayElement: Element {}

impl<T: Element> ArrayElement for T {}

/// The methods behind [`ArrayElement`], which other crates cannot name.
pub trait Element: Sized {
    /// The storage for an array of this type.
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
        array.slots.mirror(slot, |index| StringSlot::Array { index, len: array.len });
        array.rejected.flush(&array.slots.binding, Stat::RejectedWrites);
    }
}

impl<T: ArrayElement> ArrayProperty<T> {
    /// Creates an array of `len` zeros or empty strings.
    ///
    /// A `len` above 254 is reduced to 254, and is counted as one rejected write. It does not panic, because
    /// a length often depends on the machine, and instrumentation must not stop the program.
    pub fn new(len: usize) -> Self {
        let rejected = DeferredCount::new((len > MAX_ARRAY_SLOTS).into());
        let len = len.min(MAX_ARRAY_SLOTS);
        Self { slots: T::slots(len), len, rejected }
    }

    /// Returns the number of elements.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Returns whether the array has no elements.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Returns the element at `index`, or `None` if `index` is out of range.
    pub fn get(&self, index: usize) -> Option<T> {
        (index < self.len).then(|| T::get(&self.slots, index))
    }

    pub(super) fn values(&self) -> impl Iterator<Item = T> {
        (0..self.len).map(|index| T::get(&self.slots, index))
    }
}

impl<T: Number> ArrayProperty<T> {
    /// Sets the element at `index` to `value`.
    #[inline]
    pub fn set(&self, index: usize, value: T) {
        self.write(index, move |word| value.store(word));
    }

    /// Adds `amount` to the element at `index`.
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
    /// Returns the element at `index`, or `None` if `index` is out of range.
    pub fn get(&self, index: usize) -> Option<T> {
        self.inner.get(index)
    }

    /// Sets the element at `index` to `value`.
    #[inline]
    pub fn set(&self, index: usize, value: T) {
        self.inner.set(index, value);
    }

    /// Adds `amount` to the element at `index`.
    #[inline]
    pub fn add(&self, index: usize, amount: T) {
        self.inner.write(index, move |word| amount.add_exclusive(word));
    }
}

impl ArrayProperty<String> {
    /// Sets the string at `index`. Unlike a numeric update, this briefly takes the inspector's lock.
    pub fn set(&self, index: usize, text: impl AsRef<str>) {
        if index < self.len {
            self.slots.set(&StringSlot::Array { index, len: self.len }, text.as_ref().as_bytes());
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
