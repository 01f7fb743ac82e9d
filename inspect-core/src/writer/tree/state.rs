//! Everything behind the writer lock. The files that extend it are listed in the parent module.

use std::collections::{BTreeSet, VecDeque};

use hashbrown::HashMap;

use super::aliases::Aliases;
use super::anchor::{Anchor, Wrapper};
use super::arena::{Arena, EntryId};
use super::entry::{Content, Entry, Flag};
use crate::format::metadata::{Annotation, Stat, ValueMetadata};
use crate::format::{Index, Order};
use crate::writer::heap::allocator::Heap;
use crate::writer::metadata::stats::StatWords;
use crate::writer::names::entry_name::EntryKind;
use crate::writer::names::interner::Names;

pub(in crate::writer) const ROOT: EntryId = EntryId::FIRST;

pub(crate) struct Tree {
    pub(in crate::writer) heap: Heap,
    pub(in crate::writer) names: Names,
    pub(in crate::writer) entries: Arena<Entry>,
    pub(in crate::writer) stats: StatWords,
    /// The node for each kind of [`Annotation`].
    pub(in crate::writer) annotation_nodes: [EntryId; Annotation::ALL.len()],

    pub(in crate::writer) value_metadata: ValueMetadataIndex,

    /// Entries whose place may have changed. A list spares deep trees the recursion.
    pub(super) to_place: Vec<EntryId>,
    /// Claims that have become visible. An id may be removed or reused by its turn.
    pub(in crate::writer) unresolved: VecDeque<EntryId>,
    /// Wrappers that have lost a claim.
    pub(super) released: Vec<Wrapper>,
    pub(super) aliases: Aliases,

    /// Entries that found no room, to be tried again, with the smallest first.
    pub(in crate::writer) retry_queue: BTreeSet<(Order, EntryId)>,
    /// How often an entry has been found missing.
    pub(in crate::writer) placement_failures: usize,
    /// The bytes of text that wait for room.
    pub(in crate::writer) unwritten_bytes: usize,
    /// The node whose wrapper was last given a block, and that block.
    pub(in crate::writer) last_hot: Option<(EntryId, Index)>,
}

/// The data of [`crate::writer::metadata::values`].
pub(in crate::writer) struct ValueMetadataIndex {
    /// The parent of them all.
    pub(in crate::writer) node: EntryId,
    /// Each kind's entry, and what their names point at.
    pub(in crate::writer) by_value:
        HashMap<EntryId, ([Option<EntryId>; ValueMetadata::ALL.len()], Option<ValueLocation>)>,
    /// Subjects whose block may have changed.
    pub(in crate::writer) moved: Vec<EntryId>,
}

/// A block, and whether the subject is an absent member of it rather than the block itself.
pub(in crate::writer) type ValueLocation = (Index, bool);

/// How far the file agrees with a visible entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::writer) enum PlaceResult {
    Complete,
    NoSpace,
    /// Its parent is missing. It is tried again when that finds room.
    NoParent,
}

impl Tree {
    pub(in crate::writer) fn new(heap: Heap) -> Self {
        let mut root = Entry::default();
        root.kind = EntryKind::Field;
        root.content = Content::Node;
        root.set(Flag::Visible, true);
        root.set(Flag::Anchored, true);
        let mut entries = Arena::default();
        entries.insert(root);
        let memory = heap.pages.mapping.memory().clone();
        Self {
            heap,
            names: Names::default(),
            entries,
            // Until there are blocks for them, statistics go to the header's unused last word.
            stats: StatWords { memory, blocks: [Index(1); Stat::NAMES.len()] },
            annotation_nodes: [ROOT; Annotation::ALL.len()],
            value_metadata: ValueMetadataIndex {
                node: ROOT,
                by_value: HashMap::new(),
                moved: Vec::new(),
            },
            to_place: Vec::new(),
            unresolved: VecDeque::new(),
            released: Vec::new(),
            aliases: Aliases::default(),
            retry_queue: BTreeSet::new(),
            placement_failures: 0,
            unwritten_bytes: 0,
            last_hot: None,
        }
    }

    #[inline]
    pub(in crate::writer) fn capacity(&self) -> usize {
        self.heap.pages.mapping.capacity()
    }

    /// Whether the entries would fill the file twice over.
    #[inline]
    pub(in crate::writer) fn is_over_budget(&self) -> bool {
        self.entries.len() * Order::MIN.bytes() + self.unwritten_bytes > 2 * self.capacity()
    }

    /// Whether a change has done more than store to the blocks that there were.
    #[inline(always)]
    pub(in crate::writer) fn has_deferred_work(&self) -> bool {
        usize::from(self.heap.has_changed)
            | self.unresolved.len()
            | self.released.len()
            | self.value_metadata.moved.len()
            != 0
    }

    /// The entry of a wrapper's anchor, which whoever needs it first makes.
    #[inline(always)]
    pub(in crate::writer) fn body(&mut self, anchor: &Anchor) -> EntryId {
        anchor.entry().unwrap_or_else(|| self.add_anchored(anchor, Entry::default()))
    }

    #[inline(never)]
    pub(in crate::writer) fn add_anchored(&mut self, anchor: &Anchor, mut entry: Entry) -> EntryId {
        entry.set(Flag::Anchored, true);
        let id = self.entries.insert(entry);
        anchor.set_entry(id);
        id
    }

    /// The one record of what the file lacks: counts the entry, and queues it to be tried again.
    #[inline(always)]
    pub(in crate::writer) fn record_placement(&mut self, id: EntryId, result: PlaceResult) {
        let entry = &self.entries[id];
        if result != PlaceResult::Complete || entry.is(Flag::Missing) || entry.is(Flag::Truncated) {
            self.update_missing(id, result);
        }
    }

    #[cold]
    fn update_missing(&mut self, id: EntryId, result: PlaceResult) {
        let entry = &mut self.entries[id];
        let is_missing =
            result != PlaceResult::Complete || entry.is(Flag::Truncated) && entry.is(Flag::Visible);
        self.placement_failures = self.placement_failures.wrapping_add(is_missing.into());
        // An annotation is tried again as any entry is, but is not one of the program's values.
        if entry.set(Flag::Missing, is_missing) && entry.kind != EntryKind::Annotation {
            self.stats.add(Stat::MissingValues, if is_missing { 1 } else { -1 });
            self.stats.add(
                Stat::FailedAllocations,
                (is_missing && result != PlaceResult::NoParent).into(),
            );
        }
        let needed_order = (result == PlaceResult::NoSpace).then(|| entry.needed_order());
        if let Some(old) = entry.set_queued(needed_order) {
            self.retry_queue.remove(&(old, id));
        }
        if let Some(order) = needed_order {
            self.retry_queue.insert((order, id));
        }
    }
}
