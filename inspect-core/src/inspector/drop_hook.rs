//! The last moment at which a value that is being dropped is still in the tree.

use super::panic_snapshot;
use super::post_mortem;

/// The first field of whatever takes a value out of the tree when it drops.
pub(super) struct DropHook;

impl Drop for DropHook {
    #[inline]
    fn drop(&mut self) {
        if std::thread::panicking() {
            panic_snapshot::before_drop_in_unwind();
        }
        post_mortem::before_drop();
    }
}
