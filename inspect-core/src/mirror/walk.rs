//! The state of a walk: the sketch so far, and when to stop.

use std::fmt::{self, Write};

use hashbrown::HashSet;

use super::kept::Kept;
use crate::concurrency::order;
use crate::format::metadata::{Meaning, Stat};
use crate::format::{Order, buffer_format};
use crate::writer::anchor::{Met, Wrapper};
use crate::writer::label::Traits;
use crate::writer::locking::Writer;
use crate::writer::sketch::{Datum, Line, Name, Sketch, Span};
use crate::writer::units::Unit;

/// The most nodes that lie between an attached value and anything shown of it.
pub(super) const MAX_DEPTH: u16 = 64;
/// A text this short is always copied, so that markers and variants show in a value that is cut.
const SHORT_TEXT_BYTES: usize = 64;
/// Equal names share a block, so a byte of a name counts for only this fraction of one in the file.
const NAME_SHARING: usize = 8;

/// An absent value takes no block. It still counts for a little, since it takes an entry.
const ABSENCE_REBATE: usize = Order::MIN.bytes() - 2;

pub(super) const TOO_DEEP: &str = "<too deep>";
const TOO_LARGE: &str = "<too large>";

/// How far a walk has come.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(super) struct Reach {
    /// Nodes passed.
    pub(super) depth: u16,
    /// The depth from which nothing is shown: zero once the value is too large.
    pub(super) limit: u16,
    /// Pointers passed, since a chain of newtypes makes no nodes.
    pub(super) hops: u16,
    /// Whether a value met here outlives the innermost guard. See [`super::guards`].
    pub(super) can_keep: bool,
}

impl Reach {
    #[inline]
    pub(super) fn at_depth(depth: u16) -> Self {
        Self { depth, limit: MAX_DEPTH + 1, hops: 0, can_keep: false }
    }

    /// The same place, for a pass that has a sketch, and so a budget, of its own.
    #[inline]
    pub(super) fn afresh(self) -> Self {
        Self { limit: MAX_DEPTH + 1, ..self }
    }

    #[inline(always)]
    pub(super) fn is_past_limit(self) -> bool {
        self.depth >= self.limit
    }

    pub(super) fn stop(&mut self) {
        self.limit = 0;
    }
}

/// Where a line goes, if there is one. It travels with its slot, and so mostly in registers.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) name: Name,
    pub(super) reach: Reach,
    pub(super) unit: Unit,
}

impl Place {
    #[inline(always)]
    pub(super) fn new(name: Name, reach: Reach) -> Self {
        Self { name, reach, unit: Unit::NONE }
    }
}

/// What a sketch may still take, going by the least that its lines would need in the file.
#[derive(Clone, Copy, Default)]
pub(super) struct Budget {
    file_bytes: usize,
    /// Of the sketch's bytes, those of texts rather than names.
    text_bytes: usize,
    /// Of its lines, those that show nothing.
    absences: usize,
}

impl Budget {
    #[inline]
    pub(super) fn of(writer: &Writer) -> Self {
        Self { file_bytes: writer.max_bytes(), text_bytes: 0, absences: 0 }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    lines: usize,
    bytes: usize,
    text_bytes: usize,
}

/// It is kept for the thread's next pass, so that a pass of the same shape allocates nothing.
pub(crate) struct Walk {
    pub(super) sketch: Sketch,
    pub(super) budget: Budget,
    /// Whether wrappers with passes of their own are entered even if they are up to date.
    pub(super) is_refresh: bool,
    /// The anchors of those entered so far, by address, so that each is entered once.
    pub(super) entered: HashSet<usize>,
    /// The reference-counted allocations on the way here.
    pub(super) ancestors: Vec<usize>,
    /// The first of those in this pass. A wrapper looks the same whoever starts its pass.
    pub(super) first_ancestor: usize,
    /// Values that must not be dropped until a guard is.
    pub(super) kept: Vec<Kept>,
    /// Empty sketches, for the passes of wrappers met on the way.
    pub(super) spare_sketches: Vec<Sketch>,
}

impl Walk {
    #[cold]
    pub(super) fn new() -> Box<Self> {
        Box::new(Self {
            sketch: Sketch::default(),
            budget: Budget::default(),
            is_refresh: false,
            entered: HashSet::new(),
            ancestors: Vec::new(),
            first_ancestor: 0,
            kept: Vec::new(),
            spare_sketches: Vec::new(),
        })
    }

