//! [`Tree`], which owns a file's entries, names and allocator, and tracks which entries are missing.
//!
//! Most of its methods are in the modules that the [parent module](super) lists.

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

/// The entries of one file, and the lists of work still to be done on them. The writer lock guards it.
pub(crate) struct Tree {
    pub(in crate::writer) heap: Heap,
    pub(in crate::writer) names: Names,
    pub(in crate::writer) entries: Arena<Entry>,
    pub(in crate::writer) stats: StatWords,
    /// The node for each kind of [`Annotation`].
    pub(in crate::writer) annotation_nodes: [EntryId; Annotation::ALL.len()],

    pub(in crate::writer) value_metadata: ValueMetadataIndex,

    /// A stack of entries that need to be placed again. Using it avoids recursion in deep trees.
    pub(super) to_place: Vec<EntryId>,
    /// Claims that have become visible, and are not yet primary or aliases. An entry may have been
    /// removed, or its id reused, by the time that it is resolved.
    pub(in crate::writer) unresolved: VecDeque<EntryId>,
    /// Wrappers that have lost a claim, and so may need a new primary claim or have to be freed.
    pub(super) released: Vec<Wrapper>,
    pub(super) aliases: Aliases,

    /// The entries that did not fit in the file, ordered by the size of the block that they need.
    pub(in crate::writer) retry_queue: BTreeSet<(Order, EntryId)>,
    /// How often an entry has been found missing. It wraps, and is only compared with an earlier value.
    pub(in crate::writer) placement_failures: usize,
    /// The total size of the buffers that entries hold because the file has no space for them yet.
    pub(in crate::writer) unwritten_bytes: usize,
    /// The last block given to a numeric wrapper, and the node that the wrapper is a field of. The
    /// node's next field may share that block's cache line.
    pub(in crate::writer) last_hot: Option<(EntryId, Index)>,
}

/// Finds the entries that hold a value's [metadata](crate::writer::metadata::values).
pub(in crate::writer) struct ValueMetadataIndex {
    /// The `.inspect/remarks` node, which is the parent of all those entries.
    pub(in crate::writer) node: EntryId,
    /// For each value, its entry for each kind of metadata, and the location that their names refer to.
    pub(in crate::writer) by_value:
        HashMap<EntryId, ([Option<EntryId>; ValueMetadata::ALL.len()], Option<ValueLocation>)>,
    /// The values whose block may have changed, so that their metadata may need renaming.
    pub(in crate::writer) moved: Vec<EntryId>,
}

/// How metadata refers to a value: by the value's block and `false`, or, if the value is absent and so
/// has no block, by its parent's block and `true`.
pub(in crate::writer) type ValueLocation = (Index, bool);

/// The outcome of trying to make the file agree with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::writer) enum PlaceResult {
    /// The file agrees with the entry.
    Complete,
    /// All or part of the entry did not fit.
    NoSpace,
    /// The entry's parent is missing. The entry is tried again when the parent gets its block.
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
            // Until the statistics have blocks, they go to the header's unused last word.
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

    /// Returns whether the entries would fill the file twice over. Past that point, large values that
    /// do not fit are truncated, so that missing entries cannot use up the program's memory.
    #[inline]
    pub(in crate::writer) fn is_over_budget(&self) -> bool {
        self.entries.len() * Order::MIN.bytes() + self.unwritten_bytes > 2 * self.capacity()
    }

    /// Returns whether the current change has done more than store to existing blocks.
    #[inline(always)]
    pub(in crate::writer) fn has_deferred_work(&self) -> bool {
        usize::from(self.heap.has_changed)
            | self.unresolved.len()
            | self.released.len()
            | self.value_metadata.moved.len()
            != 0
    }

    /// Returns the anchor's entry. If there is none yet, creates a *body*: a nameless entry for a
    /// wrapper's own subtree.
    #[inline(always)]
    pub(in crate::writer) fn body(&mut self, anchor: &Anchor) -> EntryId {
        anchor.entry().unwrap_or_else(|| self.add_anchored(anchor, Entry::default()))
    }

    /// Inserts `entry` as the entry of `anchor`.
    #[inline(never)]
    pub(in crate::writer) fn add_anchored(&mut self, anchor: &Anchor, mut entry: Entry) -> EntryId {
        entry.set(Flag::Anchored, true);
        let id = self.entries.insert(entry);
        anchor.set_entry(id);
        id
    }

    /// Records whether an entry is missing, by updating its flag, the statistics and the retry queue.
    /// This is the only record of what the file lacks.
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
        // An annotation is retried like any other entry, but does not count as one of the program's
        // values.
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
