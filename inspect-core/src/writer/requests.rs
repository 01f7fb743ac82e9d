//! The methods of [`Writer`] by which the rest of the library changes the tree.
//!
//! Each method takes the writer lock and makes its change at once. If a fork is under way, it posts the
//! change to the [mailbox](crate::writer::fork::mailbox) instead. Large values are changed in a
//! [`ChunkedUpdate`], which lets other threads take the lock between its steps.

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
use crate::writer::tree::strings::StringSlot;

/// A value whose capture has more lines than this is changed in a [`ChunkedUpdate`].
const MAX_UNCHUNKED_LINES: usize = 2048;
/// How long a new chunked update gives way to earlier waiters. The wait is bounded because a waiting
/// thread may be stopped.
const YIELD_TIMEOUT: Duration = Duration::from_millis(100);

/// The anchors whose entries a change touches: its own, its parent's, and the one that it replaces.
type Anchors<'a> = [Option<&'a Arc<Anchor>>; 3];

impl State {
    /// Returns whether `anchor` is `chunked`, the anchor of a chunked update, or one of its children.
    fn overlaps(&self, anchor: &Arc<Anchor>, chunked: &Arc<Anchor>) -> bool {
        let parent = anchor.entry().and_then(|id| self.tree.entries[id].parent);
        Arc::ptr_eq(anchor, chunked) || (parent.is_some() && parent == chunked.entry())
    }
}

impl Writer {
    /// Takes the lock for a change to the entries of `anchors`. Returns `None` if the change has to go
    /// through [`Writer::postpone`].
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

    /// Waits until no chunked update conflicts with the change.
    ///
    /// A new chunked update also gives way to the threads that waited for the previous one. Otherwise
    /// an endless series of updates would starve transactions and snapshots.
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

    /// Applies `capture` to the target's entry, and empties the capture. With `retry_missing`, entries
    /// that did not fit in the file earlier are tried again too.
    ///
    /// Returns whether the pass should be repeated. That is so if it was discarded in favour of a later
    /// pass which found a lock taken, and which therefore did not read everything.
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

    /// Sets one string of a string or bytes wrapper.
    #[inline]
    pub(crate) fn set_string(&self, anchor: &Arc<Anchor>, slot: &StringSlot, data: &[u8]) {
        match self.lock_for_change() {
            Some(mut state) => state.tree.set_string(anchor, slot, data),
            None => self.postpone(move |buffer| {
                buffer.add_bytes(data);
                Change::SetString(Arc::clone(anchor), *slot)
            }),
        }
    }

    /// Removes the anchor's entry, and everything that the entry owns, for good.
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

    /// Releases a dropped wrapper's own reference to its anchor.
    ///
    /// While an entry still refers to the wrapper, this usually takes no lock. The exception is a
    /// wrapper that contains wrappers with bodies, since those references could form a cycle.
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
