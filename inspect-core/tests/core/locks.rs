//! Our locks behave as std's do, attached or not, and say who has them.

use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, TryLockError};
use std::thread;
use std::time::Duration;

use inspect_core::assert_tree;
use inspect_core::prelude::*;
use inspect_core::reader::LockMode;
use inspect_core::sync::{Condvar, Mutex, RwLock};
use test_support::eventually;

/// Runs the same code on std's locks, and on ours before and after they are attached.
macro_rules! like_std {
    ($name:ident, |$mutex:ident, $rw_lock:ident, $condvar:ident| $body:block) => {
        #[test]
        #[allow(unused_variables)]
        fn $name() {
            {
                use std::sync::{Condvar, Mutex, RwLock};
                let ($mutex, $rw_lock, $condvar) = (&Mutex::new(0), &RwLock::new(0), &Condvar::new());
                $body
            }
            for is_attached in [false, true] {
                let (inspector, locks) = (Inspector::new(), (Mutex::new(0), RwLock::new(0)));
                let _shown = is_attached.then(|| (&locks).attach_to(inspector.root(), "locks"));
                let (($mutex, $rw_lock), $condvar) = (&locks, &Condvar::new());
                $body
                let snapshot = inspector.snapshot();
                assert!(snapshot.locks().iter().all(|it| it.holders.is_empty() && it.waiters.is_empty()));
            }
        }
    };
}

like_std!(a_writer_excludes_all_and_readers_only_writers, |mutex, rw_lock, condvar| {
    let guards = (mutex.lock().unwrap(), rw_lock.read().unwrap(), rw_lock.try_read().unwrap());
    assert!(matches!(mutex.try_lock(), Err(TryLockError::WouldBlock)));
    assert!(matches!(rw_lock.try_write(), Err(TryLockError::WouldBlock)));
    assert_eq!(
        format!("{mutex:?} {:?} {}", guards.0, guards.1),
        r#"Mutex { data: "<locked>", poisoned: false, .. } 0 0"#
    );
    drop(guards);
    let add =
        || (0..5000).for_each(|_| (*mutex.lock().unwrap() += 1, *rw_lock.write().unwrap() += 1).0);
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(add)));
    assert_eq!((*mutex.lock().unwrap(), *rw_lock.read().unwrap()), (20_000, 20_000));
});

like_std!(a_panic_poisons_what_it_had_to_itself, |mutex, rw_lock, condvar| {
    let fail = || std::panic::resume_unwind(Box::new(()));
    let _ = catch_unwind(|| (rw_lock.read(), fail()).1);
    assert!(!rw_lock.is_poisoned());
    let _ = catch_unwind(|| (mutex.lock(), rw_lock.write(), fail()).2);
    assert!(mutex.is_poisoned() && rw_lock.read().is_err());
    assert!(matches!(rw_lock.try_write(), Err(TryLockError::Poisoned(_))));
    let guard = mutex.lock().unwrap_err().into_inner();
    drop(condvar.wait_timeout(guard, Duration::ZERO).unwrap_err());
    mutex.clear_poison();
    assert!(mutex.lock().is_ok());
});

like_std!(
    a_condition_variable_gives_the_lock_up_and_says_whether_time_ran_out,
    |mutex, rw_lock, condvar| {
        let (guard, outcome) = condvar
            .wait_timeout_while(mutex.lock().unwrap(), Duration::from_millis(5), |_| true)
            .unwrap();
        assert!(outcome.timed_out());
        let (guard, outcome) =
            condvar.wait_timeout_while(guard, Duration::ZERO, |_| false).unwrap();
        assert!(!outcome.timed_out());
        thread::scope(|scope| {
            scope.spawn(|| (*mutex.lock().unwrap() = 1, condvar.notify_all()));
            assert_eq!(*condvar.wait_while(guard, |it| *it == 0).unwrap(), 1);
        });
    }
);

