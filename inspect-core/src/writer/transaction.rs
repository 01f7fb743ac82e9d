//! Transactions, and consistent copies of the file taken between them.
//!
//! The file's header has a seqlock counter, the *generation*, and readers retry while it is odd.
//! [`Writer::transaction`] keeps it odd while a closure runs. A transaction does not hold the writer
//! lock, so other threads carry on, and their changes become visible when it ends.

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
    /// Runs `changes`, and shows readers all of its effects at once.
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
            // The posted change is applied only after the fork, but readers must be kept out at once.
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

    /// Returns a copy of the file. The copy's generation is odd if a transaction was open.
    pub(crate) fn copy(&self) -> Vec<u8> {
        let words = self.stats.memory.words();
        let generation = &words[GENERATION.word];
        // Copy most of the file without the lock. The second round picks up what changed during the
        // first.
        let mut copier = remap::between(|| {
            let mut copier = Copier::new(words);
            for _ in 0..2 {
                // Rounding down means that the pages stamped by a write in progress are copied again
                // later.
                let began = generation::begin_read(generation) & !1;
                copier.catch_up(self.size_bytes(), began);
            }
            copier
        });
        let lock_between_transactions = || Some(self.lock()).filter(is_between_transactions);
        let mut _turn = None;
        let state = lock_between_transactions().unwrap_or_else(|| {
            // Transactions take turns, so taking one lets the copy in even if they run back to back.
            _turn = Some(Turn::take());
            clock::poll(TRANSACTION_TIMEOUT, lock_between_transactions)
                .unwrap_or_else(|| self.lock())
        });
        let size = state.tree.heap.pages.mapping.len();
        let now = generation::begin_read(generation);
        if !state.transactions.is_empty() {
            // The open transaction's numeric updates have stamped no pages, so copy everything again.
            copier = Copier::new(words);
        }
        copier.catch_up(size, now);
        drop(state);
        copier.into_bytes(size, now)
    }

    /// Returns a copy of the file, or `None` if the writer lock stays taken. This is for callers such
    /// as a panic hook, whose own thread might hold that lock.
    pub(crate) fn try_copy(&self) -> Option<Vec<u8>> {
        let mut turn = None;
        let between_transactions = clock::poll(TRANSACTION_TIMEOUT, || {
            let state = self.try_lock()?;
            if is_between_transactions(&state) {
                return Some(state);
            }
            // Taking a turn lets the copy in even if transactions run back to back.
            drop(state);
            turn.get_or_insert_with(Turn::take);
            None
        });
        let state = between_transactions
            .or_else(|| clock::poll(TRANSACTION_TIMEOUT, || self.try_lock()))?;
        Some(state.tree.heap.pages.mapping.to_bytes())
    }
}

/// Returns whether no other thread has a transaction open.
fn is_between_transactions(state: &StateGuard<'_>) -> bool {
    state.transactions.iter().all(|&thread| thread == this_thread())
}

/// Ends the transaction when it drops, so that a panic in the closure ends it too.
struct EndOfTransaction<'a>(&'a Writer);

impl Drop for EndOfTransaction<'_> {
    fn drop(&mut self) {
        self.0.postpone(|_| Change::End(this_thread()));
    }
}
