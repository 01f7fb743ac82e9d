//! Publishes [`ValueMetadata`]: facts about a single value, such as its age or how much of it was
//! omitted.
//!
//! Each fact is an ordinary entry under `.inspect/remarks`, so it waits for space like any other. Its
//! name contains the index of the value's block, as in `as_of 1234`, and it is renamed whenever the
//! value gets another block.

use std::sync::Arc;

use crate::format::metadata::ValueMetadata;
use crate::format::{BlockType, Index};
use crate::writer::diff::capture::{Capture, LineMetadata};
use crate::writer::names::entry_name::{EntryKind, EntryName, EntryNameRef};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::{Tree, ValueLocation};

impl Tree {
    /// Returns the name for a value's metadata entry: the kind, the block's index, and, if the value is
    /// absent, the value's own name. `kind` is a position in [`ValueMetadata::ALL`].
    fn metadata_name(
        &self,
        value_id: EntryId,
        kind: usize,
        location: Option<ValueLocation>,
    ) -> EntryName {
        let mut name = ValueMetadata::ALL[kind].1.as_bytes().to_vec();
        if let Some((block, is_absent)) = location {
            name.extend(format!(" {block}").bytes());
            if is_absent {
                name.push(b' ');
                self.entries[self.name_owner(value_id)]
                    .name()
                    .with_bytes(|bytes| name.extend(bytes));
            }
        }
        EntryName::new(EntryNameRef::Dynamic(EntryKind::Field, &name))
    }

    fn metadata_entry(&self, value_id: EntryId, kind: ValueMetadata) -> Option<EntryId> {
        self.value_metadata.by_value.get(&value_id)?.0[kind as usize]
    }

    fn metadata_value(&self, value_id: EntryId, kind: ValueMetadata) -> Option<u64> {
        match self.entries[self.metadata_entry(value_id, kind)?].content {
            Content::Scalar(_, value) => Some(value),
            _ => None,
        }
    }

    /// Sets one kind of metadata of the entry `value_id`, and returns the entry that holds it.
    pub(in crate::writer) fn set_metadata(
        &mut self,
        value_id: EntryId,
        kind: ValueMetadata,
        value: u64,
    ) -> EntryId {
        let id = self
            .metadata_entry(value_id, kind)
            .unwrap_or_else(|| self.add_metadata_entry(value_id, kind));
        let entry = &mut self.entries[id];
        let old = std::mem::replace(&mut entry.content, Content::Scalar(BlockType::Uint, value));
        match (old, entry.block.get()) {
            (Content::Scalar(_, old), _) if old == value => {}
            (_, Some(block)) => self.heap.pages.store(block, 1, value),
            (_, None) => self.place(id),
        }
        id
    }

    fn add_metadata_entry(&mut self, value_id: EntryId, kind: ValueMetadata) -> EntryId {
        let new = (Default::default(), self.location_of(value_id));
        let (mut ids, location) =
            self.value_metadata.by_value.get(&value_id).copied().unwrap_or(new);
        let mut entry = Entry::default();
        entry.name = self.metadata_name(value_id, kind as usize, location);
        entry.kind = EntryKind::Field;
        let id = self.entries.insert(entry);
        ids[kind as usize] = Some(id);
        self.value_metadata.by_value.insert(value_id, (ids, location));
        self.entries.link(self.value_metadata.node, id, None);
        self.entries[value_id].set(Flag::HasMetadata, true);
        id
    }

    fn clear_metadata(&mut self, value_id: EntryId, kind: ValueMetadata) {
        let Some((ids, _)) = self.value_metadata.by_value.get_mut(&value_id) else { return };
        if let Some(id) = ids[kind as usize].take() {
            self.remove(id);
        }
    }

    /// Returns where readers find a value, or `None` if it is not in the file. A flattened node has no
    /// block, so its parent's block stands in.
    fn location_of(&self, id: EntryId) -> Option<ValueLocation> {
        let entry = &self.entries[id];
        let block = match &entry.content {
            _ if !entry.is(Flag::Visible) => None,
            Content::NumbersClaim(anchor) if entry.is(Flag::Primary) => anchor.block(),
            Content::Absent => self.block_for_children(self.entries[self.name_owner(id)].parent?),
            Content::Node => self.block_for_children(id),
            _ => entry.block.get(),
        };
        Some((block?, matches!(entry.content, Content::Absent)))
    }

