//! Nodes that are made at run time.

use std::fmt;

use super::drop_hook::DropHook;
use super::post_mortem;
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
pub struct Node {
    _drop_hook: Option<DropHook>,
    pub(crate) handle: Handle,
    is_flat: bool,
}

impl Node {
    #[inline]
    pub(super) fn new(handle: Handle) -> Self {
        Self { _drop_hook: None, handle, is_flat: false }
    }

    /// Makes a node under this one. If the file is full, the node and all that is put under it
    /// work, and count as missing until there is room.
    pub fn child(&self, name: impl AsRef<str>) -> Self {
        let handle = self.add(name.as_ref(), |slot| drop(slot.node()));
        Self { _drop_hook: Some(DropHook), handle, is_flat: false }
    }

    /// This same node, for values whose fields are to go straight into it. Their names are used
    /// only if they turn out to have no fields. Dropping the result removes nothing.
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

    /// The same node, which stays when the result drops.
    pub(super) fn borrowed(&self) -> Self {
        Self {
            _drop_hook: None,
            handle: Handle::borrowed(&self.handle.writer, &self.handle.anchor),
            is_flat: self.is_flat,
        }
    }

    /// Adds a child that `show` describes.
    #[inline]
    pub(super) fn add(&self, name: &str, show: impl FnOnce(Slot<'_>)) -> Handle {
        let child = Handle::new(&self.handle.writer);
        self.pass_for(&child, name).attach(show);
        child
    }

    /// A pass that puts `child` under this node.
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
