//! Makes the entries agree with a capture, and touches only those that differ.

use std::sync::Arc;

use super::capture::{Capture, Line, LineName, Payload, Span};
use super::matching::reorder;
use super::tree_guard::Hold;
use crate::format::metadata::{Stat, ValueMetadata};
use crate::format::{Order, buffer_format};
use crate::writer::names::entry_name::{FieldInfo, Label, Role};
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::Tree;

const LOCKED: &[u8] = b"<locked>";
const NOT_READ: &[u8] = b"<not read: could block>";
const UTF8: u8 = buffer_format::UTF8 as u8;

/// A value of this many bytes may wait for room, however many others do. So a small value always
/// comes back by itself, and a large one cannot bloat the heap.
const SMALL_BYTES: usize = 16 << 10;
/// The same for one member of a collection, which may have thousands.
const SMALL_MEMBER_BYTES: usize = 512;

/// Under a long hold, so many unchanged names count as one step.
const SCALARS_A_STEP: usize = 32;

/// Which entry a capture is of.
#[derive(Clone, Copy)]
pub(crate) struct PassTarget<A> {
    pub(crate) anchor: A,
    /// From [`Anchor::start_pass`].
    pub(crate) number: u32,
    /// Where the entry goes if it is new. A wrapper's body has no parent.
    pub(crate) parent: Option<A>,
    /// Leaves the tree in the same step.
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

/// With `is_thorough`, what is missing is tried again too.
///
/// Returns whether the capture came too late, after a later one that had found a lock taken.
#[inline]
pub(in crate::writer) fn apply(
    mut tree: impl Hold,
    subject: &PassTarget<&Arc<Anchor>>,
    capture: &mut Capture,
    is_thorough: bool,
) -> bool {
    // Removals come first, to make room.
    if let Some(replaced) = subject.replaced {
        tree.remove_anchored(replaced);
    }
    let is_admitted =
        !capture.lines.is_empty() && subject.anchor.admit(subject.number, capture.walk_flags);
    if is_admitted {
        let mut shortages = None;
        if subject.anchor.take_recycled() {
            shortages = tree.prepare_to_recycle(subject.anchor, capture);
        }
        loop {
            let id = match capture.lines[0].name {
                LineName::Same => tree.body(subject.anchor),
                _ => tree.named_entry(subject, capture),
            };
            let mut applier = Applier { tree, capture, subject: id };
            applier.line(0, id);
            tree = applier.tree;
            if capture.walk_flags.has(WalkFlags::CHANGEABLE) {
                tree.note_changeable(subject, id, capture);
            }
            // What finds no room keeps what it last showed, and that was another value's.
            if shortages.take().is_none_or(|before| before == tree.shortages) {
                break;
            }
            tree.start_afresh(subject.anchor);
        }
    }
    if !capture.wrappers.is_empty() {
        tree.let_all_go(&mut capture.wrappers);
    }
    if is_thorough {
        tree.retry_anyway();
    }
    !is_admitted && subject.anchor.has_walk_flag(WalkFlags::BUSY_LOCK)
}

impl Tree {
    /// Keeps a recycled anchor's entry if the capture is plain data, and will replace all of it. Then
    /// this returns the count of shortages so far.
    #[inline]
    fn prepare_to_recycle(&mut self, anchor: &Anchor, capture: &Capture) -> Option<usize> {
        let entry = &self.entries[anchor.entry()?];
        let is_plain =
            capture.wrappers.is_empty() && !capture.walk_flags.has(WalkFlags::SAMPLE_OR_BODY);
        if is_plain && entry.is(Flag::Visible) && !entry.is(Flag::Remarked) && self.queue.is_empty()
        {
            return Some(self.shortages);
        }
        self.start_afresh(anchor);
        None
    }

    #[inline(never)]
    fn start_afresh(&mut self, anchor: &Anchor) {
        anchor.take_entry().into_iter().for_each(|id| self.remove(id));
    }

