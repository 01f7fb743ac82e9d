//! A file's tree at one moment.

use std::fmt;
use std::path::Path;

use super::copy::Outcome;
use super::error::Warnings;
use super::tree::{ItemId, MAX_DEPTH, NodeId, Survey, Tree};
use super::{NodeRef, Process, ReadError, ReadOptions, Stats, Value, Warning, metadata, parse};
use crate::format::address::{Index, Order};
use crate::format::append;
use crate::format::header::Header;
use crate::format::layout::Layout;
use crate::format::sizes::MAX_FILE_BYTES;

/// A file may be small and still describe a vast tree, by sharing one long string or one deep
/// path. Past this allowance it is refused, so that no consumer of a snapshot can be swamped.
const EXPANSION_BASE_BYTES: usize = 256 << 20;
const EXPANSION_FACTOR: usize = 32;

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
    tree: Tree,
    root: ItemId,
    root_with_metadata: ItemId,
    metadata: Option<ItemId>,
    warnings: Vec<Warning>,
    is_consistent: bool,
    is_live: bool,
}

impl Snapshot {
    /// Takes a snapshot of a file, with the default [`ReadOptions`].
    ///
    /// The first call installs a SIGBUS handler, which turns a file's truncation during a read
    /// into an error, and passes all else to the handler before it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not an Inspect file, or is past a limit.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        ReadOptions::new().open(path)
    }

    /// Parses a copy of a file. Links are left as values.
    ///
    /// # Errors
    ///
    /// If the bytes are not an Inspect file, or are past a limit.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Result<Self, ReadError> {
        let mut assembly = Assembly::new();
        let parsed = assembly.add(bytes.as_ref(), None)?;
        Ok(assembly.finish(&parsed, bytes.as_ref()[..parsed.len].to_vec(), false))
    }

    /// The tree of this process's own inspector, which is trusted not to be hostile.
    pub(crate) fn of_own_file(bytes: Vec<u8>) -> Self {
        let mut assembly = Assembly::new();
        let parsed = assembly.parse(&bytes, &Layout::CURRENT);
        assembly.check_generation(&bytes, None);
        assembly.finish(&parsed, bytes, true)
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
        self.is_live
    }

    /// Who wrote the file, if this library did.
    pub fn process(&self) -> Option<Process<'_>> {
        Process::read(NodeRef::root(&self.tree, self.metadata?))
    }

    /// The writer's statistics, if this library wrote the file.
    pub fn stats(&self) -> Option<Stats> {
        Stats::read(NodeRef::root(&self.tree, self.metadata?), self.bytes.len())
    }

    /// The copy of the file, which can be saved and read again. It holds links, not their targets.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The same bytes, marked as a file that will [never change again](Header::is_frozen). This is
    /// what `inspect save` writes. If the copy may be inconsistent, it says so when it is read.
    pub fn to_frozen_bytes(&self) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        append::freeze(&mut bytes);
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

/// A snapshot in the making, to which each linked file is added.
pub(super) struct Assembly {
    pub(super) tree: Tree,
    pub(super) warnings: Warnings,
    pub(super) file_bytes: usize,
    expanded_bytes: usize,
    is_consistent: bool,
}

pub(super) struct Parsed {
    pub(super) root: ItemId,
    pub(super) link_parents: Vec<NodeId>,
    metadata: Option<ItemId>,
    len: usize,
}

impl Assembly {
    pub(super) fn new() -> Self {
        Self {
            tree: Tree::new(),
            warnings: Warnings::default(),
            file_bytes: 0,
            expanded_bytes: 0,
            is_consistent: true,
        }
    }

