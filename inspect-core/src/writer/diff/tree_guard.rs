//! [`TreeGuard`], which lets one piece of code change the tree either all at once or [in
//! chunks](super::chunked).

use std::ops::DerefMut;

use crate::writer::tree::arena::EntryId;
use crate::writer::tree::state::Tree;

/// Exclusive access to the tree for one change, which may be given up briefly between steps.
pub(in crate::writer) trait TreeGuard: DerefMut<Target = Tree> {
    /// Whether [`Self::end_step`] may release the writer lock.
    const IS_CHUNKED: bool;

    /// Ends a step. Other threads may change the tree during this call, except for the entry that is
    /// being changed, the entries that it owns, and its list of children.
    fn end_step(&mut self);

    /// Removes `child` and its later siblings up to the first anchored one, which it returns.
    #[inline]
    fn remove_from(&mut self, mut child: Option<EntryId>) -> Option<EntryId> {
        while let Some(id) = self.entries.owned(child) {
            self.remove_children_in_steps(id);
            child = self.entries[id].next;
            self.remove(id);
            self.end_step();
        }
        child
    }

    /// In a chunked update, removes an entry's owned children step by step, so that clearing or
    /// removing the entry afterwards is quick. Any other change has no need to, and does nothing here.
    #[inline]
    fn remove_children_in_steps(&mut self, id: EntryId) {
        if Self::IS_CHUNKED {
            self.remove_from(self.entries[id].first_child);
        }
    }
}

impl TreeGuard for &mut Tree {
    const IS_CHUNKED: bool = false;

    #[inline(always)]
    fn end_step(&mut self) {}
}
