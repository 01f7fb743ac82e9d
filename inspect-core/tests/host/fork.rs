//! A fork is no riskier with the library than without it.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};
use std::{fs, thread};

use inspect_core::prelude::*;
use inspect_core::{Health, Slot, assert_tree, global};
use test_support::fork_and_wait;

use crate::{alone, while_repeating};

/// What the next fork does once the library's handler has taken its locks.
static MID_FORK: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// Registered before the library's handler, so that it runs after it.
#[used]
#[unsafe(link_section = ".init_array.00200")]
static REGISTER: extern "C" fn() = {
    extern "C" fn prepare() {
        let action = MID_FORK.lock().unwrap().take();
        action.into_iter().for_each(|action| action());
    }
    extern "C" fn register() {
        // SAFETY: the handler is a safe function.
        unsafe { libc::pthread_atfork(Some(prepare), None, None) };
    }
    register
};

/// Has another thread `change` the state, under a lock of the program's, in the middle of a fork.
/// Were that thread made to wait for the fork, the child would inherit the lock taken. The child
/// and then the parent `check` the result.
fn change_during_a_fork<T: Send>(state: T, change: impl FnOnce(&mut T) + Send, check: impl Fn()) {
    let _large = BytesProperty::new(vec![1; 3 << 20]).attach("large");
    let (state, (done, is_done)) = (&Mutex::new(state), mpsc::channel());
    let (start, may_start) = mpsc::sync_channel(0);
    thread::scope(|scope| {
        scope.spawn(move || {
            may_start.iter().take(2).count();
            change(&mut state.lock().unwrap());
            let _ = done.send(());
            // It must not exit during the fork.
            may_start.iter().count();
        });
        start.send(()).unwrap();
        let second_start = start.clone();
        *MID_FORK.lock().unwrap() = Some(Box::new(move || {
            second_start.send(()).unwrap();
            let _ = is_done.recv_timeout(Duration::from_secs(10));
        }));
        fork_and_wait(|| {
            assert!(state.try_lock().is_ok(), "the child has inherited the program's lock taken");
            check();
        });
        drop(start);
    });
    check();
}

#[test]
fn a_thread_that_changes_the_tree_does_not_wait_for_a_fork_with_the_programs_lock_held() {
    #[derive(Default, Inspect)]
    struct App {
        health: Health,
        text: StringProperty,
        plain: u8,
        shared: Shared<u8>,
        family: Family<u8, Counter>,
        log: Recent<u8>,
    }
    alone(|| {
        change_during_a_fork(
            (App::default().attach("app"), Some(1.attach("old")), None),
            |(app, old, new)| {
                app.health.set_ok();
                app.text.set("new");
                app.edit().plain = 1;
                *app.shared.edit() = 2;
                app.family.get_or_default(1).add(3);
                drop(app.family.insert(2, Counter::new()));
                app.log.push(4);
                Inspected::refresh(app);
                (*old, *new) = (None, Some(5.attach("new")));
            },
            || {
                assert_tree!(global(), {
                    app: {
                        health: { status: "OK", .. },
                        text: "new",
                        plain: 1,
                        shared: 2,
                        family: { "1": 3 },
                        log: { "0": { at: _, value: 4 } },
                    },
                    new: 5,
                    large: _,
                });
            },
        );
    });
}

#[test]
fn a_child_can_use_what_another_thread_was_in_the_middle_of_refreshing() {
    struct Slow(Mutex<Option<(mpsc::Sender<()>, mpsc::Receiver<()>)>>);
    impl Inspect for Slow {
        fn mirror(&self, slot: Slot<'_>) {
            let pause = self.0.lock().unwrap().take();
            if let Some((arrived, resume)) = pause {
                arrived.send(()).unwrap();
                resume.iter().count();
            }
            slot.bool(true);
        }
    }
    alone(|| {
        let state = (Family::<u8, Slow>::new(), Health::new()).attach("state");
        let slow = state.0.get_or_insert_with(1, || Slow(Mutex::new(None)));
        let ((arrived, has_arrived), (resume, paused)) = (mpsc::channel(), mpsc::channel());
        *slow.0.lock().unwrap() = Some((arrived, paused));
        thread::scope(|scope| {
            let _resume = resume;
            scope.spawn(|| Inspected::refresh(&state));
            has_arrived.recv().unwrap();
            fork_and_wait(|| {
                state.1.set_ok();
                state.0.remove(1);
                Inspected::refresh(&state);
                assert_tree!(global(), { state: { "0": {}, "1": { status: "OK", .. } } });
            });
        });
    });
}

