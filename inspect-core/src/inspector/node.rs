//! Nodes and links that are made at run time.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::{Error, Inspector};
use crate::vmo::run_dir::EXTENSION;
use crate::writer::{EntryId, Held, Payload, Role, Traits, Tree};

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
pub struct Node(Held);

impl Node {
    pub(crate) fn new(entry: Held) -> Self {
        Self(entry)
    }

    pub(crate) fn entry(&self) -> &Held {
        &self.0
    }

    /// Makes a node under this one. If the file is full, the node and all that is put under it
    /// work, but are not shown and count as missing.
    pub fn child(&self, name: impl AsRef<str>) -> Self {
        Self(self.add(name.as_ref(), |tree, id| tree.set(id, Payload::Node)))
    }

    /// Shows the tree of `target` as a child of this node, to readers that follow links.
    ///
    /// # Errors
    ///
    /// Unless both inspectors have files, in the same directory.
    pub fn link(&self, name: impl AsRef<str>, target: &Inspector) -> Result<Link, Error> {
        self.add_link(name.as_ref(), target, false)
    }

    /// Shows the members of `target`'s root as members of this node, in place of any with the same
    /// name. `name` appears only where the link is not followed.
    ///
    /// # Errors
    ///
    /// Unless both inspectors have files, in the same directory.
    pub fn link_inline(&self, name: impl AsRef<str>, target: &Inspector) -> Result<Link, Error> {
        self.add_link(name.as_ref(), target, true)
    }

    fn add_link(&self, name: &str, target: &Inspector, is_inline: bool) -> Result<Link, Error> {
        let directory = |path: Option<&Path>| path?.parent()?.canonicalize().ok();
        let is_beside = directory(self.0.writer.path())
            .is_some_and(|own| Some(own) == directory(target.path()));
        let file_name = target.path().and_then(|path| path.file_name()?.to_str());
        let file_name = file_name.filter(|_| is_beside).ok_or(Error::LinkTarget)?;
        let content = file_name
            .strip_suffix(EXTENSION)
            .filter(|stem| !matches!(*stem, "" | "." | ".."))
            .unwrap_or(file_name);
        Ok(Link { _entry: self.add(name, |tree, id| tree.set_link(id, content, is_inline)) })
    }

    fn add(&self, name: &str, fill: impl FnOnce(&mut Tree, EntryId) -> bool) -> Held {
        let mut tree = self.0.writer.lock();
        let id = tree.add(self.0.id, Role::Field);
        tree.hold(id);
        let has_room = tree.label(id, name, None, Traits::default()) && fill(&mut tree, id);
        tree.set_missing(id, !has_room);
        Held { writer: Arc::clone(&self.0.writer), id }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").finish_non_exhaustive()
    }
}

/// A link to another inspector's file. Dropping it removes the link.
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
    _entry: Held,
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}
