//! Interned strings, whose reference counts are those in their blocks.
//!
//! A name is interned together with its description, so two fields called `count` with different
//! help get two blocks. Annotations under `.inspect/fields` are named by that same block, which is
//! how a reader matches them to values at no cost per instance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::entry_name::FieldInfo;
use super::field_cache::FieldNameCache;
use crate::format::Index;
use crate::writer::heap::allocator::Heap;
use crate::writer::heap::strings::StringKey;
use crate::writer::tree::arena::EntryId;

/// Help, unit, keys, meaning and two marks. A part has no other mark, and what is bare is never sampled.
pub(super) const MAX_ANNOTATIONS: usize = 6;
/// Set in the hash of a name that has a description.
const DESCRIBED: u32 = 1;

const TABLES: usize = 16;

pub(in crate::writer) type Annotations = [Option<EntryId>; MAX_ANNOTATIONS];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::writer) struct Description {
    pub(super) help: Option<&'static str>,
    pub(in crate::writer) info: FieldInfo,
}

struct DescribedName {
    description: Description,
    hash: u32,
    annotations: Annotations,
}

#[derive(Default)]
pub(in crate::writer) struct Names {
    /// Each string's hash and block. There are several, so that none takes long to grow.
    tables: [HashTable<(u32, Index)>; TABLES],
    described: HashMap<Index, DescribedName>,
    pub(super) field_cache: FieldNameCache,
    hasher: DefaultHashBuilder,
}

/// The table takes bits from both ends of a hash.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash >> 1)
}

/// By bits that no table goes by.
#[inline]
fn table_of(hash: u32) -> usize {
    (hash >> 21) as usize % TABLES
}

impl Names {
    #[inline(always)]
    fn hash(&self, key: StringKey<'_>) -> u32 {
        self.hasher.hash_one(key) as u32 & !DESCRIBED
    }

    /// Takes one use of a block for `text`, and says whether it awaits [`Names::annotate`].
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

    /// Completes a new name that has a description. Each annotation takes one use of it.
    pub(super) fn annotate(&mut self, heap: &mut Heap, block: Index, annotations: Annotations) {
        heap.add_string_uses(block, annotations.iter().flatten().count() as i64);
        self.described.entry(block).and_modify(|described| described.annotations = annotations);
    }

    /// Gives up one use. If that was the last, the caller must remove the annotations that are
    /// returned, and then free the block.
    #[inline(always)]
    pub(in crate::writer) fn release(
        &mut self,
        heap: &mut Heap,
        block: Index,
    ) -> Option<Annotations> {
        let uses = heap.add_string_uses(block, -1) as usize;
        if uses > MAX_ANNOTATIONS { None } else { self.release_rare(heap, block, uses) }
    }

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

    /// Gives another text to a block with one use and no description, if that fits. The block is not
    /// shared after that.
    #[inline]
    pub(super) fn rewrite(&mut self, heap: &mut Heap, block: Index, string: &[u8]) -> bool {
        let is_possible = heap.can_rewrite_string(block, string);
        if is_possible {
            self.forget(heap.with_string_key(block, |key| self.hash(key)), block);
            heap.rewrite_string(block, string);
        }
        is_possible
    }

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
