//! The layout of the lock table under `.inspect/locks`, which records the threads that hold or wait
//! for each instrumented lock.
//!
//! The table is a series of byte buffers, each divided into fixed-size rows of one [`Kind`] each.
//! Its words are updated in place, without taking the writer lock or changing the generation.

use std::ops::Range;

pub(crate) const ROW_WORDS: usize = 16;
pub(crate) const ROWS_IN_A_BUFFER: usize = 15;
/// The padding at the start of each buffer, which aligns its rows to cache lines.
pub(crate) const PADDING_WORDS: usize = 7;
pub(crate) const BUFFER_WORDS: usize = PADDING_WORDS + ROWS_IN_A_BUFFER * ROW_WORDS;

/// The kind of a row. A row's first word has the kind in its low byte and a key in the other bytes,
/// and is zero if the row is free.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The locks that one thread holds and waits for. Only the writer uses the key.
    Thread = 1,
    /// A source location at which a lock is taken. The key is its line number.
    Site = 2,
    /// The contention statistics of one lock. The key is the lock's number.
    Waits = 3,
}

impl Kind {
    pub(crate) fn tag(self, key: u64) -> u64 {
        key << 8 | self as u64
    }

    pub(crate) fn key_in(self, tag: u64) -> Option<u64> {
        (tag as u8 == self as u8).then_some(tag >> 8)
    }
}

/// The word with the pid in its high half, and the system's thread id, or zero, in its low half.
pub(crate) const THREAD_IDS: usize = 1;
pub(crate) const THREAD_NAME: Range<usize> = 2..6;
/// The words for the locks that the thread holds. Each is zero or a [`Use`].
pub(crate) const THREAD_HOLDS: Range<usize> = 6..14;
/// The word for the lock that the thread is waiting for, as a [`Use`].
pub(crate) const THREAD_AWAITS: usize = 14;
/// The word with the steady time at which the thread began to wait, or zero. It is last in the row, so a
/// reader that finds a wait has copied the other words during that wait.
pub(crate) const THREAD_SINCE: usize = 15;

pub(crate) const SITE_FILE: Range<usize> = 1..16;

pub(crate) const WAITS_COUNT: usize = 1;
pub(crate) const WAITS_NANOS: usize = 2;
/// The word with the steady time at which the lock last changed hands while a thread waited, or at which
/// it got its first waiter, whichever is later.
pub(crate) const WAITS_HANDED_OVER: usize = 3;
/// The word with the most nanoseconds for which the lock has kept one holder while a thread waited.
pub(crate) const WAITS_LONGEST_HOLD: usize = 4;
/// The word with the number of the row that has the source location at which the lock was created.
pub(crate) const WAITS_CREATED_AT: usize = 5;
/// The word that is 1 if the lock guards a [receiver](super::receivers).
pub(crate) const WAITS_GUARDS_RECEIVER: usize = 6;

/// The kind of access that a thread has to a lock, or is waiting for.
///
/// ```
/// assert_ne!(inspect_core::reader::LockMode::Exclusive, inspect_core::reader::LockMode::Shared);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockMode {
    /// Exclusive access, as to a mutex or a write lock.
    Exclusive = 1,
    /// Shared access, as to a read lock.
    Shared = 2,
    /// The thread has released the lock in order to wait on a condition variable.
    Condition = 3,
}

/// One acquisition of a lock, or one wait for it, which packs into a word of a thread's row.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    pub(crate) lock: u64,
    pub(crate) mode: LockMode,
    /// The number of the row that holds the source location. Rows are numbered from 1, across all
    /// buffers.
    pub(crate) site: u16,
}

impl Use {
    #[inline(always)]
    pub(crate) fn to_word(self) -> u64 {
        self.lock << 18 | (self.mode as u64) << 16 | u64::from(self.site)
    }

    pub(crate) fn from_word(word: u64) -> Option<Self> {
        let modes = [LockMode::Exclusive, LockMode::Shared, LockMode::Condition];
        let mode = modes.into_iter().find(|&mode| mode as u64 == word >> 16 & 3)?;
        Some(Self { lock: word >> 18, mode, site: word as u16 })
    }
}
