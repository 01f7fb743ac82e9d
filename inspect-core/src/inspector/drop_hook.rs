//! [`DropHook`], which runs just before a dropped value leaves the tree, so that the tree can be copied
//! before a panic or a shutdown empties it.

use super::panic_snapshot;
use super::post_mortem;

/// Gives [`panic_snapshot`] and [`post_mortem`] a chance to copy the tree while a value is still in it.
///
/// A type that removes a value from the tree must drop this first, either as its first field or at the start
/// of its destructor.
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
