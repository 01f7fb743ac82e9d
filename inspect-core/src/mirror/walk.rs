//! [`Walk`], the state of one traversal of a value: the capture (a flat list of lines) that has
//! been recorded so far, and the [`Budget`] that bounds it.

use std::sync::Arc;

use hashbrown::HashSet;

use super::cursor::{Context, Cursor};
use super::deferred_drop::DeferredDrop;
use crate::format::Order;
use crate::format::metadata::{Stat, ValueKind};
use crate::platform::steady;
use crate::writer::diff::apply::PassTarget;
use crate::writer::diff::capture::{Capture, Line, LineName, Payload};
use crate::writer::locking::Writer;
use crate::writer::names::entry_name::{Field, FieldFlags, FieldInfo};
use crate::writer::names::units::Unit;
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};

/// How many elements a live pass shows of a collection that has no explicit limit. The next number
/// applies after each [`LIVE_LINES`] lines of the capture.
const LIVE_ELEMENTS: [u32; 3] = [100, 10, 1];
const LIVE_LINES: usize = 10_000;
/// How many bytes a live pass shows of a string that has no explicit limit.
const LIVE_STRING_BYTES: u32 = 1024;
/// The size of names is divided by this when the file's size is estimated, because equal names
/// share a block.
const NAME_SHARING: usize = 8;

/// Subtracted from the estimate for each absent value, which takes no block. Two bytes remain,
/// since it still takes an entry in the writer's memory.
const ABSENCE_REBATE: usize = Order::MIN.bytes() - 2;

pub(super) const TOO_DEEP: &str = "<too deep>";
const TOO_LARGE: &str = "<too large>";

/// Why a pass runs. This decides which wrappers' bodies the walk enters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The owner has created or changed the value. Only unpublished or stale bodies are entered.
    Change,
    /// The owner has asked for a refresh. Every body is entered.
    Refresh,
    /// A live value is being refreshed. Every body that can have changed is entered, and the value
    /// itself is truncated to the live limits.
    Live,
}

/// Which threads a read can block. Each variant includes the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Blocks {
    Nobody,
    /// The read can wait for one of the program's threads.
    ThisThread,
    /// The read can also hold one of the program's locks while it waits.
    OtherThreads,
}

/// A blocking read that is delayed until the walk holds no lock. See [`super::blocking`].
pub(super) struct DeferredRead {
    /// The position of the read's placeholder line in the capture.
    pub(super) line: usize,
    pub(super) read: DeferredDrop<dyn FnOnce(&mut Walk)>,
}

/// A wrapper's pass whose walk is over. It is applied once its deferred reads have run.
pub(super) struct PostponedPass {
    pub(super) target: PassTarget<Arc<Anchor>>,
    pub(super) capture: Capture,
    pub(super) budget: Budget,
    pub(super) deferred_reads: Vec<DeferredRead>,
}

/// The limits on a capture's size, and the counts for estimating the space that it needs in the
/// file.
#[derive(Clone, Copy, Default)]
pub(super) struct Budget {
    /// The file's maximum size.
    pub(super) file_bytes: usize,
    /// Whether the live limits apply to collections and strings.
    is_bounded: bool,
    /// How many of the capture's bytes belong to values rather than names.
    pub(super) string_bytes: usize,
    /// How many of the capture's lines record an absent value.
    absences: usize,
}

impl Budget {
    #[inline]
    pub(super) fn of(writer: &Writer, is_bounded: bool) -> Self {
        Self { file_bytes: writer.max_bytes(), is_bounded, string_bytes: 0, absences: 0 }
    }

    /// Returns how many elements to show of a collection that starts after `lines` lines.
    #[inline]
    pub(super) fn elements(&self, limit: Option<u32>, lines: usize) -> usize {
        // The default shrinks as the capture grows, or nested collections would multiply.
        let default = || LIVE_ELEMENTS[(lines / LIVE_LINES).min(LIVE_ELEMENTS.len() - 1)];
        limit.or_else(|| self.is_bounded.then(default)).map_or(usize::MAX, |it| it as usize)
    }

    /// Returns how many bytes to show of a string or of binary data.
    #[inline]
    pub(super) fn bytes(&self, limit: Option<u32>) -> usize {
        limit.or(self.is_bounded.then_some(LIVE_STRING_BYTES)).map_or(usize::MAX, |it| it as usize)
    }
}

/// A position in a capture, to which the walk can [rewind](Walk::rewind).
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub(super) lines: usize,
    bytes: usize,
    string_bytes: usize,
}

