//! Emptying and removing entries.

use super::anchor::{Anchor, Remains};
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::{Fit, Tree};

impl Tree {
    /// Frees an entry's content, with the children that belong to it. Anchored ones are hidden.
    #[inline]
    pub(in crate::writer) fn clear(&mut self, id: EntryId) {
        match std::mem::take(&mut self.entries[id].content) {
            Content::Unread => {}
            Content::NumbersClaim(anchor) => self.withdraw(id, anchor.into()),
            Content::BodyClaim(anchor) => {
                self.withdraw(id, anchor.into());
                self.place_the_rest();
            }
            content => {
                if self.entries[id].first_child.is_some() {
                    self.remove_owned_children(id);
                    self.unplace_children(id);
                    self.place_the_rest();
                }
                let block = self.entries[id].block.replace(None);
                self.discard_block(block, &content);
                content.dispose();
            }
        }
    }

    fn remove_owned_children(&mut self, id: EntryId) {
        while let Some(child) = self.entries.owned(self.entries[id].first_child) {
            self.remove(child);
        }
    }

    /// Removes an entry with all that belongs to it. If it has anchored children, it stays as their
    /// tombstone until the last of them goes.
    pub(in crate::writer) fn remove(&mut self, id: EntryId) {
        self.remove_owned_children(id);
        if self.entries[id].set(Flag::Remarked, false) {
            self.remove_remarks(id);
        }
        let parent = self.entries.unlink(id);
        let is_tombstone = self.entries[id].first_child.is_some();
        if is_tombstone {
            self.entries[id].set(Flag::Removed, true);
            self.place(id);
        } else {
            self.clear(id);
            self.entries[id].set(Flag::Cut, false);
            self.record_fit(id, Fit::Whole);
        }
        if let Some(name) = self.entries[id].name.replace(None) {
            self.release_name(name);
        }
        if !is_tombstone {
            self.entries.remove(id).content.dispose();
        }
        if let Some(parent) = parent {
            let entry = &self.entries[parent];
            if entry.is(Flag::Removed) && entry.first_child.is_none() {
                self.remove(parent);
            }
        }
    }

    #[cold]
    fn remove_remarks(&mut self, subject: EntryId) {
        let remarks = self.remarks.by_subject.remove(&subject).unwrap_or_default().0;
        remarks.into_iter().flatten().for_each(|remark| self.remove(remark));
        let by_subject = &mut self.remarks.by_subject;
        if by_subject.len() * 8 + 64 < by_subject.capacity() {
            by_subject.shrink_to(by_subject.len() * 2);
        }
    }

    /// Takes out what an owner had in the tree, for good.
    #[inline]
    pub(in crate::writer) fn remove_anchored(&mut self, anchor: &Anchor) {
        anchor.remove().into_iter().for_each(|id| self.remove(id));
    }

    #[inline]
    pub(in crate::writer) fn remove_remains(&mut self, remains: Remains) {
        match remains {
            Remains::Block(block) => self.heap.discard(block),
            Remains::Body(body) => self.remove(body),
        }
    }
}
