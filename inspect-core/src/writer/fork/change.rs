//! The changes that the rest of the library can ask for, in a form that can wait for a fork.

use std::sync::Arc;

use crate::writer::diff::apply::{self, PassTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::tree::anchor::{Anchor, Garbage};
use crate::writer::tree::state::Tree;
use crate::writer::tree::texts::TextSlot;

/// Each comes with a capture, which has its data if it has any.
pub(in crate::writer) enum Change {
    Apply(PassTarget<Arc<Anchor>>),
    SetText(Arc<Anchor>, TextSlot),
    Remove(Arc<Anchor>),
    OrphanBody(Arc<Anchor>),
    RemoveGarbage(Garbage),
    /// Of a thread's transaction.
    Begin(usize),
    End(usize),
}

impl Tree {
    pub(in crate::writer) fn apply_change(&mut self, change: Change, capture: &mut Capture) {
        match change {
            Change::Apply(target) => {
                apply::apply(&mut *self, &target.map(|anchor| anchor), capture, false);
                // Here and below, the owner may have been dropped since.
                for anchor in std::iter::once(target.anchor).chain(target.parent) {
                    self.release_wrapper(anchor.into());
                }
            }
            Change::SetText(anchor, slot) => {
                self.set_text(&anchor, &slot, &capture.bytes);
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
