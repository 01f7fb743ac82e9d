//! Checks the library's own source of the generation protocol and of the attach hand-over under
//! every interleaving that the memory model allows. Both files take their atomics from their
//! parent module, which here hands them loom's.

#![allow(unsafe_code)]

#[path = "../src/vmo/generation.rs"]
mod generation;
#[path = "../src/properties/handover.rs"]
mod handover;

use std::cell::Cell;
use std::sync::Arc;

use atomic::Ordering::Relaxed;
use atomic::{AtomicPtr, AtomicU64};
use handover::{Spare, Words};
use loom::thread;

std::thread_local! {
    /// The line of `generation.rs` whose fence is left out. Loom's threads share this thread.
    static OMITTED_FENCE: Cell<Option<u32>> = const { Cell::new(None) };
}

mod atomic {
    pub use loom::sync::atomic::{AtomicPtr, AtomicU64, Ordering};

    #[track_caller]
    pub fn fence(order: Ordering) {
        if super::OMITTED_FENCE.get() != Some(std::panic::Location::caller().line()) {
            loom::sync::atomic::fence(order);
        }
    }
}

/// Yielding adds no interleaving that the checker does not try anyway.
fn make_way(_: impl Fn() -> bool) {}

/// Whether any execution lets a reader accept half of a write.
fn can_tear() -> bool {
    let is_torn = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let verdict = Arc::clone(&is_torn);
    loom::model(move || {
        let file = Arc::new([0; 3].map(AtomicU64::new));
        let writers = Arc::clone(&file);
        let reader = thread::spawn(move || {
            let began = generation::begin_read(&file[0]);
            let copy = [file[1].load(Relaxed), file[2].load(Relaxed)];
            generation::end_read(&file[0], began) && copy != [began / 2; 2]
        });
        let odd = generation::begin_write(&writers[0]);
        writers[1..].iter().for_each(|word| word.store(1, Relaxed));
        generation::end_write(&writers[0], odd);
        is_torn.fetch_or(reader.join().unwrap(), Relaxed);
    });
    verdict.load(Relaxed)
}

#[test]
fn a_reader_never_accepts_half_a_write() {
    assert!(!can_tear());
}

#[test]
fn every_fence_is_needed() {
    let lines = (1..).zip(include_str!("../src/vmo/generation.rs").lines());
    let fences: Vec<u32> = lines
        .filter(|(_, line)| line.trim().starts_with("fence("))
        .map(|(number, _)| number)
        .collect();
    assert_eq!(fences.len(), 4);
    for line in fences {
        OMITTED_FENCE.set(Some(line));
        assert!(can_tear(), "the fence on line {line} makes no difference");
    }
}

impl Spare for [AtomicU64; 1] {
    fn len(&self) -> usize {
        1
    }

    fn words(&self) -> &[AtomicU64] {
        self
    }

    fn words_if_made(&self) -> &[AtomicU64] {
        self
    }
}

type Update = fn(&AtomicU64);

/// Runs each list of updates on a thread of its own during an attach. The word starts at 100.
fn check_handover(threads: &'static [&'static [Update]], allowed: &'static [u64]) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let words = Words {
            block: AtomicPtr::new(handover::NO_BLOCK),
            gate: AtomicU64::new(0),
            spare: [AtomicU64::new(100)],
        };
        let shared = Arc::new((words, [AtomicU64::new(0)]));
        let start = |updates: &'static &[Update]| {
            let shared = Arc::clone(&shared);
            thread::spawn(move || updates.iter().for_each(|&update| shared.0.at(0, update)))
        };
        let updaters: Vec<_> = threads.iter().map(start).collect();
        // SAFETY: this is the one offer, and the block lives as long as the words do.
        unsafe { shared.0.offer(&shared.1) };
        updaters.into_iter().for_each(|updater| updater.join().unwrap());
        let in_file = shared.1[0].load(Relaxed);
        assert!(allowed.contains(&in_file), "{in_file}");
        assert_eq!(
            shared.0.at(0, |word| (std::ptr::from_ref(word), word.load(Relaxed))),
            (shared.1.as_ptr(), in_file)
        );
    });
}

const ADD: Update = |word| _ = word.fetch_add(1, Relaxed);
/// A swap, since loom lets an add overwrite a plain store that it has not read; no machine does.
const SET: Update = |word| _ = word.swap(7, Relaxed);

#[test]
fn no_add_is_lost_in_a_handover() {
    check_handover(&[&[ADD], &[ADD]], &[102]);
    check_handover(&[&[ADD, ADD]], &[102]);
}

#[test]
fn a_set_and_an_add_keep_some_order_in_a_handover() {
    check_handover(&[&[SET], &[ADD]], &[7, 8]);
    check_handover(&[&[SET, ADD]], &[8]);
}
