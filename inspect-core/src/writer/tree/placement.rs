//! *Places* an entry, which means making the file agree with it.
//!
//! An entry that is reachable from the root is shown if there is space, and any other is hidden.
//! [`Tree::place`] serves both the first attempt and every retry, so an entry that did not fit at first
//! needs no code of its own. [`claims`](super::claims) explains primary claims and aliases.

use super::anchor::Wrapper;
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::{PlaceResult, ROOT, Tree};
use crate::format::Index;
use crate::writer::names::entry_name::EntryKind;

impl Tree {
    /// Places an entry, and any descendants that this affects.
    #[inline]
    pub(in crate::writer) fn place(&mut self, id: EntryId) {
        self.place_one(id);
        self.place_scheduled();
    }

    /// Places every entry in `to_place`.
    #[inline]
    pub(super) fn place_scheduled(&mut self) {
        while let Some(id) = self.to_place.pop() {
            self.place_one(id);
        }
    }

    /// Schedules an entry's children to be placed, in order.
    #[inline(always)]
    pub(in crate::writer) fn schedule_children(&mut self, id: EntryId) {
        if self.entries[id].first_child.is_some() {
            self.schedule_each_child(id);
        }
    }

    #[inline(never)]
    fn schedule_each_child(&mut self, id: EntryId) {
        let before = self.to_place.len();
        self.to_place.extend(self.entries.children(id));
        self.to_place[before..].reverse();
    }

    /// Returns whether an entry should be visible, judging by its parent.
    #[inline]
    pub(in crate::writer) fn inherits_visibility(&self, id: EntryId) -> bool {
        let entry = &self.entries[id];
        entry.parent.map(|parent| &self.entries[parent]).is_some_and(|parent| {
            parent.is(Flag::Visible)
                && (entry.kind == EntryKind::Body || matches!(parent.content, Content::Node))
        })
    }

    fn place_one(&mut self, id: EntryId) {
        let is_visible = self.inherits_visibility(id);
        let entry = &mut self.entries[id];
        let has_changed = entry.set(Flag::Visible, is_visible);
        if entry.is(Flag::HasMetadata) {
            self.value_metadata.moved.push(id);
        }
        let result = if is_visible { self.show(id) } else { self.hide(id) };
        self.record_placement(id, result);
        if has_changed {
            self.schedule_children(id);
        }
    }

    /// Shows a visible entry. A claim that is not yet primary or an alias is only queued to be
    /// resolved.
    #[inline]
    fn show(&mut self, id: EntryId) -> PlaceResult {
        let entry = &self.entries[id];
        match &entry.content {
            Content::Unread | Content::Absent => return PlaceResult::Complete,
            Content::BodyClaim(anchor) if entry.is(Flag::Primary) => {
                if let Some(body) = anchor.entry() {
                    self.to_place.push(body);
                }
                return PlaceResult::Complete;
            }
            Content::NumbersClaim(_) | Content::BodyClaim(_)
                if !entry.is(Flag::Primary) && !entry.is(Flag::Alias) =>
            {
                self.unresolved.push_back(id);
                return PlaceResult::Complete;
            }
            _ => {}
        }
        let is_node = matches!(entry.content, Content::Node);
        let had_block = entry.block.get().is_some();
        let name_owner = self.name_owner(id);
        if is_node && self.entries[name_owner].kind == EntryKind::Flattened {
            self.schedule_children(id);
            return PlaceResult::Complete;
        }
        let Some(parent) =
            self.entries[name_owner].parent.and_then(|it| self.block_for_children(it))
        else {
            return PlaceResult::NoParent;
        };
        // Blocks that a failed attempt allocates and frees again must not trigger another retry.
        let freed = self.heap.freed;
        let result = self.show_under(id, name_owner, parent).unwrap_or_else(|| {
            self.heap.freed = freed;
            PlaceResult::NoSpace
        });
        if is_node && !had_block && self.entries[id].block.get().is_some() {
            self.schedule_children(id);
        }
        result
    }