    /// Renames the metadata of each value whose block has changed.
    pub(in crate::writer) fn rename_moved_metadata(&mut self) {
        while let Some(value_id) = self.value_metadata.moved.pop() {
            let Some(&(ids, old)) = self.value_metadata.by_value.get(&value_id) else { continue };
            let location = self.location_of(value_id);
            if location == old {
                continue;
            }
            self.value_metadata.by_value.insert(value_id, (ids, location));
            for (kind, id) in ids.into_iter().enumerate() {
                let Some(id) = id else { continue };
                let name = self.metadata_name(value_id, kind, location);
                let entry = &mut self.entries[id];
                entry.name = name;
                // Hide the entry first. If the new name does not fit, the old one would describe
                // whatever value has the old block now.
                if let Some(block) = entry.block.get() {
                    self.heap.hide(block);
                }
                if let Some(name_block) = entry.name_block.replace(None) {
                    self.release_name(name_block);
                }
                self.place(id);
            }
        }
    }

    /// Records that a pass could not read an entry. The entry keeps the time at which it, or else its
    /// nearest ancestor with such a time, was last read.
    pub(in crate::writer) fn record_unread(&mut self, id: EntryId, now: u64, was_never_read: bool) {
        let mut upwards = std::iter::successors(Some(id), |&id| self.entries[id].parent);
        let last_read = upwards.find_map(|id| self.metadata_value(id, ValueMetadata::AsOf));
        let as_of = if was_never_read { now } else { last_read.unwrap_or(now) };
        self.set_metadata(id, ValueMetadata::AsOf, as_of);
        self.entries[id].set(Flag::Partial, true);
    }

    /// Records that a pass found an entry's lock taken.
    pub(in crate::writer) fn record_locked(&mut self, id: EntryId, now: u64) {
        if self.metadata_value(id, ValueMetadata::LockedSince).is_none() {
            self.set_metadata(id, ValueMetadata::LockedSince, now);
        }
        self.set_metadata(id, ValueMetadata::LockedUntil, now);
    }

    /// Records that a pass read an entry, and omitted this many of its elements or bytes. The pass's
    /// own target keeps its `as_of` entry, since the pass is about to set that again.
    #[cold]
    pub(in crate::writer) fn record_read(
        &mut self,
        id: EntryId,
        omitted: u64,
        is_pass_target: bool,
    ) {
        if !is_pass_target || self.metadata_value(id, ValueMetadata::LockedSince).is_some() {
            for kind in
                [ValueMetadata::AsOf, ValueMetadata::LockedSince, ValueMetadata::LockedUntil]
            {
                self.clear_metadata(id, kind);
            }
        }
        if omitted == 0 {
            self.clear_metadata(id, ValueMetadata::Omitted);
        } else {
            self.set_metadata(id, ValueMetadata::Omitted, omitted);
        }
        self.entries[id].set(Flag::Partial, omitted > 0);
    }

    /// Records the metadata of each value at or under line `at`, which has been applied to entry `id`.
    /// `pending` is the part of [`Capture::metadata`] that has not been passed yet.
    pub(in crate::writer) fn record_line_metadata(
        &mut self,
        capture: &Capture,
        at: usize,
        id: EntryId,
        pending: &mut &[LineMetadata],
    ) {
        *pending = &pending[pending.partition_point(|it| it.line < at)..];
        for &LineMetadata { kind, value, .. } in pending.iter().take_while(|it| it.line == at) {
            let value_id = match &self.entries[id].content {
                Content::BodyClaim(anchor) => self.body(&Arc::clone(anchor)),
                _ => id,
            };
            if value == 0 {
                self.clear_metadata(value_id, kind);
            } else {
                self.set_metadata(value_id, kind, value);
            }
        }
        let mut line = at + 1;
        let mut child = self.entries[id].first_child;
        while let Some(member) = self.entries.owned(child) {
            if pending.is_empty() {
                break;
            }
            let Some(next) =
                capture.lines.get(line).filter(|it| it.depth > capture.lines[at].depth)
            else {
                break;
            };
            // If the names differ, the line was truncated and has no entry.
            if capture.entry_name(next.name) == Some(self.entries[member].name()) {
                self.record_line_metadata(capture, line, member, pending);
                child = self.entries[member].next;
            }
            line = capture.end_of(line);
        }
    }

    /// Creates an entry's [`ValueMetadata::Editing`] block, which the entry's owner then stores to
    /// without the writer lock. The block stays for as long as the entry does.
    pub(super) fn editing_block(&mut self, id: EntryId) -> Option<Index> {
        let metadata = self.set_metadata(id, ValueMetadata::Editing, 0);
        let block = self.entries[metadata].block.get();
        if block.is_none() {
            self.clear_metadata(id, ValueMetadata::Editing);
        }
        block
    }
}