    /// Readies the walk for the next pass.
    #[inline]
    pub(super) fn forget_path(&mut self) {
        self.ancestors.clear();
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
    pub(super) fn add(&mut self, place: Place, datum: Datum, meaning: Meaning) {
        let traits = Traits { meaning, unit: place.unit, ..Traits::default() };
        let line = || Line { name: place.name, datum, traits, depth: place.reach.depth };
        let lines = &mut self.sketch.lines;
        // With the growing out of the way, the caller need save no register.
        match lines.len() == lines.capacity() {
            true => grow_and_push(lines, line()),
            false => lines.push(line()),
        }
    }

    /// Returns the reach of the node's members.
    #[inline(never)]
    pub(super) fn add_node(&mut self, name: Name, reach: Reach, unit: Unit) -> Reach {
        let mut inside = Reach { depth: reach.depth.saturating_add(1), ..reach };
        if self.is_spent() {
            inside.stop();
        }
        self.add(Place { name, reach, unit }, Datum::Node, Meaning::Plain);
        inside
    }

    #[inline]
    pub(super) fn add_claim(&mut self, place: Place, wrapper: Wrapper, meaning: Meaning) {
        self.add(place, Datum::Claim(self.sketch.wrappers.len() as u32), meaning);
        self.sketch.wrappers.push(Some(wrapper));
    }

    pub(super) fn add_absence(&mut self, place: Place) {
        self.budget.absences += 1;
        self.add(place, Datum::Absent, Meaning::Plain);
    }

    /// Copies a text or some bytes to the sketch.
    pub(super) fn buffer(&mut self, format: u64, data: &[u8]) -> Datum {
        if data.len() > SHORT_TEXT_BYTES && data.len() > self.room_for_text() {
            return Datum::Cut;
        }
        self.budget.text_bytes += data.len();
        Datum::Buffer(format as u8, self.sketch.add_bytes(data))
    }

    pub(super) fn formatted(&mut self, text: fmt::Arguments<'_>) -> Datum {
        let (start, room) = (self.sketch.bytes.len(), self.room_for_text().max(SHORT_TEXT_BYTES));
        if !self.write(text, room) {
            self.sketch.bytes.truncate(start);
            return Datum::Cut;
        }
        self.budget.text_bytes += self.sketch.bytes.len() - start;
        Datum::Buffer(buffer_format::UTF8 as u8, Span::new(start..self.sketch.bytes.len()))
    }

    /// Says why nothing more is shown here.
    #[cold]
    #[inline(never)]
    pub(super) fn stop(&mut self, name: Name, reach: Reach) {
        let marker = if reach.limit == 0 { TOO_LARGE } else { TOO_DEEP };
        self.add_marker(Place::new(name, reach), marker);
    }

    #[cold]
    pub(super) fn add_marker(&mut self, place: Place, marker: &str) {
        let text = self.sketch.add_bytes(marker.as_bytes());
        self.add(place, Datum::Marker(text), Meaning::Plain);
    }

    pub(super) fn count_busy_lock(&mut self, writer: &Writer) {
        self.sketch.met.add(Met::BUSY_LOCK);
        writer.stats.add(Stat::BusyLocks, 1);
    }

    #[inline]
    pub(super) fn name(&mut self, name: &str) -> Span {
        // No more than this could be shown anyway.
        let name = &name.as_bytes()[..name.len().min(self.budget.file_bytes)];
        self.sketch.add_bytes(name)
    }

    pub(super) fn key(&mut self, key: &dyn fmt::Display) -> Name {
        let start = self.sketch.bytes.len();
        self.write(format_args!("{key}"), self.budget.file_bytes);
        Name::Key(Span::new(start..self.sketch.bytes.len()))
    }

    /// Appends up to `room` bytes of `text`, and returns whether that was all.
    fn write(&mut self, text: fmt::Arguments<'_>, room: usize) -> bool {
        /// It never fails, since a `Display` impl may unwrap the result.
        struct Bounded<'a>(&'a mut Vec<u8>, Option<usize>);
        impl Write for Bounded<'_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                self.0.extend_from_slice(&text.as_bytes()[..text.len().min(self.1.unwrap_or(0))]);
                self.1 = self.1.and_then(|room| room.checked_sub(text.len()));
                Ok(())
            }
        }
        order::before_user_code();
        let mut output = Bounded(&mut self.sketch.bytes, Some(room));
        // A `Display` that gives up has still said something.
        let _ = output.write_fmt(text);
        output.1.is_some()
    }

    /// The least that the sketch would take in the file.
    #[inline]
    fn least_bytes(&self) -> usize {
        let name_bytes = self.sketch.bytes.len() - self.budget.text_bytes;
        (self.sketch.lines.len() * Order::MIN.bytes())
            .saturating_sub(self.budget.absences * ABSENCE_REBATE)
            + self.budget.text_bytes
            + name_bytes / NAME_SHARING
    }

    /// From here on, long collections are cut.
    #[inline]
    pub(super) fn has_outgrown_file(&self) -> bool {
        self.least_bytes() > self.budget.file_bytes
    }

    /// From here on, everything is. Shared pointers can reach a small graph along countless paths.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.least_bytes() > 2 * self.budget.file_bytes
    }

    fn room_for_text(&self) -> usize {
        let file_bytes = self.budget.file_bytes;
        (2 * file_bytes).saturating_sub(self.least_bytes()).min(file_bytes)
    }

    #[inline]
    pub(super) fn checkpoint(&self) -> Checkpoint {
        let Self { sketch, budget, .. } = self;
        Checkpoint {
            lines: sketch.lines.len(),
            bytes: sketch.bytes.len(),
            text_bytes: budget.text_bytes,
        }
    }

    #[inline]
    pub(super) fn has_added_since(&self, checkpoint: Checkpoint) -> bool {
        self.sketch.lines.len() > checkpoint.lines
    }

    #[inline]
    pub(super) fn rewind(&mut self, checkpoint: Checkpoint) {
        self.sketch.lines.truncate(checkpoint.lines);
        self.sketch.bytes.truncate(checkpoint.bytes);
        self.budget.text_bytes = checkpoint.text_bytes;
    }
}

#[cold]
#[inline(never)]
fn grow_and_push(lines: &mut Vec<Line>, line: Line) {
    lines.push(line);
}
