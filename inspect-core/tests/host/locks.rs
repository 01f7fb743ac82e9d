//! A lock that is watched harms its program no more than std's does.

use std::thread;

use inspect_core::global;
use inspect_core::prelude::*;
use inspect_core::reader::{Lock, Snapshot};
use inspect_core::sync::{Mutex, RwLock};
use test_support::{eventually, fork_and_wait};

use crate::allocator::{allocations_of, hooked};
use crate::alone;

#[test]
fn not_even_a_threads_first_lock_allocates() {
    let inspector = Inspector::new();
    let locks = (Mutex::new(0), RwLock::new(0)).attach_to(inspector.root(), "locks");
    let use_both = || drop((locks.0.lock(), locks.1.write()));
    thread::scope(|scope| _ = scope.spawn(|| assert_eq!(allocations_of(use_both), 0)));
}

#[test]
fn an_allocator_may_take_a_watched_lock() {
    static ARENA: Mutex<usize> = Mutex::new(0);
    alone(|| {
        let _shown = (&ARENA).attach("arena");
        // Enough threads at once to need more rows, which allocates.
        let barrier = std::sync::Barrier::new(60);
        let work = || {
            hooked(|size| *ARENA.lock().unwrap() += size, || drop(vec![0; 50].attach("values")));
            barrier.wait();
        };
        thread::scope(|scope| (0..60).for_each(|_| _ = scope.spawn(work)));
        assert!(*ARENA.lock().unwrap() > 0);
    });
}

#[test]
fn an_allocator_may_take_a_lock_that_is_not_attached() {
    static ARENA: Mutex<usize> = Mutex::new(0);
    alone(|| {
        global();
        hooked(|size| *ARENA.lock().unwrap() += size, || drop(vec![0; 5000].attach("values")));
        let _held = ARENA.lock().unwrap();
        assert_eq!(global().snapshot().locks()[0].holders.len(), 1);
    });
}

/// Has another thread wait for `lock` until the file shows that and a handover time. Returns what `look`
/// then sees.
fn with_a_waiter<R>(lock: &Mutex<u8>, inspector: &Inspector, look: impl Fn(&Lock<'_>) -> R) -> R {
    thread::scope(|scope| {
        let _held = lock.lock();
        scope.spawn(|| drop(lock.lock()));
        eventually("the wait", || {
            inspector
                .snapshot()
                .locks()
                .iter()
                .find(|it| !it.waiters.is_empty() && it.handed_over.is_some())
                .map(&look)
        })
    })
}

#[test]
fn a_lock_is_tracked_once_the_global_inspector_exists_and_may_still_be_attached_to_another() {
    alone(|| {
        let (lock, line) = (Mutex::new(0), line!());
        drop(lock.lock());
        let describe =
            |it: &Lock<'_>| (it.path.is_some(), it.created_at.map(|at| at.1), it.holders.len());
        assert_eq!(with_a_waiter(&lock, global(), describe), (false, Some(line), 1));

        let other = Inspector::new();
        let _shown = (&lock).attach_to(other.root(), "lock");
        assert_eq!(with_a_waiter(&lock, &other, describe), (true, Some(line), 1));
        assert!(global().snapshot().locks().is_empty());
    });
}

#[test]
fn every_lock_with_a_waiter_records_its_handovers_however_many_have_had_one() {
    alone(|| {
        let locks: Vec<_> = (0..300).map(|_| Mutex::new(0)).collect();
        for lock in &locks {
            assert_eq!(with_a_waiter(lock, global(), |it| it.waiters.len()), 1);
        }
        assert_eq!(global().snapshot().locks().len(), 256);
        drop(locks);
        assert!(global().snapshot().locks().is_empty());
    });
}

#[test]
fn a_forked_child_has_its_parents_holders_and_none_of_its_waiters() {
    alone(|| {
        let lock = Mutex::new(0).attach("lock");
        thread::scope(|scope| {
            let _guard = lock.lock();
            scope.spawn(|| drop(lock.lock()));
            eventually("the wait", || global().snapshot().locks()[0].waiters.first().map(drop));
            fork_and_wait(|| {
                global().republish().unwrap();
                let snapshot = Snapshot::open(global().path().unwrap()).unwrap();
                let lock = &snapshot.locks()[0];
                assert_eq!((lock.holders.len(), lock.waiters.len()), (1, 0));
            });
        });
    });
}
