//! No thread can keep another's `transaction` or `snapshot` waiting for ever.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use inspect_core::prelude::*;
use test_support::eventually;

use crate::{alone, while_repeating};

/// Keeps the turn for all but a few nanoseconds of every two milliseconds.
fn slow_transaction(inspector: &Inspector, pair: &(Counter, Counter)) {
    inspector.transaction(|| {
        pair.0.inc();
        thread::sleep(Duration::from_millis(2));
        pair.1.inc();
    });
}

#[test]
fn back_to_back_transactions_let_in_snapshots_and_the_transactions_of_any_inspector() {
    alone(|| {
        let (busy, other) = (Inspector::new(), Inspector::new());
        let pair = <(Counter, Counter)>::default().attach_to(busy.root(), "pair");
        let others = || {
            for _ in 0..50 {
                let snapshot = busy.snapshot();
                assert!(snapshot.is_consistent());
                assert_eq!(snapshot.get("pair/0"), snapshot.get("pair/1"));
                other.transaction(|| ());
                thread::sleep(Duration::from_millis(1));
            }
        };
        while_repeating(|| slow_transaction(&busy, &pair), others);
    });
}

#[test]
fn every_one_of_many_busy_threads_gets_turns() {
    const ENOUGH: u64 = 20;
    alone(|| {
        let (inspector, turns) = (Inspector::new(), [const { AtomicU64::new(0) }; 6]);
        let pair = Default::default();
        thread::scope(|scope| {
            for own in &turns {
                scope.spawn(|| {
                    while turns.iter().any(|count| count.load(Relaxed) < ENOUGH) {
                        slow_transaction(&inspector, &pair);
                        own.fetch_add(1, Relaxed);
                    }
                });
            }
        });
        // Unfair turns would give one thread thousands before the last has enough.
        let most = turns.iter().map(|count| count.load(Relaxed)).max().unwrap();
        assert!(most < ENOUGH * 20, "{turns:?}");
    });
}

#[test]
fn back_to_back_large_edits_let_in_transactions_and_snapshots() {
    alone(|| {
        let inspector = Inspector::new();
        let editor = |name| {
            let mut list = vec![0_u64; 5000].attach_to(inspector.root(), name);
            move || list.edit().iter_mut().for_each(|number| *number += 1)
        };
        let others = || {
            for _ in 0..10 {
                inspector.transaction(|| ());
                assert!(inspector.snapshot().is_consistent());
            }
        };
        while_repeating(editor("a"), || {
            while_repeating(editor("b"), || while_repeating(editor("c"), others));
        });
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn transactions_that_wait_for_a_lock_do_not_each_delay_its_holder() {
    // At the usual time limit for each, this many would outlast the watchdog.
    const WAITERS: u64 = 650;
    alone(|| {
        let (inspector, lock, started) = (Inspector::new(), Mutex::new(0), AtomicU64::new(0));
        thread::scope(|scope| {
            let held = lock.lock().unwrap();
            for _ in 0..WAITERS {
                scope.spawn(|| {
                    started.fetch_add(1, Relaxed);
                    inspector.transaction(|| *lock.lock().unwrap() += 1);
                });
            }
            eventually("every thread to start", || {
                (started.load(Relaxed) == WAITERS).then_some(())
            });
            inspector.transaction(|| drop(held));
        });
        assert_eq!(lock.into_inner().unwrap(), WAITERS);
    });
}

#[test]
fn back_to_back_transactions_let_in_the_snapshots_of_caught_panics() {
    alone(|| {
        std::panic::set_hook(Box::new(|_| {}));
        let (inspector, pair) = (inspect_core::global(), Default::default());
        inspector.snapshot_on_panic();
        // If each waited for its timeout, this many would outlast the watchdog.
        let panic_often =
            || (0..500).all(|_| std::panic::catch_unwind(|| panic!("caught")).is_err());
        assert!(while_repeating(|| slow_transaction(inspector, &pair), panic_often));
    });
}
