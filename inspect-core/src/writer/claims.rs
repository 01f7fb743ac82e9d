//! Settles which claim on a wrapper is live. Swaps, moves, sharing and take-over all follow.

use super::anchor::Wrapper;
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::tree::{ROOT, Tree};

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
    pub(super) fn claim(&mut self, id: EntryId, wrapper: Wrapper) {
        let is_free = self.is_free(&wrapper);
        self.entries[id].content = wrapper.into();
        if is_free && self.inherits_visibility(id) {
            self.make_live(id);
        } else {
            self.place(id);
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
                self.raise(claim, self.entries[body].traits);
                self.entries[body].parent = Some(claim);
            }
            _ => {}
        }
        self.place(claim);
    }

    /// Gives each wrapper its live place. New claims go first, so that a wrapper which moved
    /// within a pass stays with its owner rather than going to a place that was waiting.
    #[inline]
    pub(super) fn settle(&mut self) {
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

    fn settle_claim(&mut self, claim: EntryId) {
        let Some(entry) = self.entries.get(claim) else { return };
        let wrapper: Wrapper = match &entry.content {
            Content::NumbersClaim(anchor) => anchor.clone().into(),
            Content::BodyClaim(anchor) => anchor.clone().into(),
            _ => return,
        };
        if !entry.is(Flag::Visible) || entry.is(Flag::Live) || entry.is(Flag::Rival) {
            return;
        }
        if self.is_free(&wrapper) {
            return self.make_live(claim);
        }
        self.rivals.insert((wrapper.address(), claim));
        self.entries[claim].set(Flag::Rival, true);
        self.place(claim);
    }

    #[inline]
    fn settle_vacated(&mut self, wrapper: Wrapper) {
        let address = wrapper.address();
        let heir = self.rivals.range((address, ROOT)..).next().filter(|rival| rival.0 == address);
        if let Some(&(_, heir)) = heir.filter(|_| self.is_free(&wrapper)) {
            self.end_rivalry(heir, address);
            self.make_live(heir);
        }
        self.let_go(wrapper);
    }

    /// Gives up a reference to a wrapper's anchor.
    #[inline]
    pub(super) fn let_go(&mut self, wrapper: Wrapper) {
        wrapper.into_remains().into_iter().for_each(|remains| self.remove_remains(remains));
    }
}
