//! Applies a [`Capture`] to the tree, touching only the entries that differ.
//!
//! [`apply`] finds the entry for the capture's first line. An [`Applier`] then recurses through the
//! lines and the entries together.

use std::sync::Arc;

use super::capture::{ByteRange, Capture, Line, LineName, Payload};
use super::matching::reorder;
use super::tree_guard::TreeGuard;
use crate::format::metadata::{Stat, ValueMetadata};
use crate::format::{Order, buffer_format};
use crate::writer::names::entry_name::{EntryKind, EntryName, EntryNameRef, FieldInfo};
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::Tree;

const LOCKED: &[u8] = b"<locked>";
const NOT_READ: &[u8] = b"<not read: could block>";
const UTF8: u8 = buffer_format::UTF8 as u8;

/// A value up to this size is kept in memory until the file has space for it, even if the tree is over
/// budget. So a small value always appears by itself later, while large ones cannot bloat the heap.
const SMALL_BYTES: usize = 16 << 10;
/// The limit that replaces [`SMALL_BYTES`] for a member of a collection, which may have thousands.
const SMALL_MEMBER_BYTES: usize = 512;

/// In a chunked update, this many lines on the fast path count as one step.
const SCALARS_PER_STEP: usize = 32;

/// Says which entry a capture applies to. `A` is an owned or borrowed `Arc<Anchor>`.
#[derive(Clone, Copy)]
pub(crate) struct PassTarget<A> {
    pub(crate) anchor: A,
    /// The pass's number, from [`Anchor::start_pass`].
    pub(crate) number: u32,
    /// The parent to put the entry under if it is new. A wrapper's body has none.
    pub(crate) parent: Option<A>,
    /// An entry to remove in the same step.
    pub(crate) replaced: Option<A>,
}

impl<A> PassTarget<A> {
    #[inline]
    pub(crate) fn map<'a, B>(&'a self, convert: impl Fn(&'a A) -> B) -> PassTarget<B> {
        PassTarget {
            anchor: convert(&self.anchor),
            number: self.number,
            parent: self.parent.as_ref().map(&convert),
            replaced: self.replaced.as_ref().map(&convert),
        }
    }
}

/// Applies `capture` to the target's entry, unless a later pass has been applied or the entry has been
/// removed. With `retry_missing`, entries that did not fit in the file earlier are tried again too.
///
/// Returns whether the capture was discarded although the last pass applied had found a lock taken.
#[inline]
pub(in crate::writer) fn apply(
    mut tree: impl TreeGuard,
    target: &PassTarget<&Arc<Anchor>>,
    capture: &mut Capture,
    retry_missing: bool,
) -> bool {
    // Remove first, to free space.
    if let Some(replaced) = target.replaced {
        tree.remove_anchored(replaced);
    }
    let is_admitted =
        !capture.lines.is_empty() && target.anchor.admit(target.number, capture.walk_flags);
    if is_admitted {
        let mut placement_failures = None;
        if target.anchor.take_recycled() {
            placement_failures = tree.prepare_to_recycle(target.anchor, capture);
        }
        loop {
            let id = match capture.lines[0].name {
                LineName::Same => tree.body(target.anchor),
                _ => tree.named_entry(target, capture),
            };
            let mut applier = Applier { tree, capture, target: id };
            applier.apply_line(0, id);
            tree = applier.tree;
            if capture.walk_flags.has(WalkFlags::CHANGEABLE) {
                tree.note_changeable(target, id, capture);
            }
            if !capture.metadata.is_empty() {
                tree.record_line_metadata(capture, 0, id, &mut &capture.metadata[..]);
            }
            // An entry that does not fit goes on showing its old data. In a recycled entry that data
            // belongs to another value, so start again with a new entry.
            if placement_failures.take().is_none_or(|before| before == tree.placement_failures) {
                break;
            }
            tree.discard_entry(target.anchor);
        }
    }
    if !capture.wrappers.is_empty() {
        tree.release_wrappers(&mut capture.wrappers);
    }
    if retry_missing {
        tree.retry_anyway();
    }
    !is_admitted && target.anchor.has_walk_flag(WalkFlags::BUSY_LOCK)
}

