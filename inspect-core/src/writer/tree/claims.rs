//! Decides which entry shows a wrapper that several entries refer to.
//!
//! A wrapper, such as a `Counter`, has one block or subtree in the file, so it can appear in only one
//! place. Each entry that refers to it is a *claim*. One visible claim is *primary* and shows the
//! wrapper. The other visible claims are *aliases*, which show the marker `<live elsewhere>`.
//!
//! A new, visible claim on a wrapper with no primary claim becomes primary at once. Any other waits in
//! `Tree::unresolved`, and a wrapper that loses a claim waits in `Tree::released`.
//! [`Tree::resolve_claims`] works through both lists as the writer lock is released. So sharing, moving
//! and swapping wrappers need no code of their own.
//!
//! # Example: one `Arc<Counter>` attached twice
//!
//! 1. The counter is attached as `a`. It has no primary claim, so `a` becomes primary.
//! 2. It is attached again as `b`. When `b` is resolved, `a` is still primary, so `b` becomes an alias.
//! 3. `a` is dropped. That hides the counter's block and puts the counter in `released`. Resolving
//!    promotes the oldest alias, `b`, and shows the same block under that name. The count is never
//!    copied.
//!
//! # Example: two fields swapped in one edit
//!
//! Fields `x` and `y` hold the counters X and Y, and an edit swaps them. The pass then visits the
//! fields in order:
//!
//! 1. `x` gives up X and claims Y. Field `y` is still primary for Y, so `x` waits in `unresolved`.
//! 2. `y` gives up Y and claims X. X has no primary claim, so `y` becomes primary at once.
//! 3. The lock is released. Y has no primary claim by then, so `x` becomes primary. Readers see the
//!    swap as one step, and never see a marker.

use std::sync::Arc;

use super::anchor::{Anchor, Wrapper};
use super::arena::EntryId;
use super::entry::{Content, Flag};
use super::state::Tree;

impl Tree {
    /// Returns whether the wrapper has no primary claim.
    #[inline]
    fn is_free(&self, wrapper: &Wrapper) -> bool {
        match wrapper {
            Wrapper::Numbers(anchor) => anchor.claim().is_none(),
            Wrapper::Body(anchor) => {
                anchor.entry().is_none_or(|it| self.entries[it].parent.is_none())
            }
        }
    }

    /// Makes an empty entry a claim on `wrapper`. If the claim cannot be primary at once, the decision
    /// waits until the lock is released, since the same pass may yet remove the current primary claim.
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

    /// Makes `claim` primary, and then the claims inside its wrapper where possible. Going depth first
    /// gives nested claims precedence over later ones, which is the order in which the walk met them.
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
                // Pass the body's field info up before showing the body, so that the name block is made
                // only once.
                self.propagate_up(claim, self.entries[body].info);
                self.entries[body].parent = Some(claim);
            }
            _ => {}
        }
        self.place(claim);
    }

    /// Gives each wrapper that has a visible claim a primary one, and frees unreferenced wrappers.
    ///
    /// New claims are resolved before aliases are promoted, so that a wrapper which moved within one
    /// pass stays with its owner.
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

    /// Returns the wrapper of `claim`, if that is still a visible claim and neither primary nor an
    /// alias.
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

    /// Promotes the oldest alias if the wrapper has no primary claim, and releases the reference.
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
            // The wrapper has been dropped and is not shown. Claims in its body may lead back to it,
            // and that reference cycle would keep it for ever.
            Wrapper::Body(anchor) if anchor.is_removed() && self.is_free(&wrapper) => {
                if let Some(body) = anchor.entry() {
                    self.clear(body);
                }
            }
            _ => {}
        }
        self.release_wrapper(wrapper);
    }

    /// Takes over the anchor of a wrapper that has been dropped. Its body stays for as long as it is
    /// shown.
    pub(in crate::writer) fn orphan_body(&mut self, anchor: Arc<Anchor>) {
        anchor.mark_removed();
        self.released.push(anchor.into());
    }

    /// Drops a reference to a wrapper's anchor. If it was the last, frees the wrapper's block or body.
    #[inline]
    pub(in crate::writer) fn release_wrapper(&mut self, wrapper: Wrapper) {
        if let Some(garbage) = wrapper.into_garbage() {
            self.remove_garbage(garbage);
        }
    }
}
