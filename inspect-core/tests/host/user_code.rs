//! The program's code may do anything when the library calls it, since no lock is held around it.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Barrier, Mutex, RwLock, Weak};
use std::thread;

use inspect_core::prelude::*;
use inspect_core::{Fields, Slot, assert_tree, global};

use crate::{alone, while_repeating};

/// Its owner lets go of it while a pass is reading it, which leaves the pass as the last owner.
struct Connection {
    owner: Mutex<Option<Arc<Connection>>>,
    is_closing: Arc<AtomicBool>,
    on_drop: Box<dyn Fn() + Send + Sync>,
}

impl Inspect for Connection {
    fn mirror(&self, slot: Slot<'_>) {
        if self.is_closing.load(Relaxed) {
            self.owner.lock().unwrap().take();
        }
        slot.string("open");
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        (self.on_drop)();
    }
}

/// Has two connections die in a refresh, and two in a pass that `add` starts if it starts any.
/// Their destructors call `tidy`.
fn outlive_connections<R: Default + Inspect + Send + Sync + 'static>(
    add: fn(&R, Weak<Connection>),
    tidy: fn(&R),
) {
    let registry = Arc::new(R::default()).attach("registry");
    let (is_closing, dropped) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    for number in 0..4 {
        if number == 2 {
            is_closing.store(true, Relaxed);
            Inspected::refresh(&registry);
            assert_eq!(dropped.load(Relaxed), 2);
        }
        let (its_registry, dropped) = (Arc::clone(&registry), dropped.clone());
        let on_drop = Box::new(move || {
            tidy(&its_registry);
            dropped.fetch_add(1, Relaxed);
        });
        let (owner, is_closing) = (Mutex::new(None), is_closing.clone());
        let connection = Arc::new(Connection { owner, is_closing, on_drop });
        let weak = Arc::downgrade(&connection);
        *connection.owner.lock().unwrap() = Some(connection.clone());
        drop(connection);
        add(&registry, weak);
    }
    Inspected::refresh(&registry);
    assert_eq!(dropped.load(Relaxed), 4);
}

type List = Vec<Weak<Connection>>;

fn prune(list: &mut List) {
    list.retain(|connection| connection.strong_count() > 0);
}

#[test]
fn a_pass_that_is_the_last_owner_releases_the_programs_lock_before_the_destructor_runs() {
    alone(|| {
        outlive_connections::<Mutex<List>>(
            |list, weak| list.lock().unwrap().push(weak),
            |list| prune(&mut list.lock().unwrap()),
        );
        outlive_connections::<RwLock<List>>(
            |list, weak| list.write().unwrap().push(weak),
            |list| prune(&mut list.write().unwrap()),
        );
        outlive_connections::<Shared<List>>(
            |list, weak| list.edit().push(weak),
            |list| prune(&mut list.edit()),
        );
    });
}

#[test]
fn a_pass_that_is_the_last_owner_releases_every_lock_on_the_way() {
    #[derive(Default, Inspect)]
    #[inspect(extra = Self::count)]
    struct Pool {
        idle: RwLock<List>,
    }
    impl Pool {
        fn count(&self, fields: &mut Fields<'_>) {
            fields.field("pools", &1);
        }
    }
    alone(|| {
        outlive_connections::<Mutex<Pool>>(
            |pool, weak| pool.lock().unwrap().idle.write().unwrap().push(weak),
            |pool| prune(pool.lock().unwrap().idle.get_mut().unwrap()),
        );
        outlive_connections::<RwLock<Box<(u8, Mutex<List>)>>>(
            |outer, weak| outer.read().unwrap().1.lock().unwrap().push(weak),
            |outer| prune(outer.write().unwrap().1.get_mut().unwrap()),
        );
    });
}

#[test]
fn a_destructor_that_a_pass_runs_may_change_the_collection_that_the_pass_is_in() {
    alone(|| {
        outlive_connections::<Family<usize, Weak<Connection>>>(
            |family, weak| drop(family.get_or_insert_with(weak.as_ptr().addr(), || weak)),
            |family| drop(family.insert(0, Weak::new())),
        );
        outlive_connections::<Recent<Weak<Connection>>>(
            |log, weak| log.push(weak),
            |log| log.push(Weak::new()),
        );
    });
}