impl Tree {
    /// Decides whether a recycled anchor can reuse its entry, which needs a capture of plain data that
    /// will overwrite all of it. If so, returns the current count of placement failures, so that the
    /// caller can detect new ones. If not, removes the entry.
    #[inline]
    fn prepare_to_recycle(&mut self, anchor: &Anchor, capture: &Capture) -> Option<usize> {
        let entry = &self.entries[anchor.entry()?];
        let is_plain =
            capture.wrappers.is_empty() && !capture.walk_flags.has(WalkFlags::SAMPLE_OR_BODY);
        if is_plain
            && entry.is(Flag::Visible)
            && !entry.is(Flag::HasMetadata)
            && self.retry_queue.is_empty()
        {
            return Some(self.placement_failures);
        }
        self.discard_entry(anchor);
        None
    }

    /// Removes the anchor's entry, but leaves the anchor usable.
    #[inline(never)]
    fn discard_entry(&mut self, anchor: &Anchor) {
        if let Some(id) = anchor.take_entry() {
            self.remove(id);
        }
    }

    /// Records what readers and later passes need to know about a value that can change unnoticed: when
    /// it was read, and that its parent has such a member.
    #[inline(never)]
    fn note_changeable(
        &mut self,
        target: &PassTarget<&Arc<Anchor>>,
        id: EntryId,
        capture: &Capture,
    ) {
        if let Some(parent) = target.parent {
            parent.add_walk_flag(WalkFlags::CHANGEABLE_MEMBER);
        }
        let is_read = !matches!(capture.lines[0].payload, Payload::Busy | Payload::NotRead);
        if capture.walk_flags.has(WalkFlags::SAMPLE) && is_read {
            self.set_metadata(id, ValueMetadata::AsOf, capture.as_of);
        }
    }

    #[inline(never)]
    fn release_wrappers(&mut self, wrappers: &mut Vec<Option<Wrapper>>) {
        for wrapper in wrappers.drain(..).flatten() {
            self.release_wrapper(wrapper);
        }
    }

    /// Returns the target's entry, after creating or renaming it to match the capture's first line.
    #[inline(never)]
    fn named_entry(&mut self, target: &PassTarget<&Arc<Anchor>>, capture: &Capture) -> EntryId {
        match (target.anchor.entry(), capture.entry_name(capture.lines[0].name)) {
            (_, None) => self.body(target.anchor),
            (Some(id), Some(name)) => {
                if self.entries[id].name() != name {
                    self.entries[id].name = EntryName::new(name);
                    if !self.rewrite_key(id) {
                        self.rename(id);
                    }
                }
                id
            }
            (None, Some(name)) => {
                let id = self.add_anchored(target.anchor, Entry::new(name));
                if let Some(parent) = target.parent.filter(|parent| !parent.is_removed()) {
                    let parent = self.body(parent);
                    self.entries.link(parent, id, None);
                }
                id
            }
        }
    }
}

/// The data for a buffer. A span, unlike a slice, does not keep the capture borrowed.
#[derive(Clone, Copy)]
enum Bytes {
    Captured(ByteRange),
    Fixed(&'static [u8]),
}

impl Bytes {
    #[inline]
    fn within(self, capture: &Capture) -> &[u8] {
        match self {
            Self::Captured(span) => capture.bytes_of(span),
            Self::Fixed(bytes) => bytes,
        }
    }
}

/// The state of applying one capture. In its methods, `at` is the position of a line.
struct Applier<'a, G> {
    tree: G,
    capture: &'a mut Capture,
    /// The entry for the capture's first line.
    target: EntryId,
}

