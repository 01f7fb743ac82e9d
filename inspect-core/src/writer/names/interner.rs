//! [`Names`], the string interner. The strings and their reference counts are in the file's blocks.
//!
//! A name is interned together with its [`Description`], so two fields called `count` with different
//! help get two blocks. The annotations under `.inspect/fields`, which publish that description, are
//! named by the same block. That is how a reader matches them to values at no cost per instance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::entry_name::FieldInfo;
use super::field_cache::FieldNameCache;
use crate::format::Index;
use crate::writer::heap::allocator::Heap;
use crate::writer::heap::strings::StringKey;
use crate::writer::tree::arena::EntryId;

/// The most annotations that one name can have: help, unit, key depth, value kind and two flags. Two
/// flags suffice because a part has no other flag, and a bare value is never sampled.
pub(super) const MAX_ANNOTATIONS: usize = 6;
/// Set in the hash of a name that has a description.
const DESCRIBED: u32 = 1;

const TABLES: usize = 16;

/// The entries that publish one name's description.
pub(in crate::writer) type Annotations = [Option<EntryId>; MAX_ANNOTATIONS];

/// Everything that is published about a field besides its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::writer) struct Description {
    pub(super) help: Option<&'static str>,
    pub(in crate::writer) info: FieldInfo,
}

/// What the interner keeps for a name that has a description.
struct DescribedName {
    description: Description,
    hash: u32,
    annotations: Annotations,
}

/// The index of a file's interned strings: the names of entries, and the elements of string arrays.
#[derive(Default)]
pub(in crate::writer) struct Names {
    /// The hash and block of each string. The index is split into several tables, so that no single
    /// resize takes long.
    tables: [HashTable<(u32, Index)>; TABLES],
    described: HashMap<Index, DescribedName>,
    pub(super) field_cache: FieldNameCache,
    hasher: DefaultHashBuilder,
}

/// Spreads a 32-bit hash over 64 bits, since hashbrown uses bits from both ends.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash >> 1)
}

/// Chooses the table for a hash, by bits that the tables themselves do not use.
#[inline]
fn table_of(hash: u32) -> usize {
    (hash >> 21) as usize % TABLES
}

impl Names {
    #[inline(always)]
    fn hash(&self, key: StringKey<'_>) -> u32 {
        self.hasher.hash_one(key) as u32 & !DESCRIBED
    }

    /// Takes a reference to the block for `string`, creating it if necessary. Returns the block and
    /// whether the caller has to [annotate](Names::annotate) it, or `None` if the file is full.
    #[inline]
    pub(in crate::writer) fn intern(
        &mut self,
        heap: &mut Heap,
        string: &[u8],
        description: &Description,
    ) -> Option<(Index, bool)> {
        let is_described = *description != Description::default();
        let help = description.help.map_or(0, str::len) as u32;
        let hash =
            self.hash(StringKey::of(string)) ^ if is_described { help << 1 | DESCRIBED } else { 0 };
        let found = self.tables[table_of(hash)].find(widen(hash), |&(other, block)| {
            other == hash
                && heap.string_equals(block, string)
                && !heap.is_string_saturated(block)
                && (!is_described || self.described[&block].description == *description)
        });
        if let Some(&(_, block)) = found {
            heap.add_string_uses(block, 1);
            return Some((block, false));
        }
        let block = heap.create_string(string)?;
        self.tables[table_of(hash)]
            .insert_unique(widen(hash), (hash, block), |&(hash, _)| widen(hash));
        if is_described {
            let annotations = Annotations::default();
            self.described
                .insert(block, DescribedName { description: *description, hash, annotations });
        }
        Some((block, is_described))
    }

    /// Stores the annotations of a new name that has a description. Each takes a reference to the name.
    pub(super) fn annotate(&mut self, heap: &mut Heap, block: Index, annotations: Annotations) {
        heap.add_string_uses(block, annotations.iter().flatten().count() as i64);
        self.described.entry(block).and_modify(|described| described.annotations = annotations);
    }

    /// Releases one reference to a block. If only its annotations still refer to it, returns them; the
    /// caller must then remove them and free the block.
    #[inline(always)]
    pub(in crate::writer) fn release(
        &mut self,
        heap: &mut Heap,
        block: Index,
    ) -> Option<Annotations> {
        let uses = heap.add_string_uses(block, -1) as usize;
        if uses > MAX_ANNOTATIONS { None } else { self.release_rare(heap, block, uses) }
    }

    /// The slow path of [`Self::release`], for when so few references remain that all may be
    /// annotations.
    #[inline(never)]
    fn release_rare(&mut self, heap: &mut Heap, block: Index, uses: usize) -> Option<Annotations> {
        let (hash, annotations) = match self.described.get(&block) {
            Some(described) if described.annotations.iter().flatten().count() < uses => {
                return None;
            }
            Some(_) => self
                .described
                .remove(&block)
                .map(|described| (described.hash, described.annotations))?,
            None if uses > 0 => return None,
            None => (heap.with_string_key(block, |key| self.hash(key)), Annotations::default()),
        };
        self.forget(hash, block);
        let table = &self.tables[table_of(hash)];
        if table.len() * 8 + 32 < table.capacity() {
            self.shrink(table_of(hash));
        }
        Some(annotations)
    }

    /// Overwrites a block with `string`, if the block has one reference, no description and the right
    /// size. Returns whether it did. The block leaves the index, so it is never shared afterwards.
    #[inline]
    pub(super) fn rewrite(&mut self, heap: &mut Heap, block: Index, string: &[u8]) -> bool {
        let is_possible = heap.can_rewrite_string(block, string);
        if is_possible {
            self.forget(heap.with_string_key(block, |key| self.hash(key)), block);
            heap.rewrite_string(block, string);
        }
        is_possible
    }

    /// Removes a block from the index and from the field cache.
    #[inline]
    fn forget(&mut self, hash: u32, block: Index) {
        self.field_cache.forget(block);
        if let Ok(entry) =
            self.tables[table_of(hash)].find_entry(widen(hash), |&(_, other)| other == block)
        {
            entry.remove();
        }
    }

    #[cold]
    fn shrink(&mut self, table: usize) {
        let table = &mut self.tables[table];
        table.shrink_to(table.len() * 2, |&(hash, _)| widen(hash));
        self.described.shrink_to(self.described.len() * 2);
    }
}
