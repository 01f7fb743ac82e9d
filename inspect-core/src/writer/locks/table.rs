//! [`LockTable`], a lock-free allocator and index of the [rows] that record who holds and who waits
//! for each lock.
//!
//! | row for | found by | written by |
//! |---|---|---|
//! | A thread | Its thread index | That thread alone, with plain stores |
//! | A call site | The address of its `Location` | The first thread to lock there, before sharing the row |
//! | A lock's waits | The row number that the lock keeps | Its waiters and holders, with atomic operations |
//!
//! Rows lie in buffers in the file. Only adding a buffer needs the writer lock or allocates, and the
//! caller does that, through [`Grow`]. If no row is available, a lock still works, but readers cannot
//! see who holds it.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::concurrency::fork_generation;
use crate::concurrency::thread_index;
use crate::format::WORD_BYTES;
use crate::format::lock_rows::{self as rows, Kind, ROW_WORDS, ROWS_IN_A_BUFFER};
use crate::format::text::{end_of, start_of};
use crate::platform::process;
use crate::vmo::memory_handle::MemoryHandle;
use crate::writer::heap::pages::fill;

const SITES: usize = 1024;
/// How many slots of the call-site hash table a lookup tries.
const PROBES: usize = 16;
/// The limit on the rows that locks keep for their waits, so that rows remain for every thread and call
/// site.
pub(super) const MAX_WAITS_ROWS: u32 = 1024;
const ROWS: usize = thread_index::MAX_THREADS + SITES + MAX_WAITS_ROWS as usize;
const BITS: usize = u64::BITS as usize;

pub(crate) type LockRow = [AtomicU64; ROW_WORDS];

/// A callback that tries to create the buffer of rows with the given number.
pub(in crate::writer) type Grow<'a> = &'a dyn Fn(usize);

thread_local! {
    /// Distinguishes this thread from earlier threads that had the same thread index. The initial value
    /// matches no entry of the table.
    static TOKEN: Cell<u32> = const { Cell::new(u32::MAX) };
}

/// The lock rows of one file. Rows are numbered from 1.
pub(crate) struct LockTable {
    memory: MemoryHandle,
    /// For each thread index: the thread's token in the high half, and the position of its row's first
    /// word in the low half.
    threads: [AtomicU64; thread_index::MAX_THREADS],
    /// An open-addressing hash table of call sites. Each slot has a `Location`'s address above a 16-bit
    /// row number, or zero.
    sites: [AtomicU64; SITES],
    /// The position in the file of each buffer's first word, or zero until the buffer exists.
    buffers: [AtomicU32; ROWS.div_ceil(ROWS_IN_A_BUFFER)],
    /// A set bit for each row in use.
    taken: [AtomicU64; ROWS / BITS],
    /// How many rows locks are keeping for their waits.
    kept_waits_rows: AtomicU32,
}

impl LockTable {
    pub(in crate::writer) fn new(memory: MemoryHandle) -> Self {
        Self {
            memory,
            threads: [const { AtomicU64::new(0) }; thread_index::MAX_THREADS],
            sites: [const { AtomicU64::new(0) }; SITES],
            buffers: [const { AtomicU32::new(0) }; ROWS.div_ceil(ROWS_IN_A_BUFFER)],
            taken: [const { AtomicU64::new(0) }; ROWS / BITS],
            kept_waits_rows: AtomicU32::new(0),
        }
    }

    pub(in crate::writer) fn buffer(&self, number: usize) -> &AtomicU32 {
        &self.buffers[number]
    }

    /// Returns whether a buffer of rows starts at this word of the file.
    pub(in crate::writer) fn has_buffer_at(&self, word: usize) -> bool {
        self.buffers.iter().any(|first| first.load(Acquire) as usize == word)
    }

    #[inline(always)]
    fn row_at(&self, first_word: u32) -> Option<&LockRow> {
        self.memory.words().get(first_word as usize..)?.first_chunk()
    }

    fn first_word(&self, number: u16) -> Option<u32> {
        let at = usize::from(number.checked_sub(1)?);
        let buffer =
            Some(self.buffers[at / ROWS_IN_A_BUFFER].load(Acquire)).filter(|&it| it != 0)?;
        Some(buffer + (rows::PADDING_WORDS + at % ROWS_IN_A_BUFFER * ROW_WORDS) as u32)
    }

    pub(super) fn row(&self, number: u16) -> Option<&LockRow> {
        self.row_at(self.first_word(number)?)
    }

