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
const NONE: usize = MAX_THREADS;
const NOT_ASKED: usize = MAX_THREADS + 1;
const ROW: usize = u64::BITS as usize;

thread_local! {
    static SEAT: Cell<usize> = const { Cell::new(NOT_ASKED) };
}

/// A bit for each seat.
static TAKEN: [AtomicU64; MAX_THREADS / ROW] = [const { AtomicU64::new(0) }; MAX_THREADS / ROW];
/// No seat from this one on has ever been taken.
static EVER_USED: AtomicUsize = AtomicUsize::new(0);

/// One for each loan that a thread may have at once, on a cache line of their own.
#[repr(align(64))]
struct Hazards([Hazard; 4]);

static HAZARDS: [Hazards; MAX_THREADS] =
    [const { Hazards([const { Hazard(AtomicU64::new(hazard::FREE)) }; 4]) }; MAX_THREADS];

at_load!(hooks::prepare_for_thread_ends(leave));

/// This thread's seat, or a number past the last if it has none or has not asked.
#[inline(always)]
pub(crate) fn current() -> usize {
    SEAT.get()
}

/// The same, but this asks.
#[inline]
pub(crate) fn take() -> usize {
    if current() == NOT_ASKED {
        ask();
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
    HAZARDS[..EVER_USED.load(Relaxed)].iter().flat_map(|hazards| &hazards.0)
}

#[cold]
fn ask() {
    SEAT.set(NONE);
    if !hooks::watch_for_this_threads_end() {
        return;
    }
    for (number, row) in TAKEN.iter().enumerate() {
        // Acquiring it shows this thread all that the seat's last owner has written.
        let take_lowest = |taken: u64| Some(taken | taken.checked_add(1)?);
        if let Ok(before) = row.fetch_update(Acquire, Relaxed, take_lowest) {
            let seat = number * ROW + before.trailing_ones() as usize;
            EVER_USED.fetch_max(seat + 1, SeqCst);
            return SEAT.set(seat);
        }
    }
}

extern "C" fn leave(_: *mut std::ffi::c_void) {
    let seat = SEAT.replace(NONE);
    if let Some(row) = TAKEN.get(seat / ROW) {
        row.fetch_and(!(1 << (seat % ROW)), Release);
    }
}

/// In the child of a fork, only the forking thread is left.
pub(crate) fn forget_other_threads() {
    let seat = current();
    for (number, row) in TAKEN.iter().enumerate() {
        row.store(u64::from(number == seat / ROW) << (seat % ROW), Relaxed);
    }
    all_hazards().for_each(Hazard::end_search);
}
