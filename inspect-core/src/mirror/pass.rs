//! One pass over one anchored value, from the start of the walk to the applied sketch.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::slot::Slot;
use super::walk::{Budget, MAX_DEPTH, Reach, TOO_DEEP, Walk};
use crate::format::metadata::Meaning;
use crate::writer::anchor::Anchor;
use crate::writer::apply::Subject;
use crate::writer::label::{Field, Role};
use crate::writer::locking::Writer;
use crate::writer::sketch::{Datum, Name};

/// The program's code may start a pass from inside one, as a `Display` that logs does. Past this
/// many, the value is shown as too deep, which ends any such recursion.
const MAX_NESTING: usize = 4;
/// How often a refresh is tried, if others keep overtaking it without getting the locks.
const REFRESH_ATTEMPTS: usize = 3;

thread_local! {
    static SPARE_WALK: Cell<Option<Box<Walk>>> = const { Cell::new(None) };
    static NESTING: Cell<usize> = const { Cell::new(0) };
    /// The addresses of the anchors that this thread is refreshing.
    static REFRESHING: Cell<[usize; MAX_NESTING]> = const { Cell::new([0; MAX_NESTING]) };
}

/// What a new entry is called.
#[derive(Clone, Copy)]
pub(crate) enum Naming<'a> {
    Field(&'a str),
    #[cfg_attr(not(feature = "metrics"), expect(dead_code))]
    Declared(&'static Field),
    Key(&'a dyn Display),
    Index(usize),
}

pub(crate) struct Pass<'a> {
    writer: &'a Arc<Writer>,
    anchor: &'a Arc<Anchor>,
    place: Option<(&'a Arc<Anchor>, Naming<'a>)>,
    replaced: Option<&'a Arc<Anchor>>,
}

impl<'a> Pass<'a> {
    /// A pass over an entry that has its place already, or over a wrapper's body.
    #[inline]
    pub(crate) fn over(writer: &'a Arc<Writer>, anchor: &'a Arc<Anchor>) -> Self {
        Self { writer, anchor, place: None, replaced: None }
    }

    /// Puts the entry under `parent` if it is new, and gives it this name.
    #[inline]
    pub(crate) fn under(self, parent: &'a Arc<Anchor>, name: Naming<'a>) -> Self {
        Self { place: Some((parent, name)), ..self }
    }

    /// Removes another entry in the same step.
    #[inline]
    pub(crate) fn replacing(self, replaced: Option<&'a Arc<Anchor>>) -> Self {
        Self { replaced, ..self }
    }

    /// Runs the pass, in which `show` describes the value.
    #[inline]
    pub(crate) fn run(&self, show: impl FnOnce(Slot<'_>)) {
        let mut show = Some(show);
        self.start(false, &mut |slot| {
            if let Some(show) = show.take() {
                show(slot);
            }
        });
    }

    /// The same, but it also enters every wrapper that has passes of its own, and tries again all
    /// that has found no room.
    pub(crate) fn refresh(&self, show: impl Fn(Slot<'_>)) {
        let (address, outer) = (Arc::as_ptr(self.anchor).addr(), REFRESHING.get());
        if outer.contains(&address) {
            return;
        }
        REFRESHING.set(std::array::from_fn(|at| if at == 0 { address } else { outer[at - 1] }));
        let attempts = || (0..REFRESH_ATTEMPTS).all(|_| self.start(true, &mut |slot| show(slot)));
        let outcome = catch_unwind(AssertUnwindSafe(attempts));
        REFRESHING.set(outer);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Returns whether the pass should be repeated.
    fn start(&self, is_refresh: bool, show: &mut dyn FnMut(Slot<'_>)) -> bool {
        let mut walk =
            SPARE_WALK.try_with(Cell::take).ok().flatten().unwrap_or_else(|| Box::new(Walk::new()));
        walk.is_refresh = is_refresh;
        let nesting = NESTING.replace(NESTING.get() + 1);
        let depth = if nesting < MAX_NESTING {
            self.anchor.depth.load(Relaxed).into()
        } else {
            MAX_DEPTH + 1
        };
        let outcome = self.walk_and_apply(&mut walk, Reach::at_depth(depth), is_refresh, show);
        NESTING.set(nesting);
        walk.ancestors.clear();
        if !walk.entered.is_empty() {
            walk.entered.clear();
            walk.entered.shrink_to(64);
        }
        let _ = SPARE_WALK.try_with(|spare| spare.set(Some(walk)));
        match outcome {
            Ok(should_repeat) => should_repeat,
            // A destructor's pass during an unwind must not turn it into an abort.
            Err(_) if std::thread::panicking() => false,
            Err(panic) => resume_unwind(panic),
        }
    }

    /// Runs the pass as a part of another's walk, which has reached `slot`. It has a sketch of its
    /// own, which is applied at once.
    pub(super) fn run_within(&self, slot: Slot<'_>, reach: Reach, show: &mut dyn FnMut(Slot<'_>)) {
        let walk = slot.walk;
        self.anchor.depth.store(reach.depth.min(MAX_DEPTH + 1) as u8, Relaxed);
        let own = walk.spare_sketches.pop().unwrap_or_default();
        let outer = (std::mem::replace(&mut walk.sketch, own), walk.budget, walk.first_ancestor);
        walk.first_ancestor = walk.ancestors.len();
        let outcome = self.walk_and_apply(walk, reach.afresh(), false, show);
        walk.spare_sketches.push(std::mem::replace(&mut walk.sketch, outer.0));
        (walk.budget, walk.first_ancestor) = (outer.1, outer.2);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    #[inline]
    fn walk_and_apply(
        &self,
        walk: &mut Walk,
        reach: Reach,
        is_thorough: bool,
        show: &mut dyn FnMut(Slot<'_>),
    ) -> std::thread::Result<bool> {
        let number = self.anchor.start_pass();
        walk.budget = Budget::of(self.writer);
        let mut known_name = None;
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let name = match self.place.map(|(_, name)| name) {
                None => Name::Same,
                Some(Naming::Field(name)) => walk.name(Role::Field, name),
                Some(Naming::Declared(field)) => Name::Declared(field),
                Some(Naming::Key(_)) if NESTING.get() > MAX_NESTING => {
                    walk.name(Role::Key, TOO_DEEP)
                }
                Some(Naming::Key(key)) => walk.key(key),
                Some(Naming::Index(index)) => Name::Index(index),
            };
            walk.begin(*known_name.insert(name), reach);
            show(Slot { walk, writer: self.writer });
            if walk.sketch.lines.is_empty() {
                walk.begin(name, reach);
                walk.add(Datum::Absent, Meaning::Plain);
            }
        }));
        if outcome.is_err() {
            // Applying no lines still gives back the wrappers, and removes what was to be replaced.
            walk.sketch.lines.clear();
            // Nobody will hear of this panic, so the tree has to say that something is missing.
            if let Some(name) = known_name.filter(|_| std::thread::panicking()) {
                walk.begin(name, reach);
                walk.add(Datum::Cut, Meaning::Plain);
            }
        }
        let parent = self.place.map(|(parent, _)| parent);
        let subject = Subject { anchor: self.anchor, number, parent, replaced: self.replaced };
        let should_repeat = self.writer.apply(subject, &mut walk.sketch, is_thorough);
        if outcome.is_err() || NESTING.get() > MAX_NESTING {
            self.anchor.mark_stale();
        }
        outcome.map(|()| should_repeat)
    }
}
