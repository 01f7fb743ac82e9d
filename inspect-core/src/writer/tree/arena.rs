//! Storage with small keys, in chunks, so that it takes memory in proportion to what it holds.

use std::num::NonZeroU32;
use std::ops;

const CHUNK: usize = u64::BITS as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(NonZeroU32);

impl EntryId {
    /// The id that an empty arena gives first.
    pub(in crate::writer) const FIRST: Self = Self(NonZeroU32::MIN);

    #[inline]
    pub(in crate::writer) fn from_bits(bits: u32) -> Option<Self> {
        NonZeroU32::new(bits).map(Self)
    }

    #[inline]
    pub(in crate::writer) fn to_bits(id: Option<Self>) -> u32 {
        id.map_or(0, |id| id.0.get())
    }

    #[inline(always)]
    fn position(self) -> (usize, usize) {
        (self.0.get() as usize / CHUNK, self.0.get() as usize % CHUNK)
    }
}

struct Chunk<T> {
    /// `None` while all places are free.
    values: Option<Box<[T; CHUNK]>>,
    /// A bit for each free place.
    free: u64,
}

/// A free place holds `T`'s default, so indexing needs no test for vacancy.
#[derive(Default)]
pub(in crate::writer) struct Arena<T> {
    chunks: Vec<Chunk<T>>,
    /// The chunks that have a free place.
    open: Vec<usize>,
    /// An emptied chunk's memory, kept so that one value coming and going allocates nothing.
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
        // What was there is a default, which owns nothing.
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

    /// The values from `id` to the end of its chunk, whose ids follow one another.
    #[inline(always)]
    pub(in crate::writer) fn run_from(&mut self, id: EntryId) -> &mut [T] {
        let (number, slot) = id.position();
        &mut self.chunks[number].values.as_mut().expect("the entry exists")[slot..]
    }

    /// For an id that may have been removed since, or even given out again.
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
