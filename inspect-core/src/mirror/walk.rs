//! The state of a walk: the capture so far, and when to stop.

use std::sync::Arc;

use hashbrown::HashSet;

use super::cursor::{Context, Cursor};
use super::deferred_drop::DeferredDrop;
use crate::format::Order;
use crate::format::metadata::{Stat, ValueKind};
use crate::platform::clock;
use crate::writer::diff::apply::PassTarget;
use crate::writer::diff::capture::{Capture, Line, LineName, Payload};
use crate::writer::locking::Writer;
use crate::writer::names::entry_name::{Field, FieldFlags, FieldInfo};
use crate::writer::names::units::Unit;
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};

/// What a live pass shows of a collection that has no limit of its own: at first, and after each
/// [`LIVE_LINES`].
const LIVE_ELEMENTS: [u32; 3] = [100, 10, 1];
const LIVE_LINES: usize = 10_000;
/// The same for the bytes of a text.
const LIVE_STRING_BYTES: u32 = 1024;
/// Equal names share a block, so a byte of a name counts for only this fraction of one in the file.
const NAME_SHARING: usize = 8;

/// An absent value takes no block. It still counts for a little, since it takes an entry.
const ABSENCE_REBATE: usize = Order::MIN.bytes() - 2;

pub(super) const TOO_DEEP: &str = "<too deep>";
const TOO_LARGE: &str = "<too large>";

/// What a pass is for. It decides which wrappers with passes of their own are entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The owner has made or changed the value. Only wrappers that are behind are entered.
    Change,
    /// All are.
    Refresh,
    /// One of a series. All that can have changed are entered, and the value itself is bounded.
    Live,
}

/// Whom a read can hold up. Each kind includes the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Blocks {
    Nobody,
    /// It can wait for the program.
    ThisThread,
    /// It can also hold a lock of the program's while it waits.
    OtherThreads,
}

/// A read that waits for the walk's scopes to end. See [`super::blocking`].
pub(super) struct DeferredRead {
    /// The position of its placeholder.
    pub(super) line: usize,
    pub(super) read: DeferredDrop<dyn FnOnce(&mut Walk)>,
}

/// A wrapper's pass that has been walked, and is applied when its deferred reads are done.
pub(super) struct PostponedPass {
    pub(super) target: PassTarget<Arc<Anchor>>,
    pub(super) capture: Capture,
    pub(super) budget: Budget,
    pub(super) deferred_reads: Vec<DeferredRead>,
}

/// What a capture may still take, going by the least that its lines would need in the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Budget {
    pub(super) file_bytes: usize,
    /// Whether long collections and texts are cut short.
    is_bounded: bool,
    /// Of the capture's bytes, those of texts rather than names.
    pub(super) string_bytes: usize,
    /// Of its lines, those that show nothing.
    absences: usize,
}

impl Budget {
    #[inline]
    pub(super) fn of(writer: &Writer, is_bounded: bool) -> Self {
        Self { file_bytes: writer.max_bytes(), is_bounded, string_bytes: 0, absences: 0 }
    }

    /// For a collection that starts after so many `lines`.
    #[inline]
    pub(super) fn elements(&self, limit: Option<u32>, lines: usize) -> usize {
        // Nested collections would otherwise multiply.
        let default = || LIVE_ELEMENTS[(lines / LIVE_LINES).min(LIVE_ELEMENTS.len() - 1)];
        limit.or_else(|| self.is_bounded.then(default)).map_or(usize::MAX, |it| it as usize)
    }

    #[inline]
    pub(super) fn bytes(&self, limit: Option<u32>) -> usize {
        limit.or(self.is_bounded.then_some(LIVE_STRING_BYTES)).map_or(usize::MAX, |it| it as usize)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub(super) lines: usize,
    bytes: usize,
    string_bytes: usize,
}

/// It is kept for the thread's next pass, so that a pass of the same shape allocates nothing.
pub(crate) struct Walk {
    pub(super) capture: Capture,
    pub(super) budget: Budget,
    pub(super) purpose: Purpose,
    /// Whether the key last named is a set of labels, until that is taken note of.
    pub(super) is_key_labels: bool,
    pub(super) may_block: Blocks,
    /// When the first read that could block began, in nanoseconds since 1970.
    pub(super) blocked_since: Option<u64>,
    /// Those of the present capture, in order.
    pub(super) deferred_reads: Vec<DeferredRead>,
    pub(super) postponed: Vec<PostponedPass>,
    /// How many [scopes](super::guards) are open.
    pub(super) scopes: usize,
    /// How many of those hold a lock of the program's.
    pub(super) locks: usize,
    /// Whether an `Rc` has been met since the last pointer was followed, outside any further lock.
    pub(super) has_met_rc: bool,
    /// The anchors of the wrappers entered so far, by address, so that each is entered once.
    pub(super) entered: HashSet<usize>,
    /// The reference-counted allocations on the way here.
    pub(super) ancestors: Vec<usize>,
    /// The first of those in this pass. A wrapper looks the same whoever starts its pass.
    pub(super) first_ancestor: usize,
    /// Values that must not be dropped until a guard is.
    pub(super) deferred_drops: Vec<DeferredDrop>,
    /// Empty captures, for the passes of wrappers met on the way.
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

