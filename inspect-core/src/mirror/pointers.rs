//! Following pointers during a walk, with a depth limit and cycle detection.

use super::slot::Slot;
use super::walk::TOO_DEEP;

/// The maximum number of pointers between an attached value and anything that is shown of it.
const MAX_POINTER_DEPTH: u16 = 256;
const CYCLE: &str = "<cycle>";

impl Slot<'_> {
    /// Calls `show` with a pointer's target, or shows `<too deep>` after too many pointers.
    #[inline]
    pub(super) fn follow<T: ?Sized>(mut self, target: &T, show: impl FnOnce(Slot<'_>, &T)) {
        if self.cursor.context.pointer_depth >= MAX_POINTER_DEPTH {
            return self.walk.add_marker(self.cursor, TOO_DEEP);
        }
        self.cursor.context.pointer_depth += 1;
        show(self, target);
    }

    /// Follows a reference-counted pointer, or shows `<cycle>` if the walk is already inside its
    /// target.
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
