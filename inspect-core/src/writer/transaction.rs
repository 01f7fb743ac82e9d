//! Transactions, and copies of the file taken between them.
//!
//! A transaction keeps the generation odd. It does not hold the writer lock, so other threads carry
//! on, and their changes become visible with it.

use std::sync::atomic::Ordering::Acquire;
use std::time::Duration;

use super::locking::{StateGuard, Writer};
use crate::concurrency::order;
use crate::concurrency::remap;
use crate::concurrency::threads::this_thread;
use crate::concurrency::turn::Turn;
use crate::format::layout::GENERATION;
use crate::platform::clock::{self, Backoff};
use crate::vmo::copier::Copier;
use crate::vmo::generation;
use crate::writer::diff::capture::Capture;
use crate::writer::fork::change::Change;

/// How long a copy waits for other threads' transactions before it is marked inconsistent.
const TRANSACTION_TIMEOUT: Duration = Duration::from_millis(500);

impl Writer {
    pub(crate) fn transaction<R>(&self, changes: impl FnOnce() -> R) -> R {
        let _turn = Turn::take();
        self.begin();
        let _end = EndOfTransaction(self);
        order::before_user_code();
        changes()
    }

    fn begin(&self) {
        let mut backoff = Backoff::default();
        while self.mailbox.is_open() {
            // The change will be late, and readers must be kept out from now on.
            let keep_readers_out = |_: &mut Capture| {
                generation::begin_write(&self.stats.memory.words()[GENERATION.word]);
                Change::Begin(this_thread())
            };
            if self.is_paused.load(Acquire) && self.mailbox.post(keep_readers_out).is_ok() {
                return;
            }
            backoff.pause();
        }
        self.lock().apply_change(Change::Begin(this_thread()), &mut Capture::default());
    }

    /// The file's bytes. Their generation is odd if a transaction was open.
    pub(crate) fn copy(&self) -> Vec<u8> {
        let words = self.stats.memory.words();
        let generation = &words[GENERATION.word];
        // Most of it is done with no lock held. The second round is for what changed in the first.
        let mut copier = remap::between(|| {
            let mut copier = Copier::new(words);
            for _ in 0..2 {
                // In the middle of a write, what that has stamped is copied again later.
                let began = generation::begin_read(generation) & !1;
                copier.catch_up(self.size_bytes(), began);
            }
            copier
        });
        let lock_between_transactions = || Some(self.lock()).filter(is_between_transactions);
        let mut _turn = None;
        let state = lock_between_transactions().unwrap_or_else(|| {
            // A turn of our own lets the copy in among transactions that never rest.
            _turn = Some(Turn::take());
            clock::poll(TRANSACTION_TIMEOUT, lock_between_transactions)
                .unwrap_or_else(|| self.lock())
        });
        let size = state.tree.heap.pages.mapping.len();
        let now = generation::begin_read(generation);
        if !state.transactions.is_empty() {
            // The numbers that it has changed so far have no stamps.
            copier = Copier::new(words);
        }
        copier.catch_up(size, now);
        drop(state);
        copier.into_bytes(size, now)
    }

    /// The same for a panic hook, whose own thread might hold the lock.
    pub(crate) fn try_copy(&self) -> Option<Vec<u8>> {
        let try_lock = || self.try_lock();
        let state = clock::poll(TRANSACTION_TIMEOUT, || try_lock().filter(is_between_transactions));
        Some(
            state
                .or_else(|| clock::poll(TRANSACTION_TIMEOUT, try_lock))?
                .tree
                .heap
                .pages
                .mapping
                .to_bytes(),
        )
    }
}

fn is_between_transactions(state: &StateGuard<'_>) -> bool {
    state.transactions.iter().all(|&thread| thread == this_thread())
}

/// Ends the transaction, also when its closure panics.
struct EndOfTransaction<'a>(&'a Writer);

impl Drop for EndOfTransaction<'_> {
    fn drop(&mut self) {
        self.0.postpone(|_| Change::End(this_thread()));
    }
}
