//! Hazard pointers, which let a thread borrow an element of a table that other threads change, without
//! a lock and without writing to memory that other borrowers use.
//!
//! A [`Hazard`] is a word in which one thread announces what it is using:
//!
//! | state | meaning | who may change it |
//! |---|---|---|
//! | `FREE` | The hazard is unused. | its thread |
//! | a table's address, with `SEARCHING` | The thread may follow any pointer in that table. | its thread |
//! | an element's address | The element is borrowed. | the borrower, or the element's remover |
//! | `UPGRADED` | The element was removed, and the borrower owns a strong count of it. | the borrower |
//!
//! A thread that has removed something from a table calls [`scan`] before releasing it. The scan waits
//! for searches to end, since a search is a few instructions and runs none of the program's code. A
//! borrow may last any time, so the scan upgrades it to a strong count instead of waiting. Unlike
//! classic hazard pointers, this needs no list of retired objects: nothing is freed late, and a
//! borrower never waits.

use crate::concurrency::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::concurrency::atomic::{AtomicU64, fence};

pub(crate) const FREE: u64 = 0;
const SEARCHING: u64 = 1;
const UPGRADED: u64 = 2;

/// One hazard pointer. The module comment lists its states.
pub(crate) struct Hazard(pub(crate) AtomicU64);

impl Hazard {
    #[inline(always)]
    pub(crate) fn is_free(&self) -> bool {
        self.0.load(Acquire) == FREE
    }

    /// Runs `search` with all of `table` protected. If `search` finds an element, it returns the
    /// element's address with its result, and that element stays protected until
    /// [`release`](Self::release).
    #[inline(always)]
    pub(crate) fn search<T>(
        &self,
        table: usize,
        search: impl FnOnce() -> Option<(usize, T)>,
    ) -> Option<T> {
        self.0.store(table as u64 | SEARCHING, Release);
        // Either a remover sees the store above, or the search sees the removal.
        fence(SeqCst);
        let found = search();
        self.0.store(found.as_ref().map_or(FREE, |(address, _)| *address as u64), Release);
        found.map(|(_, element)| element)
    }

    /// Ends a borrow. Returns whether it was upgraded, in which case the caller must drop a strong
    /// count.
    #[inline(always)]
    pub(crate) fn release(&self) -> bool {
        self.0.swap(FREE, AcqRel) == UPGRADED
    }

    /// Cancels a search by a thread that does not exist in the child of a fork. A borrow is left alone,
    /// because its guard may have been sent to the surviving thread.
    pub(crate) fn end_search(&self) {
        if self.0.load(Relaxed) & SEARCHING != 0 {
            self.0.store(FREE, Relaxed);
        }
    }
}

/// Waits for searches of `table` to end, and upgrades every borrow of `element`. Call it after removing
/// something from the table. Once it returns, no thread relies on the table to keep that alive.
///
/// `element` is the removed element's address and a function that makes a strong reference to it. Each
/// upgrade leaks one such reference, which the borrower then owns. Pass `None` if what was removed is
/// not an element.
#[inline]
pub(crate) fn scan<'a, All: Iterator<Item = &'a Hazard>, Strong>(
    all_hazards: impl FnOnce() -> All,
    table: usize,
    element: Option<(usize, impl Fn() -> Strong)>,
    mut pause: impl FnMut(),
) {
    fence(SeqCst);
    for Hazard(word) in all_hazards() {
        let mut seen = word.load(Acquire);
        while seen == table as u64 | SEARCHING {
            pause();
            seen = word.load(Acquire);
        }
        if let Some((_, clone_element)) =
            element.as_ref().filter(|(address, _)| *address as u64 == seen)
        {
            let strong = clone_element();
            if word.compare_exchange(seen, UPGRADED, AcqRel, Acquire).is_ok() {
                std::mem::forget(strong);
            }
        }
    }
}
