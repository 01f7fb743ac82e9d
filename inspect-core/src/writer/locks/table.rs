//! The writer's side of the [rows](crate::format::lock_rows) that say who holds and awaits locks.
//!
//! | row | found by | written by |
//! |---|---|---|
//! | A thread's | Its seat | That thread alone, with plain stores |
//! | A site's | The address of its `Location` | Whoever first locks there, before anyone is told of it |
//! | A lock's waits | That lock | Each waiter, with atomic adds |
//!
//! Nothing here locks or allocates but the making of another buffer, which is left to the caller. With
//! no row to be had, a lock works, and readers are not told who has it.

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
/// How many places a site may have.
const PROBES: usize = 16;
/// So that these leave rows for every thread and site.
const MAX_WAITS_ROWS: u32 = 1024;
const ROWS: usize = thread_index::MAX_THREADS + SITES + MAX_WAITS_ROWS as usize;
const BITS: usize = u64::BITS as usize;

pub(crate) type LockRow = [AtomicU64; ROW_WORDS];

/// Makes sure of the buffer with this number, if it can.
pub(in crate::writer) type Grow<'a> = &'a dyn Fn(usize);

thread_local! {
    /// Tells this thread from those that have had its seat. No entry has this first value.
    static TOKEN: Cell<u32> = const { Cell::new(u32::MAX) };
}

pub(crate) struct LockTable {
    memory: MemoryHandle,
    /// By seat: a thread's token, and the position of its row's first word.
    threads: [AtomicU64; thread_index::MAX_THREADS],
    /// An address, and in the low 16 bits the number of its row.
    sites: [AtomicU64; SITES],
    /// The position of each one's first word, or zero.
    buffers: [AtomicU32; ROWS.div_ceil(ROWS_IN_A_BUFFER)],
    /// A bit for each row.
    taken: [AtomicU64; ROWS / BITS],
    waits_rows: AtomicU32,
    locks: AtomicU64,
}

impl LockTable {
    pub(in crate::writer) fn new(memory: MemoryHandle) -> Self {
        Self {
            memory,
            threads: [const { AtomicU64::new(0) }; thread_index::MAX_THREADS],
            sites: [const { AtomicU64::new(0) }; SITES],
            buffers: [const { AtomicU32::new(0) }; ROWS.div_ceil(ROWS_IN_A_BUFFER)],
            taken: [const { AtomicU64::new(0) }; ROWS / BITS],
            waits_rows: AtomicU32::new(0),
            locks: AtomicU64::new(0),
        }
    }

    pub(super) fn next_lock_number(&self) -> u64 {
        self.locks.fetch_add(1, Relaxed) + 1
    }

    pub(in crate::writer) fn buffer(&self, number: usize) -> &AtomicU32 {
        &self.buffers[number]
    }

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

    /// The number of the first free row.
    fn take_row(&self, grow: Grow<'_>) -> Option<u16> {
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

    fn free_row(&self, number: u16) {
        if let Some(row) = self.row(number) {
            fill(row, &[]);
        }
        let at = usize::from(number - 1);
        self.taken[at / BITS].fetch_and(!(1 << (at % BITS)), Release);
    }

    /// This thread's row, if it has one yet.
    #[inline(always)]
    pub(super) fn known_thread(&self) -> Option<&LockRow> {
        let entry = self.threads.get(thread_index::current())?.load(Relaxed);
        let row = self.row_at(entry as u32)?;
        if (entry >> 32) as u32 == TOKEN.get() { Some(row) } else { None }
    }

    pub(in crate::writer) fn thread(&self, grow: Grow<'_>) -> Option<&LockRow> {
        let row = self.known_thread().or_else(|| self.add_thread(grow))?;
        // After a fork, this thread is another process's.
        let tag = Kind::Thread.tag(fork_generation::current().into());
        if row[0].load(Relaxed) != tag {
            let ids = u64::from(process::id()) << 32 | u64::from(process::thread_id());
            row[rows::THREAD_IDS].store(ids, Relaxed);
            row[0].store(tag, Release);
        }
        Some(row)
    }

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

    /// The site's entry with no row, and the first of its places.
    #[inline(always)]
    fn key_of(site: &Location<'_>) -> (u64, usize) {
        let address = std::ptr::from_ref(site).addr();
        ((address as u64) << 16, address / WORD_BYTES)
    }

    /// The number of a site's row, if it has one yet and that is quick to find.
    #[inline(always)]
    pub(super) fn known_site(&self, site: &'static Location<'static>) -> Option<u16> {
        let (key, slot) = Self::key_of(site);
        u16::try_from(self.sites[slot % SITES].load(Relaxed) ^ key).ok()
    }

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

    pub(super) fn add_waits(&self, lock: u64, grow: Grow<'_>) -> Option<u16> {
        self.waits_rows
            .fetch_update(Relaxed, Relaxed, |it| (it < MAX_WAITS_ROWS).then_some(it + 1))
            .ok()?;
        let Some(number) = self.take_row(grow) else {
            self.waits_rows.fetch_sub(1, Relaxed);
            return None;
        };
        self.row(number)?[0].store(Kind::Waits.tag(lock), Release);
        Some(number)
    }

    pub(super) fn remove_waits(&self, number: u16) {
        self.free_row(number);
        self.waits_rows.fetch_sub(1, Relaxed);
    }
}
