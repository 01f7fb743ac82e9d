//! [`FieldNameCache`], a direct-mapped cache from a derived field to its name block.
//!
//! With it, a second struct of the same type need not hash and compare its field names and help again.

use super::entry_name::{Field, FieldInfo};
use crate::format::Index;

const SLOTS: usize = 256;
const FILTER_WORDS: usize = 32;

/// One slot of the cache.
#[derive(Clone, Copy, Default)]
struct CachedName {
    /// The address of the [`Field`].
    field: usize,
    info: FieldInfo,
    generation: u32,
    block: u32,
}

/// Maps a field and its info to a name block. The whole cache is invalidated when a block that it may
/// contain is freed.
pub(in crate::writer) struct FieldNameCache {
    slots: Box<[CachedName; SLOTS]>,
    /// Only slots of this generation are valid, so incrementing it empties the cache.
    generation: u32,
    /// A one-hash Bloom filter of the cached blocks.
    filter: [u64; FILTER_WORDS],
}

impl Default for FieldNameCache {
    fn default() -> Self {
        Self {
            slots: Box::new([CachedName::default(); SLOTS]),
            generation: 0,
            filter: [0; FILTER_WORDS],
        }
    }
}

/// Returns a field's address and its slot. A struct's fields are adjacent in memory, so they rarely
/// collide.
#[inline(always)]
fn address_and_slot(field: &'static Field) -> (usize, usize) {
    let address = std::ptr::from_ref(field).addr();
    (address, address / size_of::<Field>() % SLOTS)
}

/// Returns a block's position in the filter.
#[inline(always)]
fn word_and_bit(block: Index) -> (usize, u64) {
    ((block.0 / u64::BITS) as usize % FILTER_WORDS, 1 << (block.0 % u64::BITS))
}

impl FieldNameCache {
    #[inline(always)]
    pub(in crate::writer) fn get(&self, field: &'static Field, info: FieldInfo) -> Option<Index> {
        let (address, slot) = address_and_slot(field);
        let cached = &self.slots[slot];
        (cached.field == address && cached.info == info && cached.generation == self.generation)
            .then_some(Index(cached.block))
    }

    pub(super) fn insert(&mut self, field: &'static Field, info: FieldInfo, block: Index) {
        let (address, slot) = address_and_slot(field);
        let (word, bit) = word_and_bit(block);
        self.slots[slot] =
            CachedName { field: address, info, generation: self.generation, block: block.0 };
        self.filter[word] |= bit;
    }

    /// Invalidates the cache if it may contain `block`. Call this before a name block is freed or
    /// rewritten.
    #[inline]
    pub(in crate::writer) fn forget(&mut self, block: Index) {
        let (word, bit) = word_and_bit(block);
        if self.filter[word] & bit != 0 {
            self.filter = [0; FILTER_WORDS];
            match self.generation.checked_add(1) {
                Some(next) => self.generation = next,
                None => *self = Self::default(),
            }
        }
    }
}