    #[inline(never)]
    fn note_changeable(
        &mut self,
        subject: &PassTarget<&Arc<Anchor>>,
        id: EntryId,
        capture: &Capture,
    ) {
        subject
            .parent
            .into_iter()
            .for_each(|parent| parent.add_walk_flag(WalkFlags::CHANGEABLE_MEMBER));
        let is_read = !matches!(capture.lines[0].payload, Payload::Busy | Payload::NotRead);
        if capture.walk_flags.has(WalkFlags::SAMPLE) && is_read {
            self.set_remark(id, ValueMetadata::AsOf, capture.as_of);
        }
        self.remark_locks(capture, 0, id, &mut &capture.locks[..]);
    }

    #[inline(never)]
    fn let_all_go(&mut self, wrappers: &mut Vec<Option<Wrapper>>) {
        wrappers.drain(..).flatten().for_each(|wrapper| self.let_go(wrapper));
    }

    #[inline(never)]
    fn named_entry(&mut self, subject: &PassTarget<&Arc<Anchor>>, capture: &Capture) -> EntryId {
        match (subject.anchor.entry(), capture.label(capture.lines[0].name)) {
            (_, None) => self.body(subject.anchor),
            (Some(id), Some(label)) => {
                if self.entries[id].label() != label {
                    self.entries[id].label = Label::new(label);
                    if !self.rewrite_key(id) {
                        self.rename(id);
                    }
                }
                id
            }
            (None, Some(label)) => {
                let id = self.add_anchored(subject.anchor, Entry::new(label));
                if let Some(parent) = subject.parent.filter(|parent| !parent.is_removed()) {
                    let parent = self.body(parent);
                    self.entries.link(parent, id, None);
                }
                id
            }
        }
    }
}

/// The content of a buffer.
#[derive(Clone, Copy)]
enum Bytes {
    Captured(Span),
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

struct Applier<'a, H> {
    tree: H,
    capture: &'a mut Capture,
    subject: EntryId,
}

impl<H: Hold> Applier<'_, H> {
    /// Applies a line and those under it, and returns the position after them.
    #[inline(always)]
    fn line(&mut self, at: usize, id: EntryId) -> usize {
        let (line, entry) = (&self.capture.lines[at], &self.tree.entries[id]);
        let is_same_node =
            matches!((&line.payload, &entry.content), (Payload::Node(0), Content::Node))
                && line.info == entry.info
                && !entry.is_irregular();
        match is_same_node {
            true => self.members(at, id, entry.first_child),
            false => self.changed_line(at, id),
        }
    }

    #[inline(never)]
    fn changed_line(&mut self, at: usize, id: EntryId) -> usize {
        let Line { payload, info, .. } = self.capture.lines[at];
        let (mut next, mut omitted) = (at + 1, 0);
        match payload {
            Payload::Busy | Payload::NotRead => {
                self.unread(id, info, matches!(payload, Payload::Busy));
                return next;
            }
            Payload::Cut => self.cut(id),
            Payload::Claim(position) => self.claim(id, position, info),
            Payload::Buffer(format, left_out, data) => {
                self.buffer(id, format, Bytes::Captured(data), info);
                omitted = left_out.into();
            }
            Payload::Marker(text) => {
                let is_new = !self.tree.has_buffer(id, UTF8, self.capture.bytes_of(text));
                self.tree.stats.add(Stat::Truncations, is_new.into());
                self.buffer(id, UTF8, Bytes::Captured(text), FieldInfo::default());
            }
            Payload::Absent => self.set(id, Content::Absent, info),
            Payload::Scalar(block_type, bits) => {
                self.set(id, Content::Scalar(block_type, bits), info)
            }
            Payload::Link(target, is_inline) => {
                let target = String::from_utf8_lossy(self.capture.bytes_of(target)).into_owned();
                self.set(id, Content::Link(Box::new((target, is_inline))), info);
            }
            Payload::Node(left_out) => {
                self.set(id, Content::Node, info);
                next = self.members(at, id, self.tree.entries[id].first_child);
                omitted = left_out;
            }
        }
        // Only now, since a member whose lock is taken is as old as this was.
        if omitted > 0 || self.tree.entries[id].is(Flag::Partial) {
            self.tree.remark_read(id, omitted, id == self.subject);
        }
        next
    }

