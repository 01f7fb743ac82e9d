//! [`ChunkedUpdate`], which applies or removes a large value without blocking other threads throughout.
//!
//! Between steps, the update yields the writer lock to any thread that is waiting for it. It counts as
//! an open transaction meanwhile, so readers still see a single change. A writer has at most one
//! chunked update at a time. Changes to the same entries wait for it to end, and so do forks and all
//! callers of [`Writer::lock`].

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::tree_guard::TreeGuard;
use crate::platform::clock;
use crate::writer::locking::{StateGuard, Writer};
use crate::writer::tree::anchor::Anchor;
use crate::writer::tree::state::Tree;

/// How often an update checks for waiting threads. A step takes about 100 ns.
const STEPS_BETWEEN_YIELDS: u32 = 1024;
/// How long an update leaves the lock free for waiting threads, which have to wake up first.
const HANDOFF_TIMEOUT: Duration = Duration::from_millis(1);
/// The stand-in thread id under which an update is listed among the open transactions.
const CHUNKED_UPDATE_THREAD: usize = usize::MAX;

/// A guard of the writer lock that yields the lock at intervals. Dropping it ends the update.
pub(in crate::writer) struct ChunkedUpdate<'a> {
    writer: &'a Writer,
    /// `None` only while the lock is yielded.
    state: Option<StateGuard<'a>>,
    steps: u32,
}

impl<'a> ChunkedUpdate<'a> {
    /// Begins an update of `target`'s entry. No other chunked update may be under way.
    pub(in crate::writer) fn new(
        writer: &'a Writer,
        mut state: StateGuard<'a>,
        target: &Arc<Anchor>,
    ) -> Self {
        state.chunked_update = Some(Arc::clone(target));
        state.transactions.push(CHUNKED_UPDATE_THREAD);
        Self { writer, state: Some(state), steps: 0 }
    }

    #[cold]
    fn yield_lock(&mut self) {
        // Releasing the lock resolves claims, so set ours aside. Otherwise a wrapper that moves within
        // this update could become an alias of its old entry, which has not been removed yet.
        let unresolved = std::mem::take(&mut self.unresolved);
        self.state = None;
        clock::poll(HANDOFF_TIMEOUT, || (self.writer.waiting.load(Relaxed) == 0).then_some(()));
        self.state = Some(self.writer.lock_now());
        self.unresolved = unresolved;
    }
}

impl TreeGuard for ChunkedUpdate<'_> {
    const IS_CHUNKED: bool = true;

    #[inline]
    fn end_step(&mut self) {
        self.steps = self.steps.wrapping_add(1);
        if self.steps % STEPS_BETWEEN_YIELDS == 0 && self.writer.waiting.load(Relaxed) > 0 {
            self.yield_lock();
        }
    }
}

impl Deref for ChunkedUpdate<'_> {
    type Target = Tree;

    #[inline(always)]
    fn deref(&self) -> &Tree {
        &self.state.as_ref().expect("the lock is held").tree
    }
}

impl DerefMut for ChunkedUpdate<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Tree {
        &mut self.state.as_mut().expect("the lock is held").tree
    }
}

impl Drop for ChunkedUpdate<'_> {
    fn drop(&mut self) {
        if let Some(state) = &mut self.state {
            state.chunked_update = None;
            state.transactions.retain(|&thread| thread != CHUNKED_UPDATE_THREAD);
        }
    }
}
