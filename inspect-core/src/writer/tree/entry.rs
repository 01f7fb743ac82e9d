//! The writer's own record of the tree, from which the file's blocks follow.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::anchor::{Anchor, NumbersAnchor, Wrapper};
use super::arena::{Arena, EntryId};
use crate::format::{BlockType, Index, Order, WORD_BYTES};
use crate::writer::names::entry_name::{EntryKind, EntryName, EntryNameRef, FieldInfo};

/// One place in the tree. It has all that is needed to make its blocks, so they can be made late.
#[derive(Default)]
pub(in crate::writer) struct Entry {
    pub(in crate::writer) name: EntryName,
    pub(in crate::writer) content: Content,
    /// For a body, the live claim.
    pub(in crate::writer) parent: Option<EntryId>,
    /// Children that belong to this entry come first, and anchored ones after them.
    pub(in crate::writer) first_child: Option<EntryId>,
    pub(in crate::writer) next: Option<EntryId>,
    /// For the first child, the last.
    previous: Option<EntryId>,
    pub(in crate::writer) name_block: MaybeBlock,
    /// For a claim, that of its marker.
    pub(in crate::writer) block: MaybeBlock,
    pub(in crate::writer) info: FieldInfo,
    pub(in crate::writer) kind: EntryKind,
    /// A bit for each [`Flag`], and above them its place in the queue.
    flags: u16,
}

const QUEUED_SHIFT: u32 = 12;

const _: () = assert!(size_of::<Entry>() <= 64, "most of the heap that a value takes is this");

#[derive(Default)]
pub(in crate::writer) enum Content {
    /// No pass has said what it is yet.
    #[default]
    Unread,
    Absent,
    Scalar(BlockType, u64),
    /// A buffer format, and the data while the file lacks it.
    Buffer(u8, Option<Box<Box<[u8]>>>),
    Strings(Box<Strings>),
    Node,
    /// A file's name, and whether its tree goes inline.
    Link(Box<(String, bool)>),
    /// A place that reaches a wrapper. Unless it is the live one, it shows a marker. The two kinds
    /// are spelled out, since a `Wrapper` here would make every entry a word larger.
    NumbersClaim(Arc<NumbersAnchor>),
    BodyClaim(Arc<Anchor>),
}

impl Content {
    /// Drops it. Most own nothing, and are spared the call.
    #[inline(always)]
    pub(in crate::writer) fn dispose(self) {
        match self {
            Self::Unread | Self::Absent | Self::Scalar(..) | Self::Node => std::mem::forget(self),
            _ => drop(self),
        }
    }

    /// For a claim, what tells its wrapper from all others.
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
    /// The texts that the file lacks, by slot.
    pub(super) unwritten: BTreeMap<usize, Box<[u8]>>,
}

#[derive(Clone, Copy)]
pub(in crate::writer) enum Flag {
    /// It has an owner outside the tree, and so does not go when its parent does.
    Anchored,
    /// It is gone, but stays as the tombstone of anchored children.
    Removed,
    /// It is reached from the root, through live claims only.
    Visible,
    /// Its label or traits have changed since its name block was made.
    Renamed,
    /// The last pass gave it more than could be kept.
    Truncated,
    /// It is visible, and the file lacks it or some of it.
    Missing,
    /// It is the claim that shows its wrapper.
    Primary,
    /// It is a visible claim on a wrapper that is live elsewhere.
    Alias,
    /// It has [remarks](crate::writer::metadata::values).
    HasMetadata,
    /// One of those says that it is locked or cut short, which its next line may undo.
    Partial,
}

impl Entry {
    #[inline]
    pub(in crate::writer) fn new(name: EntryNameRef<'_>) -> Self {
        Self { name: EntryName::new(name), kind: name.kind(), ..Self::default() }
    }

    /// An entry with no label.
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

    /// Whether it is cut or partial, and so needs more than its datum compared.
    #[inline(always)]
    pub(in crate::writer) fn is_irregular(&self) -> bool {
        self.is(Flag::Truncated) | self.is(Flag::Partial)
    }

    /// Roughly the largest block that it still needs.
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

    /// Notes under which need it is queued to be tried again, and returns the one before.
    pub(super) fn set_queued(&mut self, needed_order: Option<Order>) -> Option<Order> {
        let old = (self.flags >> QUEUED_SHIFT).checked_sub(1).map(|old| Order(old as u8));
        let new = needed_order.map_or(0, |needed_order| u16::from(needed_order.0) + 1);
        self.flags = self.flags & ((1 << QUEUED_SHIFT) - 1) | new << QUEUED_SHIFT;
        old
    }

    /// Returns whether that changed anything.
    #[inline(always)]
    pub(in crate::writer) fn set(&mut self, flag: Flag, value: bool) -> bool {
        let was = self.is(flag);
        self.flags = self.flags & !(1 << flag as u8) | u16::from(value) << flag as u8;
        was != value
    }
}

/// An `Option<Index>` in four bytes.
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
    /// Makes `id` a child of `parent`, ahead of `before` or else last.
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

    /// Takes a child out of its parent, which it returns.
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

    /// `child`, unless it is anchored, and so past those that belong to its parent.
    #[inline(always)]
    pub(in crate::writer) fn owned(&self, child: Option<EntryId>) -> Option<EntryId> {
        child.filter(|&child| !self[child].is(Flag::Anchored))
    }
}
