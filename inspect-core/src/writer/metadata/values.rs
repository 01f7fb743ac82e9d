//! What the file says of single values: how old they are, and how much of them is left out.
//!
//! A remark is an ordinary entry under `.inspect`, so it waits for room as any other does. Its name
//! has the index of its subject's block, and follows that when it changes.

use std::sync::Arc;

use crate::format::metadata::ValueMetadata;
use crate::format::{BlockType, Index};
use crate::writer::diff::capture::Capture;
use crate::writer::names::entry_name::{Label, LabelRef, Role};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::{Target, Tree};

impl Tree {
    fn remark_label(&self, subject: EntryId, kind: usize, target: Option<Target>) -> Label {
        let mut name = ValueMetadata::ALL[kind].1.as_bytes().to_vec();
        if let Some((block, is_absent)) = target {
            name.extend(format!(" {block}").bytes());
            if is_absent {
                name.push(b' ');
                self.entries[self.named(subject)].label().with_text(|text| name.extend(text));
            }
        }
        Label::new(LabelRef::Text(Role::Field, &name))
    }

    fn remark_entry(&self, subject: EntryId, kind: ValueMetadata) -> Option<EntryId> {
        self.remarks.by_subject.get(&subject)?.0[kind as usize]
    }

    fn remark(&self, subject: EntryId, kind: ValueMetadata) -> Option<u64> {
        match self.entries[self.remark_entry(subject, kind)?].content {
            Content::Scalar(_, value) => Some(value),
            _ => None,
        }
    }

    pub(in crate::writer) fn set_remark(
        &mut self,
        subject: EntryId,
        kind: ValueMetadata,
        value: u64,
    ) -> EntryId {
        let id = self.remark_entry(subject, kind).unwrap_or_else(|| self.add_remark(subject, kind));
        let entry = &mut self.entries[id];
        let old = std::mem::replace(&mut entry.content, Content::Scalar(BlockType::Uint, value));
        match (old, entry.block.get()) {
            (Content::Scalar(_, old), _) if old == value => {}
            (_, Some(block)) => self.heap.pages.store(block, 1, value),
            (_, None) => self.place(id),
        }
        id
    }

    fn add_remark(&mut self, subject: EntryId, kind: ValueMetadata) -> EntryId {
        let new = (Default::default(), self.target_of(subject));
        let (mut ids, target) = self.remarks.by_subject.get(&subject).copied().unwrap_or(new);
        let mut entry = Entry::default();
        (entry.label, entry.role) =
            (self.remark_label(subject, kind as usize, target), Role::Field);
        let id = self.entries.insert(entry);
        ids[kind as usize] = Some(id);
        self.remarks.by_subject.insert(subject, (ids, target));
        self.entries.link(self.remarks.node, id, None);
        self.entries[subject].set(Flag::Remarked, true);
        id
    }

    fn clear_remark(&mut self, subject: EntryId, kind: ValueMetadata) {
        let remarks = self.remarks.by_subject.get_mut(&subject);
        remarks
            .and_then(|it| it.0[kind as usize].take())
            .into_iter()
            .for_each(|id| self.remove(id));
    }

    /// A flattened value has no block, and its parent's stands in.
    fn target_of(&self, id: EntryId) -> Option<Target> {
        let entry = &self.entries[id];
        let block = match &entry.content {
            _ if !entry.is(Flag::Visible) => None,
            Content::NumbersClaim(anchor) if entry.is(Flag::Live) => anchor.block(),
            Content::Absent => self.block_for_children(self.entries[self.named(id)].parent?),
            Content::Node => self.block_for_children(id),
            _ => entry.block.get(),
        };
        Some((block?, matches!(entry.content, Content::Absent)))
    }

