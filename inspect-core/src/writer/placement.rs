//! Keeps every block where its entry belongs, and settles which claim on a wrapper is live.
//!
//! A live claim is always visible from the root. So a wrapper is never stranded under a tombstone
//! while another place wants it, and never ends up inside its own subtree.

use std::collections::VecDeque;

use super::entry::{Content, Entry, EntryId, List, Role, Site};
use super::names::{NameId, Traits};
use super::tree::Tree;
use crate::format::{BlockType, Index};

/// Shown by every place that reaches a wrapper, except the live one.
const LIVE_ELSEWHERE: &str = "<live elsewhere>";

/// Work that is put off, to avoid recursion or to wait for the end of a pass.
/// An id in `claims` or `vacated` may be removed or reused by its turn, which is harmless.
#[derive(Default)]
pub(super) struct Agenda {
    /// Entries whose site may have changed.
    moves: Vec<EntryId>,
    /// Claims that are visible but not live.
    claims: VecDeque<EntryId>,
    /// Movable entries that have lost a claim.
    vacated: Vec<EntryId>,
}

impl Tree {
    #[inline]
    pub(super) fn reposition(&mut self, id: EntryId) {
        self.update_site(id);
        self.carry_out_moves();
    }

    #[inline]
    pub(super) fn reposition_children(&mut self, id: EntryId) {
        self.schedule_children(id);
        self.carry_out_moves();
    }

    #[inline]
    fn schedule_children(&mut self, id: EntryId) {
        for child in self.entries.members(List::Children, id) {
            self.agenda.moves.push(child);
        }
    }

    #[inline]
    pub(super) fn carry_out_moves(&mut self) {
        while let Some(id) = self.agenda.moves.pop() {
            self.update_site(id);
        }
    }

    fn update_site(&mut self, id: EntryId) {
        let entry = &self.entries[id];
        let site = match (entry.role, entry.name) {
            (Role::Movable, _) => entry.parent.and_then(|claim| self.entries[claim].site),
            (_, None) => None,
            (role, Some(name)) => self.inner_site(entry.parent).map(|(parent, is_visible)| Site {
                parent,
                name: self.names.block(name),
                is_flattened: role == Role::Flattened,
                is_visible,
            }),
        };
        let entry = &mut self.entries[id];
        if std::mem::replace(&mut entry.site, site) != site
            && !matches!(entry.content, Content::Vacant)
        {
            self.project(id);
        }
    }

    /// The block that an entry's children go under, and whether they are visible there.
    #[inline]
    pub(super) fn inner_site(&self, id: Option<EntryId>) -> Option<(Index, bool)> {
        let entry = &self.entries[id?];
        match (&entry.content, entry.site) {
            (Content::Node(_) | Content::Group, Some(site)) if site.is_flattened => {
                Some((site.parent, site.is_visible))
            }
            (&Content::Node(block), site) => {
                Some((block, site.is_some_and(|site| site.is_visible)))
            }
            _ => None,
        }
    }

    /// Makes an entry's block agree with its site, and schedules the entries that depend on it.
    #[inline(always)]
    pub(super) fn project(&mut self, id: EntryId) {
        match self.entries[id] {
            Entry { content: Content::Value(block, block_type, _), site: Some(site), .. } => {
                self.heap.show(block, block_type, site.parent, site.name);
            }
            _ => self.project_other(id),
        }
    }

    fn project_other(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        match (&mut entry.content, entry.site) {
            (Content::Vacant, _) => {}
            (&mut Content::Value(block, ..), _) => self.heap.hide(block, BlockType::Reserved),
            (Content::Group, _) => self.schedule_children(id),
            (&mut Content::Node(block), site) => {
                match site {
                    Some(site) if !site.is_flattened => {
                        self.heap.show(block, BlockType::Node, site.parent, site.name)
                    }
                    _ => self.heap.hide(block, BlockType::Tombstone),
                }
                self.schedule_children(id);
            }
            (&mut Content::Claim { target, marker }, Some(site)) if site.is_visible => {
                if self.entries[target].parent == Some(id) {
                    return self.agenda.moves.push(target);
                }
                if let Some((block, _)) = marker {
                    self.heap.show(block, BlockType::Buffer, site.parent, site.name);
                }
                self.agenda.claims.push_back(id);
            }
            (Content::Claim { target, marker }, _) => {
                let (target, marker) = (*target, marker.take());
                self.withdraw(id, target, marker);
            }
        }
    }