/// The state of a traversal. Each thread reuses its walk, so that a pass over a value of the same
/// shape allocates nothing.
pub(crate) struct Walk {
    pub(super) capture: Capture,
    pub(super) budget: Budget,
    pub(super) purpose: Purpose,
    /// Whether the key that was formatted last is a label set. The caller takes and clears this.
    pub(super) is_key_labels: bool,
    /// The most disruptive kind of read that this pass may make.
    pub(super) may_block: Blocks,
    /// When the first read that could block began, by the steady clock.
    pub(super) blocked_since: Option<u64>,
    /// The deferred reads of the current capture, in line order.
    pub(super) deferred_reads: Vec<DeferredRead>,
    pub(super) postponed: Vec<PostponedPass>,
    /// How many [scopes](super::guards) are open.
    pub(super) scopes: usize,
    /// How many of the open scopes hold one of the program's locks.
    pub(super) locks: usize,
    /// Whether the walk has reached an `Rc` below the current owning pointer, with no lock in
    /// between.
    pub(super) has_met_rc: bool,
    /// The anchors of the wrappers entered so far, by address, so that each is entered once.
    pub(super) entered: HashSet<usize>,
    /// The addresses of the reference-counted values that the walk is inside, to detect cycles.
    pub(super) ancestors: Vec<usize>,
    /// The first of `ancestors` that belongs to the innermost pass. Earlier ones are ignored, so
    /// that a wrapper looks the same whichever pass reaches it.
    pub(super) first_ancestor: usize,
    /// Pointers that must not be dropped until a guard has been.
    pub(super) deferred_drops: Vec<DeferredDrop>,
    /// Empty captures, for the nested passes of wrappers.
    pub(super) spare_captures: Vec<Capture>,
}

impl Walk {
    #[cold]
    pub(super) fn new() -> Box<Self> {
        Box::new(Self {
            capture: Capture::default(),
            budget: Budget::default(),
            purpose: Purpose::Change,
            is_key_labels: false,
            may_block: Blocks::Nobody,
            blocked_since: None,
            deferred_reads: Vec::new(),
            postponed: Vec::new(),
            scopes: 0,
            locks: 0,
            has_met_rc: false,
            entered: HashSet::new(),
            ancestors: Vec::new(),
            first_ancestor: 0,
            deferred_drops: Vec::new(),
            spare_captures: Vec::new(),
        })
    }

    /// Prepares the walk for the next pass.
    #[inline]
    pub(super) fn reset(&mut self) {
        self.ancestors.clear();
        self.blocked_since = None;
        if !self.entered.is_empty() {
            self.forget_entered();
        }
    }

    #[inline(never)]
    fn forget_entered(&mut self) {
        self.entered.clear();
        self.entered.shrink_to(64);
    }

    /// Appends one line to the capture.
    #[inline(always)]
    pub(super) fn add(&mut self, cursor: Cursor, payload: Payload, value_kind: ValueKind) {
        let info = FieldInfo {
            value_kind,
            unit: cursor.unit,
            field_flags: cursor.context.field_flags,
            keys: 0,
        };
        let line = || Line { name: cursor.name, payload, info, depth: cursor.context.depth };
        let lines = &mut self.capture.lines;
        // Growing is out of line, so that the caller need not save any registers.
        if lines.len() == lines.capacity() {
            grow_and_push(lines, line());
        } else {
            lines.push(line());
        }
    }

    /// Appends a node's line, and returns the context for its members.
    #[inline(never)]
    pub(super) fn add_node(&mut self, name: LineName, context: Context, unit: Unit) -> Context {
        let mut inside = context;
        inside.depth = context.depth.saturating_add(1);
        if self.is_budget_spent() {
            inside.stop();
        }
        self.add(Cursor { unit, ..Cursor::new(name, context) }, Payload::Node(0), ValueKind::Plain);
        let is_flattened = || {
            matches!(name, LineName::Flattened(_) | LineName::Declared(Field { flatten: true, .. }))
        };
        if context.field_flags.has(FieldFlags::SAMPLED) && is_flattened() {
            self.mark_parent_as_sampled();
        }
        inside
    }

    /// Appends a line that refers to a wrapper.
    #[inline]
    pub(super) fn add_claim(
        &mut self,
        mut cursor: Cursor,
        wrapper: Wrapper,
        value_kind: ValueKind,
    ) {
        cursor.context.field_flags = cursor.context.field_flags.of_wrapper();
        self.add(cursor, Payload::Claim(self.capture.wrappers.len() as u32), value_kind);
        self.capture.wrappers.push(Some(wrapper));
    }

    /// Appends a line for a value that was read and shows nothing.
    pub(super) fn add_absence(&mut self, cursor: Cursor) {
        self.budget.absences += 1;
        self.add(cursor, Payload::Absent, ValueKind::Plain);
        if cursor.context.field_flags.has(FieldFlags::SAMPLED) {
            self.mark_parent_as_sampled();
        }
    }

