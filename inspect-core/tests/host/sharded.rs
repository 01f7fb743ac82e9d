//! A sharded total is exact, whatever its threads go through.

use std::sync::Barrier;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, thread};

use inspect_core::format::{BlockType, Header};
use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{assert_tree, global};
use test_support::{RunDir, fork_and_wait, stay};

use crate::allocator::allocations_of;
use crate::{alone, limited, watched, while_repeating};

static HITS: Sharded<Counter> = Sharded::new(Counter::new());

fn shown(snapshot: &Snapshot) -> u64 {
    snapshot.get("hits").unwrap().as_u64().unwrap()
}

/// How many of the file's numbers are `value`.
fn words_of(value: u64) -> usize {
    let snapshot = global().snapshot();
    let is_it =
        |block: &&[u8]| block[1] == BlockType::Uint as u8 && block[8..] == value.to_le_bytes();
    snapshot.bytes()[Header::BYTES..].chunks(16).filter(is_it).count()
}

#[test]
fn short_lived_threads_take_over_one_shard_and_count_in_their_destructors() {
    struct Farewell;
    impl Drop for Farewell {
        fn drop(&mut self) {
            HITS.add(1 << 20);
        }
    }
    thread_local!(static FAREWELL: Farewell = const { Farewell });
    alone(|| {
        let _shown = (&HITS).attach("hits");
        let used = global().stats().used_bytes;
        for _ in 0..10_000 {
            thread::spawn(|| FAREWELL.with(|_| HITS.inc())).join().unwrap();
        }
        let total = 10_000 * (1 + (1 << 20));
        assert_eq!((HITS.get(), shown(&global().snapshot())), (total, total));
        assert_eq!((words_of(total), global().stats().used_bytes), (1, used));
    });
}

#[test]
fn threads_have_a_shard_each_and_those_beyond_share_one() {
    alone(|| {
        let _shown = (&HITS).attach("hits");
        let barrier = Barrier::new(300);
        let count = || {
            assert_eq!(allocations_of(|| HITS.inc()), 0);
            barrier.wait();
            (1..77_777).for_each(|_| HITS.inc());
        };
        thread::scope(|scope| (0..300).for_each(|_| _ = scope.spawn(count)));
        assert_eq!((HITS.get(), shown(&global().snapshot())), (300 * 77_777, 300 * 77_777));
        let processors = thread::available_parallelism().unwrap().get();
        assert_eq!(words_of(77_777), (2 * processors).clamp(8, 128));
    });
}

#[test]
fn a_signal_handler_may_interrupt_an_update_of_the_same_shard() {
    static SIGNALS: AtomicU64 = AtomicU64::new(0);
    extern "C" fn handle(_: libc::c_int) {
        HITS.inc();
        SIGNALS.fetch_add(1, Relaxed);
    }
    alone(|| {
        let _shown = (&HITS).attach("hits");
        // SAFETY: the handler makes only numeric updates, and this thread outlives the sender.
        let this = unsafe {
            libc::signal(libc::SIGUSR1, handle as *const () as libc::sighandler_t);
            libc::pthread_self() as usize
        };
        let mut adds = 0;
        let interrupt = || {
            // SAFETY: as above.
            unsafe { libc::pthread_kill(this as libc::pthread_t, libc::SIGUSR1) };
        };
        while_repeating(interrupt, || {
            while SIGNALS.load(Relaxed) < 2000 && adds < 1 << 28 {
                HITS.inc();
                adds += 1;
            }
        });
        assert_eq!(HITS.get(), adds + SIGNALS.load(Relaxed));
    });
}

#[test]
fn a_total_is_exact_through_attach_fork_and_republish_and_never_falls() {
    alone(|| {
        let (mut adds, mut last) = (0, 0);
        let add = || {
            HITS.inc();
            adds += 1;
        };
        let _shown = while_repeating(add, || {
            let shown_hits = (&HITS).attach("hits");
            for _ in 0..50 {
                fork_and_wait(|| {
                    let before = HITS.get();
                    thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(|| HITS.add(5))));
                    assert_tree!(global(), { hits: before + 15 });
                });
                fs::remove_file(global().path().unwrap()).unwrap();
                global().republish().unwrap();
                let now = shown(&Snapshot::open(global().path().unwrap()).unwrap());
                assert!(std::mem::replace(&mut last, now) <= now && now <= HITS.get());
            }
            shown_hits
        });
        assert_tree!(global(), { hits: adds });
    });
}

#[test]
fn a_total_survives_sigkill() {
    let run = RunDir::new();
    let writer = watched(&run, || {
        let _shown = (&HITS).attach("hits");
        thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| HITS.add(10))));
        stay();
    });
    writer.start().kill();
    assert_eq!(shown(&Snapshot::open(run.only_file()).unwrap()), 40);
}

#[test]
fn a_shard_that_finds_no_room_takes_no_counts_with_it() {
    let mut partial = 0;
    for ballast in (0..120).step_by(2) {
        let inspector = limited(4096);
        let _ballast = vec![0; ballast].attach_to(inspector.root(), "ballast");
        let is_full = inspector.stats().missing_values > 0;
        let hits = Sharded::<Counter>::default().attach_to(inspector.root(), "hits");
        let barrier = Barrier::new(8);
        thread::scope(|scope| {
            (0..8).for_each(|_| _ = scope.spawn(|| (hits.inc(), barrier.wait())))
        });
        assert_eq!(hits.get(), 8);
        // That marker says that the part for all threads has found no room.
        let snapshot = inspector.snapshot();
        if let Some(total) = snapshot.get("hits").filter(|it| it.as_str() != Some("<incomplete>")) {
            assert_eq!(total.as_u64(), Some(8));
            partial += usize::from(!is_full && inspector.stats().missing_values > 0);
        }
    }
    assert!(partial > 0);
}
