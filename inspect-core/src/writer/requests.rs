//! The changes that the rest of the library asks of a writer. Each is made at once, or posted if a
//! fork is under way.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::locking::{State, StateGuard, Writer};
use crate::platform::clock::{self, Backoff};
use crate::writer::diff::apply::{self, PassTarget};
use crate::writer::diff::capture::Capture;
use crate::writer::diff::chunked::ChunkedUpdate;
use crate::writer::diff::tree_guard::TreeGuard;
use crate::writer::fork::change::Change;
use crate::writer::tree::anchor::{Anchor, WalkFlags, Wrapper};
use crate::writer::tree::texts::TextSlot;

/// A value of more lines is changed under a [`LongHold`].
const MAX_UNCHUNKED_LINES: usize = 2048;
/// How long a new long hold waits for earlier waiters, any of which may be stopped.
const YIELD_TIMEOUT: Duration = Duration::from_millis(100);

type Anchors<'a> = [Option<&'a Arc<Anchor>>; 3];

impl State {
    /// Whether `anchor` is that of a long hold's entry, or of one of its children.
    fn overlaps(&self, anchor: &Arc<Anchor>, chunked: &Arc<Anchor>) -> bool {
        let parent = anchor.entry().and_then(|id| self.tree.entries[id].parent);
        Arc::ptr_eq(anchor, chunked) || (parent.is_some() && parent == chunked.entry())
    }
}

impl Writer {
    /// The lock for a change to the entries of these anchors, unless it has to be postponed.
    #[inline(always)]
    fn lock_for<'a>(
        &self,
        is_chunked: bool,
        anchors: impl FnOnce() -> Anchors<'a>,
    ) -> Option<StateGuard<'_>> {
        let state = self.lock_for_change()?;
        if state.chunked_update.is_none() && !is_chunked {
            Some(state)
        } else {
            self.wait_for_chunked_update(state, is_chunked, anchors())
        }
    }

    /// Waits while a long hold is in the way. A new long hold also lets those go first who have
    /// waited for the last one, or an endless series of them would starve transactions and snapshots.
    #[cold]
    fn wait_for_chunked_update<'a>(
        &'a self,
        mut state: StateGuard<'a>,
        is_chunked: bool,
        anchors: Anchors<'_>,
    ) -> Option<StateGuard<'a>> {
        let mut backoff = Backoff::default();
        let mut yielding_since = None;
        loop {
            let must_wait = match &state.chunked_update {
                Some(chunked) => {
                    is_chunked
                        || anchors.into_iter().flatten().any(|it| state.overlaps(it, chunked))
                }
                None if is_chunked && self.chunked_update_waiters.load(Relaxed) > 0 => {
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
        target: &PassTarget<&Arc<Anchor>>,
        capture: &mut Capture,
        retry_missing: bool,
    ) -> bool {
        if capture.lines.len() > MAX_UNCHUNKED_LINES {
            capture.walk_flags.add(WalkFlags::MANY_LINES);
        }
        let is_chunked = capture.walk_flags.has(WalkFlags::MANY_LINES)
            || target.anchor.has_walk_flag(WalkFlags::MANY_LINES);
        let anchors = || [Some(target.anchor), target.parent, target.replaced];
        let Some(mut state) = self.lock_for(is_chunked, anchors) else {
            self.postpone(|buffer| {
                capture.move_to(buffer);
                Change::Apply(target.map(|&anchor| Arc::clone(anchor)))
            });
            return false;
        };
        let should_repeat = if is_chunked {
            let update = ChunkedUpdate::new(self, state, target.anchor);
            apply::apply(update, target, capture, retry_missing)
        } else {
            let should_repeat = apply::apply(&mut state.tree, target, capture, retry_missing);
            drop(state);
            should_repeat
        };
        capture.clear();
        should_repeat
    }

    #[inline]
    pub(crate) fn set_text(&self, anchor: &Arc<Anchor>, slot: &TextSlot, data: &[u8]) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.set_text(anchor, slot, data),
            None => self.postpone(move |buffer| {
                buffer.add_bytes(data);
                Change::SetText(Arc::clone(anchor), *slot)
            }),
        }
    }

    /// Takes what an owner had in the tree out of it, for good.
    #[inline]
    pub(crate) fn remove(&self, anchor: &Arc<Anchor>) {
        let is_chunked = anchor.has_walk_flag(WalkFlags::MANY_LINES);
        match self.lock_for(is_chunked, || [Some(anchor), None, None]) {
            Some(state) if is_chunked => self.remove_in_steps(state, anchor),
            Some(mut state) => state.tree.remove_anchored(anchor),
            None => self.postpone(|_| Change::Remove(Arc::clone(anchor))),
        }
    }

    #[cold]
    fn remove_in_steps(&self, state: StateGuard<'_>, anchor: &Arc<Anchor>) {
        let mut update = ChunkedUpdate::new(self, state, anchor);
        if let Some(id) = anchor.entry() {
            update.remove_children_in_steps(id);
        }
        update.remove_anchored(anchor);
    }

    /// Gives up a wrapper's own reference to its anchor. While a claim is left, that mostly takes no lock.
    #[inline]
    pub(super) fn release_wrapper(&self, wrapper: Wrapper) {
        let garbage = match wrapper {
            Wrapper::Body(anchor) if anchor.has_walk_flag(WalkFlags::BODY) => {
                return self.orphan_body(anchor);
            }
            wrapper => wrapper.into_garbage(),
        };
        let Some(garbage) = garbage else { return };
        match self.lock_for_change() {
            Some(mut state) => state.tree.remove_garbage(garbage),
            None => self.postpone(|_| Change::RemoveGarbage(garbage)),
        }
    }

    fn orphan_body(&self, anchor: Arc<Anchor>) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.orphan_body(anchor),
            None => self.postpone(|_| Change::OrphanBody(anchor)),
        }
    }
}