#[test]
fn they_have_the_traits_and_the_conversions_of_stds() {
    fn is_shareable<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default>() {}
    is_shareable::<(Mutex<std::cell::Cell<u8>>, RwLock<u8>, Condvar)>();
    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::from([1, 2]));
    assert_eq!(slice.lock().unwrap().len(), 2);
    let mut lock = RwLock::new(1);
    *lock.get_mut().unwrap() += 1;
    assert_eq!(*inspect_core::sync::RwLockWriteGuard::downgrade(lock.write().unwrap()), 2);
    assert_eq!(lock.into_inner().unwrap(), 2);
}

#[test]
fn each_lock_is_found_at_its_place_in_a_tree_that_is_as_with_stds() {
    #[derive(Default, Inspect)]
    struct State {
        #[inspect(len)]
        jobs: Mutex<Vec<u8>>,
        shards: Vec<RwLock<(u8,)>>,
        nothing: Mutex<Option<u8>>,
        wrapper: Mutex<Counter>,
        shared: Shared<u8>,
        by_key: Family<u8, Mutex<bool>>,
    }
    let inspector = Inspector::new();
    let state = State { shards: vec![RwLock::default(), RwLock::default()], ..State::default() };
    let mut state = state.attach_to(inspector.root(), "it");
    drop(state.edit().shards.remove(0));
    let child = state.by_key.get_or_default(7);
    let line = line!() + 1;
    let _first = (state.jobs.lock(), state.shards[0].read(), state.nothing.try_lock());
    let _second = (state.wrapper.lock(), state.shared.edit(), child.lock());

    let snapshot = inspector.snapshot();
    assert_tree!(snapshot, { it: { jobs: 0, shards: { "0": { "0": 0 } }, wrapper: 0, shared: 0, by_key: { "7": false } } });
    let describe = |lock: inspect_core::reader::Lock<'_>| {
        let [holder] = lock.holders[..] else { panic!("{lock:?}") };
        assert!(
            thread::current().name().unwrap().starts_with(holder.thread.name)
                && holder.thread.name.len() == 32
        );
        assert_eq!(holder.site.unwrap().0, file!());
        (
            lock.path.unwrap_or_default().join("/"),
            holder.mode == LockMode::Shared,
            holder.site.unwrap().1 - line,
        )
    };
    let expected = [
        ("it/jobs", false, 0),
        ("it/shards/0", true, 0),
        ("it/nothing", false, 0),
        ("it/wrapper", false, 1),
        ("it/shared", false, 1),
        ("it/by_key/7", false, 1),
    ];
    assert_eq!(
        Vec::from_iter(snapshot.locks().into_iter().map(describe)),
        expected.map(|it| (it.0.to_owned(), it.1, it.2))
    );
}

#[test]
fn waits_are_shown_while_they_last_and_counted_for_good() {
    const THREADS: usize = 40;
    let inspector = Inspector::new();
    let lock = Mutex::new(0).attach_to(inspector.root(), "lock");
    let barrier = Barrier::new(THREADS);
    thread::scope(|scope| {
        let guard = lock.lock();
        (0..THREADS).for_each(|_| _ = scope.spawn(|| (barrier.wait(), drop(lock.lock()))));
        eventually("all to wait", || {
            (inspector.snapshot().locks()[0].waiters.len() == THREADS).then_some(())
        });
        thread::sleep(Duration::from_millis(10));
        drop(guard);
    });
    let snapshot = inspector.snapshot();
    let [lock] = &snapshot.locks()[..] else { panic!() };
    assert_eq!((lock.waits, lock.waiters.len(), lock.holders.len()), (THREADS as u64, 0, 0));
    assert!(lock.waited >= Duration::from_millis(10) * THREADS as u32);
}

#[test]
fn in_a_small_file_a_lock_works_and_takes_no_room_for_rows() {
    let inspector = Inspector::builder().max_size(4096).build().unwrap();
    let lock = Mutex::new(0).attach_to(inspector.root(), "lock");
    let _guard = lock.lock().unwrap();
    assert_eq!((inspector.snapshot().locks().len(), inspector.stats().failed_allocations), (0, 0));
}
