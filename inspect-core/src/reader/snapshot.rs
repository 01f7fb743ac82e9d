//! [`Snapshot`], which owns a copy of a file and the tree that was parsed from it.

use std::fmt;
use std::time::UNIX_EPOCH;

use super::error::{ReadError, Warning};
use super::flat_tree::{FlatTree, MemberId};
use super::life::Life;
use super::locks::{self, Lock};
use super::process::Process;
use super::refs::NodeRef;
use super::saved::{self, Saved, SavedState};
use super::stalls::{self, Stall};
use super::stats::Stats;
use super::tree_builder::{ParsedFile, TreeBuilder};
use super::value::Value;
use super::writer_clock::WriterClock;
use crate::format::header::Header;
use crate::format::layout::Layout;

/// The tree of an Inspect file at one moment, including the files that it links to.
///
/// Take one with [`Snapshot::open`] or [`Inspector::snapshot`](crate::Inspector::snapshot). Then
/// look up a value with [`get`](Self::get), or walk the tree from [`root`](Self::root).
///
/// With the `serde` feature, a snapshot serializes as *typed JSON*, which keeps each value's type
/// and any duplicate names.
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
    clock: WriterClock,
    warnings: Vec<Warning>,
    is_consistent: bool,
    is_running: bool,
}

impl Snapshot {
    /// Parses the bytes of an Inspect file. Links are not followed, and stay in the tree as values.
    ///
    /// # Errors
    ///
    /// Returns an error if the bytes are not an Inspect file, or exceed a size limit.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self, ReadError> {
        let mut builder = TreeBuilder::new();
        let parsed = builder.add(bytes.as_ref(), None, false)?;
        Ok(Self::new(builder, &parsed, bytes.as_ref()[..parsed.len].to_vec(), false))
    }

    /// Parses a copy of this process's own file. The file is trusted, so the size limits are not
    /// checked.
    pub(crate) fn of_own_file(bytes: Vec<u8>) -> Self {
        let mut builder = TreeBuilder::new();
        let parsed = builder.parse(&bytes, &Layout::CURRENT, true);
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
        let ParsedFile { root, metadata, clock, .. } = *parsed;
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
            clock,
            warnings: warnings.finish(),
            is_consistent,
            is_running,
        }
    }

    /// Returns the root node, without the `.inspect` child that holds the library's own metadata.
    pub fn root(&self) -> NodeRef<'_> {
        NodeRef::root(&self.tree, self.root)
    }

    /// Returns the root node, including the `.inspect` child that holds the library's own metadata.
    pub fn root_with_metadata(&self) -> NodeRef<'_> {
        NodeRef::root(&self.tree, self.root_with_metadata)
    }

    /// Returns the value at a path, such as `server/requests`.
    pub fn get(&self, path: &str) -> Option<Value<'_>> {
        self.root().get(path)
    }

    /// Returns the warnings, each of which says how the tree is incomplete or may be inconsistent.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Returns whether the file was copied while no change was in progress.
    ///
    /// In an inconsistent snapshot, the values that were being changed may be partly updated. The
    /// rest of the tree is intact.
    pub fn is_consistent(&self) -> bool {
        self.is_consistent
    }

    /// Returns whether the file's writer was still running when the file was read.
    pub fn is_live(&self) -> bool {
        self.is_running
    }

    /// Returns the process that wrote the file, or `None` if another library wrote it.
    pub fn process(&self) -> Option<Process<'_>> {
        Process::read(NodeRef::root(&self.tree, self.metadata?))
    }

    /// Returns when the writer was last known to be running, and how it ended.
    ///
    /// Returns `None` for a file from another library, or from a release that did not record this.
    pub fn life(&self) -> Option<Life<'_>> {
        let is_frozen = Header::parse(&self.bytes).is_ok_and(|header| header.is_frozen());
        let may_still_run =
            is_frozen && self.saved().is_none_or(|it| it.state != SavedState::Exited);
        Life::read(
            NodeRef::root(&self.tree, self.metadata?),
            self.clock,
            self.is_running,
            may_still_run,
        )
    }

    /// Returns when the file was saved, or `None` if it is not a saved copy that records this.
    pub fn saved(&self) -> Option<Saved> {
        Saved::read(NodeRef::root(&self.tree, self.metadata?))
    }

    /// Returns the writer's instrumented locks that are held now, or that a thread has ever waited
    /// for.
    pub fn locks(&self) -> Vec<Lock<'_>> {
        let Some((metadata, process)) = self.metadata.zip(self.process()) else {
            return Vec::new();
        };
        locks::read(NodeRef::root(&self.tree, metadata), self.root(), process.pid, self.clock)
    }

    /// Returns the writer's live values that have stood still, and its tokio runtimes.
    pub fn stalls(&self) -> Vec<Stall<'_>> {
        if self.tree.member_metadata.iter().all(|metadata| metadata.stall == 0) {
            return Vec::new();
        }
        stalls::read(self.root())
    }

    /// Returns the writer's statistics, or `None` if another library wrote the file.
    pub fn stats(&self) -> Option<Stats> {
        Stats::read(NodeRef::root(&self.tree, self.metadata?), self.bytes.len())
    }

    /// Returns the copied bytes of the file, which [`from_bytes`](Self::from_bytes) can parse
    /// again.
    ///
    /// The bytes include the file's links, but not the linked files.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns the bytes of the file marked as [frozen](crate::format::Header::is_frozen), ready to
    /// be saved.
    ///
    /// This is what `inspect save` writes. If the snapshot is inconsistent, reading the saved copy
    /// reports that too. A file that this library wrote also gains a page that records [the time
    /// and the writer's state](Self::saved).
    pub fn to_frozen_bytes(&self) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        saved::freeze(
            &mut bytes,
            self.tree.now,
            self.clock.unrecorded_skew(),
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
