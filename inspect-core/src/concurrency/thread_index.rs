//! Dense thread indexes from an atomic bitmap: a small number for each running thread, which no other
//! thread gets until that one ends.
//!
//! The index selects a thread's shards, [hazard pointers](super::hazard) and lock row. A thread takes
//! the lowest free index when it first needs one. Taking it neither locks nor allocates, so it may
//! happen inside the allocator or a signal handler. A thread has no index if there are too many
//! threads, if it is ending, or if the system cannot report its end.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::hazard::{self, Hazard};
use crate::platform::hooks::{self, at_load};

pub(crate) const MAX_THREADS: usize = 1024;
/// The thread cannot have an index.
const NO_INDEX: usize = MAX_THREADS;
/// The thread has not needed an index yet.
const UNASSIGNED: usize = MAX_THREADS + 1;
const WORD_BITS: usize = u64::BITS as usize;

thread_local! {
    static INDEX: Cell<usize> = const { Cell::new(UNASSIGNED) };
}

/// One bit for each index, set while a thread has it.
static TAKEN: [AtomicU64; MAX_THREADS / WORD_BITS] =
    [const { AtomicU64::new(0) }; MAX_THREADS / WORD_BITS];
/// One more than the highest index that has ever been taken.
static HIGH_WATER_MARK: AtomicUsize = AtomicUsize::new(0);

/// One thread's hazard pointers, on a cache line of their own. Each protects one borrowed element.
#[repr(align(64))]
struct Hazards([Hazard; 4]);

static HAZARDS: [Hazards; MAX_THREADS] =
    [const { Hazards([const { Hazard(AtomicU64::new(hazard::FREE)) }; 4]) }; MAX_THREADS];

at_load!(hooks::set_thread_end_hook(release_index));

/// Returns this thread's index, or a number of at least [`MAX_THREADS`] if it has none. Never assigns
/// one.
#[inline(always)]
pub(crate) fn current() -> usize {
    INDEX.get()
}

/// Returns this thread's index like [`current`], but tries to assign one on the first call.
#[inline]
pub(crate) fn take() -> usize {
    if current() == UNASSIGNED {
        assign_index();
    }
    current()
}

/// Returns one of this thread's hazard pointers, unless the thread has no index or all are in use.
#[inline(always)]
pub(crate) fn free_hazard() -> Option<&'static Hazard> {
    HAZARDS.get(take())?.0.iter().find(|hazard| hazard.is_free())
}

/// Returns the hazard pointers of every index that has ever been used, since a guard may outlive its
/// thread.
pub(crate) fn all_hazards() -> impl Iterator<Item = &'static Hazard> {
    HAZARDS[..HIGH_WATER_MARK.load(Relaxed)].iter().flat_map(|hazards| &hazards.0)
}

#[cold]
fn assign_index() {
    INDEX.set(NO_INDEX);
    if !hooks::enable_thread_end_hook() {
        return;
    }
    for (number, word) in TAKEN.iter().enumerate() {
        // `Acquire` makes all writes by the index's previous owner visible to this thread.
        let take_lowest = |taken: u64| Some(taken | taken.checked_add(1)?);
        if let Ok(before) = word.fetch_update(Acquire, Relaxed, take_lowest) {
            let index = number * WORD_BITS + before.trailing_ones() as usize;
            HIGH_WATER_MARK.fetch_max(index + 1, SeqCst);
            INDEX.set(index);
            return;
        }
    }
}

/// Frees this thread's index. Runs when the thread ends.
extern "C" fn release_index(_: *mut std::ffi::c_void) {
    let index = INDEX.replace(NO_INDEX);
    if let Some(word) = TAKEN.get(index / WORD_BITS) {
        word.fetch_and(!(1 << (index % WORD_BITS)), Release);
    }
}

/// Frees the other threads' indexes and cancels their searches. Called in the child of a fork, where
/// only the forking thread is left.
pub(crate) fn forget_other_threads() {
    let index = current();
    for (number, word) in TAKEN.iter().enumerate() {
        word.store(u64::from(number == index / WORD_BITS) << (index % WORD_BITS), Relaxed);
    }
    all_hazards().for_each(Hazard::end_search);
}