    /// Leaves an entry as it was, and as old as it was.
    #[cold]
    fn unread(&mut self, id: EntryId, info: FieldInfo, is_locked: bool) {
        let content = &self.tree.entries[id].content;
        let was_never_read = matches!(content, Content::Unread);
        // A wrapper does not age.
        if content.wrapper_address().is_some() {
            return;
        } else if was_never_read {
            let marker = Bytes::Fixed(if is_locked { LOCKED } else { NOT_READ });
            self.buffer(
                id,
                UTF8,
                marker,
                FieldInfo { field_flags: info.field_flags, ..FieldInfo::default() },
            );
        }
        self.tree.remark_unread(id, self.capture.as_of, was_never_read);
        if is_locked {
            self.tree.remark_locked(id, self.capture.as_of);
        }
    }

    /// Gives an entry content that is no text and no claim.
    #[inline(always)]
    fn set(&mut self, id: EntryId, content: Content, info: FieldInfo) {
        let tree = &mut *self.tree;
        let entry = &mut tree.entries[id];
        match (&mut entry.content, &content) {
            (Content::Scalar(old_type, old), Content::Scalar(new_type, new))
                if old_type == new_type =>
            {
                if let (true, Some(block)) =
                    (std::mem::replace(old, *new) != *new, entry.block.get())
                {
                    tree.heap.pages.store(block, 1, *new);
                }
            }
            (Content::Node, Content::Node) | (Content::Absent, Content::Absent) => {}
            _ => {
                self.empty(id, info);
                std::mem::replace(&mut self.tree.entries[id].content, content).dispose();
                // Any anchored children were hidden while it was no node.
                self.tree.unplace_children(id);
                return self.tree.place(id);
            }
        }
        content.dispose();
        self.keep(id, info);
    }

    fn buffer(&mut self, id: EntryId, format: u8, data: Bytes, info: FieldInfo) {
        let bytes = data.within(self.capture);
        if self.tree.has_buffer(id, format, bytes) {
            return self.keep(id, info);
        }
        if !self.admits(id, bytes.len()) {
            return self.cut(id);
        }
        match self.tree.entries[id].content {
            Content::Buffer(old, _) if old == format => self.keep(id, info),
            _ => self.empty(id, info),
        }
        self.tree.set_buffer(id, format, data.within(self.capture));
    }

    #[inline]
    fn claim(&mut self, id: EntryId, position: u32, info: FieldInfo) {
        let is_new = |new: &mut Wrapper| {
            self.tree.entries[id].content.wrapper_address() != Some(new.address())
        };
        if let Some(wrapper) = self.capture.wrappers[position as usize].take_if(is_new) {
            self.empty(id, info);
            self.tree.claim(id, wrapper);
        } else if self.tree.entries[id].set(Flag::Cut, false) {
            self.tree.place(id);
        }
    }

    /// Whether the tree may take on `bytes` more at `place`.
    #[inline]
    fn admits(&self, place: EntryId, bytes: usize) -> bool {
        !self.tree.is_crowded() || self.is_small() || self.has_room(place, bytes)
    }

    fn is_small(&self) -> bool {
        let is_member = self.tree.entries[self.subject].role == Role::Key;
        let bytes = self.capture.lines.len() * Order::MIN.bytes() + self.capture.bytes.len();
        bytes <= if is_member { SMALL_MEMBER_BYTES } else { SMALL_BYTES }
    }

