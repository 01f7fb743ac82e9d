//! [`Pass`], which publishes one value: it walks the value to make a capture, and has the writer
//! apply that capture to the value's entry in the tree.

use std::any::Any;
use std::cell::Cell;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::blocking::NonBlocking;
use super::cursor::{Context, Cursor, MAX_DEPTH};
use super::slot::Slot;
use super::walk::{Blocks, Budget, PostponedPass, Purpose, TOO_DEEP, Walk};
use crate::concurrency::background;
use crate::format::metadata::ValueKind;
use crate::writer::diff::apply::PassTarget;
use crate::writer::diff::capture::{LineName, Payload};
use crate::writer::locking::Writer;
use crate::writer::names::entry_name::Field;
use crate::writer::tree::anchor::Anchor;

/// How many passes may nest on one thread. User code can start a pass from inside another, as a
/// `Display` impl that logs does. A pass beyond this limit shows `<too deep>`, which ends the
/// recursion.
const MAX_NESTING: usize = 4;
/// How often a refresh is tried, if later passes that found a lock held keep overtaking it.
const REFRESH_ATTEMPTS: usize = 3;

thread_local! {
    /// The last pass's walk, whose buffers the next pass reuses.
    static SPARE_WALK: Cell<Option<Box<Walk>>> = const { Cell::new(None) };
    /// The number of passes that are running on this thread.
    static NESTING: Cell<usize> = const { Cell::new(0) };
    /// The addresses of the anchors that this thread is refreshing.
    static REFRESHING: Cell<[usize; MAX_NESTING]> = const { Cell::new([0; MAX_NESTING]) };
}