    /// Marks the last line's parent as sampled. An absent or flattened value has no name in the
    /// file, so its parent has to carry its age.
    #[cold]
    fn mark_parent_as_sampled(&mut self) {
        let Some((last, before)) = self.capture.lines.split_last_mut() else { return };
        // Stop at an absent sibling, which has marked the parent already. Otherwise a long list of
        // absent values would take quadratic time.
        let is_done = |line: &Line| {
            line.depth == last.depth
                && matches!(line.payload, Payload::Absent)
                && line.info.field_flags.has(FieldFlags::SAMPLED)
        };
        if let Some(line) = before.iter_mut().rfind(|line| line.depth < last.depth || is_done(line))
        {
            line.info.field_flags = line.info.field_flags.with(FieldFlags::SAMPLED);
        }
    }

    /// Marks a member's key as a label set, if the member has produced a line.
    #[cold]
    pub(super) fn mark_as_labels(&mut self, line: usize) {
        if let Some(line) = self.capture.lines.get_mut(line) {
            line.info.field_flags = line.info.field_flags.with(FieldFlags::LABELLED);
        }
    }

    /// Shows `<too large>` or `<too deep>` in place of a value that is past the limit.
    #[cold]
    #[inline(never)]
    pub(super) fn stop(&mut self, name: LineName, context: Context) {
        let marker = if context.depth_limit == 0 { TOO_LARGE } else { TOO_DEEP };
        self.add_marker(Cursor::new(name, context), marker);
    }

    #[cold]
    pub(super) fn add_marker(&mut self, cursor: Cursor, marker: &str) {
        let span = self.capture.add_bytes(marker.as_bytes());
        self.add(cursor, Payload::Marker(span), ValueKind::Plain);
    }

    pub(super) fn count_busy_lock(&mut self, writer: &Writer) {
        self.capture.walk_flags.add(WalkFlags::BUSY_LOCK);
        writer.stats.add(Stat::BusyLocks, 1);
    }

    /// Estimates the least space that the capture would take in the file.
    #[inline]
    fn least_bytes(&self) -> usize {
        let name_bytes = self.capture.bytes.len() - self.budget.string_bytes;
        (self.capture.lines.len() * Order::MIN.bytes())
            .saturating_sub(self.budget.absences * ABSENCE_REBATE)
            + self.budget.string_bytes
            + name_bytes / NAME_SHARING
    }

    /// Returns whether the capture is larger than the file. From then on, long collections are
    /// truncated.
    #[inline]
    pub(super) fn has_outgrown_file(&self) -> bool {
        self.least_bytes() > self.budget.file_bytes
    }

    /// Returns whether the capture is twice as large as the file. From then on, every node is
    /// truncated, because shared pointers can reach a small graph along exponentially many paths.
    #[inline]
    pub(super) fn is_budget_spent(&self) -> bool {
        self.least_bytes() > 2 * self.budget.file_bytes
    }

    /// Returns the length of the longest string that is still worth copying.
    pub(super) fn free_string_bytes(&self) -> usize {
        let file_bytes = self.budget.file_bytes;
        (2 * file_bytes).saturating_sub(self.least_bytes()).min(file_bytes)
    }

    #[inline]
    pub(super) fn checkpoint(&self) -> Checkpoint {
        let Self { capture, budget, .. } = self;
        Checkpoint {
            lines: capture.lines.len(),
            bytes: capture.bytes.len(),
            string_bytes: budget.string_bytes,
        }
    }

    #[inline]
    pub(super) fn has_added_since(&self, checkpoint: Checkpoint) -> bool {
        self.capture.lines.len() > checkpoint.lines
    }

    /// Discards the lines that were added after `checkpoint`.
    #[inline]
    pub(super) fn rewind(&mut self, checkpoint: Checkpoint) {
        self.capture.lines.truncate(checkpoint.lines);
        self.capture.bytes.truncate(checkpoint.bytes);
        let metadata = &mut self.capture.metadata;
        metadata.truncate(metadata.partition_point(|it| it.line < checkpoint.lines));
        self.budget.string_bytes = checkpoint.string_bytes;
        if !self.deferred_reads.is_empty() {
            self.cancel_deferred_from(checkpoint.lines);
        }
    }

    #[inline]
    pub(super) fn has_deferred(&self) -> bool {
        !self.deferred_reads.is_empty() || !self.postponed.is_empty()
    }

    /// Cancels the deferred reads whose placeholders were at `line` or later. Their handles become
    /// deferred drops, like any other owning pointer.
    #[cold]
    pub(super) fn cancel_deferred_from(&mut self, line: usize) {
        let first = self.deferred_reads.partition_point(|read| read.line < line);
        self.deferred_drops
            .extend(self.deferred_reads.drain(first..).map(|read| read.read.only_to_drop()));
    }

    /// Timestamps a finished capture, if it has sampled values. If a read could block, the time is
    /// when that read began, since the values read before it are that old.
    #[inline]
    pub(super) fn note_time(&mut self) {
        if self.capture.walk_flags.has(WalkFlags::SAMPLE) {
            self.capture.as_of = self.blocked_since.unwrap_or_else(steady::now);
        }
    }
}

#[cold]
#[inline(never)]
fn grow_and_push(lines: &mut Vec<Line>, line: Line) {
    lines.push(line);
}