    /// Allocates the first free row, adding its buffer if necessary, and returns its number.
    pub(super) fn take_row(&self, grow: Grow<'_>) -> Option<u16> {
        let take_lowest = |taken: u64| Some(taken | taken.checked_add(1)?);
        let at = self.taken.iter().enumerate().find_map(|(word, bits)| {
            let before = bits.fetch_update(Acquire, Relaxed, take_lowest).ok()?;
            Some(word * BITS + before.trailing_ones() as usize)
        })?;
        let number = at as u16 + 1;
        if self.row(number).is_none() {
            grow(at / ROWS_IN_A_BUFFER);
        }
        if self.row(number).is_none() {
            self.free_row(number);
            return None;
        }
        Some(number)
    }

    pub(super) fn free_row(&self, number: u16) {
        if let Some(row) = self.row(number) {
            fill(row, &[]);
        }
        let at = usize::from(number - 1);
        self.taken[at / BITS].fetch_and(!(1 << (at % BITS)), Release);
    }

    /// Returns the current thread's row, if it already has one.
    #[inline(always)]
    pub(super) fn known_thread(&self) -> Option<&LockRow> {
        let entry = self.threads.get(thread_index::current())?.load(Relaxed);
        let row = self.row_at(entry as u32)?;
        if (entry >> 32) as u32 == TOKEN.get() { Some(row) } else { None }
    }

    /// Returns the current thread's row, allocating it if necessary.
    pub(in crate::writer) fn thread(&self, grow: Grow<'_>) -> Option<&LockRow> {
        let row = self.known_thread().or_else(|| self.add_thread(grow))?;
        // Write the ids on first use, and again after a fork, which changes them.
        let tag = Kind::Thread.tag(fork_generation::current().into());
        if row[0].load(Relaxed) != tag {
            let ids = u64::from(process::id()) << 32 | u64::from(process::thread_id());
            row[rows::THREAD_IDS].store(ids, Relaxed);
            row[0].store(tag, Release);
        }
        Some(row)
    }

    /// Gives the current thread a row, reusing that of the last thread with the same thread index.
    fn add_thread(&self, grow: Grow<'_>) -> Option<&LockRow> {
        static TOKENS: AtomicU32 = AtomicU32::new(0);
        let entry = self.threads.get(thread_index::take())?;
        let first_word = match entry.load(Relaxed) as u32 {
            0 => self.first_word(self.take_row(grow)?)?,
            inherited => inherited,
        };
        if TOKEN.get() == u32::MAX {
            TOKEN.set(TOKENS.fetch_add(1, Relaxed) % (u32::MAX - 1) + 1);
        }
        let row = self.row_at(first_word)?;
        fill(row, &[]);
        entry.store(u64::from(TOKEN.get()) << 32 | u64::from(first_word), Relaxed);
        let thread = std::thread::current();
        let words = &row[rows::THREAD_NAME];
        fill(words, start_of(thread.name().unwrap_or_default(), size_of_val(words)).as_bytes());
        Some(row)
    }

    /// Returns a call site's value in `sites` without the row number, and the first slot to probe.
    #[inline(always)]
    fn key_of(site: &Location<'_>) -> (u64, usize) {
        let address = std::ptr::from_ref(site).addr();
        ((address as u64) << 16, address / WORD_BYTES)
    }

    /// Returns a call site's row number if it is in the first slot probed. This is the fast path of
    /// [`Self::site`].
    #[inline(always)]
    pub(super) fn known_site(&self, site: &'static Location<'static>) -> Option<u16> {
        let (key, slot) = Self::key_of(site);
        u16::try_from(self.sites[slot % SITES].load(Relaxed) ^ key).ok()
    }

    /// Returns a call site's row number, allocating the row if necessary.
    pub(super) fn site(&self, site: &'static Location<'static>, grow: Grow<'_>) -> Option<u16> {
        let (key, first) = Self::key_of(site);
        let mut slots = (first..first + PROBES).map(|slot| &self.sites[slot % SITES]);
        let slot = slots.find(|it| it.load(Relaxed) == 0 || it.load(Relaxed) >> 16 == key >> 16)?;
        if let Ok(number) = u16::try_from(slot.load(Relaxed) ^ key) {
            return Some(number);
        }
        let number = self.take_row(grow)?;
        let row = self.row(number)?;
        let words = &row[rows::SITE_FILE];
        fill(words, end_of(site.file(), size_of_val(words)).as_bytes());
        row[0].store(Kind::Site.tag(site.line().into()), Release);
        if slot.compare_exchange(0, key | u64::from(number), Release, Relaxed).is_err() {
            self.free_row(number);
            return self.site(site, grow);
        }
        Some(number)
    }

    /// Counts one more row that a lock keeps, unless there are `limit` of them already.
    pub(super) fn try_keep_waits_row(&self, limit: u32) -> bool {
        self.kept_waits_rows
            .fetch_update(Relaxed, Relaxed, |it| (it < limit).then_some(it + 1))
            .is_ok()
    }

    pub(super) fn forget_kept_waits_row(&self) {
        self.kept_waits_rows.fetch_sub(1, Relaxed);
    }
}
