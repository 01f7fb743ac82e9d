//! `Shared`, `Family` and `Recent`.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::thread;

use inspect_core::assert_tree;
use inspect_core::prelude::*;

#[test]
fn a_shared_guard_publishes_only_its_own_subtree() {
    let inspector = Inspector::new();
    let state = (Shared::new(1), Cell::new(1)).attach_to(inspector.root(), "state");
    state.1.set(2);
    *state.0.edit() = 2;
    assert_tree!(inspector, { state: { "0": 2, "1": 1 } });
}

#[test]
fn a_shared_that_is_busy_when_attached_publishes_on_release() {
    let inspector = Inspector::new();
    let shared = Shared::new(1);
    let mut guard = shared.edit();
    let _shown = (&shared).attach_to(inspector.root(), "shared");
    *guard = 2;
    assert_tree!(inspector, {});
    drop(guard);
    assert_tree!(inspector, { shared: 2 });
    assert_eq!(inspector.stats().busy_locks, 1);
}

#[test]
fn changes_that_race_with_an_attach_are_all_published() {
    let inspector = Inspector::new();
    for _ in 0..500 {
        let state = (Shared::new(0), Family::<u8, Counter>::new());
        let _shown = thread::scope(|scope| {
            scope.spawn(|| {
                for key in 0..30 {
                    *state.0.edit() += 1;
                    state.1.get_or_default(key % 2).inc();
                }
            });
            (&state).attach_to(inspector.root(), "state")
        });
        assert_tree!(inspector, { state: { "0": 30, "1": { "0": 15, "1": 15 } } });
    }
}

#[test]
fn a_guard_dropped_by_a_panic_publishes_nothing_and_the_next_pass_catches_up() {
    let inspector = Inspector::new();
    let mut state = (1, Shared::new(1)).attach_to(inspector.root(), "state");
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let mut outer = state.edit();
        outer.0 = 2;
        let mut inner = outer.1.edit();
        *inner = 2;
        panic!("halfway");
    }));
    assert!(outcome.is_err());
    assert_tree!(inspector, { state: { "0": 1, "1": 1 } });
    drop(state.edit());
    assert_tree!(inspector, { state: { "0": 2, "1": 2 } });
}

#[test]
fn refresh_reaches_locks_inside_shared_and_family() {
    let inspector = Inspector::new();
    let state = (Shared::new(Mutex::new(0)), Family::<u8, Mutex<u8>>::new())
        .attach_to(inspector.root(), "state");
    *state.0.read().lock().unwrap() = 1;
    *state.1.get_or_default(5).lock().unwrap() = 2;
    Inspected::refresh(&state);
    assert_tree!(inspector, { state: { "0": 1, "1": { "5": 2 } } });
}

#[test]
fn a_full_family_counts_overflow_and_its_handles_still_work() {
    let inspector = Inspector::new();
    let family = Family::<&str, Counter>::with_limit(1).attach_to(inspector.root(), "family");
    let (first, second) = (family.get_or_default("a"), family.get_or_default("b"));
    second.inc();
    assert_tree!(inspector, { family: { a: 0 } });
    assert_eq!((second.get(), family.len(), inspector.stats().overflows), (1, 1, 1));
    family.remove(&"a");
    first.inc();
    family.get_or_default("b").add(7);
    assert_tree!(inspector, { family: { b: 7 } });
    assert_eq!(first.get(), 1);
}

#[test]
fn an_old_guard_does_not_remove_the_child_that_replaced_its_own() {
    let inspector = Inspector::new();
    let family = Family::<u8, u8>::with_limit(1).attach_to(inspector.root(), "family");
    let (old, new) = (family.insert(1, 10), family.insert(1, 20));
    drop(old);
    assert_tree!(inspector, { family: { "1": 20 } });
    drop(family);
    assert_eq!(**new, 20);
}

#[test]
fn a_log_keeps_what_was_pushed_before_it_was_attached() {
    let inspector = Inspector::new();
    let log = Recent::new(2);
    (1..=3).for_each(|n| log.push(n));
    let log = log.attach_to(inspector.root(), "log");
    log.push(4);
    assert_tree!(inspector, { log: { "2": { at: _, value: 3 }, "3": { at: _, value: 4 } } });
    assert_eq!(log.to_vec().iter().map(|(_, value)| *value).collect::<Vec<_>>(), [3, 4]);
    assert!(inspector.snapshot().root().child("log").unwrap().is_log());
}

#[test]
fn other_threads_carry_on_during_a_transaction() {
    let inspector = Inspector::new();
    let state = (Shared::new(0), Family::<u8, Counter>::new()).attach_to(inspector.root(), "state");
    inspector.transaction(|| {
        thread::scope(|scope| {
            scope.spawn(|| {
                *state.0.edit() = 1;
                state.1.get_or_default(1);
            });
        });
        inspector.transaction(|| state.1.get_or_default(1).inc());
        assert!(!inspector.snapshot().is_consistent());
    });
    assert!(inspector.snapshot().is_consistent());
    assert_tree!(inspector, { state: { "0": 1, "1": { "1": 1 } } });
}

#[test]
fn a_collection_may_be_declared_before_what_it_borrows() {
    let inspector = Inspector::new();
    let words = Family::<&str, Counter>::new().attach_to(inspector.root(), "words");
    let last = Recent::<&str>::new(1).attach_to(inspector.root(), "last");
    let text = String::from("a b a");
    for word in text.split(' ') {
        words.get_or_default(word).inc();
        last.push(word);
    }
    assert_tree!(inspector, { words: { a: 2, b: 1 }, last: { "2": { at: _, value: "a" } } });
}
