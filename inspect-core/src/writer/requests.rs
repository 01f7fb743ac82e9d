//! The changes that the rest of the library asks of a writer. Each is made at once, or posted if a
//! fork is under way.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::locking::{Locked, State, Writer};
use crate::platform::clock::{self, Backoff};
use crate::writer::diff::apply::{self, PassTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::diff::chunked::LongHold;
use crate::writer::diff::tree_guard::Hold;
use crate::writer::fork::change::Change;
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};
use crate::writer::tree::texts::TextSlot;

/// A value of more lines is changed under a [`LongHold`].
const FEW_LINES: usize = 2048;
/// How long a new long hold waits for earlier waiters, any of which may be stopped.
const YIELD_TIMEOUT: Duration = Duration::from_millis(100);

type Anchors<'a> = [Option<&'a Arc<Anchor>>; 3];

impl State {
    /// Whether `anchor` is that of a long hold's entry, or of one of its children.
    fn overlaps(&self, anchor: &Arc<Anchor>, held: &Arc<Anchor>) -> bool {
        let parent = anchor.entry().and_then(|id| self.tree.entries[id].parent);
        Arc::ptr_eq(anchor, held) || (parent.is_some() && parent == held.entry())
    }
}

impl Writer {
    /// The lock for a change to the entries of these anchors, unless it has to be postponed.
    #[inline(always)]
    fn lock_for<'a>(
        &self,
        is_long: bool,
        anchors: impl FnOnce() -> Anchors<'a>,
    ) -> Option<Locked<'_>> {
        let state = self.lock_for_change()?;
        if state.long_hold.is_none() && !is_long {
            Some(state)
        } else {
            self.beside_long_hold(state, is_long, anchors())
        }
    }

    /// Waits while a long hold is in the way. A new long hold also lets those go first who have
    /// waited for the last one, or an endless series of them would starve transactions and snapshots.
    #[cold]
    fn beside_long_hold<'a>(
        &'a self,
        mut state: Locked<'a>,
        is_long: bool,
        anchors: Anchors<'_>,
    ) -> Option<Locked<'a>> {
        let mut backoff = Backoff::default();
        let mut yielding_since = None;
        loop {
            let must_wait = match &state.long_hold {
                Some(held) => {
                    is_long || anchors.into_iter().flatten().any(|it| state.overlaps(it, held))
                }
                None if is_long && self.behind_long_hold.load(Relaxed) > 0 => {
                    let now = clock::instant();
                    now - *yielding_since.get_or_insert(now) < YIELD_TIMEOUT
                }
                None => false,
            };
            if !must_wait {
                return Some(state);
            }
            drop(state);
            backoff.pause();
            state = self.lock_for_change()?;
        }
    }

    /// Applies a capture, and empties it. With `is_thorough`, what is missing is tried again too.
    ///
    /// Returns whether the pass should be repeated: a later one overtook it, but found a lock taken.
    pub(crate) fn apply(
        &self,
        subject: &PassTarget<&Arc<Anchor>>,
        capture: &mut Capture,
        is_thorough: bool,
    ) -> bool {
        if capture.lines.len() > FEW_LINES {
            capture.walk_flags.add(WalkFlags::MANY_LINES);
        }
        let is_long = capture.walk_flags.has(WalkFlags::MANY_LINES)
            || subject.anchor.has_walk_flag(WalkFlags::MANY_LINES);
        let anchors = || [Some(subject.anchor), subject.parent, subject.replaced];
        let Some(mut state) = self.lock_for(is_long, anchors) else {
            self.postpone(|paper| {
                capture.move_to(paper);
                Change::Apply(subject.map(|&anchor| Arc::clone(anchor)))
            });
            return false;
        };
        let should_repeat = match is_long {
            true => apply::apply(
                LongHold::new(self, state, subject.anchor),
                subject,
                capture,
                is_thorough,
            ),
            false => {
                let should_repeat = apply::apply(&mut state.tree, subject, capture, is_thorough);
                drop(state);
                should_repeat
            }
        };
        capture.clear();
        should_repeat
    }

    #[inline]
    pub(crate) fn set_text(&self, anchor: &Arc<Anchor>, slot: &TextSlot, data: &[u8]) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.set_text(anchor, slot, data),
            None => self.postpone(move |paper| {
                paper.add_bytes(data);
                Change::SetText(Arc::clone(anchor), *slot)
            }),
        }
    }

    /// Takes what an owner had in the tree out of it, for good.
    #[inline]
    pub(crate) fn remove(&self, anchor: &Arc<Anchor>) {
        let is_long = anchor.has_walk_flag(WalkFlags::MANY_LINES);
        match self.lock_for(is_long, || [Some(anchor), None, None]) {
            Some(state) if is_long => self.remove_in_steps(state, anchor),
            Some(mut state) => state.tree.remove_anchored(anchor),
            None => self.postpone(|_| Change::Remove(Arc::clone(anchor))),
        }
    }

    #[cold]
    fn remove_in_steps(&self, state: Locked<'_>, anchor: &Arc<Anchor>) {
        let mut hold = LongHold::new(self, state, anchor);
        anchor.entry().into_iter().for_each(|id| hold.thin_out(id));
        hold.remove_anchored(anchor);
    }

    /// Gives up a wrapper's own reference to its anchor. While a claim is left, that mostly takes no lock.
    #[inline]
    pub(super) fn let_go(&self, wrapper: Wrapper) {
        let remains = match wrapper {
            Wrapper::Body(anchor) if anchor.has_walk_flag(WalkFlags::BODY) => {
                return self.abandon(anchor);
            }
            wrapper => wrapper.into_remains(),
        };
        let Some(remains) = remains else { return };
        match self.lock_for_change() {
            Some(mut state) => state.tree.remove_remains(remains),
            None => self.postpone(|_| Change::RemoveRemains(remains)),
        }
    }

    fn abandon(&self, anchor: Arc<Anchor>) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.abandon(anchor),
            None => self.postpone(|_| Change::Abandon(anchor)),
        }
    }
}
