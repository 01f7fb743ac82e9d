//! The words that say when a program was last alive, and how it ended.
//!
//! They are written in panic hooks, signal handlers and `exit`, so nothing here waits or allocates.

use std::sync::RwLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::Duration;

use once_cell::race::OnceBox;

use crate::concurrency::threads::unless_busy;
use crate::format::ending::{Ending, panic};
use crate::format::text::{end_of, start_of};
use crate::format::{Index, WORD_BYTES};
use crate::platform::clock;
use crate::vmo::memory_handle::MemoryHandle;
use crate::writer::heap::pages::fill;

const UNREGISTER_TIMEOUT: Duration = Duration::from_millis(100);

/// The records of all files, in a list that only grows, and whose places are used again.
static FIRST: OnceBox<RecordSlot> = OnceBox::new();

#[derive(Default)]
struct RecordSlot {
    /// It is only ever tried.
    record: RwLock<Option<ExitRecord>>,
    next: OnceBox<Self>,
}

#[derive(Clone)]
pub(crate) struct ExitRecord {
    pub(in crate::writer) memory: MemoryHandle,
    pub(in crate::writer) ending: Index,
    pub(in crate::writer) alive: Index,
    pub(in crate::writer) panic: Option<usize>,
}

impl ExitRecord {
    #[inline(always)]
    fn word(&self, block: Index) -> &AtomicU64 {
        &self.memory.words()[block.word() + 1]
    }

    /// Many threads call this often, so it mostly only reads.
    #[inline]
    pub(crate) fn note_alive(&self, unix_nanos: u64) {
        const RESOLUTION_NANOS: u64 = 20_000_000;
        if self.word(self.alive).load(Relaxed).abs_diff(unix_nanos) > RESOLUTION_NANOS {
            self.word(self.alive).store(unix_nanos, Relaxed);
        }
    }

    pub(crate) fn end(&self, ending: Ending) {
        self.word(self.alive).store(clock::unix_nanos(), Relaxed);
        self.word(self.ending).store(ending.to_word(), Release);
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.word(self.ending).load(Relaxed) != Ending::Killed.to_word()
    }

    pub(crate) fn note_panic(&self, thread: &str, location: &str, message: &str) {
        let now = clock::unix_nanos();
        self.note_alive(now);
        let Some(words) = self.panic.map(|first| &self.memory.words()[first..]) else { return };
        let capacity = |range: std::ops::Range<usize>| range.len() * WORD_BYTES;
        fill(&words[panic::THREAD], start_of(thread, capacity(panic::THREAD)).as_bytes());
        fill(&words[panic::LOCATION], end_of(location, capacity(panic::LOCATION)).as_bytes());
        fill(&words[panic::MESSAGE], start_of(message, capacity(panic::MESSAGE)).as_bytes());
        words[panic::TIME].store(now, Relaxed);
        words[panic::COUNT].fetch_add(1, Release);
    }

    /// Brings an earlier copy of the file up to date with the last panic.
    pub(crate) fn copy_panic_to(&self, copy: &mut [u8]) {
        let Some(first) = self.panic else { return };
        for at in first..first + panic::WORDS {
            let word = self.memory.words()[at].load(Relaxed).to_le_bytes();
            copy[at * WORD_BYTES..][..WORD_BYTES].copy_from_slice(&word);
        }
    }

    /// Has [`for_each`] find it, until the result drops.
    pub(in crate::writer) fn register(&self) -> Registration {
        let mut link = &FIRST;
        loop {
            let slot = link.get_or_init(Box::default);
            if let Some(mut free) = unless_busy(slot.record.try_write()).filter(|it| it.is_none()) {
                *free = Some(self.clone());
                return Registration(slot);
            }
            link = &slot.next;
        }
    }
}

pub(crate) fn for_each(action: impl Fn(&ExitRecord)) {
    for slot in std::iter::successors(FIRST.get(), |slot| slot.next.get()) {
        let Some(guard) = unless_busy(slot.record.try_read()) else { continue };
        if let Some(record) = &*guard {
            action(record);
        }
    }
}

pub(in crate::writer) struct Registration(&'static RecordSlot);

/// To a reader, a file that is closed looks like a dead program's.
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
