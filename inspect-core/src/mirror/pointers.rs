//! Following pointers, but not for ever.

use super::slot::Slot;
use super::walk::TOO_DEEP;

/// The most pointers that lie between an attached value and anything shown of it.
const MAX_POINTER_DEPTH: u16 = 256;
const CYCLE: &str = "<cycle>";

impl Slot<'_> {
    /// Shows, by `show`, the value behind a pointer.
    #[inline]
    pub(super) fn follow<T: ?Sized>(mut self, target: &T, show: impl FnOnce(Slot<'_>, &T)) {
        if self.cursor.context.pointer_depth >= MAX_POINTER_DEPTH {
            return self.walk.add_marker(self.cursor, TOO_DEEP);
        }
        self.cursor.context.pointer_depth += 1;
        show(self, target);
    }

    /// The same for a reference-counted allocation, unless that is how we got here.
    pub(super) fn follow_shared<T: ?Sized>(mut self, target: &T, show: impl FnOnce(Slot<'_>, &T)) {
        let address = std::ptr::from_ref(target).addr();
        let ancestors = self.walk.ancestors.len();
        if self.walk.ancestors[self.walk.first_ancestor..].contains(&address) {
            return self.walk.add_marker(self.cursor, CYCLE);
        }
        self.walk.ancestors.push(address);
        self.reborrow().follow(target, show);
        self.walk.ancestors.truncate(ancestors);
    }
}
