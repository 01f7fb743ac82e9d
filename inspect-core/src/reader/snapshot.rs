//! A file's tree at one moment.

use std::fmt;
use std::time::UNIX_EPOCH;

use super::error::{ReadError, Warning};
use super::flat_tree::{FlatTree, MemberId};
use super::life::Life;
use super::locks::{self, Lock};
use super::process::Process;
use super::refs::NodeRef;
use super::saved::{self, Saved, SavedState};
use super::stats::Stats;
use super::tree_builder::{ParsedFile, TreeBuilder};
use super::value::Value;
use crate::format::header::Header;
use crate::format::layout::Layout;

/// The tree of one file, and of the files that it links to, at one moment.
///
/// With the `serde` feature it serializes as typed JSON's data model, which loses nothing.
///
/// ```
/// use inspect_core::{Attach, Inspector, reader::Value};
///
/// let inspector = Inspector::new();
/// let _version = "1.4.2".attach_to(inspector.root(), "version");
/// let snapshot = inspector.snapshot();
/// assert_eq!(snapshot.get("version"), Some(Value::String("1.4.2")));
/// assert!(snapshot.is_consistent() && snapshot.warnings().is_empty());
/// ```
#[derive(Clone)]
pub struct Snapshot {
    bytes: Vec<u8>,
    tree: FlatTree,
    root: MemberId,
    root_with_metadata: MemberId,
    metadata: Option<MemberId>,
    warnings: Vec<Warning>,
    is_consistent: bool,
    is_running: bool,
}

impl Snapshot {
    /// Parses a copy of a file. Links are left as values.
    ///
    /// # Errors
    ///
    /// If the bytes are not an Inspect file, or are past a limit.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self, ReadError> {
        let mut builder = TreeBuilder::new();
        let parsed = builder.add(bytes.as_ref(), None)?;
        Ok(Self::new(builder, &parsed, bytes.as_ref()[..parsed.len].to_vec(), false))
    }

    /// The tree of this process's own inspector, which is trusted not to be hostile.
    pub(crate) fn of_own_file(bytes: Vec<u8>) -> Self {
        let mut builder = TreeBuilder::new();
        let parsed = builder.parse(&bytes, &Layout::CURRENT);
        builder.check_generation(&bytes, None);
        Self::new(builder, &parsed, bytes, true)
    }

    pub(super) fn new(
        builder: TreeBuilder,
        parsed: &ParsedFile,
        bytes: Vec<u8>,
        is_running: bool,
    ) -> Self {
        let TreeBuilder { mut tree, warnings, is_consistent, .. } = builder;
        let ParsedFile { root, metadata, .. } = *parsed;
        let root_with_metadata = tree.add_named_node(tree.member(root).name, tree.lists_of(root));
        if let Some(node) = metadata {
            tree.prepend(tree.node(root_with_metadata), node);
        }
        if let Some(saved) = metadata.and_then(|node| Saved::read(NodeRef::root(&tree, node))) {
            tree.now = saved.time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64;
        }
        Self {
            bytes,
            tree,
            root,
            root_with_metadata,
            metadata,
            warnings: warnings.finish(),
            is_consistent,
            is_running,
        }
    }

    /// The root node, less the `.inspect` child in which the library describes itself.
    pub fn root(&self) -> NodeRef<'_> {
        NodeRef::root(&self.tree, self.root)
    }

    /// The root node, with its `.inspect` child.
    pub fn root_with_metadata(&self) -> NodeRef<'_> {
        NodeRef::root(&self.tree, self.root_with_metadata)
    }

    /// The value at a path of names joined by `/`, such as `server/requests`.
    pub fn get(&self, path: &str) -> Option<Value<'_>> {
        self.root().get(path)
    }

    /// Every way in which the tree is incomplete or may be inconsistent.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether the copy was taken between two changes. If not, what was being changed may be
    /// half done; the rest is intact.
    pub fn is_consistent(&self) -> bool {
        self.is_consistent
    }

    /// Whether the writer still held the file when it was read.
    pub fn is_live(&self) -> bool {
        self.is_running
    }

    /// Who wrote the file, if this library did.
    pub fn process(&self) -> Option<Process<'_>> {
        Process::read(NodeRef::root(&self.tree, self.metadata?))
    }

    /// When the writer was last known alive and how it ended, unless its release did not record that.
    pub fn life(&self) -> Option<Life<'_>> {
        let is_frozen = Header::parse(&self.bytes).is_ok_and(|header| header.is_frozen());
        let may_still_run =
            is_frozen && self.saved().is_none_or(|it| it.state != SavedState::Exited);
        Life::read(NodeRef::root(&self.tree, self.metadata?), self.is_running, may_still_run)
    }

    /// When it was taken, if it is a copy that says so.
    pub fn saved(&self) -> Option<Saved> {
        Saved::read(NodeRef::root(&self.tree, self.metadata?))
    }

    /// The writer's locks that are held or awaited, or have ever been awaited.
    pub fn locks(&self) -> Vec<Lock<'_>> {
        let Some((metadata, process)) = self.metadata.zip(self.process()) else {
            return Vec::new();
        };
        locks::read(NodeRef::root(&self.tree, metadata), self.root(), process.pid)
    }

    /// The writer's statistics, if this library wrote the file.
    pub fn stats(&self) -> Option<Stats> {
        Stats::read(NodeRef::root(&self.tree, self.metadata?), self.bytes.len())
    }

    /// The copy of the file, which can be saved and read again. It holds links, not their targets.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The same bytes, marked as a file that will [never change again](crate::format::Header::is_frozen). This is
    /// what `inspect save` writes. If the copy may be inconsistent, it says so when it is read.
    /// A file of this library's gains a page that says [when and in what state](Self::saved).
    pub fn to_frozen_bytes(&self) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        saved::freeze(
            &mut bytes,
            self.tree.now,
            if self.is_running { SavedState::Running } else { SavedState::Exited },
        );
        bytes
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("root", &self.root())
            .field("warnings", &self.warnings)
            .finish()
    }
}
