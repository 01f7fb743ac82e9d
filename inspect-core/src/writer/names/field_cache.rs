//! Remembers the name block of each derived field, so that another struct of the same type need not
//! hash or compare its names and descriptions again.

use super::entry_name::{Field, FieldInfo};
use crate::format::Index;

const PLACES: usize = 256;
const FILTER_WORDS: usize = 32;

#[derive(Clone, Copy, Default)]
struct Known {
    field: usize,
    info: FieldInfo,
    era: u32,
    block: u32,
}

/// A cache with one place for each field. It forgets all when a block that it may have is freed.
pub(in crate::writer) struct DeclaredNames {
    places: Box<[Known; PLACES]>,
    /// Only what was noted in this era counts.
    era: u32,
    /// A bit for each block noted, which many other blocks share.
    filter: [u64; FILTER_WORDS],
}

impl Default for DeclaredNames {
    fn default() -> Self {
        Self { places: Box::new([Known::default(); PLACES]), era: 0, filter: [0; FILTER_WORDS] }
    }
}

/// A struct's fields are neighbours in memory, and so hardly ever share a place.
#[inline(always)]
fn address_and_place(field: &'static Field) -> (usize, usize) {
    let address = std::ptr::from_ref(field).addr();
    (address, address / size_of::<Field>() % PLACES)
}

#[inline(always)]
fn word_and_bit(block: Index) -> (usize, u64) {
    ((block.0 / u64::BITS) as usize % FILTER_WORDS, 1 << (block.0 % u64::BITS))
}

impl DeclaredNames {
    #[inline(always)]
    pub(in crate::writer) fn get(&self, field: &'static Field, info: FieldInfo) -> Option<Index> {
        let (address, place) = address_and_place(field);
        let known = &self.places[place];
        (known.field == address && known.info == info && known.era == self.era)
            .then_some(Index(known.block))
    }

    pub(super) fn note(&mut self, field: &'static Field, info: FieldInfo, block: Index) {
        let ((address, place), (word, bit)) = (address_and_place(field), word_and_bit(block));
        self.places[place] = Known { field: address, info, era: self.era, block: block.0 };
        self.filter[word] |= bit;
    }

    /// Called before a name block is freed, or given another text.
    #[inline]
    pub(in crate::writer) fn forget(&mut self, block: Index) {
        let (word, bit) = word_and_bit(block);
        if self.filter[word] & bit != 0 {
            self.filter = [0; FILTER_WORDS];
            match self.era.checked_add(1) {
                Some(next) => self.era = next,
                None => *self = Self::default(),
            }
        }
    }
}
