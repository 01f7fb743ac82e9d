//! [`TreeBuilder`], which parses a file and its linked files into one tree, and enforces the size
//! limits.

use super::annotations;
use super::copy::CopyOutcome;
use super::error::{ReadError, Warnings};
use super::flat_tree::{FlatTree, MAX_DEPTH, MemberId, NodeId, TreeMeasurements};
use super::parse;
use super::refs::NodeRef;
use super::stats::Stats;
use super::totals;
use super::value_metadata;
use super::writer_clock::WriterClock;
use crate::format::address::{Index, Order};
use crate::format::header::Header;
use crate::format::layout::Layout;
use crate::format::sizes::MAX_FILE_BYTES;

/// A tree, written out, may take this many bytes plus [`EXPANSION_FACTOR`] times the size of its
/// files. Without a limit, a small file could overwhelm a snapshot's consumers by sharing one long
/// string or one deep path among many values.
const EXPANSION_BASE_BYTES: usize = 256 << 20;
const EXPANSION_FACTOR: usize = 32;

/// A snapshot under construction. The main file is added first, and then each linked file.
pub(super) struct TreeBuilder {
    pub(super) tree: FlatTree,
    pub(super) warnings: Warnings,
    pub(super) file_bytes: usize,
    expanded_bytes: usize,
    pub(super) is_consistent: bool,
}

/// Where one file's nodes are in the builder's tree.
pub(super) struct ParsedFile {
    pub(super) root: MemberId,
    /// The nodes that contain links, which are not followed yet.
    pub(super) link_parents: Vec<NodeId>,
    /// The `.inspect` node, which has been detached from `root`.
    pub(super) metadata: Option<MemberId>,
    pub(super) clock: WriterClock,
    pub(super) len: usize,
}

impl TreeBuilder {
    pub(super) fn new() -> Self {
        Self {
            tree: FlatTree::new(),
            warnings: Warnings::default(),
            file_bytes: 0,
            expanded_bytes: 0,
            is_consistent: true,
        }
    }

    /// Checks and parses one file. `outcome` is the result of copying it, or `None` if the caller
    /// supplied the bytes.
    pub(super) fn add(
        &mut self,
        bytes: &[u8],
        outcome: Option<CopyOutcome>,
        is_running: bool,
    ) -> Result<ParsedFile, ReadError> {
        if bytes.is_empty() {
            return Err(ReadError::Empty);
        }
        let header = Header::parse(bytes)?;
        let bytes = self.within_stated_size(bytes, header.size);
        if bytes.len() > MAX_FILE_BYTES {
            return Err(ReadError::TooLarge);
        }
        self.check_generation(bytes, outcome);
        let parsed = self.parse(bytes, header.layout, is_running);
        self.check_expansion()?;
        Ok(parsed)
    }

    /// Trims `bytes` to the size that the header states, with a warning if the file is truncated.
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
            None if len % Order::MIN.bytes() != 0 => {
                self.warnings.damage(Index::at(len), "the file is cut short here")
            }
            None => {}
        }
        bytes
    }

    /// Marks the tree as inconsistent, with a warning, if the file was copied during a change.
    pub(super) fn check_generation(&mut self, bytes: &[u8], outcome: Option<CopyOutcome>) {
        let is_mid_change = Header::parse(bytes).is_ok_and(|header| header.is_mid_change());
        let cause = match outcome {
            Some(CopyOutcome::Consistent) | None if !is_mid_change => return,
            // A frozen file always copies cleanly, but may have been saved in the middle of a
            // change.
            Some(CopyOutcome::Consistent | CopyOutcome::WriterDied) => {
                "the writer stopped for good in the middle of a change"
            }
            Some(CopyOutcome::TimedOut) => {
                "the writer did not finish its changes in time (it is stopped, or never rests)"
            }
            None => "it was copied in the middle of a change",
        };
        self.is_consistent = false;
        self.warnings.add(format_args!("the tree may be inconsistent: {cause}"));
    }

    pub(super) fn parse(
        &mut self,
        bytes: &[u8],
        layout: &'static Layout,
        is_running: bool,
    ) -> ParsedFile {
        let locator = parse::parse(bytes, layout, &mut self.tree, &mut self.warnings);
        let root = locator.root;
        let is_linked = self.file_bytes > 0;
        self.file_bytes += bytes.len();
        let TreeMeasurements { link_parents, .. } = self.measure_and_prune(root);
        let metadata = annotations::extract(&mut self.tree, root);
        let mut clock = WriterClock::default();
        if let Some(node) = metadata {
            clock = WriterClock::read(NodeRef::root(&self.tree, node), is_running);
            value_metadata::extract(&mut self.tree, node, &locator, clock, is_linked);
        }
        let first_node = self.tree.node(root);
        totals::fold(&mut self.tree, first_node);
        let stats =
            metadata.and_then(|node| Stats::read(NodeRef::root(&self.tree, node), bytes.len()));
        if let Some(stats) = stats.filter(|stats| stats.missing_values > 0) {
            self.warnings.add(stats.missing_values_warning());
        }
        ParsedFile { root, link_parents, metadata, clock, len: bytes.len() }
    }

    fn measure_and_prune(&mut self, root: MemberId) -> TreeMeasurements {
        let measurements = self.tree.measure_and_prune(root);
        self.expanded_bytes = self.expanded_bytes.saturating_add(measurements.expanded_bytes);
        if measurements.pruned > 0 {
            self.warnings.add(format_args!("nodes nest deeper than the limit of {MAX_DEPTH} levels; what lies below is left out"));
        }
        measurements
    }

    /// Checks the limits again after links are resolved, since paths are then longer and deeper
    /// than they were in their own files.
    pub(super) fn measure_again(&mut self, root: MemberId) -> Result<(), ReadError> {
        self.expanded_bytes = 0;
        self.measure_and_prune(root);
        self.check_expansion()
    }

    fn check_expansion(&self) -> Result<(), ReadError> {
        let allowed =
            EXPANSION_FACTOR.saturating_mul(self.file_bytes).saturating_add(EXPANSION_BASE_BYTES);
        let is_within = self.expanded_bytes <= allowed.min(usize::MAX / 2);
        if is_within { Ok(()) } else { Err(ReadError::TooRepetitive) }
    }
}
