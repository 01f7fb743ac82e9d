//! The tree as a change has it. A [long](super::chunked) one lets other threads in between its steps.

use std::ops::DerefMut;

use crate::writer::tree::arena::EntryId;
use crate::writer::tree::state::Tree;

pub(in crate::writer) trait TreeGuard: DerefMut<Target = Tree> {
    const IS_CHUNKED: bool;

    /// Ends a step. Others may now change anything but the entry that the change is about, what
    /// belongs to that, and its list of children.
    fn end_step(&mut self);

    /// Removes `child` and the later ones that belong to its parent, and returns what follows them.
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

    /// Does in steps what clearing or removing an entry would otherwise do at once.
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
