//! Makes the file agree with an entry: shown if it is visible and there is room, hidden if not.
//!
//! This is the only way that blocks are made, the first time and on every later try.

use super::anchor::Wrapper;
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::{Fit, ROOT, Tree};
use crate::format::Index;
use crate::writer::names::entry_name::Role;

impl Tree {
    /// Places an entry, and whatever that affects below it.
    #[inline]
    pub(in crate::writer) fn place(&mut self, id: EntryId) {
        self.place_one(id);
        self.place_the_rest();
    }

    #[inline]
    pub(super) fn place_the_rest(&mut self) {
        while let Some(id) = self.unplaced.pop() {
            self.place_one(id);
        }
    }

    /// Has the children placed, in their order.
    #[inline(always)]
    pub(in crate::writer) fn unplace_children(&mut self, id: EntryId) {
        if self.entries[id].first_child.is_some() {
            self.unplace_each_child(id);
        }
    }

    #[inline(never)]
    fn unplace_each_child(&mut self, id: EntryId) {
        let before = self.unplaced.len();
        self.unplaced.extend(self.entries.children(id));
        self.unplaced[before..].reverse();
    }

    /// Whether an entry is to be visible, going by its parent.
    #[inline]
    pub(in crate::writer) fn inherits_visibility(&self, id: EntryId) -> bool {
        let entry = &self.entries[id];
        entry.parent.map(|parent| &self.entries[parent]).is_some_and(|parent| {
            parent.is(Flag::Visible)
                && (entry.role == Role::Body || matches!(parent.content, Content::Node))
        })
    }

    fn place_one(&mut self, id: EntryId) {
        let is_visible = self.inherits_visibility(id);
        let entry = &mut self.entries[id];
        let has_changed = entry.set(Flag::Visible, is_visible);
        if entry.is(Flag::Remarked) {
            self.remarks.moved.push(id);
        }
        let fit = if is_visible { self.show(id) } else { self.hide(id) };
        self.record_fit(id, fit);
        if has_changed {
            self.unplace_children(id);
        }
    }

    #[inline]
    fn show(&mut self, id: EntryId) -> Fit {
        let entry = &self.entries[id];
        match &entry.content {
            Content::Unread | Content::Absent => return Fit::Whole,
            Content::BodyClaim(anchor) if entry.is(Flag::Live) => {
                self.unplaced.extend(anchor.entry());
                return Fit::Whole;
            }
            Content::NumbersClaim(_) | Content::BodyClaim(_)
                if !entry.is(Flag::Live) && !entry.is(Flag::Rival) =>
            {
                self.unsettled.push_back(id);
                return Fit::Whole;
            }
            _ => {}
        }
        let (is_node, had_block) = (matches!(entry.content, Content::Node), entry.block.get());
        let named = self.named(id);
        if is_node && self.entries[named].role == Role::Flattened {
            self.unplace_children(id);
            return Fit::Whole;
        }
        let Some(parent) = self.entries[named].parent.and_then(|it| self.block_for_children(it))
        else {
            return Fit::NoParent;
        };
        // What a failed try frees again is no reason for another.
        let freed = self.heap.freed;
        let fit = self.show_under(id, named, parent).unwrap_or_else(|| {
            self.heap.freed = freed;
            Fit::NoRoom
        });
        if is_node && had_block.is_none() && self.entries[id].block.get().is_some() {
            self.unplace_children(id);
        }
        fit
    }

    /// `None` if the entry could not be shown at all.
    #[inline]
    fn show_under(&mut self, id: EntryId, named: EntryId, parent: Index) -> Option<Fit> {
        let old_name = self.entries[named].name.get();
        let needs_name = old_name.is_none() || self.entries[named].is(Flag::Renamed);
        let new_name = if needs_name { self.intern_name(named) } else { None };
        let name = new_name.or(old_name)?;
        let Some((block, block_type)) = self.content_block(id) else {
            new_name.into_iter().for_each(|name| self.release_name(name));
            return None;
        };
        let freed = self.heap.freed;
        let has_texts = self.write_texts(id, block);
        if !has_texts {
            self.heap.freed = freed;
        }
        self.heap.show(block, block_type, parent, name);
        if new_name.is_some() {
            let named = &mut self.entries[named];
            named.set(Flag::Renamed, false);
            named.name.replace(new_name).into_iter().for_each(|old| self.release_name(old));
        }
        Some(if has_texts && needs_name == new_name.is_some() { Fit::Whole } else { Fit::NoRoom })
    }

    /// The entry whose name this one goes by: itself, or for a body that of its live claim.
    #[inline]
    pub(in crate::writer) fn named(&self, mut id: EntryId) -> EntryId {
        while let (Role::Body, Some(claim)) = (self.entries[id].role, self.entries[id].parent) {
            id = claim;
        }
        id
    }

    /// The block that a visible node's children go under, if it has found room.
    #[inline]
    pub(in crate::writer) fn block_for_children(&self, mut node: EntryId) -> Option<Index> {
        while node != ROOT {
            let named = &self.entries[self.named(node)];
            if named.role != Role::Flattened {
                return self.entries[node].block.get();
            }
            node = named.parent?;
        }
        Some(Index::HEADER)
    }

    #[inline]
    fn hide(&mut self, id: EntryId) -> Fit {
        let entry = &self.entries[id];
        let is_shown_claim = entry.is(Flag::Live) || entry.is(Flag::Rival);
        match (&entry.content, entry.block.get()) {
            (Content::NumbersClaim(anchor), _) if is_shown_claim => {
                self.withdraw(id, anchor.clone().into())
            }
            (Content::BodyClaim(anchor), _) if is_shown_claim => {
                self.withdraw(id, anchor.clone().into())
            }
            (_, Some(block)) => self.heap.hide(block),
            (_, None) => {}
        }
        Fit::Whole
    }

    /// Ends what a claim shows, be it the wrapper or a marker. So a live claim is always visible: a
    /// wrapper is never stranded while another place wants it, and never lies inside itself.
    #[inline]
    pub(super) fn withdraw(&mut self, claim: EntryId, wrapper: Wrapper) {
        self.end_rivalry(claim, wrapper.address());
        if self.entries[claim].set(Flag::Live, false) {
            match &wrapper {
                Wrapper::Numbers(anchor) => {
                    anchor.set_claim(None);
                    anchor.block().into_iter().for_each(|block| self.heap.hide(block));
                }
                Wrapper::Body(anchor) => {
                    let body = self.body(anchor);
                    self.entries[body].parent = None;
                    self.unplaced.push(body);
                }
            }
        }
        self.vacated.push(wrapper);
    }

    #[inline]
    pub(super) fn end_rivalry(&mut self, claim: EntryId, wrapper: usize) {
        let entry = &mut self.entries[claim];
        if entry.set(Flag::Rival, false) {
            entry.block.replace(None).into_iter().for_each(|block| self.heap.discard_buffer(block));
            self.rivals.remove(wrapper, claim);
        }
    }
}
