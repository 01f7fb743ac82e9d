//! What the manual says of transactions, `republish` and the format is true.

use std::sync::{Barrier, Mutex};
use std::time::{Duration, Instant};
use std::{fs, thread};

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{Health, assert_tree, global};
use test_support::{Child, RunDir, eventually, fork_and_wait};

use crate::{alone, watched, while_repeating};

/// One thread starts a transaction while it holds a lock, which another's transaction waits for.
fn cross<G>(lock: impl Fn() -> G + Sync) {
    let barrier = Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| {
            let _guard = lock();
            barrier.wait();
            barrier.wait();
            global().transaction(|| ());
        });
        barrier.wait();
        global().transaction(|| drop((barrier.wait(), lock())));
    });
    assert!(global().snapshot().is_consistent());
}

#[test]
fn a_transaction_cannot_deadlock_with_a_shared_or_a_mutex() {
    alone(|| {
        let (shared, mutex) = (Shared::new(0).attach("shared"), Mutex::new(()));
        // Too many to end in time if each had to wait until the other's turn ran out.
        (0..1000).for_each(|_| cross(|| Shared::edit(&shared)));
        cross(|| mutex.lock().unwrap());
    });
}

#[test]
fn short_transactions_exclude_each_other() {
    /// A transaction loses its turn after this long, so a slower round proves nothing.
    const TURN: Duration = Duration::from_millis(100);
    alone(|| {
        let total = IntProperty::new(0).attach("total");
        let increment = || {
            let seen = total.get();
            thread::yield_now();
            total.set(seen + 1);
        };
        let round = || {
            let (start, barrier) = (Instant::now(), Barrier::new(3));
            total.set(0);
            let work = || (barrier.wait(), (0..3).for_each(|_| global().transaction(increment)));
            thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(work)));
            (start.elapsed() < TURN).then(|| total.get())
        };
        std::iter::repeat_with(round).flatten().take(50).for_each(|total| assert_eq!(total, 9));
    });
}

/// Makes the tree slow to move, and leaves its last counter at the end of the file.
fn attach_ballast() -> Inspected<Vec<Counter>> {
    (0..20_000).map(|_| Counter::new()).collect::<Vec<_>>().attach("ballast")
}

/// Deletes the file and publishes it again, many times over.
fn republish_often() {
    for _ in 0..100 {
        fs::remove_file(global().path().unwrap()).unwrap();
        global().republish().unwrap();
    }
}

#[test]
fn republish_keeps_what_other_threads_add_meanwhile() {
    alone(|| {
        let _ballast = attach_ballast();
        let numbers = (
            Counter::new(),
            IntProperty::new(0),
            DoubleProperty::new(0.0),
            ArrayProperty::<f64>::new(1),
            Histogram::linear(0, 1, 1),
        )
            .attach("numbers");
        let mut adds = 0_u64;
        let add = || {
            numbers.0.inc();
            numbers.1.sub(1);
            numbers.2.add(0.5);
            numbers.3.add(0, 1.0);
            numbers.4.record(0);
            adds += 1;
        };
        while_repeating(add, republish_often);
        let (int, double) = (adds as i64, adds as f64);
        assert_tree!(Snapshot::open(global().path().unwrap()).unwrap(), {
            numbers: { "0": adds, "1": -int, "2": double / 2.0, "3": [double], "4": [0, adds, 0] },
            ballast: _,
        });
    });
}

#[test]
fn a_counter_never_falls_during_republish() {
    alone(|| {
        let ballast = attach_ballast();
        let (counter, mut last, mut falls) = (ballast.last().unwrap(), 0, 0);
        let watch = || {
            counter.inc();
            let now = counter.get();
            falls += u32::from(now < std::mem::replace(&mut last, now));
        };
        while_repeating(watch, republish_often);
        assert_eq!(falls, 0);
    });
}

/// Moves a tree in each way that there is, and refreshes one, under a tool that emulates the system's calls.
#[track_caller]
fn republish_and_fork_under(tool: &[&str]) {
    let run = RunDir::new();
    let role = watched(&run, || {
        let state = (Counter::new(), StringProperty::new("kept")).attach("state");
        let republish_and_expect = |count: u64| {
            global().republish().unwrap();
            state.0.inc();
            let snapshot = Snapshot::open(global().path().unwrap()).unwrap();
            assert_tree!(snapshot, { state: { "0": count, "1": "kept" } });
        };
        state.0.inc();
        fs::remove_file(global().path().unwrap()).unwrap();
        republish_and_expect(2);
        fork_and_wait(|| {
            state.0.add(10);
            republish_and_expect(13);
        });
        republish_and_expect(3);
        // Each of these reads a clock of its own.
        *Shared::edit(&Shared::new(0).attach("shared")) = 1;
        let other = Inspector::builder().name("other").build().unwrap();
        let live = [global(), &other].map(|it| Mutex::new(0).attach_live_to(it.root(), "live"));
        *live[1].lock().unwrap() = 1;
        eventually("a refresh", || (other.snapshot().get("live")?.as_u64()? == 1).then_some(()));
    });
    Child::spawn(&mut role.command_under(tool)).finish();
}

#[test]
#[ignore = "needs valgrind"]
fn republish_and_fork_work_under_valgrind() {
    republish_and_fork_under(&["valgrind", "--quiet", "--error-exitcode=1"]);
}

#[test]
#[ignore = "needs qemu-user"]
fn republish_and_fork_work_under_qemu() {
    republish_and_fork_under(&[&format!("qemu-{}", std::env::consts::ARCH)]);
}

#[test]
fn no_buffer_has_the_format_that_early_readers_of_version_2_refuse() {
    const BUFFER: u8 = 7;
    #[derive(Inspect)]
    enum Mode {
        Idle,
    }
    #[derive(Inspect)]
    struct Texts {
        /// Help is a text too.
        #[inspect(unit = "words")]
        plain: [&'static str; 3],
        wrapper: StringProperty,
        bytes: BytesProperty,
        variant: Mode,
        health: Health,
        marker: Mutex<u8>,
    }
    let inspector = Inspector::new();
    let texts = Texts {
        plain: ["", "plain", "plain"],
        wrapper: StringProperty::new("x".repeat(5000)),
        bytes: BytesProperty::new([1, 2]),
        variant: Mode::Idle,
        health: Health::new(),
        marker: Mutex::new(0),
    };
    let _locked = texts.marker.lock().unwrap();
    let _shown = (&texts, &texts).attach_to(inspector.root(), "texts");
    let snapshot = inspector.snapshot();
    let (mut rest, mut formats) = (snapshot.bytes(), std::collections::BTreeSet::new());
    while let [order, block_type, ..] = *rest {
        formats.extend((block_type == BUFFER).then(|| rest[15] >> 4));
        rest = &rest[16 << order..];
    }
    assert_eq!(formats, [0, 1].into());
}

#[test]
fn a_snapshot_that_waits_for_a_transaction_does_not_hold_it_up() {
    alone(|| {
        let text = StringProperty::empty().attach("text");
        // Too many to end in time if each had to wait until the transaction's turn ran out.
        for _ in 0..800 {
            thread::scope(|scope| {
                global().transaction(|| {
                    scope.spawn(|| assert_tree!(global(), { text: _ }));
                    thread::sleep(Duration::from_millis(1));
                    text.set("changed");
                });
            });
        }
    });
}