    /// Adds a file. `outcome` says how its copy went, if we took it.
    pub(super) fn add(
        &mut self,
        bytes: &[u8],
        outcome: Option<Outcome>,
    ) -> Result<Parsed, ReadError> {
        if bytes.is_empty() {
            return Err(ReadError::Empty);
        }
        let header = Header::parse(bytes)?;
        let bytes = self.within_stated_size(bytes, header.size);
        if bytes.len() > MAX_FILE_BYTES {
            return Err(ReadError::TooLarge);
        }
        self.check_generation(bytes, outcome);
        let parsed = self.parse(bytes, header.layout);
        self.check_expansion().map(|()| parsed)
    }

    fn within_stated_size<'b>(&mut self, bytes: &'b [u8], size: Option<usize>) -> &'b [u8] {
        let len = bytes.len();
        match size {
            Some(size) if size > len => self
                .warnings
                .add(format_args!("the file is cut short: it has {len} of its {size} bytes")),
            Some(size) if size < Header::BYTES => {
                self.warnings.damage(Index::HEADER, format_args!("a file cannot have {size} bytes"))
            }
            Some(size) => return &bytes[..size],
            None if !len.is_multiple_of(Order::MIN.bytes()) => {
                self.warnings.damage(Index::at(len), "the file is cut short here")
            }
            None => {}
        }
        bytes
    }

    fn check_generation(&mut self, bytes: &[u8], outcome: Option<Outcome>) {
        let cause = match outcome {
            Some(Outcome::WriterDied) => "the writer stopped for good in the middle of a change",
            Some(Outcome::TimedOut) => {
                "the writer did not finish its changes in time (it is stopped, or never rests)"
            }
            _ if Header::parse(bytes).is_ok_and(|header| header.generation % 2 == 1) => {
                "it was copied in the middle of a change"
            }
            _ => return,
        };
        self.is_consistent = false;
        self.warnings.add(format_args!("the tree may be inconsistent: {cause}"));
    }

    fn parse(&mut self, bytes: &[u8], layout: &'static Layout) -> Parsed {
        let root = parse::parse(bytes, layout, &mut self.tree, &mut self.warnings);
        self.file_bytes += bytes.len();
        let Survey { link_parents, .. } = self.survey(root);
        let metadata = metadata::extract(&mut self.tree, root);
        let stats =
            metadata.and_then(|node| Stats::read(NodeRef::root(&self.tree, node), bytes.len()));
        if let Some(stats) = stats.filter(|stats| stats.missing_values > 0) {
            self.warnings.add(stats.shortage());
        }
        Parsed { root, link_parents, metadata, len: bytes.len() }
    }

    fn survey(&mut self, root: ItemId) -> Survey {
        let survey = self.tree.survey(root);
        self.expanded_bytes = self.expanded_bytes.saturating_add(survey.expanded_bytes);
        if survey.pruned > 0 {
            self.warnings.add(format_args!("nodes nest deeper than the limit of {MAX_DEPTH} levels; what lies below is left out"));
        }
        survey
    }

    /// Splicing makes paths longer and deeper than they were in their own files.
    pub(super) fn survey_again(&mut self, root: ItemId) -> Result<(), ReadError> {
        self.expanded_bytes = 0;
        self.survey(root);
        self.check_expansion()
    }

    fn check_expansion(&self) -> Result<(), ReadError> {
        let is_within =
            self.expanded_bytes <= EXPANSION_BASE_BYTES + EXPANSION_FACTOR * self.file_bytes;
        if is_within { Ok(()) } else { Err(ReadError::TooRepetitive) }
    }

    pub(super) fn finish(self, parsed: &Parsed, bytes: Vec<u8>, is_live: bool) -> Snapshot {
        let (Self { mut tree, warnings, is_consistent, .. }, &Parsed { root, metadata, .. }) =
            (self, parsed);
        let root_with_metadata = tree.add_node("root", tree.members_of(root));
        metadata.into_iter().for_each(|node| tree.prepend(tree.node(root_with_metadata), node));
        Snapshot {
            bytes,
            tree,
            root,
            root_with_metadata,
            metadata,
            warnings: warnings.finish(),
            is_consistent,
            is_live,
        }
    }
}