    /// Renames the remarks whose subjects have other blocks now.
    pub(in crate::writer) fn follow_remarked(&mut self) {
        while let Some(subject) = self.remarks.moved.pop() {
            let Some(&(ids, old)) = self.remarks.by_subject.get(&subject) else { continue };
            let target = self.target_of(subject);
            if target == old {
                continue;
            }
            self.remarks.by_subject.insert(subject, (ids, target));
            for (kind, id) in ids.into_iter().enumerate().filter_map(|(kind, id)| Some((kind, id?)))
            {
                let label = self.remark_label(subject, kind, target);
                let entry = &mut self.entries[id];
                entry.label = label;
                // In a full file, no remark is better than one on whatever has the old block now.
                entry.block.get().into_iter().for_each(|block| self.heap.hide(block));
                entry.name.replace(None).into_iter().for_each(|name| self.release_name(name));
                self.place(id);
            }
        }
    }

    /// Notes that a pass has not read an entry, and so has left it as old as it was.
    pub(in crate::writer) fn remark_unread(&mut self, id: EntryId, now: u64, was_never_read: bool) {
        let mut upwards = std::iter::successors(Some(id), |&id| self.entries[id].parent);
        let last_read = upwards.find_map(|id| self.remark(id, ValueMetadata::AsOf));
        self.set_remark(
            id,
            ValueMetadata::AsOf,
            last_read.filter(|_| !was_never_read).unwrap_or(now),
        );
        self.entries[id].set(Flag::Partial, true);
    }

    /// Notes that a pass has found an entry's lock taken.
    pub(in crate::writer) fn remark_locked(&mut self, id: EntryId, now: u64) {
        if self.remark(id, ValueMetadata::LockedSince).is_none() {
            self.set_remark(id, ValueMetadata::LockedSince, now);
        }
        self.set_remark(id, ValueMetadata::LockedUntil, now);
    }

    /// Notes that a pass has read an entry, and how much of it that has left out. The subject of a
    /// pass keeps its time, which the pass sets again.
    #[cold]
    pub(in crate::writer) fn remark_read(&mut self, id: EntryId, omitted: u64, is_subject: bool) {
        if !is_subject || self.remark(id, ValueMetadata::LockedSince).is_some() {
            for kind in
                [ValueMetadata::AsOf, ValueMetadata::LockedSince, ValueMetadata::LockedUntil]
            {
                self.clear_remark(id, kind);
            }
        }
        match omitted {
            0 => self.clear_remark(id, ValueMetadata::Omitted),
            _ => _ = self.set_remark(id, ValueMetadata::Omitted, omitted),
        }
        self.entries[id].set(Flag::Partial, omitted > 0);
    }

    /// Gives their numbers to those of `locks` that are at or under a line, which `id` now agrees with.
    pub(in crate::writer) fn remark_locks(
        &mut self,
        capture: &Capture,
        at: usize,
        id: EntryId,
        locks: &mut &[(usize, u64)],
    ) {
        *locks = &locks[locks.partition_point(|&(line, _)| line < at)..];
        if let Some(&(_, number)) = locks.first().filter(|lock| lock.0 == at) {
            let subject = match &self.entries[id].content {
                Content::BodyClaim(anchor) => self.body(&Arc::clone(anchor)),
                _ => id,
            };
            self.set_remark(subject, ValueMetadata::Lock, number);
        }
        let (mut line, mut child) = (at + 1, self.entries[id].first_child);
        while let Some(member) = self.entries.owned(child).filter(|_| !locks.is_empty()) {
            let Some(next) =
                capture.lines.get(line).filter(|it| it.depth > capture.lines[at].depth)
            else {
                break;
            };
            // Otherwise the line has found no room.
            if capture.label(next.name) == Some(self.entries[member].label()) {
                self.remark_locks(capture, line, member, locks);
                child = self.entries[member].next;
            }
            line = capture.end_of(line);
        }
    }

    /// The block of an entry's [`ValueMetadata::Editing`], whose word the entry's owner sets without the
    /// lock. It stays for as long as the entry.
    pub(super) fn editing_block(&mut self, id: EntryId) -> Option<Index> {
        let remark = self.set_remark(id, ValueMetadata::Editing, 0);
        let block = self.entries[remark].block.get();
        if block.is_none() {
            self.clear_remark(id, ValueMetadata::Editing);
        }
        block
    }
}
