//! The array of a [table](super::table): open addressing, with triangular probing.
//!
//! One thread at a time changes it, while any number search. A row never moves, and a removed one
//! leaves a tombstone, so a search finds every row that is there throughout.

#![allow(unsafe_code)]

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

/// With a sound hash and three quarters of the slots used, one row in 10^8 lies further from home.
const MAX_PROBES: usize = 64;
const MIN_SLOTS: usize = 16;
/// Up to this size, half of the slots are kept empty, so that most searches take one probe.
const MAX_HALF_EMPTY_SLOTS: usize = 4096;
/// A pointer's low bits are the top of its row's hash, which spares most misses a look at the row.
const TAG_MASK: usize = 7;
const TOMBSTONE: usize = 1;

#[derive(Clone, Copy)]
pub(crate) struct Hashes {
    pub(super) fast: u32,
    pub(super) strong: u32,
}

#[repr(align(8))]
pub(crate) struct Row<T> {
    pub(crate) hashes: Hashes,
    pub(crate) data: T,
}

/// Whoever has a reference must keep the rows alive too.
pub(super) struct Slots<T> {
    /// Their number is a power of two.
    all: Box<[AtomicPtr<Row<T>>]>,
    /// By rows and by tombstones.
    used: AtomicUsize,
    /// Whether rows lie by their strong hash.
    pub(super) uses_strong_hash: bool,
}

const fn max_used(slots: usize) -> usize {
    if slots <= MAX_HALF_EMPTY_SLOTS { slots / 2 } else { slots / 4 * 3 }
}

#[inline(always)]
fn tag(hash: u32) -> usize {
    (hash >> (u32::BITS - TAG_MASK.count_ones())) as usize
}

#[inline(always)]
fn row_in<T>(slot: *mut Row<T>) -> Option<NonNull<Row<T>>> {
    NonNull::new(slot.map_addr(|address| address & !TAG_MASK))
}

impl<T> Slots<T> {
    /// The rows of `old` with no tombstones and some room, and how many they are.
    pub(super) fn rebuilt(old: Option<&Self>, uses_strong_hash: bool) -> (Self, usize) {
        let rows = || old.into_iter().flat_map(Self::rows);
        let len = rows().count();
        let mut slots = MIN_SLOTS;
        while max_used(slots) <= len + len / 4 {
            slots *= 2;
        }
        let all = (0..slots).map(|_| AtomicPtr::default()).collect();
        let new = Self { all, used: AtomicUsize::new(0), uses_strong_hash };
        // SAFETY: the rows are those of `old`.
        match rows().try_for_each(|row| unsafe { new.add(row) }) {
            Ok(()) => (new, len),
            Err(_) => Self::rebuilt(old, true),
        }
    }

    pub(super) fn is_too_large_for(&self, len: usize) -> bool {
        len * 16 + 64 < self.all.len()
    }

    #[inline(always)]
    pub(super) fn hash_in_use(&self, hashes: Hashes) -> u32 {
        if self.uses_strong_hash { hashes.strong } else { hashes.fast }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = NonNull<Row<T>>> {
        self.all.iter().filter_map(|slot| row_in(slot.load(Acquire)))
    }

    /// Each position where a row with this hash may lie, and what is there.
    #[inline(always)]
    fn probe(&self, hash: u32) -> impl Iterator<Item = (usize, *mut Row<T>)> {
        let mut at = hash as usize;
        (0..if self.uses_strong_hash { self.all.len() } else { MAX_PROBES }).map(move |step| {
            at = at.wrapping_add(step) & (self.all.len() - 1);
            (at, self.all[at].load(Acquire))
        })
    }

    /// The rows with this hash, and their positions.
    #[inline(always)]
    pub(super) fn with_hash(&self, hash: u32) -> impl Iterator<Item = (usize, NonNull<Row<T>>)> {
        self.probe(hash).take_while(|(_, slot)| !slot.is_null()).filter_map(move |(at, slot)| {
            let row = row_in(slot)?;
            if slot.addr() & TAG_MASK != tag(hash) {
                return None;
            }
            // SAFETY: the caller keeps the rows alive.
            (self.hash_in_use(unsafe { row.as_ref() }.hashes) == hash).then_some((at, row))
        })
    }

    /// Adds a row, unless the slots have to be rebuilt first. The error says whether as flooded.
    ///
    /// # Safety
    ///
    /// The row must live for as long as a search can find it.
    pub(super) unsafe fn add(&self, row: NonNull<Row<T>>) -> Result<(), bool> {
        // SAFETY: as the caller promises.
        let hash = self.hash_in_use(unsafe { row.as_ref() }.hashes);
        let (at, vacant) =
            self.probe(hash).find(|&(_, slot)| row_in(slot).is_none()).ok_or(true)?;
        let used = self.used.load(Relaxed) + usize::from(vacant.is_null());
        if used > max_used(self.all.len()) {
            return Err(self.uses_strong_hash);
        }
        self.used.store(used, Relaxed);
        // SAFETY: as the caller promises.
        unsafe { self.set(at, Some(row)) };
        Ok(())
    }

    /// # Safety
    ///
    /// As for [`add`](Self::add).
    pub(super) unsafe fn set(&self, at: usize, row: Option<NonNull<Row<T>>>) {
        let slot = row.map_or(ptr::without_provenance_mut(TOMBSTONE), |row| {
            // SAFETY: as the caller promises.
            let hash = self.hash_in_use(unsafe { row.as_ref() }.hashes);
            row.as_ptr().map_addr(|address| address | tag(hash))
        });
        self.all[at].store(slot, Release);
    }
}
