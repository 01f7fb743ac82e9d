//! Model-checks three lock-free protocols with loom: the generation seqlock, the migration of a number
//! into the file at attach, and the hazard pointers.
//!
//! The tests compile the library's own source files. Those import their atomics from
//! `concurrency::atomic`, which here supplies loom's, so loom can explore the interleavings that the
//! memory model allows.

#[path = "../src/vmo/generation.rs"]
mod generation;
#[allow(dead_code)]
#[path = "../src/concurrency/hazard.rs"]
mod hazard;
#[allow(dead_code)]
#[path = "../src/concurrency/migration.rs"]
mod migration;

use std::cell::Cell;
use std::sync::Arc;

use atomic::AtomicU64;
use atomic::Ordering::Relaxed;
use loom::thread;
use migration::{Migration, Staging, Words};

std::thread_local! {
    /// The line whose fence is left out. Loom's threads share this thread.
    static OMITTED_FENCE: Cell<Option<u32>> = const { Cell::new(None) };
    static FORK_GENERATION: Cell<u32> = const { Cell::new(0) };
}

/// Loom's atomics, with a `fence` that a test can disable by line number.
mod atomic {
    pub use loom::sync::atomic::{AtomicU64, Ordering};

    #[track_caller]
    pub fn fence(order: Ordering) {
        if super::OMITTED_FENCE.get() != Some(std::panic::Location::caller().line()) {
            loom::sync::atomic::fence(order);
        }
    }
}

/// Stubs for the library modules that the files under test import.
mod concurrency {
    pub(crate) use crate::atomic;

    pub mod fork_generation {
        pub fn current() -> u32 {
            crate::FORK_GENERATION.get()
        }
    }

    pub mod threads {
        /// Yielding adds no interleaving that the checker does not try anyway.
        pub fn yield_while(_: impl Fn() -> bool) {}
    }
}

/// Returns whether any execution lets a reader accept half of a write.
fn can_tear() -> bool {
    let is_torn = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let result = Arc::clone(&is_torn);
    loom::model(move || {
        let file = Arc::new([0; 3].map(AtomicU64::new));
        let writers = Arc::clone(&file);
        let reader = thread::spawn(move || {
            let began = generation::begin_read(&file[0]);
            let copy = [file[1].load(Relaxed), file[2].load(Relaxed)];
            generation::end_read(&file[0], began) && copy != [began / 2; 2]
        });
        let odd = generation::begin_write(&writers[0]);
        for word in &writers[1..] {
            word.store(1, Relaxed);
        }
        generation::end_write(&writers[0], odd);
        is_torn.fetch_or(reader.join().unwrap(), Relaxed);
    });
    result.load(Relaxed)
}

#[test]
fn a_reader_never_accepts_half_a_write() {
    assert!(!can_tear());
}

/// Returns the numbers of the lines that call `fence`.
fn fences_in(source: &str) -> Vec<u32> {
    let lines = (1..).zip(source.lines());
    lines.filter(|(_, line)| line.trim().starts_with("fence(")).map(|(number, _)| number).collect()
}

#[test]
fn every_fence_is_needed() {
    let fences = fences_in(include_str!("../src/vmo/generation.rs"));
    assert_eq!(fences.len(), 4);
    for line in fences {
        OMITTED_FENCE.set(Some(line));
        assert!(can_tear(), "the fence on line {line} makes no difference");
    }
}

impl Words for [AtomicU64; 1] {
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        operation(&self[index])
    }
}

impl Staging for [AtomicU64; 1] {
    fn len(&self) -> usize {
        1
    }

    fn touched(&self) -> &[AtomicU64] {
        self
    }
}

/// A word that can migrate to `to`.
struct Stage<To> {
    words: Migration<[AtomicU64; 1]>,
    to: To,
}

impl<To: Words> Stage<To> {
    fn new(value: u64, to: To) -> Self {
        Self {
            words: Migration { in_flight: AtomicU64::new(0), staging: [AtomicU64::new(value)] },
            to,
        }
    }

    fn migrate_to(&self) {
        self.words.migrate_to(&self.to);
    }
}

impl<To: Words> Words for Stage<To> {
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        self.words.at(index, operation, &self.to)
    }
}

type Update = fn(&AtomicU64);

/// Runs each list of updates on a thread of its own during an attach, in which a word migrates from its
/// wrapper to the anchor and then to the file. The word starts at 100, and must end as one of
/// `allowed`.
fn check_migration(threads: &'static [&'static [Update]], allowed: &'static [u64]) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let wrapper = Arc::new(Stage::new(100, Stage::new(0, [AtomicU64::new(0)])));
        let start = |updates: &'static &[Update]| {
            let wrapper = Arc::clone(&wrapper);
            thread::spawn(move || updates.iter().for_each(|&update| wrapper.at(0, update)))
        };
        let updaters: Vec<_> = threads.iter().map(start).collect();
        wrapper.migrate_to();
        wrapper.to.migrate_to();
        for updater in updaters {
            updater.join().unwrap();
        }
        let in_file = wrapper.to.to[0].load(Relaxed);
        assert!(allowed.contains(&in_file), "{in_file}");
        assert!(wrapper.words.has_migrated() && wrapper.to.words.has_migrated());
    });
}

