//! A seqlock on the generation word in the file's header, with one writer and readers that write
//! nothing. The generation is odd while the writer changes the file.

use crate::concurrency::atomic::{AtomicU64, Ordering, fence};

/// Starts a write: makes the generation odd, and returns it.
#[inline]
pub(crate) fn begin_write(generation: &AtomicU64) -> u64 {
    let odd = generation.load(Ordering::Relaxed) | 1;
    generation.store(odd, Ordering::Relaxed);
    // A reader that sees any later store must also see the odd generation.
    fence(Ordering::Release);
    odd
}

/// Ends a write: makes the generation even again.
#[inline]
pub(crate) fn end_write(generation: &AtomicU64, odd: u64) {
    // A reader that sees the even generation must also see every earlier store.
    fence(Ordering::Release);
    generation.store(odd.wrapping_add(1), Ordering::Relaxed);
}

/// Starts a read, and returns the generation. Every write that ended before that generation is then
/// visible.
pub(crate) fn begin_read(generation: &AtomicU64) -> u64 {
    // Only relaxed loads are allowed on read-only memory, hence the separate fences.
    let seen = generation.load(Ordering::Relaxed);
    fence(Ordering::Acquire);
    seen
}

/// Returns whether no write overlapped the loads made since [`begin_read`] returned `began`.
pub(crate) fn end_read(generation: &AtomicU64, began: u64) -> bool {
    fence(Ordering::Acquire);
    began % 2 == 0 && generation.load(Ordering::Relaxed) == began
}
