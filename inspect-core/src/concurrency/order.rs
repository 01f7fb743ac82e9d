//! Lock ranking: the order of the library's locks, which debug builds assert.
//!
//! A thread may take a lock only if its [`Rank`] is later than that of every lock it holds. The
//! program's own locks, including `Shared`, come before all of these, because no user code runs under a
//! lock of the library's.

use std::cell::Cell;

/// The library's locks, in the order in which a thread may take them.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rank {
    /// The list of writers. This lock is held while a file is created, and across a fork.
    Registry,
    /// A [`Lock`](super::lock::Lock) on a small structure, such as one collection's table or one
    /// wrapper's string.
    Value,
    /// One writer's tree.
    Writer,
    /// One slot of the queue for changes made during a fork (`writer/fork/mailbox.rs`).
    MailSlot,
}

thread_local! {
    /// A bit for each rank that this thread holds.
    static HELD: Cell<u8> = const { Cell::new(0) };
}

/// Records that this thread holds a lock of some rank, until it is dropped. Empty in release builds.
pub(crate) struct RankGuard(#[cfg(debug_assertions)] Rank);

impl RankGuard {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn new(rank: Rank) -> Self {
        if cfg!(debug_assertions) {
            let held = HELD.get();
            assert!(held >> rank as u8 == 0, "the {rank:?} lock is taken out of order");
            HELD.set(held | 1 << rank as u8);
        }
        Self(
            #[cfg(debug_assertions)]
            rank,
        )
    }
}

#[cfg(debug_assertions)]
impl Drop for RankGuard {
    fn drop(&mut self) {
        HELD.set(HELD.get() & !(1 << self.0 as u8));
    }
}

/// Asserts that this thread holds none of the library's locks. Call it before running the program's
/// code or dropping one of the program's values.
#[inline(always)]
#[track_caller]
pub(crate) fn before_user_code() {
    debug_assert!(HELD.get() == 0, "user code is about to run under a lock of the library's");
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    #[test]
    #[should_panic = "the Value lock is taken out of order"]
    fn an_earlier_rank_is_refused() {
        let _held = (RankGuard::new(Rank::Registry), RankGuard::new(Rank::Writer));
        RankGuard::new(Rank::Value);
    }

    #[test]
    #[should_panic = "user code"]
    fn user_code_under_a_lock_is_refused() {
        let _held = RankGuard::new(Rank::Value);
        before_user_code();
    }
}