#[test]
fn the_child_of_a_fork_does_not_wait_for_an_update_that_was_in_flight() {
    loom::model(|| {
        FORK_GENERATION.set(0);
        let wrapper = Stage::new(100, [AtomicU64::new(0)]);
        // A panic stands in for the fork: it leaves an update in flight that never finishes.
        let is_cut_off = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            wrapper.at(0, |_| std::panic::resume_unwind(Box::new(())))
        }));
        assert!(is_cut_off.is_err());
        wrapper.migrate_to();
        assert!(!wrapper.words.has_migrated());
        FORK_GENERATION.set(1);
        wrapper.at(0, ADD);
        assert!(wrapper.words.has_migrated() && wrapper.to[0].load(Relaxed) == 101);
    });
}

const ADD: Update = |word| _ = word.fetch_add(1, Relaxed);
/// Uses a swap, because loom lets an add overwrite a plain store that it has not read. No real machine
/// does that.
const SET: Update = |word| _ = word.swap(7, Relaxed);

#[test]
#[ignore = "slow without optimisation"]
fn no_add_is_lost_in_a_migration() {
    check_migration(&[&[ADD], &[ADD]], &[102]);
    check_migration(&[&[ADD, ADD]], &[102]);
}

#[test]
#[ignore = "slow without optimisation"]
fn a_set_and_an_add_keep_some_order_in_a_migration() {
    check_migration(&[&[SET], &[ADD]], &[7, 8]);
    check_migration(&[&[SET, ADD]], &[8]);
}

/// A table with one slot, and the element in it.
struct OneSlotTable {
    slot: AtomicU64,
    strong_count: AtomicU64,
    /// Set as soon as the last strong count is dropped. Not a loom atomic, so every thread sees it at
    /// once, as the allocator would.
    is_freed: std::sync::atomic::AtomicBool,
    hazard: hazard::Hazard,
}

/// One strong count of the table's element.
struct StrongRef<'a>(&'a OneSlotTable);

impl Drop for StrongRef<'_> {
    fn drop(&mut self) {
        if self.0.strong_count.fetch_sub(1, atomic::Ordering::AcqRel) == 1 {
            self.0.is_freed.store(true, Relaxed);
        }
    }
}

/// Returns whether any execution frees the element while it is borrowed, or never frees it.
fn can_free_early_or_leak() -> bool {
    const TABLE: usize = 8;
    const ELEMENT: usize = 16;
    let has_failed = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let result = Arc::clone(&has_failed);
    loom::model(move || {
        let [slot, strong_count, hazard] = [ELEMENT as u64, 1, hazard::FREE].map(AtomicU64::new);
        let table = Arc::new(OneSlotTable {
            slot,
            strong_count,
            is_freed: false.into(),
            hazard: hazard::Hazard(hazard),
        });
        let borrowers_table = Arc::clone(&table);
        let borrower = thread::spawn(move || {
            let search = || {
                (borrowers_table.slot.load(atomic::Ordering::Acquire) != 0).then_some((ELEMENT, ()))
            };
            let Some(()) = borrowers_table.hazard.search(TABLE, search) else { return false };
            // Lets the remover run in the middle of the borrow.
            borrowers_table.strong_count.load(Relaxed);
            let was_freed = borrowers_table.is_freed.load(Relaxed);
            if borrowers_table.hazard.release() {
                drop(StrongRef(&borrowers_table));
            }
            was_freed
        });
        table.slot.store(0, atomic::Ordering::Release);
        let clone_element = || {
            table.strong_count.fetch_add(1, Relaxed);
            StrongRef(&table)
        };
        hazard::scan(
            || [&table.hazard].into_iter(),
            TABLE,
            Some((ELEMENT, clone_element)),
            thread::yield_now,
        );
        drop(StrongRef(&table));
        let was_freed_early = borrower.join().unwrap();
        has_failed.fetch_or(was_freed_early || table.strong_count.load(Relaxed) != 0, Relaxed);
    });
    result.load(Relaxed)
}

#[test]
fn a_borrowed_element_is_freed_once_and_not_before_its_release_thanks_to_both_fences() {
    assert!(!can_free_early_or_leak());
    let fences = fences_in(include_str!("../src/concurrency/hazard.rs"));
    assert_eq!(fences.len(), 2);
    for line in fences {
        OMITTED_FENCE.set(Some(line));
        assert!(can_free_early_or_leak(), "the fence on line {line} makes no difference");
    }
}