    /// Makes a vacant entry a claim on `target`.
    #[inline]
    pub(super) fn begin_claim(&mut self, claim: EntryId, target: EntryId) {
        let has_rivals = self.entries[target].first(List::Claims).is_some();
        self.entries.push_back(List::Claims, target, claim);
        self.entries[claim].content = Content::Claim { target, marker: None };
        if has_rivals {
            self.agenda.claims.push_back(claim);
        } else {
            self.settle_claim(claim);
        }
    }

    #[inline]
    pub(super) fn end_claim(
        &mut self,
        claim: EntryId,
        target: EntryId,
        marker: Option<(Index, NameId)>,
    ) {
        self.entries.unlink(List::Claims, target, claim);
        let entry = &mut self.entries[target];
        // The usual end of a wrapper, which need not be hidden before it is freed.
        if entry.holds == 0
            && entry.first(List::Claims).is_none()
            && matches!(entry.content, Content::Value(..))
        {
            entry.parent = None;
            self.discard_marker(marker);
            return self.remove(target);
        }
        self.withdraw(claim, target, marker);
        self.carry_out_moves();
    }

    /// Ends what a claim shows, be it the target or a marker.
    #[inline]
    fn withdraw(&mut self, claim: EntryId, target: EntryId, marker: Option<(Index, NameId)>) {
        self.discard_marker(marker);
        let entry = &mut self.entries[target];
        if entry.parent == Some(claim) {
            entry.parent = None;
            self.agenda.moves.push(target);
        }
        if entry.holds == 0 || entry.first(List::Claims).is_some() {
            self.agenda.vacated.push(target);
        }
    }

    #[inline]
    fn discard_marker(&mut self, marker: Option<(Index, NameId)>) {
        if let Some((block, text)) = marker {
            self.heap.discard(block);
            self.names.release(&mut self.heap, text);
        }
    }

    /// Gives each wrapper its live place. New claims go first, so that a wrapper which moved
    /// within a pass stays with its owner rather than going to a place that was waiting.
    #[inline]
    pub(super) fn settle(&mut self) {
        if !self.agenda.claims.is_empty() || !self.agenda.vacated.is_empty() {
            self.work_through_agenda();
        }
    }

    fn work_through_agenda(&mut self) {
        loop {
            if let Some(claim) = self.agenda.claims.pop_front() {
                self.settle_claim(claim);
            } else if let Some(target) = self.agenda.vacated.pop() {
                self.settle_vacated(target);
            } else {
                return;
            }
        }
    }

    fn settle_claim(&mut self, claim: EntryId) {
        let entry = &self.entries[claim];
        let (&Content::Claim { target, marker }, Some(site)) = (&entry.content, entry.site) else {
            return;
        };
        if !site.is_visible {
            return;
        }
        let marker = match self.entries[target].parent {
            Some(live) if live == claim || marker.is_some() => return,
            Some(_) => {
                let marker = self.names.create_reference(&mut self.heap, LIVE_ELSEWHERE);
                let has_room = marker.is_some() || self.count_failure();
                self.set_missing(claim, !has_room);
                marker.inspect(|&(block, _)| {
                    self.heap.show(block, BlockType::Buffer, site.parent, site.name)
                })
            }
            None => {
                self.discard_marker(marker);
                self.set_missing(claim, false);
                self.entries[claim].content = Content::Claim { target, marker: None };
                self.entries[target].parent = Some(claim);
                self.reposition(target);
                let traits = self.entries[target].traits;
                if traits != Traits::default() {
                    self.raise(claim, traits);
                }
                return;
            }
        };
        self.entries[claim].content = Content::Claim { target, marker };
    }

    fn settle_vacated(&mut self, target: EntryId) {
        let entry = &self.entries[target];
        if entry.role != Role::Movable || entry.parent.is_some() || entry.is_removed {
            return;
        }
        if entry.holds == 0 && entry.first(List::Claims).is_none() {
            return self.remove(target);
        }
        let is_visible =
            |&claim: &EntryId| self.entries[claim].site.is_some_and(|site| site.is_visible);
        let heir = self.entries.members(List::Claims, target).find(is_visible);
        if let Some(heir) = heir {
            self.settle_claim(heir);
        }
    }
}
