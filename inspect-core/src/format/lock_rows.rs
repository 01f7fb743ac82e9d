//! The rows under `.inspect/locks`, which say who holds and who awaits each lock.
//!
//! They lie in byte buffers whose words change in place, with no lock and no generation.

use std::ops::Range;

pub(crate) const ROW_WORDS: usize = 16;
pub(crate) const ROWS_IN_A_BUFFER: usize = 15;
/// So many words come first, so that rows start on cache lines.
pub(crate) const PADDING_WORDS: usize = 7;
pub(crate) const BUFFER_WORDS: usize = PADDING_WORDS + ROWS_IN_A_BUFFER * ROW_WORDS;

/// A row's first word has its kind in the low byte, and its key above. Zero is a free row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The key is of use only to the writer.
    Thread = 1,
    /// A place in the source. The key is its line.
    Site = 2,
    /// The waits for one lock. The key is that lock's number.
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

/// The pid in the high half, and the system's id for the thread, or zero, in the low.
pub(crate) const THREAD_IDS: usize = 1;
pub(crate) const THREAD_NAME: Range<usize> = 2..6;
/// Each is zero or a [`Use`].
pub(crate) const THREAD_HOLDS: Range<usize> = 6..14;
pub(crate) const THREAD_AWAITS: usize = 14;
/// Zero unless it waits. It comes last, so that a reader who finds a wait has read the rest during it.
pub(crate) const THREAD_SINCE: usize = 15;

pub(crate) const SITE_FILE: Range<usize> = 1..16;

pub(crate) const WAITS_COUNT: usize = 1;
pub(crate) const WAITS_NANOS: usize = 2;

/// How a thread has, or wants, a lock.
///
/// ```
/// assert_ne!(inspect_core::reader::LockMode::Exclusive, inspect_core::reader::LockMode::Shared);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockMode {
    /// To itself.
    Exclusive = 1,
    /// Beside other readers.
    Shared = 2,
    /// It has given the lock up to wait on a condition variable.
    Condition = 3,
}

/// A lock, how it is used, and from where.
#[derive(Clone, Copy)]
pub(crate) struct Use {
    pub(crate) lock: u64,
    pub(crate) mode: LockMode,
    /// The number of a site's row. Rows are numbered from 1, through all buffers.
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
