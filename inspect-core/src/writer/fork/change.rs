//! [`Change`], a request to the writer stored as data, so that it can be applied after a fork.

use std::sync::Arc;

use crate::writer::diff::apply::{self, PassTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::tree::anchor::{Anchor, Garbage};
use crate::writer::tree::state::Tree;
use crate::writer::tree::strings::StringSlot;

/// A postponed call of a `Writer` method. Each travels with a [`Capture`] that holds its payload, if
/// any.
pub(in crate::writer) enum Change {
    /// Applies the capture to the target.
    Apply(PassTarget<Arc<Anchor>>),
    /// Sets a wrapper's string to the capture's bytes.
    SetString(Arc<Anchor>, StringSlot),
    /// Removes the anchor's entry.
    Remove(Arc<Anchor>),
    /// See [`Tree::orphan_body`].
    OrphanBody(Arc<Anchor>),
    /// Frees what a dropped wrapper left in the tree.
    RemoveGarbage(Garbage),
    /// Begins a transaction of the given thread.
    Begin(usize),
    /// Ends a transaction of the given thread.
    End(usize),
}

impl Tree {
    /// Applies a change, and empties its capture. Transactions are left to the caller.
    pub(in crate::writer) fn apply_change(&mut self, change: Change, capture: &mut Capture) {
        match change {
            Change::Apply(target) => {
                apply::apply(&mut *self, &target.map(|anchor| anchor), capture, false);
                // Here and below, the anchor's owner may have been dropped since the change was posted,
                // so this may be the last reference.
                for anchor in std::iter::once(target.anchor).chain(target.parent) {
                    self.release_wrapper(anchor.into());
                }
            }
            Change::SetString(anchor, slot) => {
                self.set_string(&anchor, &slot, &capture.bytes);
                self.release_wrapper(anchor.into());
            }
            Change::Remove(anchor) => self.remove_anchored(&anchor),
            Change::OrphanBody(anchor) => self.orphan_body(anchor),
            Change::RemoveGarbage(garbage) => self.remove_garbage(garbage),
            Change::Begin(_) | Change::End(_) => {}
        }
        capture.clear();
    }
}
