//! Applying or removing a large value, without keeping other threads waiting for all of it.
//!
//! Between steps, the lock goes to any thread that waits for it. The generation stays odd as in a
//! transaction, so readers still see one change. There is one such hold at a time. Whoever would touch
//! its entries waits for its end, and so do a fork and all that [`Writer::lock`].

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::tree_guard::TreeGuard;
use crate::platform::clock;
use crate::writer::locking::{StateGuard, Writer};
use crate::writer::tree::anchor::Anchor;
use crate::writer::tree::state::Tree;

/// Each takes some 100 ns.
const STEPS_BETWEEN_YIELDS: u32 = 1024;
/// A waiting thread has to be woken first.
const HANDOFF_TIMEOUT: Duration = Duration::from_millis(1);
/// Stands for the thread, among those with open transactions.
const CHUNKED_UPDATE_THREAD: usize = usize::MAX;

pub(in crate::writer) struct ChunkedUpdate<'a> {
    writer: &'a Writer,
    /// Present except during a rest.
    state: Option<StateGuard<'a>>,
    steps: u32,
}

impl<'a> ChunkedUpdate<'a> {
    /// No other may be under way.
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
        // A wrapper that moves within the change must not meet its old self as a rival.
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