    fn has_room(&self, place: EntryId, bytes: usize) -> bool {
        self.tree.inherits_visibility(place)
            && !self.tree.entries[place].is(Flag::Missing)
            && self.tree.heap.available_bytes() >= bytes
    }

    /// Readies an entry for another kind of content.
    #[inline]
    fn empty(&mut self, id: EntryId, info: FieldInfo) {
        self.tree.thin_out(id);
        self.tree.clear(id);
        let entry = &mut self.tree.entries[id];
        entry.set(Flag::Cut, false);
        match (entry.role, entry.parent) {
            (Role::Key, Some(collection)) => {
                entry.info = info;
                self.tree.raise(collection, info.under_key());
            }
            (Role::Field | Role::Flattened, _) if entry.first_child.is_none() => {
                let is_renamed = std::mem::replace(&mut entry.info, info) != info;
                entry.set(Flag::Renamed, is_renamed || entry.is(Flag::Renamed));
            }
            _ => self.tree.raise(id, info),
        }
    }

    /// Brings up to date an entry whose kind of content stays.
    #[inline(always)]
    fn keep(&mut self, id: EntryId, info: FieldInfo) {
        let entry = &mut self.tree.entries[id];
        let is_described = entry.info == info;
        if entry.set(Flag::Cut, false) {
            self.tree.place(id);
        }
        if !is_described {
            self.tree.describe(id, info);
        }
    }

    /// Leaves an entry as it is, but counted as missing until a pass gives it something that fits.
    #[cold]
    fn cut(&mut self, id: EntryId) {
        self.tree.shortages = self.tree.shortages.wrapping_add(1);
        if self.tree.entries[id].set(Flag::Cut, true) {
            self.tree.place(id);
        }
    }

    /// Applies the lines under the node at `at`, and returns the position after them.
    #[inline(always)]
    fn members(&mut self, at: usize, node: EntryId, first: Option<EntryId>) -> usize {
        let depth = self.capture.lines[at].depth;
        match self.update_run(at + 1, depth, first) {
            (at, None) if self.capture.lines.get(at).is_none_or(|line| line.depth <= depth) => at,
            (at, child) => self.other_members(at, depth, node, child),
        }
    }

    #[inline(never)]
    fn other_members(
        &mut self,
        mut at: usize,
        depth: u16,
        node: EntryId,
        mut child: Option<EntryId>,
    ) -> usize {
        let mut is_reordered = false;
        while let Some(line) = self.capture.lines.get(at).filter(|line| line.depth > depth) {
            let Some(label) = self.capture.label(line.name) else {
                unreachable!("members have names")
            };
            match self.tree.entries.owned(child) {
                Some(id) if self.tree.entries[id].label() == label => {
                    at = self.line(at, id);
                    child = self.tree.entries[id].next;
                }
                Some(id) if !is_reordered => {
                    child = reorder(&mut self.tree, node, id, self.capture, at);
                    is_reordered = true;
                }
                _ if !self.admits(node, Order::MAX.bytes()) => {
                    at = self.capture.end_of(at);
                    let is_first = !self.tree.entries[node].is(Flag::Cut);
                    self.tree.stats.add(Stat::Truncations, is_first.into());
                    self.cut(node);
                }
                _ => {
                    let id = self.tree.entries.insert(Entry::new(label));
                    self.tree.entries.link(node, id, child);
                    at = self.line(at, id);
                }
            }
            self.tree.rest();
            (at, child) = self.update_run(at, depth, child);
        }
        self.tree.remove_from(child);
        at
    }

    /// Applies as many lines as there is a [quick way](super::unchanged) for.
    #[inline(always)]
    fn update_run(
        &mut self,
        at: usize,
        depth: u16,
        child: Option<EntryId>,
    ) -> (usize, Option<EntryId>) {
        let lines = &self.capture.lines;
        let end = if H::IS_LONG { lines.len().min(at + SCALARS_A_STEP) } else { lines.len() };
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
