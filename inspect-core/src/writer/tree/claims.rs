//! Settles which claim on a wrapper is live. Swaps, moves, sharing and take-over all follow.

use std::sync::Arc;

use super::anchor::{Anchor, Wrapper};
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::Tree;

impl Tree {
    #[inline]
    fn is_free(&self, wrapper: &Wrapper) -> bool {
        match wrapper {
            Wrapper::Numbers(anchor) => anchor.claim().is_none(),
            Wrapper::Body(anchor) => {
                anchor.entry().is_none_or(|it| self.entries[it].parent.is_none())
            }
        }
    }

    /// Makes an empty entry a claim. If it has to wait, it does so until the lock is released, by
    /// when the pass may have removed the wrapper's old place.
    #[inline]
    pub(in crate::writer) fn claim(&mut self, id: EntryId, wrapper: Wrapper) {
        let is_free = self.is_free(&wrapper);
        self.entries[id].content = wrapper.into();
        if is_free && self.inherits_visibility(id) {
            self.make_primary_with_nested(id);
        } else {
            self.place(id);
        }
    }

    /// Claims inside the wrapper come before those that follow it, as they did in the walk.
    #[inline]
    fn make_primary_with_nested(&mut self, claim: EntryId) {
        let mut before = self.unresolved.len();
        let mut inner = Vec::new();
        self.make_primary(claim);
        while self.unresolved.len() > before || !inner.is_empty() {
            inner.extend(self.unresolved.drain(before..).rev());
            let Some(claim) = inner.pop() else { break };
            match self.unresolved_wrapper(claim) {
                Some(wrapper) if self.is_free(&wrapper) => self.make_primary(claim),
                _ => {
                    self.unresolved.push_back(claim);
                    before += 1;
                }
            }
        }
    }

    #[inline]
    fn make_primary(&mut self, claim: EntryId) {
        let entry = &mut self.entries[claim];
        entry.set(Flag::Primary, true);
        match &entry.content {
            Content::NumbersClaim(anchor) => anchor.set_claim(Some(claim)),
            Content::BodyClaim(anchor) => {
                let anchor = anchor.clone();
                let body = self.body(&anchor);
                // Before the body is shown, so that its name is made once.
                self.propagate_up(claim, self.entries[body].info);
                self.entries[body].parent = Some(claim);
            }
            _ => {}
        }
        self.place(claim);
    }

    /// Gives each wrapper its live place. New claims go first, so that a wrapper which moved
    /// within a pass stays with its owner rather than going to a place that was waiting.
    #[inline]
    pub(in crate::writer) fn resolve_claims(&mut self) {
        loop {
            if let Some(claim) = self.unresolved.pop_front() {
                self.resolve_claim(claim);
            } else if let Some(wrapper) = self.released.pop() {
                self.resolve_released(wrapper);
            } else {
                return;
            }
        }
    }

    /// The wrapper of a visible claim that is neither live nor a rival yet.
    fn unresolved_wrapper(&self, claim: EntryId) -> Option<Wrapper> {
        let entry = self.entries.get(claim)?;
        match &entry.content {
            _ if !entry.is(Flag::Visible) || entry.is(Flag::Primary) || entry.is(Flag::Alias) => {
                None
            }
            Content::NumbersClaim(anchor) => Some(anchor.clone().into()),
            Content::BodyClaim(anchor) => Some(anchor.clone().into()),
            _ => None,
        }
    }

    fn resolve_claim(&mut self, claim: EntryId) {
        let Some(wrapper) = self.unresolved_wrapper(claim) else { return };
        if self.is_free(&wrapper) {
            return self.make_primary_with_nested(claim);
        }
        self.aliases.add(wrapper.address(), claim);
        self.entries[claim].set(Flag::Alias, true);
        self.place(claim);
    }

    #[inline]
    fn resolve_released(&mut self, wrapper: Wrapper) {
        let address = wrapper.address();
        if let Some(next_alias) = self.aliases.oldest(address) {
            if self.is_free(&wrapper) {
                self.remove_alias(next_alias, address);
                self.make_primary_with_nested(next_alias);
            }
        }
        match &wrapper {
            // Its body may have claims that lead back to it, and would keep it for ever.
            Wrapper::Body(anchor) if anchor.is_removed() && self.is_free(&wrapper) => {
                if let Some(body) = anchor.entry() {
                    self.clear(body);
                }
            }
            _ => {}
        }
        self.release_wrapper(wrapper);
    }

    /// Takes the reference of a wrapper that is gone. Its body stays while it is shown.
    pub(in crate::writer) fn orphan_body(&mut self, anchor: Arc<Anchor>) {
        anchor.mark_removed();
        self.released.push(anchor.into());
    }

    /// Gives up a reference to a wrapper's anchor.
    #[inline]
    pub(in crate::writer) fn release_wrapper(&mut self, wrapper: Wrapper) {
        if let Some(garbage) = wrapper.into_garbage() {
            self.remove_garbage(garbage);
        }
    }
}
