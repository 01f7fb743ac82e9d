//! Words that start in their wrapper and move into the file, while other threads update them.
//!
//! Once they have moved, an update is a load of the pointer and one atomic operation. Until then
//! it passes a gate, which counts the threads at work on the spare words. An attach only *offers*
//! the block; the last thread to leave copies the words and closes the gate for good. So no update
//! is lost, and nobody waits for a thread that has stalled.

#![allow(unsafe_code)]

use super::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use super::atomic::{AtomicPtr, AtomicU64};
use super::make_way;

/// Set in `block` until the words have moved.
const NOT_LIVE: usize = 1;
pub(super) const NO_BLOCK: *mut AtomicU64 = std::ptr::without_provenance_mut(NOT_LIVE);

/// The gate's low bits count the threads inside.
const INSIDE: u64 = (1 << 30) - 1;
const OFFERED: u64 = 1 << 30;
const MOVED: u64 = 1 << 31;
/// The high half counts entries, so that a thread which came and went is noticed.
const ENTER: u64 = 1 << 32 | 1;

/// Where the words are until they move.
pub(crate) trait Spare {
    fn len(&self) -> usize;
    /// The words, made if need be.
    fn words(&self) -> &[AtomicU64];
    /// The words, or none if they were never made and so are all zero.
    fn words_if_made(&self) -> &[AtomicU64];
}

pub(crate) struct Words<S> {
    pub(super) block: AtomicPtr<AtomicU64>,
    pub(super) gate: AtomicU64,
    pub(super) spare: S,
}

impl<S: Spare> Words<S> {
    /// Applies `operation` to word `index`, wherever it is. Panics if there is no such word.
    #[inline(always)]
    pub(crate) fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        let block = self.block.load(Acquire);
        if block.addr() & NOT_LIVE == 0 && index < self.spare.len() {
            // SAFETY: a live pointer came through `offer`, and the index is in range.
            operation(unsafe { &*block.add(index) })
        } else {
            self.through_gate(index, operation)
        }
    }

    #[cold]
    #[inline(never)]
    fn through_gate<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        assert!(index < self.spare.len());
        // Otherwise a crowd might never thin out, and leave an offer waiting.
        make_way(|| self.gate.load(Relaxed) & (OFFERED | MOVED) == OFFERED);
        if self.gate.fetch_add(ENTER, Acquire) & MOVED != 0 {
            // SAFETY: the words have moved, so a block was offered; the index is in range.
            return operation(unsafe { &*self.go_live().add(index) });
        }
        let result = operation(&self.spare.words()[index]);
        self.leave();
        result
    }

    /// Starts the move.
    ///
    /// # Safety
    ///
    /// To be called at most once. `block` must be zeroed, and valid for as long as `self` is used.
    pub(crate) unsafe fn offer(&self, block: &[AtomicU64]) {
        assert_eq!(block.len(), self.spare.len());
        self.block.store(block.as_ptr().cast_mut().map_addr(|address| address | NOT_LIVE), Relaxed);
        let others = self.gate.fetch_add(ENTER | OFFERED, AcqRel) & INSIDE;
        if others > 0 {
            // The move will be someone else's. Readers should not see zeros meanwhile.
            self.copy_to_block();
        }
        self.leave();
    }

    #[inline]
    fn leave(&self) {
        let mut seen = self.gate.load(Acquire);
        loop {
            let is_last_out = seen & (OFFERED | INSIDE) == OFFERED | 1;
            if is_last_out {
                self.copy_to_block();
            }
            let next = if is_last_out { seen | MOVED } else { seen - 1 };
            match self.gate.compare_exchange(seen, next, AcqRel, Acquire) {
                Ok(_) if is_last_out => break,
                Ok(_) => return,
                Err(now) => seen = now,
            }
        }
        self.go_live();
    }

    /// Called from inside the gate, after an offer, so the block is not live yet.
    #[inline]
    fn copy_to_block(&self) {
        let block = self.offered_block();
        for (index, word) in self.spare.words_if_made().iter().take(self.spare.len()).enumerate() {
            // SAFETY: the block came through `offer`, which checked its length.
            unsafe { &*block.add(index) }.store(word.load(Relaxed), Relaxed);
        }
    }

    #[inline]
    fn go_live(&self) -> *mut AtomicU64 {
        let block = self.offered_block();
        self.block.store(block, Release);
        block
    }

    #[inline]
    fn offered_block(&self) -> *mut AtomicU64 {
        self.block.load(Relaxed).map_addr(|address| address & !NOT_LIVE)
    }
}
