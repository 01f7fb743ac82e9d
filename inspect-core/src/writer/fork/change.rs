//! The changes that the rest of the library can ask for, in a form that can wait for a fork.

use std::sync::Arc;

use crate::writer::diff::apply::{self, PassTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::tree::anchor::{Anchor, Remains};
use crate::writer::tree::state::Tree;
use crate::writer::tree::texts::TextSlot;

/// Each comes with a capture, which has its data if it has any.
pub(in crate::writer) enum Change {
    Apply(PassTarget<Arc<Anchor>>),
    SetText(Arc<Anchor>, TextSlot),
    Remove(Arc<Anchor>),
    Abandon(Arc<Anchor>),
    RemoveRemains(Remains),
    /// Of a thread's transaction.
    Begin(usize),
    End(usize),
}

impl Tree {
    pub(in crate::writer) fn carry_out(&mut self, change: Change, capture: &mut Capture) {
        match change {
            Change::Apply(subject) => {
                apply::apply(&mut *self, &subject.map(|anchor| anchor), capture, false);
                // Here and below, the owner may have been dropped since.
                for anchor in std::iter::once(subject.anchor).chain(subject.parent) {
                    self.let_go(anchor.into());
                }
            }
            Change::SetText(anchor, slot) => {
                self.set_text(&anchor, &slot, &capture.bytes);
                self.let_go(anchor.into());
            }
            Change::Remove(anchor) => self.remove_anchored(&anchor),
            Change::Abandon(anchor) => self.abandon(anchor),
            Change::RemoveRemains(remains) => self.remove_remains(remains),
            Change::Begin(_) | Change::End(_) => {}
        }
        capture.clear();
    }
}
