//! [`Entry`], the writer's in-memory shadow of one node or property, and the links between entries.
//!
//! The [parent module](super) explains anchors, wrappers and claims.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::anchor::{Anchor, NumbersAnchor, Wrapper};
use super::arena::{Arena, EntryId};
use crate::format::{BlockType, Index, Order, WORD_BYTES};
use crate::writer::names::entry_name::{EntryKind, EntryName, EntryNameRef, FieldInfo};

/// One node or property. It has everything needed to make its blocks, so they can be made at any time.
#[derive(Default)]
pub(in crate::writer) struct Entry {
    pub(in crate::writer) name: EntryName,
    pub(in crate::writer) content: Content,
    /// The parent node. The parent of a wrapper's body is the wrapper's primary claim.
    pub(in crate::writer) parent: Option<EntryId>,
    /// The head of the list of children. Owned children come first, and [anchored](Flag::Anchored) ones
    /// last.
    pub(in crate::writer) first_child: Option<EntryId>,
    pub(in crate::writer) next: Option<EntryId>,
    /// The previous sibling. For the first child this is the last child, which makes appending cheap.
    previous: Option<EntryId>,
    /// The string block that holds the entry's name in the file.
    pub(in crate::writer) name_block: MaybeBlock,
    /// The block that holds the value. A claim has one only as an alias, for its marker.
    pub(in crate::writer) block: MaybeBlock,
    pub(in crate::writer) info: FieldInfo,
    pub(in crate::writer) kind: EntryKind,
    /// A bit for each [`Flag`]. The bits from [`QUEUED_SHIFT`] up hold the entry's key in the retry
    /// queue, plus one, or zero if it is not queued.
    flags: u16,
}

const QUEUED_SHIFT: u32 = 12;

const _: () = assert!(size_of::<Entry>() <= 64, "most of the heap that a value takes is this");

/// The value of an entry.
#[derive(Default)]
pub(in crate::writer) enum Content {
    /// No pass has read the value yet.
    #[default]
    Unread,
    /// The value was read and shows nothing, as with `None`.
    Absent,
    /// A number or a boolean: its block type and its bits.
    Scalar(BlockType, u64),
    /// A string or bytes: the buffer format, and the data until it has been written to the file. The
    /// double box keeps the pointer to one word.
    Buffer(u8, Option<Box<Box<[u8]>>>),
    Strings(Box<Strings>),
    Node,
    /// A link to another file: that file's name, and whether its tree is shown inline.
    Link(Box<(String, bool)>),
    /// A claim on a numeric wrapper. The two kinds of claim are separate variants because a [`Wrapper`]
    /// here would make every entry a word larger.
    NumbersClaim(Arc<NumbersAnchor>),
    /// A claim on a wrapper that has a body, an entry for its own subtree.
    BodyClaim(Arc<Anchor>),
}

impl Content {
    /// Drops the content. Most variants own nothing, and this skips the call of the drop glue for them.
    #[inline(always)]
    pub(in crate::writer) fn dispose(self) {
        match self {
            Self::Unread | Self::Absent | Self::Scalar(..) | Self::Node => std::mem::forget(self),
            _ => drop(self),
        }
    }

    /// Returns the address that identifies the claimed wrapper, or `None` if this is not a claim.
    #[inline]
    pub(in crate::writer) fn wrapper_address(&self) -> Option<usize> {
        match self {
            Self::NumbersClaim(anchor) => Some(Arc::as_ptr(anchor).addr()),
            Self::BodyClaim(anchor) => Some(Arc::as_ptr(anchor).addr()),
            _ => None,
        }
    }
}

impl From<Wrapper> for Content {
    #[inline]
    fn from(wrapper: Wrapper) -> Self {
        match wrapper {
            Wrapper::Numbers(anchor) => Self::NumbersClaim(anchor),
            Wrapper::Body(anchor) => Self::BodyClaim(anchor),
        }
    }
}

/// An array of strings.
pub(in crate::writer) struct Strings {
    pub(in crate::writer) len: usize,
    /// The strings that have not been written to the file yet, by slot.
    pub(super) unwritten: BTreeMap<usize, Box<[u8]>>,
}

/// The boolean properties of an entry.
#[derive(Clone, Copy)]
pub(in crate::writer) enum Flag {
    /// The entry has an owner outside the tree, so removing its parent does not remove it.
    Anchored,
    /// The entry has been removed, but stays as a tombstone until its anchored children are gone.
    Removed,
    /// The entry can be reached from the root, passing through no claims but primary ones.
    Visible,
    /// The entry's name or [`FieldInfo`] has changed since its name block was made.
    Renamed,
    /// The last pass gave the entry more data than could be kept.
    Truncated,
    /// The entry is visible, but all or part of it is not in the file.
    Missing,
    /// The entry is the claim that shows its wrapper.
    Primary,
    /// The entry is a visible claim on a wrapper that another claim shows.
    Alias,
    /// The entry has [value metadata](crate::writer::metadata::values).
    HasMetadata,
    /// The entry's metadata says that it was not read, or not read in full. The next pass may have to
    /// clear that metadata.
    Partial,
}

