//! Nodes that are made at run time.

use std::fmt;

use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Handle;

/// A node to attach values under.
///
/// Dropping it tombstones it: everything below leaves the tree, and keeps working.
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let plugins = inspector.root().child("plugins");
/// let _loaded = true.attach_to(&plugins, "gzip");
/// assert_tree!(inspector, { plugins: { gzip: true } });
/// drop(plugins);
/// assert_tree!(inspector, {});
/// ```
#[must_use = "the node leaves the tree when this is dropped"]
pub struct Node(pub(crate) Handle);

impl Node {
    /// Makes a node under this one. If the file is full, the node and all that is put under it
    /// work, and count as missing until there is room.
    pub fn child(&self, name: impl AsRef<str>) -> Self {
        Self(self.add(name.as_ref(), |slot| drop(slot.node())))
    }

    /// Adds a child that `show` describes.
    #[inline]
    pub(super) fn add(&self, name: &str, show: impl FnOnce(Slot<'_>)) -> Handle {
        let child = Handle::new(&self.0.writer);
        Pass::over(&child.writer, &child.anchor)
            .under(&self.0.anchor, Naming::Field(name))
            .run(show);
        child
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").finish_non_exhaustive()
    }
}
