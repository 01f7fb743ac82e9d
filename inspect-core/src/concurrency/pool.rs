//! A lock-free slab allocator for [`PooledWords`], which hold the values of arrays and histograms that
//! are updated before they have a block in the file.
//!
//! Such an update may run inside the global allocator or a signal handler, so slabs are mapped directly
//! from the system and no lock is taken. Slots are reused, but slabs are never unmapped.
//!
//! There is one size class for each number of cache lines. Each slab of a class is twice as large as
//! the one before, and is kept a quarter empty so that a free slot is found quickly. A slot's first
//! word is zero if the slot is free, and otherwise its slab's number plus one.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use super::migration::{Staging, Words};
use crate::format::{MAX_ARRAY_SLOTS, WORD_BYTES};
use crate::platform::memory::Memory;

const LINE_WORDS: usize = 8;
const SIZE_CLASSES: usize = MAX_ARRAY_SLOTS / LINE_WORDS + 1;
const SLABS: usize = 16;
const FIRST_SLAB_SLOTS: u32 = 64;

static POOL: [[Slab; SLABS]; SIZE_CLASSES] =
    [const { [const { Slab::new() }; SLABS] }; SIZE_CLASSES];

/// A run of equally sized slots, which is mapped on first use.
struct Slab {
    words: AtomicPtr<AtomicU64>,
    /// The number of slots that are in use or reserved.
    taken: AtomicU32,
    /// Where the search for a free slot continues.
    cursor: AtomicU32,
}

impl Slab {
    const fn new() -> Self {
        let words = AtomicPtr::new(ptr::null_mut());
        Self { words, taken: AtomicU32::new(0), cursor: AtomicU32::new(0) }
    }

    /// Allocates a slot from this slab, whose position in its size class is `number`. Returns `None` if
    /// the slab is three quarters full or cannot be mapped.
    fn take(&self, number: usize, slot_words: usize) -> Option<&'static [AtomicU64]> {
        let slots = FIRST_SLAB_SLOTS << number;
        let words = self.words(slots as usize * slot_words)?;
        let reserve = |taken| (taken < slots / 4 * 3).then_some(taken + 1);
        self.taken.fetch_update(Relaxed, Relaxed, reserve).ok()?;
        loop {
            let at = (self.cursor.fetch_add(1, Relaxed) % slots) as usize;
            let slot = &words[at * slot_words..][..slot_words];
            if slot[0].compare_exchange(0, number as u64 + 1, Acquire, Relaxed).is_ok() {
                return Some(slot);
            }
        }
    }

    /// Returns the slab's memory, mapping it if necessary.
    fn words(&self, len: usize) -> Option<&'static [AtomicU64]> {
        if self.words.load(Acquire).is_null() {
            let memory = Memory::private(len * WORD_BYTES).ok()?;
            let ours = memory.words().as_ptr().cast_mut();
            if self.words.compare_exchange(ptr::null_mut(), ours, AcqRel, Acquire).is_ok() {
                std::mem::forget(memory);
            }
        }
        // SAFETY: the slab was mapped with this length, and is never unmapped.
        Some(unsafe { std::slice::from_raw_parts(self.words.load(Acquire), len) })
    }
}

/// An array of zeroed words that takes a slot from the pool only when it is first accessed.
pub struct PooledWords {
    slot: AtomicPtr<AtomicU64>,
    len: usize,
}

impl PooledWords {
    pub(crate) const fn new(len: usize) -> Self {
        assert!(len <= MAX_ARRAY_SLOTS);
        Self { slot: AtomicPtr::new(ptr::null_mut()), len }
    }

    /// Returns the slot, if one has been taken: its header word, followed by `len` words of data.
    fn slot(&self) -> Option<&'static [AtomicU64]> {
        let slot = self.slot.load(Acquire);
        // SAFETY: the pointer came from `Slab::take`, in a size class whose slots are at least this
        // long.
        (!slot.is_null()).then(|| unsafe { std::slice::from_raw_parts(slot, 1 + self.len) })
    }

    fn size_class(&self) -> &'static [Slab; SLABS] {
        &POOL[self.len / LINE_WORDS]
    }

    #[cold]
    fn take_slot(&self) -> Option<&'static [AtomicU64]> {
        let slot_words = (self.len / LINE_WORDS + 1) * LINE_WORDS;
        let slot = (0..SLABS).find_map(|slab| self.size_class()[slab].take(slab, slot_words))?;
        let ours = slot.as_ptr().cast_mut();
        if self.slot.compare_exchange(ptr::null_mut(), ours, AcqRel, Acquire).is_err() {
            self.release(slot);
        }
        self.slot()
    }

    /// Zeroes a slot and returns it to its slab. The header word is cleared last, since that frees the
    /// slot.
    fn release(&self, slot: &[AtomicU64]) {
        let slab = &self.size_class()[slot[0].load(Relaxed) as usize - 1];
        for word in slot.iter().rev() {
            word.store(0, Release);
        }
        slab.taken.fetch_sub(1, Release);
    }
}

impl Words for PooledWords {
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        match self.slot().or_else(|| self.take_slot()) {
            Some(slot) => operation(&slot[1 + index]),
            // The system has no memory left, and losing an update is the least harm.
            None => operation(&AtomicU64::new(0)),
        }
    }
}

impl Staging for PooledWords {
    #[inline(always)]
    fn len(&self) -> usize {
        self.len
    }

    fn touched(&self) -> &[AtomicU64] {
        self.slot().map_or(&[], |slot| &slot[1..])
    }
}

impl Drop for PooledWords {
    fn drop(&mut self) {
        if let Some(slot) = self.slot() {
            self.release(slot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_never_overlap_and_come_back_zeroed() {
        for _ in 0..2 {
            let all: Vec<_> = (0..3000).map(|n| PooledWords::new([1, 7, 8, 254][n % 4])).collect();
            for (n, words) in (1..).zip(&all) {
                for at in 0..words.len {
                    assert_eq!(words.at(at, |word| word.swap(n, Relaxed)), 0);
                }
            }
            for (n, words) in (1..).zip(&all) {
                assert!(words.touched().iter().all(|word| word.load(Relaxed) == n));
            }
        }
    }
}
