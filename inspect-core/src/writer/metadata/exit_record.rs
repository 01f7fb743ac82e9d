//! [`ExitRecord`], the words of a file that say when the program was last alive, and how it ended.
//!
//! Panic hooks, signal handlers and `exit` write these words, so finding a record with [`for_each`] and
//! writing to it never wait or allocate.

use std::sync::RwLock;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use once_cell::race::OnceBox;

use crate::concurrency::threads::unless_busy;
use crate::format::ending::{Ending, SignalEvent, panic, signals};
use crate::format::text::{end_of, start_of};
use crate::format::{Index, WORD_BYTES};
use crate::platform::{clock, steady};
use crate::vmo::memory_handle::MemoryHandle;
use crate::writer::heap::pages::fill;

/// How long a dropped [`Registration`] waits for other threads to finish with its record.
const UNREGISTER_TIMEOUT: Duration = Duration::from_millis(100);

/// The head of the list of all files' records. The list only grows, and its slots are reused.
static FIRST: OnceBox<RecordSlot> = OnceBox::new();

static RECORDS_SIGNALS: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
struct RecordSlot {
    /// This lock is only ever tried, never waited for.
    record: RwLock<Option<ExitRecord>>,
    next: OnceBox<Self>,
}

/// The positions of one file's exit words.
#[derive(Clone)]
pub(crate) struct ExitRecord {
    pub(in crate::writer) memory: MemoryHandle,
    /// The block that says how the program ended.
    pub(in crate::writer) ending: Index,
    /// The block that says whether signals are recorded, and whether one is being handled.
    pub(in crate::writer) signals: Index,
    /// The block with the time at which the program was last known to be running.
    pub(in crate::writer) alive: Index,
    /// The block with the skew of the [steady clock](steady) at that time.
    pub(in crate::writer) skew: Index,
    /// The first word of the details of the last panic. Small and private files have none.
    pub(in crate::writer) panic: Option<usize>,
}

impl ExitRecord {
    #[inline(always)]
    fn word(&self, block: Index) -> &AtomicU64 {
        &self.memory.words()[block.word() + 1]
    }

    /// Records that the program is running. `now` is a reading of the steady clock.
    #[inline]
    pub(crate) fn note_alive(&self, now: u64) {
        self.note_alive_by_time_of_day(now.wrapping_add(self.word(self.skew).load(Relaxed)));
    }

    /// Records that the program is running, for a caller that has just read the time of day. Many threads
    /// call this often, so it stores only if the recorded time is off by more than 20 ms.
    #[inline]
    pub(crate) fn note_alive_by_time_of_day(&self, unix_nanos: u64) {
        const RESOLUTION_NANOS: u64 = 20_000_000;
        if self.word(self.alive).load(Relaxed).abs_diff(unix_nanos) > RESOLUTION_NANOS {
            self.store_time();
        }
    }

    #[cold]
    fn store_time(&self) {
        let skew = steady::skew();
        self.word(self.skew).store(skew as u64, Relaxed);
        self.word(self.alive).store(steady::now().wrapping_add_signed(skew), Relaxed);
    }

    /// Records how the program ended.
    pub(crate) fn end(&self, ending: Ending) {
        self.store_time();
        self.word(self.ending).store(ending.to_word(), Release);
    }

    pub(crate) fn note_signal(&self, event: SignalEvent) {
        let handler = match event {
            SignalEvent::Fatal(ending) => return self.end(ending),
            SignalEvent::HandlerCalled(signal) => {
                let seconds = Duration::from_nanos(steady::coarse_now()).as_secs();
                u64::from(signal) << signals::HANDLER_SHIFT | seconds << signals::TIME_SHIFT
            }
            SignalEvent::HandlerReturned => 0,
        };
        self.note_alive(steady::coarse_now());
        self.word(self.signals).store(signals::ARE_RECORDED | handler, Relaxed);
    }

    fn note_whether_signals_are_recorded(&self) {
        if RECORDS_SIGNALS.load(SeqCst) {
            self.word(self.signals).fetch_or(signals::ARE_RECORDED, Relaxed);
        }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.word(self.ending).load(Relaxed) != Ending::Killed.to_word()
    }

    /// Counts a panic, and records its details, truncated to fit.
    pub(crate) fn note_panic(&self, thread: &str, location: &str, message: &str) {
        let now = clock::unix_nanos();
        self.store_time();
        let Some(words) = self.panic.map(|first| &self.memory.words()[first..]) else { return };
        let capacity = |range: std::ops::Range<usize>| range.len() * WORD_BYTES;
        fill(&words[panic::THREAD], start_of(thread, capacity(panic::THREAD)).as_bytes());
        fill(&words[panic::LOCATION], end_of(location, capacity(panic::LOCATION)).as_bytes());
        fill(&words[panic::MESSAGE], start_of(message, capacity(panic::MESSAGE)).as_bytes());
        words[panic::TIME].store(now, Relaxed);
        words[panic::COUNT].fetch_add(1, Release);
    }

    /// Writes the details of the last panic into `copy`, an earlier copy of the file.
    pub(crate) fn copy_panic_to(&self, copy: &mut [u8]) {
        let Some(first) = self.panic else { return };
        for at in first..first + panic::WORDS {
            let word = self.memory.words()[at].load(Relaxed).to_le_bytes();
            copy[at * WORD_BYTES..][..WORD_BYTES].copy_from_slice(&word);
        }
    }

    /// Makes [`for_each`] visit this record until the result drops.
    pub(in crate::writer) fn register(&self) -> Registration {
        let mut link = &FIRST;
        loop {
            let slot = link.get_or_init(Box::default);
            if let Some(mut free) = unless_busy(slot.record.try_write()).filter(|it| it.is_none()) {
                *free = Some(self.clone());
                drop(free);
                self.note_whether_signals_are_recorded();
                return Registration(slot);
            }
            link = &slot.next;
        }
    }
}

/// Notes in all present and future files that fatal signals are being recorded.
pub(crate) fn note_signals_are_recorded() {
    RECORDS_SIGNALS.store(true, SeqCst);
    for_each(ExitRecord::note_whether_signals_are_recorded);
}

/// Calls `action` with each registered record, skipping any that is just being added or removed.
pub(crate) fn for_each(action: impl Fn(&ExitRecord)) {
    for slot in std::iter::successors(FIRST.get(), |slot| slot.next.get()) {
        let Some(guard) = unless_busy(slot.record.try_read()) else { continue };
        if let Some(record) = &*guard {
            action(record);
        }
    }
}

/// Keeps a record in the list. Dropping it also records that the program ended, because a reader cannot
/// tell a closed file from that of a program that was killed.
pub(in crate::writer) struct Registration(&'static RecordSlot);

impl Drop for Registration {
    fn drop(&mut self) {
        let take = || unless_busy(self.0.record.try_write())?.take();
        if let Some(record) = clock::poll(UNREGISTER_TIMEOUT, take) {
            let ending = if std::thread::panicking() { Ending::Panic } else { Ending::Exit(None) };
            if !record.has_ended() {
                record.end(ending);
            }
        }
    }
}
