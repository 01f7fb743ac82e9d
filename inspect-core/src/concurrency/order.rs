//! The order of the library's locks, which debug builds assert.
//!
//! A thread may take a lock only if its rank is later than that of each one it holds. The program's
//! own locks, `Shared` among them, come before all of these: no user code runs under ours.

use std::cell::Cell;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rank {
    /// The list of writers. It is held while a file is made, and across a fork.
    Registry,
    /// A [`Lock`](super::lock::Lock): one collection's table, or one wrapper's text.
    Part,
    /// One writer's tree.
    Writer,
    /// One place in a writer's [mailbox](crate::writer::fork::mailbox).
    MailSlot,
}

thread_local! {
    /// A bit for each rank that this thread holds.
    static HELD: Cell<u8> = const { Cell::new(0) };
}

/// Lasts as long as a lock is held.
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

/// Marks a place where the library calls the program's code, or drops one of its values.
#[inline(always)]
#[track_caller]
pub(crate) fn before_user_code() {
    debug_assert!(HELD.get() == 0, "user code is about to run under a lock of the library's");
}

#[cfg(all(test, debug_assertions))]
mod tests {
    use super::*;

    #[test]
    #[should_panic = "the Part lock is taken out of order"]
    fn an_earlier_rank_is_refused() {
        let _held = (RankGuard::new(Rank::Registry), RankGuard::new(Rank::Writer));
        RankGuard::new(Rank::Part);
    }

    #[test]
    #[should_panic = "user code"]
    fn user_code_under_a_lock_is_refused() {
        let _held = RankGuard::new(Rank::Part);
        before_user_code();
    }
}