#[test]
fn an_extra_may_use_the_family_that_it_is_in_and_the_inspector() {
    static WORKERS: Family<u8, Worker> = Family::new();
    #[derive(Default, Inspect)]
    #[inspect(extra = Self::look_around)]
    struct Worker {}
    impl Worker {
        fn look_around(&self, fields: &mut Fields<'_>) {
            global().transaction(|| drop((global().snapshot(), 1.attach("passing"))));
            fields.field("of", &WORKERS.len()).field("has_first", &WORKERS.get(1).is_some());
        }
    }
    alone(|| {
        WORKERS.get_or_default(1);
        let workers = (&WORKERS).attach("workers");
        WORKERS.get_or_default(2);
        Inspected::refresh(&workers);
        assert_tree!(global(), {
            workers: { "1": { of: 2, has_first: true }, "2": { of: 2, has_first: true } },
        });
    });
}

#[test]
fn every_trait_of_a_key_may_use_the_keys_own_family() {
    static FAMILY: Family<Key, Counter> = Family::new();
    static CALLS: [AtomicUsize; 4] = [const { AtomicUsize::new(0) }; 4];
    struct Key(u8);
    impl Key {
        fn meddle(&self, call: usize) -> u8 {
            if self.0 != 0 {
                CALLS[call].fetch_add(1, Relaxed);
                FAMILY.get_or_default(Key(0)).inc();
                FAMILY.remove(Key(0));
            }
            self.0
        }
    }
    impl Display for Key {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            self.meddle(0).fmt(f)
        }
    }
    impl Hash for Key {
        fn hash<H: Hasher>(&self, state: &mut H) {
            self.meddle(1).hash(state);
        }
    }
    impl PartialEq for Key {
        fn eq(&self, other: &Self) -> bool {
            self.meddle(2) == other.0
        }
    }
    impl Eq for Key {}
    impl Drop for Key {
        fn drop(&mut self) {
            self.meddle(3);
        }
    }
    alone(|| {
        FAMILY.get_or_default(Key(1)).inc();
        let family = (&FAMILY).attach("family");
        // Enough to make the table grow and shrink.
        let members: Vec<_> = (2..200).map(|n| FAMILY.insert(Key(n), Counter::new())).collect();
        let _replacement = FAMILY.insert(Key(2), Counter::new());
        Inspected::refresh(&family);
        FAMILY.remove(Key(3));
        drop(members);
        assert_tree!(global(), { family: { "1": 1, "2": 0 } });
        assert!(CALLS.iter().all(|calls| calls.load(Relaxed) > 0));
    });
}

#[test]
fn a_display_that_logs_itself_comes_to_an_end() {
    static LOG: Recent<Entry> = Recent::new(100);
    #[derive(Inspect)]
    struct Entry(#[inspect(display)] Noisy);
    struct Noisy;
    impl Display for Noisy {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            LOG.push(Entry(Noisy));
            f.write_str("noise")
        }
    }
    alone(|| {
        let _log = (&LOG).attach("log");
        LOG.push(Entry(Noisy));
        assert_tree!(global(), { log: { "0": { at: _, value: "noise" }, .. } });
    });
}

/// Panics when it is shown, once armed.
#[derive(Clone, Default)]
struct Mine(Cell<bool>);

impl Inspect for Mine {
    fn mirror(&self, slot: Slot<'_>) {
        assert!(!self.0.take(), "as planned");
        slot.string("safe");
    }
}

#[test]
fn a_panic_hook_may_push_to_the_log_whose_pass_panicked() {
    static LOG: Recent<Mine> = Recent::new(4);
    alone(|| {
        let _log = (&LOG).attach("log");
        let previous = panic::take_hook();
        panic::set_hook(Box::new(|_| LOG.push(Mine::default())));
        inspect_core::snapshot_on_panic();
        let outcome = catch_unwind(|| LOG.push(Mine(true.into())));
        panic::set_hook(previous);
        assert!(outcome.is_err());
        assert_tree!(global(), { log: { "1": { at: _, value: "safe" }, .. } });
    });
}

