//! [`Node`], the handle through which values are attached at a given place in the tree.

use std::fmt;

use super::drop_hook::DropHook;
use super::post_mortem;
use crate::mirror::pass::{Naming, Pass};
use crate::mirror::slot::Slot;
use crate::writer::binding::Handle;

/// A node of the tree, under which values can be attached.
///
/// Get the root from [`Inspector::root`](crate::Inspector::root), and use [`child`](Self::child) to group
/// values whose names are known only at run time. Dropping a child node removes it and everything under it
/// from the tree. The values themselves keep working.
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
pub struct Node {
    /// Set only for a node made by [`child`](Self::child). Any other `Node` either removes nothing when
    /// dropped, or is inside an `Inspected`, which has its own hook.
    _drop_hook: Option<DropHook>,
    pub(crate) handle: Handle,
    /// Whether values attached here put their fields directly in this node.
    is_flat: bool,
}

impl Node {
    #[inline]
    pub(super) fn new(handle: Handle) -> Self {
        Self { _drop_hook: None, handle, is_flat: false }
    }

    /// Creates a node under this one.
    ///
    /// If the file is full, the node and everything attached under it still work. Readers see them counted
    /// as missing until space is freed.
    #[doc(alias("create_child"))]
    pub fn child(&self, name: impl AsRef<str>) -> Self {
        let handle = self.add(name.as_ref(), |slot| drop(slot.node()));
        Self { _drop_hook: Some(DropHook), handle, is_flat: false }
    }

    /// Returns a handle to this node that flattens the values attached to it: their fields go directly in
    /// the node.
    ///
    /// The name given when attaching is used only if the value turns out to have no fields. Dropping the
    /// returned handle removes nothing.
    ///
    /// ```
    /// use inspect_core::{Attach, Inspect, Inspector, assert_tree};
    ///
    /// #[derive(Inspect)]
    /// struct Build {
    ///     version: &'static str,
    /// }
    ///
    /// let inspector = Inspector::new();
    /// let _build = Build { version: "1.4.2" }.attach_to(&inspector.root().flat(), "build");
    /// assert_tree!(inspector, { version: "1.4.2" });
    /// ```
    pub fn flat(&self) -> Self {
        Self { is_flat: true, ..self.borrowed() }
    }

    /// Returns another handle to this node, which does not remove the node when dropped.
    pub(super) fn borrowed(&self) -> Self {
        Self {
            _drop_hook: None,
            handle: Handle::borrowed(&self.handle.writer, &self.handle.anchor),
            is_flat: self.is_flat,
        }
    }

    /// Adds a child whose content `show` writes, and returns the handle that keeps the child in the tree.
    #[inline]
    pub(super) fn add(&self, name: &str, show: impl FnOnce(Slot<'_>)) -> Handle {
        let child = Handle::new(&self.handle.writer);
        self.pass_for(&child, name).attach(show);
        child
    }

    /// Prepares a pass (one walk over a value) that publishes `child` under this node.
    #[inline]
    pub(super) fn pass_for<'a>(&'a self, child: &'a Handle, name: &'a str) -> Pass<'a> {
        post_mortem::note_attach();
        let name = if self.is_flat { Naming::Flattened(name) } else { Naming::Field(name) };
        Pass::over(&child.writer, &child.anchor).under(&self.handle.anchor, name)
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").finish_non_exhaustive()
    }
}