impl<G: TreeGuard> Applier<'_, G> {
    /// Applies a line and its descendants to entry `id`, and returns the position after them.
    #[inline(always)]
    fn apply_line(&mut self, at: usize, id: EntryId) -> usize {
        let (line, entry) = (&self.capture.lines[at], &self.tree.entries[id]);
        let is_same_node =
            matches!((&line.payload, &entry.content), (Payload::Node(0), Content::Node))
                && line.info == entry.info
                && !entry.is_irregular();
        if is_same_node {
            self.apply_members(at, id, entry.first_child)
        } else {
            self.apply_changed_line(at, id)
        }
    }

    /// The general case of [`Self::apply_line`], for anything but a node that is itself unchanged.
    #[inline(never)]
    fn apply_changed_line(&mut self, at: usize, id: EntryId) -> usize {
        let Line { payload, info, .. } = self.capture.lines[at];
        let mut next = at + 1;
        let mut omitted = 0;
        match payload {
            Payload::Busy | Payload::NotRead => {
                self.leave_unread(id, info, matches!(payload, Payload::Busy));
                return next;
            }
            Payload::Truncated => self.mark_truncated(id),
            Payload::Claim(position) => self.apply_claim(id, position, info),
            Payload::Buffer(format, left_out, data) => {
                self.apply_buffer(id, format, Bytes::Captured(data), info);
                omitted = left_out.into();
            }
            Payload::Marker(span) => {
                let is_new = !self.tree.has_buffer(id, UTF8, self.capture.bytes_of(span));
                self.tree.stats.add(Stat::Truncations, is_new.into());
                self.apply_buffer(id, UTF8, Bytes::Captured(span), FieldInfo::default());
            }
            Payload::Absent => self.set_content(id, Content::Absent, info),
            Payload::Scalar(block_type, bits) => {
                self.set_content(id, Content::Scalar(block_type, bits), info)
            }
            Payload::Link(file_name, is_inline) => {
                let file_name =
                    String::from_utf8_lossy(self.capture.bytes_of(file_name)).into_owned();
                self.set_content(id, Content::Link(Box::new((file_name, is_inline))), info);
            }
            Payload::Node(left_out) => {
                self.set_content(id, Content::Node, info);
                next = self.apply_members(at, id, self.tree.entries[id].first_child);
                omitted = left_out;
            }
        }
        // This comes after the members, because one that could not be read inherits this entry's old
        // time.
        if omitted > 0 || self.tree.entries[id].is(Flag::Partial) {
            self.tree.record_read(id, omitted, id == self.target);
        }
        next
    }

    /// Handles a value that the pass could not read. The entry keeps its content and its age, or shows
    /// a marker if it has never been read.
    #[cold]
    fn leave_unread(&mut self, id: EntryId, info: FieldInfo, is_locked: bool) {
        let content = &self.tree.entries[id].content;
        let was_never_read = matches!(content, Content::Unread);
        // A wrapper publishes its own changes, so it is current even though the pass did not reach it.
        if content.wrapper_address().is_some() {
            return;
        }
        // A sequence's elements shift, so the old value may be another element's, and no later pass may
        // be able to correct it.
        let is_unknown = was_never_read || (!is_locked && self.is_in_sequence(id));
        if is_unknown {
            let marker = Bytes::Fixed(if is_locked { LOCKED } else { NOT_READ });
            self.apply_buffer(
                id,
                UTF8,
                marker,
                FieldInfo { field_flags: info.field_flags, ..FieldInfo::default() },
            );
        }
        self.tree.record_unread(id, self.capture.as_of, is_unknown);
        if is_locked {
            self.tree.record_locked(id, self.capture.as_of);
        }
    }

    /// Returns whether an entry is, or is inside, an element of a sequence below the pass's target.
    fn is_in_sequence(&self, id: EntryId) -> bool {
        let entries = &self.tree.entries;
        std::iter::successors(Some(id), |&id| entries[id].parent)
            .take_while(|&id| id != self.target)
            .any(|id| matches!(entries[id].name(), EntryNameRef::Index(_)))
    }

    /// Sets an entry's content to anything but a buffer or a claim.
    #[inline(always)]
    fn set_content(&mut self, id: EntryId, content: Content, info: FieldInfo) {
        let tree = &mut *self.tree;
        let entry = &mut tree.entries[id];
        match (&mut entry.content, &content) {
            (Content::Scalar(old_type, old), Content::Scalar(new_type, new))
                if old_type == new_type =>
            {
                if std::mem::replace(old, *new) != *new {
                    if let Some(block) = entry.block.get() {
                        tree.heap.pages.store(block, 1, *new);
                    }
                }
            }
            (Content::Node, Content::Node) | (Content::Absent, Content::Absent) => {}
            _ => {
                self.reset_content(id, info);
                std::mem::replace(&mut self.tree.entries[id].content, content).dispose();
                // Any anchored children were hidden while the entry was not a node.
                self.tree.schedule_children(id);
                return self.tree.place(id);
            }
        }
        content.dispose();
        self.keep_content(id, info);
    }

    fn apply_buffer(&mut self, id: EntryId, format: u8, data: Bytes, info: FieldInfo) {
        let bytes = data.within(self.capture);
        if self.tree.has_buffer(id, format, bytes) {
            return self.keep_content(id, info);
        }
        if !self.may_add(id, bytes.len()) {
            return self.mark_truncated(id);
        }
        match self.tree.entries[id].content {
            Content::Buffer(old, _) if old == format => self.keep_content(id, info),
            _ => self.reset_content(id, info),
        }
        self.tree.set_buffer(id, format, data.within(self.capture));
    }

    /// Makes an entry a claim on the capture's wrapper at `position`, unless it is that already.
    #[inline]
    fn apply_claim(&mut self, id: EntryId, position: u32, info: FieldInfo) {
        let is_new = |new: &mut Wrapper| {
            self.tree.entries[id].content.wrapper_address() != Some(new.address())
        };
        if let Some(wrapper) = self.capture.wrappers[position as usize].take_if(is_new) {
            self.reset_content(id, info);
            self.tree.claim(id, wrapper);
        } else if self.tree.entries[id].set(Flag::Truncated, false) {
            self.tree.place(id);
        }
    }

    /// Returns whether the tree may take on `bytes` more at entry `id`. A tree that is over budget
    /// accepts only small values, and those that are likely to fit in the file.
    #[inline]
    fn may_add(&self, id: EntryId, bytes: usize) -> bool {
        !self.tree.is_over_budget() || self.is_small() || self.has_space_at(id, bytes)
    }

    fn is_small(&self) -> bool {
        let is_member = self.tree.entries[self.target].kind == EntryKind::Key;
        let bytes = self.capture.lines.len() * Order::MIN.bytes() + self.capture.bytes.len();
        bytes <= if is_member { SMALL_MEMBER_BYTES } else { SMALL_BYTES }
    }

    fn has_space_at(&self, id: EntryId, bytes: usize) -> bool {
        self.tree.inherits_visibility(id)
            && !self.tree.entries[id].is(Flag::Missing)
            && self.tree.heap.available_bytes() >= bytes
    }

    /// Empties an entry for another kind of content, which `info` describes.
    #[inline]
    fn reset_content(&mut self, id: EntryId, info: FieldInfo) {
        self.tree.remove_children_in_steps(id);
        self.tree.clear(id);
        let entry = &mut self.tree.entries[id];
        entry.set(Flag::Truncated, false);
        match (entry.kind, entry.parent) {
            (EntryKind::Key, Some(collection)) => {
                entry.info = info;
                self.tree.propagate_up(collection, info.under_key());
            }
            (EntryKind::Field | EntryKind::Flattened, _) if entry.first_child.is_none() => {
                let is_renamed = std::mem::replace(&mut entry.info, info) != info;
                entry.set(Flag::Renamed, is_renamed || entry.is(Flag::Renamed));
            }
            _ => self.tree.propagate_up(id, info),
        }
    }

    /// Updates the flags and info of an entry whose kind of content stays the same.
    #[inline(always)]
    fn keep_content(&mut self, id: EntryId, info: FieldInfo) {
        let entry = &mut self.tree.entries[id];
        let is_described = entry.info == info;
        if entry.set(Flag::Truncated, false) {
            self.tree.place(id);
        }
        if !is_described {
            self.tree.describe(id, info);
        }
    }

    /// Leaves an entry's content as it is, but counts it as missing until a pass gives it something
    /// that fits.
    #[cold]
    fn mark_truncated(&mut self, id: EntryId) {
        self.tree.placement_failures = self.tree.placement_failures.wrapping_add(1);
        if self.tree.entries[id].set(Flag::Truncated, true) {
            self.tree.place(id);
        }
    }

    /// Applies the members of the node at `at`, and returns the position after them.
    #[inline(always)]
    fn apply_members(&mut self, at: usize, node: EntryId, first: Option<EntryId>) -> usize {
        let depth = self.capture.lines[at].depth;
        match self.update_run(at + 1, depth, first) {
            (at, None) if self.capture.lines.get(at).is_none_or(|line| line.depth <= depth) => at,
            (at, child) => self.apply_other_members(at, depth, node, child),
        }
    }

    /// Applies a node's remaining members from the first that the fast paths could not handle, adding,
    /// reordering and removing children as needed.
    #[inline(never)]
    fn apply_other_members(
        &mut self,
        mut at: usize,
        depth: u16,
        node: EntryId,
        mut child: Option<EntryId>,
    ) -> usize {
        let mut is_reordered = false;
        while let Some(line) = self.capture.lines.get(at).filter(|line| line.depth > depth) {
            let Some(name) = self.capture.entry_name(line.name) else {
                unreachable!("members have names")
            };
            match self.tree.entries.owned(child) {
                Some(id) if self.tree.entries[id].name() == name => {
                    at = self.apply_line(at, id);
                    child = self.tree.entries[id].next;
                }
                Some(id) if !is_reordered => {
                    child = reorder(&mut self.tree, node, id, self.capture, at);
                    is_reordered = true;
                }
                _ if !self.may_add(node, Order::MAX.bytes()) => {
                    at = self.capture.end_of(at);
                    let is_first = !self.tree.entries[node].is(Flag::Truncated);
                    self.tree.stats.add(Stat::Truncations, is_first.into());
                    self.mark_truncated(node);
                }
                _ => {
                    let id = self.tree.entries.insert(Entry::new(name));
                    self.tree.entries.link(node, id, child);
                    at = self.apply_line(at, id);
                }
            }
            self.tree.end_step();
            (at, child) = self.update_run(at, depth, child);
        }
        self.tree.remove_from(child);
        at
    }

    /// Applies as many lines as the [fast paths](super::unchanged) can handle, and returns the next
    /// position and child.
    #[inline(always)]
    fn update_run(
        &mut self,
        at: usize,
        depth: u16,
        child: Option<EntryId>,
    ) -> (usize, Option<EntryId>) {
        let lines = &self.capture.lines;
        let end = if G::IS_CHUNKED { lines.len().min(at + SCALARS_PER_STEP) } else { lines.len() };
        let is_scalar = |line: &Line| {
            matches!(
                (line.payload, line.name),
                (Payload::Scalar(..), LineName::Declared(_) | LineName::Index(_))
            )
        };
        match lines.get(at).filter(|line| child.is_some() && line.depth > depth) {
            Some(line) if is_scalar(line) => {
                let (left, child) = self.tree.update_scalars(&lines[at..end], depth, child);
                (end - left, child)
            }
            Some(Line { payload: Payload::Scalar(..) | Payload::Buffer(..), .. }) => {
                self.tree.update_leaves(self.capture, (at, end), depth, child)
            }
            _ => (at, child),
        }
    }
}
