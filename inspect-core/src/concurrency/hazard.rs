//! Lets a thread borrow an element of a table that others change, without a lock and without
//! writing to anything that other borrowers touch.
//!
//! A *hazard* is a word in which one thread says what it is using.
//!
//! | state | meaning | who may change it |
//! |---|---|---|
//! | `FREE` | | its thread |
//! | a table's address, with `SEARCHING` | It may load and follow any pointer in that table. | its thread |
//! | an element's address | That element is borrowed. | the borrower, or the element's remover |
//! | `UPGRADED` | The element was removed, and the borrower now has a count of it. | the borrower |
//!
//! Whoever has taken something out of a table looks at every hazard before letting go of it. It waits
//! out a search, which is a few instructions and none of the program's. A loan may last any time, so
//! it *pays* that instead. Thus nothing is freed late, and a borrower never waits.

use crate::concurrency::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::concurrency::atomic::{AtomicU64, fence};

pub(crate) const FREE: u64 = 0;
const SEARCHING: u64 = 1;
const UPGRADED: u64 = 2;

pub(crate) struct Hazard(pub(crate) AtomicU64);

impl Hazard {
    #[inline(always)]
    pub(crate) fn is_free(&self) -> bool {
        self.0.load(Acquire) == FREE
    }

    /// Runs `search`, which gives the address of an element to borrow, if it has found one.
    #[inline(always)]
    pub(crate) fn search<T>(
        &self,
        table: usize,
        search: impl FnOnce() -> Option<(usize, T)>,
    ) -> Option<T> {
        self.0.store(table as u64 | SEARCHING, Release);
        // Either a remover sees that, or the search sees the removal.
        fence(SeqCst);
        let found = search();
        self.0.store(found.as_ref().map_or(FREE, |(address, _)| *address as u64), Release);
        found.map(|(_, element)| element)
    }

    /// Ends a loan. Returns whether it was paid, and so the caller has a count to drop.
    #[inline(always)]
    pub(crate) fn release(&self) -> bool {
        self.0.swap(FREE, AcqRel) == UPGRADED
    }

    /// For one whose thread did not come along into the child of a fork. Its loan may have.
    pub(crate) fn end_search(&self) {
        if self.0.load(Relaxed) & SEARCHING != 0 {
            self.0.store(FREE, Relaxed);
        }
    }
}

/// Called once something is out of `table`. On return no thread relies on the table for it.
///
/// If it is an element, `clone_element` gives a counted reference to it, which a payment forgets.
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