#[test]
fn a_child_can_attach_though_another_thread_was_making_the_global_inspector() {
    alone(|| {
        for delay in (0..60).map(|step| Duration::from_micros(step * 5)) {
            // A process has only one first use.
            fork_and_wait(|| {
                let has_started = AtomicBool::new(false);
                thread::scope(|scope| {
                    scope.spawn(|| (has_started.store(true, SeqCst), global()));
                    while !has_started.load(SeqCst) {
                        thread::yield_now();
                    }
                    let start = Instant::now();
                    while start.elapsed() < delay {}
                    fork_and_wait(|| {
                        let _own = 1.attach("own");
                        assert_tree!(global(), { own: 1 });
                        Inspected::leak(2.attach("left"));
                    });
                });
                assert_tree!(global(), {});
            });
        }
    });
}

#[test]
fn a_child_publishes_a_number_that_another_thread_was_updating_before_its_hand_over() {
    alone(|| {
        global();
        let numbers = (Counter::new(), ArrayProperty::<u64>::new(2));
        let update = || {
            numbers.0.inc();
            numbers.1.add(0, 1);
        };
        while_repeating(update, || {
            for _ in 0..40 {
                fork_and_wait(|| {
                    let (count, slot) = (numbers.0.get(), numbers.1.get(0).unwrap());
                    let _shown = (&numbers).attach("numbers");
                    update();
                    assert_tree!(global(), { numbers: { "0": count + 1, "1": [slot + 1, 0] } });
                });
            }
        });
    });
}

#[test]
fn a_child_keeps_the_value_of_a_number_that_is_handed_over_during_the_fork() {
    alone(|| {
        let counter = Arc::new(Counter::new());
        counter.add(7);
        change_during_a_fork(
            None,
            |shown| {
                *shown = Some(counter.clone().attach("counter"));
                counter.inc();
            },
            || {
                counter.inc();
                assert_tree!(global(), { counter: 9, large: _ });
            },
        );
    });
}

#[test]
fn a_child_forked_by_a_thread_locals_destructor_leaves_its_parents_file_alone() {
    static HITS: Counter = Counter::new();
    static FORKS: AtomicUsize = AtomicUsize::new(0);
    struct ForkOnExit;
    impl Drop for ForkOnExit {
        fn drop(&mut self) {
            fork_and_wait(|| {
                HITS.inc();
                Inspected::leak("child".attach("who"));
                assert_tree!(global(), { hits: 1, who: "child" });
            });
            FORKS.fetch_add(1, Relaxed);
        }
    }
    thread_local! {
        static FIRST: ForkOnExit = const { ForkOnExit };
        static LAST: ForkOnExit = const { ForkOnExit };
    }
    alone(|| {
        let _hits = (&HITS).attach("hits");
        // One of the two is destroyed after any thread-local that a pass or a fork makes.
        let thread = thread::spawn(|| {
            FIRST.with(|_| ());
            fork_and_wait(|| ());
            drop(1.attach("passing"));
            LAST.with(|_| ());
        });
        thread.join().unwrap();
        let file = fs::read(global().path().unwrap()).unwrap();
        assert_eq!(FORKS.load(Relaxed), 2);
        assert_tree!(inspect_core::reader::Snapshot::from_bytes(file).unwrap(), { hits: 0 });
    });
}

#[test]
fn a_transaction_does_not_wait_for_a_fork_with_the_programs_lock_held() {
    alone(|| {
        change_during_a_fork(
            Counter::new().attach("counter"),
            |counter| global().transaction(|| counter.inc()),
            || assert!(global().snapshot().is_consistent()),
        );
    });
}