impl Entry {
    #[inline]
    pub(in crate::writer) fn new(name: EntryNameRef<'_>) -> Self {
        Self { name: EntryName::new(name), kind: name.kind(), ..Self::default() }
    }

    /// Creates an entry with no name.
    #[inline]
    pub(in crate::writer) fn of(content: Content) -> Self {
        Self { content, ..Self::default() }
    }

    #[inline(always)]
    pub(in crate::writer) fn name(&self) -> EntryNameRef<'_> {
        self.name.borrowed(self.kind)
    }

    #[inline(always)]
    pub(in crate::writer) fn is(&self, flag: Flag) -> bool {
        self.flags & 1 << flag as u8 != 0
    }

    /// Returns whether the entry is truncated or partial, so that comparing its payload is not enough.
    #[inline(always)]
    pub(in crate::writer) fn is_irregular(&self) -> bool {
        self.is(Flag::Truncated) | self.is(Flag::Partial)
    }

    /// Estimates the size of the largest block that the entry still needs.
    pub(super) fn needed_order(&self) -> Order {
        let name_bytes =
            if self.name_block.get().is_some() { 0 } else { self.name().with_bytes(<[u8]>::len) };
        let content = match &self.content {
            Content::Buffer(_, Some(unwritten)) => unwritten.len(),
            Content::NumbersClaim(anchor) => anchor.len() * WORD_BYTES,
            Content::Strings(strings) => strings.len * size_of::<u32>(),
            _ => 0,
        };
        Order::fitting(name_bytes.max(content) + WORD_BYTES)
    }

    /// Stores the entry's key in the retry queue, or `None` if it is not queued, and returns the old
    /// key.
    pub(super) fn set_queued(&mut self, needed_order: Option<Order>) -> Option<Order> {
        let old = (self.flags >> QUEUED_SHIFT).checked_sub(1).map(|old| Order(old as u8));
        let new = needed_order.map_or(0, |needed_order| u16::from(needed_order.0) + 1);
        self.flags = self.flags & ((1 << QUEUED_SHIFT) - 1) | new << QUEUED_SHIFT;
        old
    }

    /// Sets a flag, and returns whether that changed it.
    #[inline(always)]
    pub(in crate::writer) fn set(&mut self, flag: Flag, value: bool) -> bool {
        let was = self.is(flag);
        self.flags = self.flags & !(1 << flag as u8) | u16::from(value) << flag as u8;
        was != value
    }
}

/// An `Option<Index>` in four bytes. Index zero, the file's header, stands for `None`.
#[derive(Clone, Copy, Default)]
pub(in crate::writer) struct MaybeBlock(u32);

impl MaybeBlock {
    #[inline(always)]
    pub(in crate::writer) fn get(self) -> Option<Index> {
        (self.0 != 0).then_some(Index(self.0))
    }

    #[inline(always)]
    pub(in crate::writer) fn replace(&mut self, block: Option<Index>) -> Option<Index> {
        std::mem::replace(self, Self(block.map_or(0, |block| block.0))).get()
    }
}

impl Arena<Entry> {
    /// Makes `id` a child of `parent`, placed ahead of `before`, or last if that is `None`.
    #[inline]
    pub(in crate::writer) fn link(
        &mut self,
        parent: EntryId,
        id: EntryId,
        before: Option<EntryId>,
    ) {
        let first = self[parent].first_child;
        let previous = match before.or(first) {
            Some(follower) => self[follower].previous.replace(id),
            None => Some(id),
        };
        match previous {
            Some(previous) if before != first => self[previous].next = Some(id),
            _ => self[parent].first_child = Some(id),
        }
        let entry = &mut self[id];
        (entry.parent, entry.next, entry.previous) = (Some(parent), before, previous);
    }

    /// Detaches an entry from its parent, and returns that parent.
    #[inline]
    pub(in crate::writer) fn unlink(&mut self, id: EntryId) -> Option<EntryId> {
        let entry = &mut self[id];
        let (parent, next, previous) = (entry.parent.take()?, entry.next, entry.previous);
        let first = self[parent].first_child;
        match previous {
            Some(previous) if first != Some(id) => self[previous].next = next,
            _ => self[parent].first_child = next,
        }
        if let Some(follower) = next.or(first) {
            self[follower].previous = previous;
        }
        Some(parent)
    }

    pub(in crate::writer) fn children(&self, parent: EntryId) -> impl Iterator<Item = EntryId> {
        std::iter::successors(self[parent].first_child, move |&child| self[child].next)
    }

    /// Returns `child` unless it is anchored. Anchored children come last, so this ends an iteration
    /// over the children that a parent owns.
    #[inline(always)]
    pub(in crate::writer) fn owned(&self, child: Option<EntryId>) -> Option<EntryId> {
        child.filter(|&child| !self[child].is(Flag::Anchored))
    }
}
