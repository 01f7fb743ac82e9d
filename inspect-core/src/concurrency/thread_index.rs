//! A small number for each running thread, which no other has until that thread ends.
//!
//! A thread takes the lowest free seat when it first needs one. That neither locks nor allocates, so
//! it may happen inside the allocator or a signal handler. A thread may also have no seat: there are
//! too many, it is ending, or the system cannot tell us when it has.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::hazard::{self, Hazard};
use crate::platform::hooks::{self, at_load};

pub(crate) const MAX_THREADS: usize = 1024;
const NO_INDEX: usize = MAX_THREADS;
const UNASSIGNED: usize = MAX_THREADS + 1;
const WORD_BITS: usize = u64::BITS as usize;

thread_local! {
    static INDEX: Cell<usize> = const { Cell::new(UNASSIGNED) };
}

/// A bit for each seat.
static TAKEN: [AtomicU64; MAX_THREADS / WORD_BITS] =
    [const { AtomicU64::new(0) }; MAX_THREADS / WORD_BITS];
/// No seat from this one on has ever been taken.
static HIGH_WATER_MARK: AtomicUsize = AtomicUsize::new(0);

/// One for each loan that a thread may have at once, on a cache line of their own.
#[repr(align(64))]
struct Hazards([Hazard; 4]);

static HAZARDS: [Hazards; MAX_THREADS] =
    [const { Hazards([const { Hazard(AtomicU64::new(hazard::FREE)) }; 4]) }; MAX_THREADS];

at_load!(hooks::set_thread_end_hook(release_index));

/// This thread's seat, or a number past the last if it has none or has not asked.
#[inline(always)]
pub(crate) fn current() -> usize {
    INDEX.get()
}

/// The same, but this asks.
#[inline]
pub(crate) fn take() -> usize {
    if current() == UNASSIGNED {
        assign_index();
    }
    current()
}

/// One of this thread's hazards, if it has a seat and they are not all in use.
#[inline(always)]
pub(crate) fn free_hazard() -> Option<&'static Hazard> {
    HAZARDS.get(take())?.0.iter().find(|hazard| hazard.is_free())
}

/// Also those of seats that are empty now, since a loan may outlive its thread.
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
        // Acquiring it shows this thread all that the seat's last owner has written.
        let take_lowest = |taken: u64| Some(taken | taken.checked_add(1)?);
        if let Ok(before) = word.fetch_update(Acquire, Relaxed, take_lowest) {
            let index = number * WORD_BITS + before.trailing_ones() as usize;
            HIGH_WATER_MARK.fetch_max(index + 1, SeqCst);
            INDEX.set(index);
            return;
        }
    }
}

extern "C" fn release_index(_: *mut std::ffi::c_void) {
    let index = INDEX.replace(NO_INDEX);
    if let Some(word) = TAKEN.get(index / WORD_BITS) {
        word.fetch_and(!(1 << (index % WORD_BITS)), Release);
    }
}

/// In the child of a fork, only the forking thread is left.
pub(crate) fn forget_other_threads() {
    let index = current();
    for (number, word) in TAKEN.iter().enumerate() {
        word.store(u64::from(number == index / WORD_BITS) << (index % WORD_BITS), Relaxed);
    }
    all_hazards().for_each(Hazard::end_search);
}
