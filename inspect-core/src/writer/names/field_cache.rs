//! Remembers the name block of each derived field, so that another struct of the same type need not
//! hash or compare its names and descriptions again.

use super::entry_name::{Field, FieldInfo};
use crate::format::Index;

const SLOTS: usize = 256;
const FILTER_WORDS: usize = 32;

#[derive(Clone, Copy, Default)]
struct CachedName {
    field: usize,
    info: FieldInfo,
    generation: u32,
    block: u32,
}

/// A cache with one place for each field. It forgets all when a block that it may have is freed.
pub(in crate::writer) struct FieldNameCache {
    slots: Box<[CachedName; SLOTS]>,
    /// Only what was noted in this era counts.
    generation: u32,
    /// A bit for each block noted, which many other blocks share.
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

/// A struct's fields are neighbours in memory, and so hardly ever share a place.
#[inline(always)]
fn address_and_slot(field: &'static Field) -> (usize, usize) {
    let address = std::ptr::from_ref(field).addr();
    (address, address / size_of::<Field>() % SLOTS)
}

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

    /// Called before a name block is freed, or given another text.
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