    /// Readies the walk for the next pass.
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
        // With the growing out of the way, the caller need save no register.
        if lines.len() == lines.capacity() {
            grow_and_push(lines, line());
        } else {
            lines.push(line());
        }
    }

    /// Returns the reach of the node's members.
    #[inline(never)]
    pub(super) fn add_node(&mut self, name: LineName, context: Context, unit: Unit) -> Context {
        let mut inside = Context { depth: context.depth.saturating_add(1), ..context };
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

    pub(super) fn add_absence(&mut self, cursor: Cursor) {
        self.budget.absences += 1;
        self.add(cursor, Payload::Absent, ValueKind::Plain);
        if cursor.context.field_flags.has(FieldFlags::SAMPLED) {
            self.mark_parent_as_sampled();
        }
    }

    /// For a last line that will have no name in the file to carry its age.
    #[cold]
    fn mark_parent_as_sampled(&mut self) {
        let Some((last, before)) = self.capture.lines.split_last_mut() else { return };
        // An absent sibling has done it already, and a long list of those must not be quadratic.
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

    /// Notes on a member's line, if it has one, that its key is a set of labels.
    #[cold]
    pub(super) fn mark_as_labels(&mut self, line: usize) {
        if let Some(line) = self.capture.lines.get_mut(line) {
            line.info.field_flags = line.info.field_flags.with(FieldFlags::LABELLED);
        }
    }

    /// Says why nothing more is shown here.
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

    /// The least that the capture would take in the file.
    #[inline]
    fn least_bytes(&self) -> usize {
        let name_bytes = self.capture.bytes.len() - self.budget.string_bytes;
        (self.capture.lines.len() * Order::MIN.bytes())
            .saturating_sub(self.budget.absences * ABSENCE_REBATE)
            + self.budget.string_bytes
            + name_bytes / NAME_SHARING
    }

    /// From here on, long collections are cut.
    #[inline]
    pub(super) fn has_outgrown_file(&self) -> bool {
        self.least_bytes() > self.budget.file_bytes
    }

    /// From here on, everything is. Shared pointers can reach a small graph along countless paths.
    #[inline]
    pub(super) fn is_budget_spent(&self) -> bool {
        self.least_bytes() > 2 * self.budget.file_bytes
    }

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

    #[inline]
    pub(super) fn rewind(&mut self, checkpoint: Checkpoint) {
        self.capture.lines.truncate(checkpoint.lines);
        self.capture.bytes.truncate(checkpoint.bytes);
        let locks = &mut self.capture.locks;
        locks.truncate(locks.partition_point(|&(line, _)| line < checkpoint.lines));
        self.budget.string_bytes = checkpoint.string_bytes;
        if !self.deferred_reads.is_empty() {
            self.cancel_deferred_from(checkpoint.lines);
        }
    }

    #[inline]
    pub(super) fn has_deferred(&self) -> bool {
        !self.deferred_reads.is_empty() || !self.postponed.is_empty()
    }

    /// For reads whose placeholders are gone. Their handles are kept, as any pointer is.
    #[cold]
    pub(super) fn cancel_deferred_from(&mut self, line: usize) {
        let first = self.deferred_reads.partition_point(|read| read.line < line);
        self.deferred_drops
            .extend(self.deferred_reads.drain(first..).map(|read| read.read.only_to_drop()));
    }

    /// Gives a finished capture its time, if it has anything that ages. What was read before a wait
    /// is as old as the start of that wait.
    #[inline]
    pub(super) fn note_time(&mut self) {
        if self.capture.walk_flags.has(WalkFlags::SAMPLE) {
            self.capture.as_of = self.blocked_since.unwrap_or_else(clock::unix_nanos);
        }
    }
}

#[cold]
#[inline(never)]
fn grow_and_push(lines: &mut Vec<Line>, line: Line) {
    lines.push(line);
}
