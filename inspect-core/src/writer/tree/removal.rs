//! Empties and removes entries of the [`Tree`], and frees their blocks.
//!
//! An entry owns its children, except for the *anchored* ones, which have an owner outside the tree
//! such as a `Node` handle. Those are hidden when their parent goes, and removed only by their owner.

use super::anchor::{Anchor, Garbage};
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::{PlaceResult, Tree};

impl Tree {
    /// Frees an entry's content and removes the children that it owns. Anchored children are hidden.
    #[inline]
    pub(in crate::writer) fn clear(&mut self, id: EntryId) {
        match std::mem::take(&mut self.entries[id].content) {
            Content::Unread => {}
            Content::NumbersClaim(anchor) => self.withdraw(id, anchor.into()),
            Content::BodyClaim(anchor) => {
                self.withdraw(id, anchor.into());
                self.place_scheduled();
            }
            content => {
                if self.entries[id].first_child.is_some() {
                    self.remove_owned_children(id);
                    self.schedule_children(id);
                    self.place_scheduled();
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

    /// Removes an entry and everything that it owns. If it has anchored children, it stays as a
    /// tombstone until the last of them is removed.
    pub(in crate::writer) fn remove(&mut self, id: EntryId) {
        self.remove_owned_children(id);
        if self.entries[id].set(Flag::HasMetadata, false) {
            self.remove_metadata(id);
        }
        let parent = self.entries.unlink(id);
        let is_tombstone = self.entries[id].first_child.is_some();
        if is_tombstone {
            self.entries[id].set(Flag::Removed, true);
            self.place(id);
        } else {
            self.clear(id);
            self.entries[id].set(Flag::Truncated, false);
            self.record_placement(id, PlaceResult::Complete);
        }
        if let Some(name_block) = self.entries[id].name_block.replace(None) {
            self.release_name(name_block);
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
    fn remove_metadata(&mut self, value_id: EntryId) {
        let (ids, _) = self.value_metadata.by_value.remove(&value_id).unwrap_or_default();
        for id in ids.into_iter().flatten() {
            self.remove(id);
        }
        let by_value = &mut self.value_metadata.by_value;
        if by_value.len() * 8 + 64 < by_value.capacity() {
            by_value.shrink_to(by_value.len() * 2);
        }
    }

    /// Removes the anchor's entry, and keeps any pass from creating another.
    #[inline]
    pub(in crate::writer) fn remove_anchored(&mut self, anchor: &Anchor) {
        if let Some(id) = anchor.remove() {
            self.remove(id);
        }
    }

    /// Frees the block or body of a wrapper that nothing refers to.
    #[inline]
    pub(in crate::writer) fn remove_garbage(&mut self, garbage: Garbage) {
        match garbage {
            Garbage::Block(block) => self.heap.discard(block),
            Garbage::Body(body) => self.remove(body),
        }
    }
}
