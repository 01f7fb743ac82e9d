//! [`Arena`], a slab allocator that stores the tree's entries under 32-bit ids.
//!
//! Values are stored in chunks of 64, and an empty chunk is freed, so the arena shrinks with the tree.

use std::num::NonZeroU32;
use std::ops;

const CHUNK: usize = u64::BITS as usize;

/// The key of a value in an [`Arena`]. An id is reused after its value is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(NonZeroU32);

impl EntryId {
    /// The id of the first value inserted into a new arena.
    pub(in crate::writer) const FIRST: Self = Self(NonZeroU32::MIN);

    #[inline]
    pub(in crate::writer) fn from_bits(bits: u32) -> Option<Self> {
        NonZeroU32::new(bits).map(Self)
    }

    #[inline]
    pub(in crate::writer) fn to_bits(id: Option<Self>) -> u32 {
        id.map_or(0, |id| id.0.get())
    }

    /// Returns the number of the chunk, and the slot within it.
    #[inline(always)]
    fn position(self) -> (usize, usize) {
        (self.0.get() as usize / CHUNK, self.0.get() as usize % CHUNK)
    }
}

struct Chunk<T> {
    /// `None` while all slots are free.
    values: Option<Box<[T; CHUNK]>>,
    /// A set bit for each free slot.
    free: u64,
}

/// A slab of values. A free slot holds `T::default()`, so indexing need not check that a slot is in
/// use.
#[derive(Default)]
pub(in crate::writer) struct Arena<T> {
    chunks: Vec<Chunk<T>>,
    /// The chunks that have a free slot.
    open: Vec<usize>,
    /// The memory of an emptied chunk, kept so that adding and removing one value repeatedly does not
    /// allocate.
    spare: Option<Box<[T; CHUNK]>>,
    len: usize,
}

impl<T: Default> Arena<T> {
    pub(in crate::writer) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(in crate::writer) fn insert(&mut self, value: T) -> EntryId {
        let number = self.open.last().copied().unwrap_or_else(|| self.add_chunk());
        let chunk = &mut self.chunks[number];
        let slot = chunk.free.trailing_zeros() as usize % CHUNK;
        chunk.free &= chunk.free - 1;
        if chunk.free == 0 {
            self.open.pop();
        }
        let values =
            chunk.values.get_or_insert_with(|| self.spare.take().unwrap_or_else(new_values));
        // The slot held a default value, which owns nothing and so need not be dropped.
        std::mem::forget(std::mem::replace(&mut values[slot], value));
        self.len += 1;
        EntryId::from_bits((number * CHUNK + slot) as u32).expect("slot 0 is never free")
    }

    #[cold]
    fn add_chunk(&mut self) -> usize {
        let number = self.chunks.len();
        self.chunks.push(Chunk { values: None, free: if number == 0 { !1 } else { u64::MAX } });
        self.open.push(number);
        number
    }

    #[inline(always)]
    pub(in crate::writer) fn remove(&mut self, id: EntryId) -> T {
        self.len -= 1;
        let (number, slot) = id.position();
        let chunk = &mut self.chunks[number];
        let value = std::mem::take(&mut chunk.values.as_mut().expect("the entry exists")[slot]);
        if chunk.free == 0 {
            self.open.push(number);
        }
        chunk.free |= 1 << slot;
        if chunk.free == u64::MAX {
            self.spare = chunk.values.take();
        }
        value
    }

    /// Returns the values from `id` to the end of its chunk. Their ids are consecutive.
    #[inline(always)]
    pub(in crate::writer) fn run_from(&mut self, id: EntryId) -> &mut [T] {
        let (number, slot) = id.position();
        &mut self.chunks[number].values.as_mut().expect("the entry exists")[slot..]
    }

    /// Looks up an id whose value may have been removed. The result is then `None`, a default value, or
    /// another value that has reused the id.
    #[inline]
    pub(in crate::writer) fn get(&self, id: EntryId) -> Option<&T> {
        let (number, slot) = id.position();
        Some(&self.chunks[number].values.as_ref()?[slot])
    }
}

#[cold]
fn new_values<T: Default>() -> Box<[T; CHUNK]> {
    Box::new(std::array::from_fn(|_| T::default()))
}

impl<T> ops::Index<EntryId> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: EntryId) -> &T {
        let (number, slot) = id.position();
        &self.chunks[number].values.as_ref().expect("the entry exists")[slot]
    }
}

impl<T> ops::IndexMut<EntryId> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: EntryId) -> &mut T {
        let (number, slot) = id.position();
        &mut self.chunks[number].values.as_mut().expect("the entry exists")[slot]
    }
}