#[test]
fn a_panic_in_a_pass_poisons_none_of_the_programs_locks() {
    alone(|| {
        let locks = RwLock::new(Mutex::new(vec![Mutex::new(Mine::default())])).attach("locks");
        locks.read().unwrap().lock().unwrap()[0].lock().unwrap().0.set(true);
        panic::set_hook(Box::new(|_| {}));
        let outcome = catch_unwind(AssertUnwindSafe(|| Inspected::refresh(&locks)));
        drop(panic::take_hook());
        assert!(outcome.is_err());
        assert!(!locks.write().unwrap().lock().unwrap()[0].is_poisoned());
    });
}

#[test]
fn no_call_on_a_family_waits_for_another_threads_refresh_or_runs_it() {
    static FAMILY: Family<u8, Child> = Family::new();
    static PAUSES: AtomicBool = AtomicBool::new(false);
    static BARRIER: Barrier = Barrier::new(2);
    thread_local!(static SHOWN: Cell<usize> = const { Cell::new(0) });
    #[derive(Default)]
    struct Child;
    impl Inspect for Child {
        fn mirror(&self, slot: Slot<'_>) {
            SHOWN.set(SHOWN.get() + 1);
            if PAUSES.swap(false, Relaxed) {
                BARRIER.wait();
                BARRIER.wait();
            }
            slot.bool(true);
        }
    }
    alone(|| {
        let family = (&FAMILY).attach("family");
        (0..10).for_each(|key| drop(FAMILY.get_or_default(key)));
        SHOWN.set(0);
        PAUSES.store(true, Relaxed);
        thread::scope(|scope| {
            scope.spawn(|| Inspected::refresh(&family));
            BARRIER.wait();
            FAMILY.remove(0);
            FAMILY.get_or_default(10);
            BARRIER.wait();
        });
        let look_up = || (0..200_000).for_each(|_| drop(FAMILY.get(1)));
        while_repeating(|| Inspected::refresh(&family), look_up);
        assert_eq!(SHOWN.get(), 1, "only the child that this thread added");
        let snapshot = global().snapshot();
        assert!(snapshot.get("family/0").is_none() && snapshot.get("family/10").is_some());
    });
}

#[test]
#[cfg(feature = "metrics")]
fn the_histogram_chooser_may_record_metrics() {
    alone(|| {
        let recorder = inspect_core::metrics::Recorder::new(global().root().child("m"));
        let recorder = recorder.with_histograms(|_| {
            metrics::describe_counter!("chosen", "Shapes chosen.");
            metrics::counter!("chosen").increment(1);
            metrics::histogram!("choosing").record(1.0);
            Histogram::exponential_f64(0.0, 1.0, 2.0, 1)
        });
        metrics::with_local_recorder(&recorder, || metrics::histogram!("wait").record(0.5));
        assert_tree!(global(), { m: { chosen: 1, choosing: _, wait: [0.0, 1.0, 0.0] } });
    });
}

#[test]
fn a_refresh_that_overtakes_a_push_does_not_leave_its_value_locked() {
    static BARRIER: Barrier = Barrier::new(2);
    struct Slow(Cell<bool>);
    impl Inspect for Slow {
        fn mirror(&self, slot: Slot<'_>) {
            if self.0.take() {
                BARRIER.wait();
                BARRIER.wait();
            }
            slot.string("pushed");
        }
    }
    alone(|| {
        let log = Recent::new(1).attach("log");
        thread::scope(|scope| {
            scope.spawn(|| log.push(Slow(true.into())));
            BARRIER.wait();
            Inspected::refresh(&log);
            BARRIER.wait();
        });
        assert_tree!(global(), { log: { "0": { at: _, value: "pushed" } } });
    });
}
