//! Transactions, and copies of the file taken between them.
//!
//! A transaction keeps the generation odd, and keeps out other transactions. It does not hold the
//! writer lock, so other threads carry on, and their changes become visible with it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{State, Writer};
use crate::lock::unless_busy;

/// How long a copy waits for another thread's transaction before it is marked inconsistent.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Transaction {
    owner: Option<usize>,
    depth: usize,
    /// Waking costs a system call, so it is skipped when nobody waits.
    waiters: usize,
}

impl Transaction {
    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.owner.is_some()
    }

    fn is_foreign(&self) -> bool {
        self.owner.is_some_and(|owner| owner != this_thread())
    }

    /// In the child of a fork, only the forking thread is left.
    pub(super) fn forget_other_threads(&mut self) {
        if self.is_foreign() {
            *self = Self::default();
        }
        self.waiters = 0;
    }
}

/// Unique among running threads, and available even while a thread's destructors run.
fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

impl Writer {
    pub(crate) fn transaction<R>(&self, changes: impl FnOnce() -> R) -> R {
        let mut state = self.await_turn(self.lock_state(), Duration::MAX);
        state.transaction.owner = Some(this_thread());
        state.transaction.depth += 1;
        state.tree.heap.pages.begin_write();
        drop(state);
        let _end = EndOfTransaction(self);
        changes()
    }

    fn await_turn<'a>(
        &self,
        mut state: MutexGuard<'a, State>,
        timeout: Duration,
    ) -> MutexGuard<'a, State> {
        if state.transaction.is_foreign() {
            state.transaction.waiters += 1;
            let woken = self
                .transaction_ended
                .wait_timeout_while(state, timeout, |state| state.transaction.is_foreign());
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
            state.transaction.waiters -= 1;
        }
        state
    }

    /// The file's bytes. Their generation is odd if a transaction was open.
    pub(crate) fn copy(&self) -> Vec<u8> {
        self.copy_locked(self.lock_state())
    }

    /// The same for a panic hook, whose own thread might hold the lock.
    pub(crate) fn try_copy(&self) -> Option<Vec<u8>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match unless_busy(self.state.try_lock()) {
                Some(state) => return Some(self.copy_locked(state)),
                None if Instant::now() > deadline => return None,
                None => std::thread::yield_now(),
            }
        }
    }

    fn copy_locked(&self, state: MutexGuard<'_, State>) -> Vec<u8> {
        let state = self.await_turn(state, PATIENCE);
        let words = state.tree.heap.pages.mapping.words();
        words
            .iter()
            .map(|word| word.load(Relaxed).to_le_bytes())
            .collect::<Vec<_>>()
            .into_flattened()
    }
}

/// Ends the transaction, also when its closure panics.
struct EndOfTransaction<'a>(&'a Writer);

impl Drop for EndOfTransaction<'_> {
    fn drop(&mut self) {
        let mut state = self.0.lock_state();
        state.transaction.depth -= 1;
        if state.transaction.depth == 0 {
            state.transaction.owner = None;
            state.tree.heap.pages.stamp_everything();
            state.finish();
            if state.transaction.waiters > 0 {
                self.0.transaction_ended.notify_all();
            }
        }
    }
}
