//! The library's one thread keeps out of the program's way.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{fs, thread};

use inspect_core::prelude::*;
use inspect_core::reader::{ReadOptions, Snapshot};
use inspect_core::{Slot, assert_tree, global};
use rustix::process::{Resource, Rlimit, setrlimit};
use test_support::{eventually, fork_and_wait};

use crate::alone;

/// The `status` of each thread of the library's.
fn refreshers() -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let statuses =
        tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
    statuses.filter(|status| status.starts_with("Name:\tinspect-refresh")).collect()
}

fn ask() -> Snapshot {
    ReadOptions::new().refresh(Duration::from_secs(30)).open(global().path().unwrap()).unwrap()
}

#[test]
fn there_is_one_thread_only_once_it_is_asked_for_and_it_blocks_signals() {
    alone(|| {
        let _plain = Mutex::new(1).attach("plain");
        let mut publisher = Publisher::new("published");
        publisher.publish(&1);
        ask();
        assert_eq!(refreshers().len(), 0);

        let other = Inspector::new();
        let _live = (1.attach_live("a"), 2.attach_live("b"), 3.attach_live_to(other.root(), "c"));
        publisher.publish_if_due(&2);
        ask();
        // A thread names itself, once it runs.
        let named = eventually("the thread", || Some(refreshers()).filter(|all| !all.is_empty()));
        let [status] = named.try_into().unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigBlk:\t")).unwrap();
        let is_blocked =
            |signal: i32| u64::from_str_radix(mask, 16).unwrap() >> (signal - 1) & 1 == 1;
        assert_eq!(
            [libc::SIGTERM, libc::SIGUSR1, libc::SIGSEGV].map(is_blocked),
            [true, true, false]
        );
        assert!(
            fs::read_to_string("/proc/thread-self/status")
                .unwrap()
                .contains("SigBlk:\t0000000000000000")
        );
    });
}

#[test]
fn a_child_never_inherits_a_lock_from_the_refresher_and_gets_its_own_when_it_republishes() {
    static PASSES: AtomicUsize = AtomicUsize::new(0);
    struct Slow(u64);
    impl Inspect for Slow {
        fn mirror(&self, slot: Slot<'_>) {
            PASSES.fetch_add(1, SeqCst);
            thread::sleep(Duration::from_millis(30));
            slot.uint(self.0);
        }
    }
    alone(|| {
        Inspector::builder().refresh_period(Duration::from_millis(1)).build_global().unwrap();
        let state = Mutex::new(Slow(0)).attach_live("state");
        for _ in 0..3 {
            let seen = PASSES.load(SeqCst);
            eventually("a pass to hold the lock", || (PASSES.load(SeqCst) > seen).then_some(()));
            fork_and_wait(|| {
                state.try_lock().expect("the lock is free").0 = 5;
                assert_eq!(refreshers().len(), 0);
                global().republish().unwrap();
                if cfg!(inspect_backend = "posix") {
                    eventually("a period", || (ask().get("state")?.as_u64()? == 5).then_some(()));
                }
                assert_tree!(ask(), { state: 5 });
            });
        }
    });
}

#[test]
fn a_pass_that_hangs_delays_no_exit() {
    struct Stuck(AtomicUsize);
    impl Inspect for Stuck {
        fn mirror(&self, _: Slot<'_>) {
            while self.0.fetch_add(1, SeqCst) > 0 {
                thread::park();
            }
        }
    }
    alone(|| {
        let stuck = Arc::new(Stuck(0.into()));
        Live::leak(Arc::clone(&stuck).attach_live("stuck"));
        // A reader's wait is bounded too.
        Snapshot::open(global().path().unwrap()).unwrap();
        eventually("the pass to hang", || (stuck.0.load(SeqCst) > 1).then_some(()));
    });
}

#[test]
fn without_a_thread_a_value_is_still_shown_with_its_age_and_a_publisher_keeps_time() {
    alone(|| {
        let inspector =
            Inspector::builder().refresh_period(Duration::from_millis(5)).build().unwrap();
        fork_and_wait(|| {
            // The limit does not hold for root.
            // SAFETY: the call has no preconditions, and changes nothing for any other user.
            unsafe { libc::setuid(65_534) };
            setrlimit(Resource::Nproc, Rlimit { current: Some(0), maximum: Some(0) }).unwrap();
            let hits = AtomicU64::new(1).attach_live_to(inspector.root(), "hits");
            hits.store(2, Relaxed);
            let mut publisher = Publisher::under(inspector.root(), "turn");
            for turn in 0..2 {
                publisher.publish_if_due(&turn);
                thread::sleep(Duration::from_millis(6));
            }
            // With no thread to ask, a snapshot does the refresh itself.
            assert_tree!(inspector, { hits: 2, turn: 1 });
            assert!(inspector.snapshot().root().property("hits").unwrap().age().is_some());
        });
    });
}

#[test]
fn a_request_for_a_new_inspector_is_not_spent_on_one_that_has_just_gone() {
    alone(|| {
        for _ in 0..100 {
            let inspector = Inspector::builder().refresh_period(Duration::ZERO).build().unwrap();
            let value = Mutex::new(0).attach_live_to(inspector.root(), "it");
            *value.lock().unwrap() = 1;
            assert_tree!(inspector, { it: 1 });
            // Let the refresher go back to sleep on this inspector's bell.
            thread::sleep(Duration::from_millis(5));
        }
    });
}
