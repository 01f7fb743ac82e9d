//! [`Link`], which makes the tree in one inspector's file appear inside another inspector's tree.

use std::fmt;
use std::path::Path;

use super::error::Error;
use super::handle::Inspector;
use super::node::Node;
use crate::vmo::run_dir::EXTENSION;
use crate::writer::binding::Handle;

impl Node {
    /// Adds a link that shows the tree of `target` as a child of this node, to readers that follow links.
    ///
    /// # Errors
    ///
    /// Returns [`Error::LinkTarget`] unless both inspectors have files in the same directory, and the name
    /// of the target's file is UTF-8.
    pub fn link(&self, name: impl AsRef<str>, target: &Inspector) -> Result<Link, Error> {
        self.add_link(name.as_ref(), target, false)
    }

    /// Adds a link that shows the members of `target`'s root directly in this node.
    ///
    /// They replace any members of this node that have the same names. `name` is shown only by readers that
    /// do not follow the link.
    ///
    /// # Errors
    ///
    /// Returns [`Error::LinkTarget`] unless both inspectors have files in the same directory, and the name
    /// of the target's file is UTF-8.
    pub fn link_inline(&self, name: impl AsRef<str>, target: &Inspector) -> Result<Link, Error> {
        self.add_link(name.as_ref(), target, true)
    }

    fn add_link(&self, name: &str, target: &Inspector, is_inline: bool) -> Result<Link, Error> {
        let directory = |path: Option<&Path>| path?.parent()?.canonicalize().ok();
        let is_beside = directory(self.handle.writer.path())
            .is_some_and(|own| Some(own) == directory(target.path()));
        if !is_beside {
            return Err(Error::LinkTarget);
        }
        let file_name =
            target.path().and_then(|path| path.file_name()?.to_str()).ok_or(Error::LinkTarget)?;
        let content = file_name
            .strip_suffix(EXTENSION)
            .filter(|stem| !matches!(*stem, "" | "." | ".."))
            .unwrap_or(file_name);
        Ok(Link { _handle: self.add(name, |slot| slot.link(content, is_inline)) })
    }
}

/// A link to another inspector's tree, made by [`Node::link`]. Dropping it removes the link.
///
/// Use a link when a component needs a file and a size limit of its own, and should still appear in the
/// program's tree. To group values within one file, use [`Node::child`].
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree, reader::Snapshot};
///
/// # let directory = tempfile::tempdir()?;
/// let host = Inspector::builder().directory(&directory).name("host").build()?;
/// let plugin = Inspector::builder().directory(&directory).name("plugin").build()?;
/// let _ready = true.attach_to(plugin.root(), "ready");
/// let _link = host.root().link("plugin", &plugin)?;
/// assert_tree!(Snapshot::open(host.path().unwrap())?, { plugin: { ready: true } });
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the link leaves the tree when this is dropped"]
pub struct Link {
    _handle: Handle,
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}