    /// Shows entry `id` under the block `parent`, with the name of `name_owner`. Returns `None` if the
    /// entry could not be shown at all.
    #[inline]
    fn show_under(
        &mut self,
        id: EntryId,
        name_owner: EntryId,
        parent: Index,
    ) -> Option<PlaceResult> {
        let old_name_block = self.entries[name_owner].name_block.get();
        let needs_name = old_name_block.is_none() || self.entries[name_owner].is(Flag::Renamed);
        let new_name_block = if needs_name { self.intern_name(name_owner) } else { None };
        let name_block = new_name_block.or(old_name_block)?;
        let Some((block, block_type)) = self.content_block(id) else {
            if let Some(unused) = new_name_block {
                self.release_name(unused);
            }
            return None;
        };
        let freed = self.heap.freed;
        let has_all_strings = self.write_pending_strings(id, block);
        if !has_all_strings {
            self.heap.freed = freed;
        }
        self.heap.show(block, block_type, parent, name_block);
        if new_name_block.is_some() {
            let name_owner = &mut self.entries[name_owner];
            name_owner.set(Flag::Renamed, false);
            if let Some(old) = name_owner.name_block.replace(new_name_block) {
                self.release_name(old);
            }
        }
        let has_current_name = needs_name == new_name_block.is_some();
        Some(if has_all_strings && has_current_name {
            PlaceResult::Complete
        } else {
            PlaceResult::NoSpace
        })
    }

    /// Returns the entry whose name `id` is shown under: `id` itself, or the primary claim if `id` is a
    /// wrapper's body.
    #[inline]
    pub(in crate::writer) fn name_owner(&self, mut id: EntryId) -> EntryId {
        while let (EntryKind::Body, Some(claim)) = (self.entries[id].kind, self.entries[id].parent)
        {
            id = claim;
        }
        id
    }

    /// Returns the block that a visible node's children go under, or `None` if that is missing. A
    /// flattened node has no block, and uses that of the nearest ancestor that is not flattened.
    #[inline]
    pub(in crate::writer) fn block_for_children(&self, mut node: EntryId) -> Option<Index> {
        while node != ROOT {
            let name_owner = &self.entries[self.name_owner(node)];
            if name_owner.kind != EntryKind::Flattened {
                return self.entries[node].block.get();
            }
            node = name_owner.parent?;
        }
        Some(Index::HEADER)
    }

    #[inline]
    fn hide(&mut self, id: EntryId) -> PlaceResult {
        let entry = &self.entries[id];
        let is_shown_claim = entry.is(Flag::Primary) || entry.is(Flag::Alias);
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
        PlaceResult::Complete
    }

    /// Stops a claim from showing its wrapper or its marker, and queues the wrapper to be resolved.
    ///
    /// Hiding a claim withdraws it, so a primary claim is always visible. A wrapper is therefore never
    /// stuck in a hidden subtree while a visible claim wants it, and never ends up inside itself.
    #[inline]
    pub(super) fn withdraw(&mut self, claim: EntryId, wrapper: Wrapper) {
        self.remove_alias(claim, wrapper.address());
        if self.entries[claim].set(Flag::Primary, false) {
            match &wrapper {
                Wrapper::Numbers(anchor) => {
                    anchor.set_claim(None);
                    if let Some(block) = anchor.block() {
                        self.heap.hide(block);
                    }
                }
                Wrapper::Body(anchor) => {
                    let body = self.body(anchor);
                    self.entries[body].parent = None;
                    self.to_place.push(body);
                }
            }
        }
        self.released.push(wrapper);
    }

    /// Frees the marker of `claim` and takes it off the wrapper's list of aliases, if it is an alias.
    #[inline]
    pub(super) fn remove_alias(&mut self, claim: EntryId, wrapper: usize) {
        let entry = &mut self.entries[claim];
        if entry.set(Flag::Alias, false) {
            if let Some(marker) = entry.block.replace(None) {
                self.heap.discard_buffer(marker);
            }
            self.aliases.remove(wrapper, claim);
        }
    }
}