/// The name that a pass gives to its entry.
#[derive(Clone, Copy)]
pub(crate) enum Naming<'a> {
    Field(&'a str),
    Flattened(&'a str),
    #[cfg_attr(not(feature = "metrics"), expect(dead_code))]
    Declared(&'static Field),
    Key(&'a dyn Display),
    Index(usize),
}

/// A builder for one pass over the value that has `anchor`.
///
/// Start with [`over`](Self::over), and finish with [`run`](Self::run), [`attach`](Self::attach),
/// [`run_live`](Self::run_live) or [`refresh`](Self::refresh). Each takes a closure that describes
/// the value. They differ in which wrappers they enter, and in whether they may block.
pub(crate) struct Pass<'a> {
    writer: &'a Arc<Writer>,
    anchor: &'a Arc<Anchor>,
    /// The entry's parent and name, if this pass sets them.
    placement: Option<(&'a Arc<Anchor>, Naming<'a>)>,
    /// An entry to remove in the same step.
    replaced: Option<&'a Arc<Anchor>>,
    /// Whether the pass reads the entry's key as well as its value. Only then does it clear the
    /// anchor's stale flag.
    is_whole: bool,
}

impl<'a> Pass<'a> {
    /// Prepares a pass over an entry that is already in the tree, or over a wrapper's body.
    #[inline]
    pub(crate) fn over(writer: &'a Arc<Writer>, anchor: &'a Arc<Anchor>) -> Self {
        Self { writer, anchor, placement: None, replaced: None, is_whole: true }
    }

    /// Puts the entry under `parent` if it is new, and gives it this name.
    #[inline]
    pub(crate) fn under(self, parent: &'a Arc<Anchor>, name: Naming<'a>) -> Self {
        Self { placement: Some((parent, name)), ..self }
    }

    /// Marks a pass over a collection's member that does not read the member's key again.
    #[inline]
    pub(super) fn without_key(self) -> Self {
        Self { is_whole: false, ..self }
    }

    /// Removes another entry in the same step.
    #[inline]
    pub(crate) fn replacing(self, replaced: Option<&'a Arc<Anchor>>) -> Self {
        Self { replaced, ..self }
    }

    /// Publishes a change, which `show` describes. Makes no read that can block, since the program
    /// may hold any lock while it makes a change.
    #[inline]
    pub(crate) fn run(&self, show: impl FnOnce(Slot<'_>)) {
        self.start(Purpose::Change, Blocks::Nobody, show);
    }

    /// Publishes a value that is being attached. Reads that can block are allowed.
    #[inline]
    pub(crate) fn attach(&self, show: impl FnOnce(Slot<'_>)) {
        self.start(Purpose::Change, Blocks::OtherThreads, show);
    }

    /// Publishes a live value, which is one that is refreshed repeatedly. The whole value is marked
    /// as sampled, and long collections and strings are truncated. The first pass may block as an
    /// attach does. After that only the refresher may block, since it starts with no lock held.
    pub(crate) fn run_live(&self, show: impl FnOnce(Slot<'_>)) {
        let may_block = if !self.anchor.has_started_a_pass() {
            Blocks::OtherThreads
        } else if background::is_refresher() {
            Blocks::ThisThread
        } else {
            Blocks::Nobody
        };
        self.start(Purpose::Live, may_block, |slot| show(slot.sampled()));
    }

    /// Publishes a value as [`attach`](Self::attach) does, but also enters every wrapper's body and
    /// retries entries that are missing for lack of space. Does nothing if this thread is already
    /// refreshing the value.
    pub(crate) fn refresh(&self, show: impl Fn(Slot<'_>)) {
        let address = Arc::as_ptr(self.anchor).addr();
        let outer = REFRESHING.get();
        if outer.contains(&address) {
            return;
        }
        REFRESHING.set(std::array::from_fn(|at| if at == 0 { address } else { outer[at - 1] }));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            for _ in 0..REFRESH_ATTEMPTS {
                let should_repeat = self.start(Purpose::Refresh, Blocks::OtherThreads, &show);
                if !should_repeat {
                    break;
                }
            }
        }));
        REFRESHING.set(outer);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Runs the pass with a walk of its own. Returns whether it should be repeated, because a later
    /// pass that found a lock held has overtaken it.
    #[inline(always)]
    fn start(&self, purpose: Purpose, may_block: Blocks, show: impl FnOnce(Slot<'_>)) -> bool {
        let mut walk = SPARE_WALK.try_with(Cell::take).ok().flatten().unwrap_or_else(Walk::new);
        walk.purpose = purpose;
        let nesting = NESTING.replace(NESTING.get() + 1);
        // An enclosing pass or edit may be holding one of the program's locks.
        let is_under_lock = || nesting > 0 || NonBlocking::is_in_force();
        let is_forbidden = may_block != Blocks::Nobody && is_under_lock();
        walk.may_block = if is_forbidden { Blocks::Nobody } else { may_block };
        let depth = if nesting < MAX_NESTING {
            self.anchor.depth.load(Relaxed).into()
        } else {
            MAX_DEPTH + 1
        };
        let outcome = self.walk_and_apply(&mut walk, Context::at_depth(depth), purpose, show);
        NESTING.set(nesting);
        walk.reset();
        let _ = SPARE_WALK.try_with(|spare| spare.set(Some(walk)));
        outcome.unwrap_or_else(resume_unless_unwinding)
    }

    /// Runs the pass inside another pass's walk, which has reached `slot`. The nested pass has its
    /// own capture, which is applied at once unless it contains a deferred read.
    pub(super) fn run_within(&self, slot: Slot<'_>, show: impl FnOnce(Slot<'_>)) {
        let walk = slot.walk;
        let context = slot.cursor.context;
        self.anchor.depth.store(context.depth.min(MAX_DEPTH + 1) as u8, Relaxed);
        let own = walk.spare_captures.pop().unwrap_or_default();
        let outer_capture = std::mem::replace(&mut walk.capture, own);
        let outer_budget = walk.budget;
        let outer_first_ancestor = walk.first_ancestor;
        let outer_reads = std::mem::take(&mut walk.deferred_reads);
        walk.first_ancestor = walk.ancestors.len();
        // The purpose is fixed, so that a wrapper looks the same whichever pass reaches it.
        let outcome = self.walk_and_apply(walk, context.for_nested_pass(), Purpose::Change, show);
        walk.spare_captures.push(std::mem::replace(&mut walk.capture, outer_capture));
        walk.budget = outer_budget;
        walk.first_ancestor = outer_first_ancestor;
        walk.deferred_reads = outer_reads;
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Walks the value and applies the capture, or postpones that if reads were deferred. Returns
    /// whether to repeat the pass, or the panic from `show`.
    #[inline(always)]
    fn walk_and_apply(
        &self,
        walk: &mut Walk,
        context: Context,
        purpose: Purpose,
        show: impl FnOnce(Slot<'_>),
    ) -> std::thread::Result<bool> {
        let number = self.anchor.start_pass(self.is_whole);
        walk.budget = Budget::of(self.writer, purpose == Purpose::Live);
        let mut known_name = None;
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let name = self.placement.map_or(LineName::Same, |(_, name)| name.to_line_name(walk));
            let cursor = Cursor::new(*known_name.insert(name), context);
            let is_labels =
                matches!(name, LineName::Key(_)) && std::mem::take(&mut walk.is_key_labels);
            show(Slot { walk, writer: self.writer, cursor });
            if is_labels {
                walk.mark_as_labels(0);
            }
        }));
        if outcome.is_err() || walk.capture.lines.is_empty() {
            repair_capture(
                walk,
                known_name.map(|name| Cursor::new(name, context)),
                outcome.is_err(),
            );
        }
        let parent = self.placement.map(|(parent, _)| parent);
        let target = PassTarget { anchor: self.anchor, number, parent, replaced: self.replaced };
        if !walk.deferred_reads.is_empty() {
            postpone(walk, &target);
            return Ok(false);
        }
        walk.note_time();
        let should_repeat =
            self.writer.apply(&target, &mut walk.capture, purpose != Purpose::Change);
        if outcome.is_err() || NESTING.get() > MAX_NESTING {
            self.anchor.mark_stale();
        }
        outcome.map(|()| should_repeat)
    }
}

impl Naming<'_> {
    #[inline(always)]
    fn to_line_name(self, walk: &mut Walk) -> LineName {
        match self {
            Self::Field(name) => LineName::Field(walk.name(name)),
            Self::Flattened(name) => LineName::Flattened(walk.name(name)),
            Self::Declared(field) => LineName::Declared(field),
            Self::Key(_) if NESTING.get() > MAX_NESTING => LineName::Key(walk.name(TOO_DEEP)),
            Self::Key(key) => walk.key(key),
            Self::Index(index) => LineName::Index(index),
        }
    }
}

/// Sets the capture aside, to be applied once its deferred reads have run.
#[cold]
fn postpone(walk: &mut Walk, target: &PassTarget<&Arc<Anchor>>) {
    let capture = std::mem::take(&mut walk.capture);
    let deferred_reads = std::mem::take(&mut walk.deferred_reads);
    let target = target.map(|&anchor| Arc::clone(anchor));
    walk.postponed.push(PostponedPass { target, capture, budget: walk.budget, deferred_reads });
}

/// Makes a capture valid to apply after a walk that showed nothing or panicked.
#[cold]
fn repair_capture(walk: &mut Walk, cursor: Option<Cursor>, has_panicked: bool) {
    // Applying an empty capture still releases its wrappers, and removes the replaced entry.
    walk.capture.lines.clear();
    walk.cancel_deferred_from(0);
    match cursor {
        Some(cursor) if !has_panicked => walk.add(cursor, Payload::Absent, ValueKind::Plain),
        // The panic will be swallowed, or there may be no earlier state to keep. So the tree has to
        // say that something is missing.
        Some(cursor) if std::thread::panicking() || !matches!(cursor.name, LineName::Same) => {
            walk.add(cursor, Payload::Truncated, ValueKind::Plain)
        }
        _ => {}
    }
}

/// Resumes a panic, unless the pass was started by a destructor during unwinding, where a second
/// panic would abort.
#[cold]
fn resume_unless_unwinding(panic: Box<dyn Any + Send>) -> bool {
    if std::thread::panicking() { false } else { resume_unwind(panic) }
}
