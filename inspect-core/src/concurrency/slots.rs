//! Open addressing with triangular probing: [`Slots`], the array behind a
//! [`Table`](super::table::Table).
//!
//! One thread at a time changes the array, while any number of threads search it. A row never moves,
//! and a removed row leaves a tombstone, so a search finds every row that is present for the whole
//! search.

#![allow(unsafe_code)]

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

/// The probe limit under the fast hash. With a sound hash and three quarters of the slots used, only
/// one row in 10^8 needs more probes, so exceeding the limit suggests a HashDoS attack.
const MAX_PROBES: usize = 64;
const MIN_SLOTS: usize = 16;
/// Arrays up to this size are kept half empty, so that most searches take one probe.
const MAX_HALF_EMPTY_SLOTS: usize = 4096;
/// The low bits of a slot's pointer hold the top bits of its row's hash, so that most mismatches are
/// rejected without reading the row.
const TAG_MASK: usize = 7;
const TOMBSTONE: usize = 1;

/// Both hashes of a key. A row stores both, so that the table can switch without rehashing any key.
#[derive(Clone, Copy)]
pub(crate) struct Hashes {
    pub(super) fast: u32,
    pub(super) strong: u32,
}

/// One element of a table, with its key's hashes. The alignment leaves room for [`TAG_MASK`].
#[repr(align(8))]
pub(crate) struct Row<T> {
    pub(crate) hashes: Hashes,
    pub(crate) data: T,
}

/// An array of tagged pointers to rows. It does not own the rows: whoever has a reference to the array
/// must keep them alive.
pub(super) struct Slots<T> {
    /// The length is a power of two.
    all: Box<[AtomicPtr<Row<T>>]>,
    /// The number of slots that hold a row or a tombstone.
    used: AtomicUsize,
    /// Whether rows are placed by their strong hash instead of their fast one.
    pub(super) uses_strong_hash: bool,
}

const fn max_used(slots: usize) -> usize {
    if slots <= MAX_HALF_EMPTY_SLOTS { slots / 2 } else { slots / 4 * 3 }
}

#[inline(always)]
fn tag(hash: u32) -> usize {
    (hash >> (u32::BITS - TAG_MASK.count_ones())) as usize
}

/// Returns the row that a slot points to, or `None` for an empty slot or a tombstone.
#[inline(always)]
fn row_in<T>(slot: *mut Row<T>) -> Option<NonNull<Row<T>>> {
    NonNull::new(slot.map_addr(|address| address & !TAG_MASK))
}

impl<T> Slots<T> {
    /// Builds an array with the rows of `old`, no tombstones and some free space. Returns it with the
    /// number of rows.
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

    /// Returns the probe sequence for `hash`: each position, with the contents of its slot.
    #[inline(always)]
    fn probe(&self, hash: u32) -> impl Iterator<Item = (usize, *mut Row<T>)> {
        let mut at = hash as usize;
        (0..if self.uses_strong_hash { self.all.len() } else { MAX_PROBES }).map(move |step| {
            at = at.wrapping_add(step) & (self.all.len() - 1);
            (at, self.all[at].load(Acquire))
        })
    }

    /// Returns the rows that have exactly this hash, with their positions.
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

    /// Adds a row. Fails if the array must be rebuilt first, and the error says whether the new array
    /// must use the strong hash.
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

    /// Stores a row at position `at`, or a tombstone if `row` is `None`.
    ///
    /// # Safety
    ///
    /// The row must live for as long as a search can find it.
    pub(super) unsafe fn set(&self, at: usize, row: Option<NonNull<Row<T>>>) {
        let slot = row.map_or(ptr::without_provenance_mut(TOMBSTONE), |row| {
            // SAFETY: as the caller promises.
            let hash = self.hash_in_use(unsafe { row.as_ref() }.hashes);
            row.as_ptr().map_addr(|address| address | tag(hash))
        });
        self.all[at].store(slot, Release);
    }
}
