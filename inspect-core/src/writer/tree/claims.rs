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
            self.make_live_with_inner(id);
        } else {
            self.place(id);
        }
    }

    /// Claims inside the wrapper come before those that follow it, as they did in the walk.
    #[inline]
    fn make_live_with_inner(&mut self, claim: EntryId) {
        let (mut before, mut inner) = (self.unsettled.len(), Vec::new());
        self.make_live(claim);
        while self.unsettled.len() > before || !inner.is_empty() {
            inner.extend(self.unsettled.drain(before..).rev());
            let Some(claim) = inner.pop() else { break };
            match self.unsettled_wrapper(claim) {
                Some(wrapper) if self.is_free(&wrapper) => self.make_live(claim),
                _ => {
                    self.unsettled.push_back(claim);
                    before += 1;
                }
            }
        }
    }

    #[inline]
    fn make_live(&mut self, claim: EntryId) {
        let entry = &mut self.entries[claim];
        entry.set(Flag::Live, true);
        match &entry.content {
            Content::NumbersClaim(anchor) => anchor.set_claim(Some(claim)),
            Content::BodyClaim(anchor) => {
                let anchor = anchor.clone();
                let body = self.body(&anchor);
                // Before the body is shown, so that its name is made once.
                self.raise(claim, self.entries[body].info);
                self.entries[body].parent = Some(claim);
            }
            _ => {}
        }
        self.place(claim);
    }

    /// Gives each wrapper its live place. New claims go first, so that a wrapper which moved
    /// within a pass stays with its owner rather than going to a place that was waiting.
    #[inline]
    pub(in crate::writer) fn settle(&mut self) {
        loop {
            if let Some(claim) = self.unsettled.pop_front() {
                self.settle_claim(claim);
            } else if let Some(wrapper) = self.vacated.pop() {
                self.settle_vacated(wrapper);
            } else {
                return;
            }
        }
    }

    /// The wrapper of a visible claim that is neither live nor a rival yet.
    fn unsettled_wrapper(&self, claim: EntryId) -> Option<Wrapper> {
        let entry = self.entries.get(claim)?;
        match &entry.content {
            _ if !entry.is(Flag::Visible) || entry.is(Flag::Live) || entry.is(Flag::Rival) => None,
            Content::NumbersClaim(anchor) => Some(anchor.clone().into()),
            Content::BodyClaim(anchor) => Some(anchor.clone().into()),
            _ => None,
        }
    }

    fn settle_claim(&mut self, claim: EntryId) {
        let Some(wrapper) = self.unsettled_wrapper(claim) else { return };
        if self.is_free(&wrapper) {
            return self.make_live_with_inner(claim);
        }
        self.rivals.add(wrapper.address(), claim);
        self.entries[claim].set(Flag::Rival, true);
        self.place(claim);
    }

    #[inline]
    fn settle_vacated(&mut self, wrapper: Wrapper) {
        let address = wrapper.address();
        if let Some(heir) = self.rivals.oldest(address).filter(|_| self.is_free(&wrapper)) {
            self.end_rivalry(heir, address);
            self.make_live_with_inner(heir);
        }
        match &wrapper {
            // Its body may have claims that lead back to it, and would keep it for ever.
            Wrapper::Body(anchor) if anchor.is_removed() && self.is_free(&wrapper) => {
                anchor.entry().into_iter().for_each(|body| self.clear(body));
            }
            _ => {}
        }
        self.let_go(wrapper);
    }

    /// Takes the reference of a wrapper that is gone. Its body stays while it is shown.
    pub(in crate::writer) fn abandon(&mut self, anchor: Arc<Anchor>) {
        anchor.mark_removed();
        self.vacated.push(anchor.into());
    }

    /// Gives up a reference to a wrapper's anchor.
    #[inline]
    pub(in crate::writer) fn let_go(&mut self, wrapper: Wrapper) {
        wrapper.into_remains().into_iter().for_each(|remains| self.remove_remains(remains));
    }
}
