//! tokio's `watch` and `broadcast` can only be read by calls that block. No pass makes one while it
//! holds a lock, and their values are shown all the same.

#![cfg(feature = "tokio")]

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier, Mutex, RwLock};
use std::thread;

use inspect_core::prelude::*;
use inspect_core::{Slot, assert_tree, sync};
use test_support::eventually;
use tokio::sync::{broadcast, mpsc, watch};

use crate::alone;

const NOT_READ: &str = "<not read: could block>";

fn fixed<T>(value: T) -> watch::Receiver<T> {
    watch::channel(value).1
}

#[test]
fn no_change_waits_for_a_watch_and_the_old_value_keeps_its_age() {
    alone(|| {
        let (inspector, (sender, config)) = (Inspector::new(), watch::channel(1));
        let root = inspector.root();
        let shared = Shared::new((config.clone(), 0));
        let shown = (&shared).attach_to(root, "shared");
        let mut owned = (config.clone(), 0).attach_to(root, "owned");
        let family = Family::<u8, _>::new().attach_to(root, "family");
        let log = Recent::new(1).attach_to(root, "log");
        let read_at = |parent: &str, name: &str| {
            let snapshot = inspector.snapshot();
            snapshot.root().child(parent).unwrap().property(name).unwrap().age().unwrap().as_of
        };
        let before = [read_at("shared", "0"), read_at("owned", "0")];

        // Any read in here would wait for ever.
        sender.send_modify(|value| {
            *value = 2;
            for _ in 0..2 {
                shared.edit().1 += 1;
                owned.edit().1 += 1;
            }
            family.get_or_insert_with(7_u8, || config.clone());
            log.push(config.clone());
            let _edit = shared.edit();
            let _inner = config.clone().attach_to(root, "inner");
            assert_tree!(inspector, { inner: NOT_READ, .. });
        });
        assert_tree!(inspector, {
            shared: { "0": 1, "1": 2 },
            owned: { "0": 1, "1": 2 },
            family: { "7": NOT_READ },
            log: { "0": { at: _, value: NOT_READ } },
        });
        assert_eq!([read_at("shared", "0"), read_at("owned", "0")], before);

        Inspected::refresh(&shown);
        Inspected::refresh(&owned);
        Inspected::refresh(&family);
        Inspected::refresh(&log);
        assert_tree!(inspector, {
            shared: { "0": 2, "1": 2 },
            owned: { "0": 2, "1": 2 },
            family: { "7": 2 },
            log: { "0": { at: _, value: 2 } },
        });
        assert!(read_at("shared", "0") > before[0] && read_at("owned", "0") > before[1]);
    });
}

/// Has a sender call `use_locks` while an explicit refresh waits for the watch that `wrap` has put behind them.
fn check_refresh<S>(wrap: fn(watch::Receiver<u8>) -> S, use_locks: fn(&S))
where
    S: Inspect + Send + Sync + 'static,
{
    let (inspector, (sender, receiver)) = (Inspector::new(), watch::channel(0));
    let state = wrap(receiver).attach_to(inspector.root(), "state");
    thread::scope(|scope| {
        sender.send_modify(|value| {
            scope.spawn(|| Inspected::refresh(&state));
            eventually("the pass's clone", || (sender.receiver_count() == 2).then_some(()));
            use_locks(&state);
            *value = 77;
        });
    });
    // An edit in `use_locks` is newer than that refresh, and so may have replaced its result.
    Inspected::refresh(&state);
    assert!(format!("{:?}", inspector.snapshot().root()).contains("77"));
}

#[test]
fn a_refresh_holds_nothing_while_it_waits_for_a_watch() {
    alone(|| {
        check_refresh(Mutex::new, |it| drop(it.lock()));
        check_refresh(Shared::new, |it| drop(it.edit()));
        check_refresh(
            |it| RwLock::new(vec![Shared::new(it)]),
            |it| drop(it.write().unwrap()[0].edit()),
        );
        check_refresh(watch::Sender::new, |it| it.send_modify(|_| {}));
        check_refresh(
            |it| {
                let family = Family::<u8, _>::new();
                family.get_or_insert_with(1_u8, || Mutex::new(it));
                Mutex::new(family)
            },
            |it| drop(it.lock().unwrap().get(1_u8).unwrap().lock()),
        );
    });
}

#[test]
fn the_refresher_reads_a_watch_only_where_it_needs_no_clone_and_holds_no_lock() {
    /// The library cannot see this lock.
    struct HandWritten(Mutex<watch::Receiver<u8>>);
    impl Inspect for HandWritten {
        fn mirror(&self, slot: Slot<'_>) {
            slot.value(&*self.0.lock().unwrap());
        }
    }
    #[derive(Inspect)]
    struct State {
        plain: watch::Receiver<u8>,
        members: Family<u8, watch::Receiver<u8>>,
        locked: Mutex<watch::Receiver<u8>>,
        shared: Shared<watch::Receiver<u8>>,
        hand_written: HandWritten,
        /// Its elements may have shifted since they were read.
        list: Mutex<Vec<watch::Receiver<u8>>>,
    }
    let (inspector, (sender, receiver)) = (Inspector::new(), watch::channel(1));
    let state = State {
        members: Family::new(),
        locked: receiver.clone().into(),
        shared: receiver.clone().into(),
        hand_written: HandWritten(receiver.clone().into()),
        list: vec![receiver.clone()].into(),
        plain: receiver,
    };
    let state = state.attach_live_to(inspector.root(), "it");
    state.members.get_or_insert_with(7_u8, || sender.subscribe());
    sender.send_replace(2);
    assert_tree!(inspector, {
        it: { plain: 2, members: { "7": 2 }, locked: 1, shared: 1, hand_written: 1, list: { "0": NOT_READ } },
    });
    let snapshot = inspector.snapshot();
    let read_at =
        |name| snapshot.root().child("it").unwrap().property(name).unwrap().age().unwrap().as_of;
    for old in ["locked", "shared", "hand_written"] {
        assert!(read_at(old) < read_at("plain"), "{old}");
    }
}

#[test]
fn a_publisher_reads_a_watch_only_the_first_time() {
    alone(|| {
        let (inspector, (sender, receiver)) = (Inspector::new(), watch::channel(1));
        let mut publisher = Publisher::under(inspector.root(), "it");
        publisher.publish(&(&receiver, 1));
        // Any read in here would wait for ever.
        sender.send_modify(|_| publisher.publish(&(&receiver, 2)));
        assert_tree!(inspector, { it: { "0": 1, "1": 2 } });
    });
}

#[test]
fn a_deferred_read_leaves_the_count_of_an_rc_alone() {
    let (inspector, owner) = (Inspector::new(), std::rc::Rc::new(1));
    let weak = || fixed(std::rc::Rc::downgrade(&owner));
    let _shown = (weak(), Mutex::new(weak())).attach_to(inspector.root(), "it");
    assert_tree!(inspector, { it: { "0": 1, "1": NOT_READ } });
}

#[test]
fn a_watch_that_contains_itself_is_cut_off() {
    #[derive(Inspect)]
    #[inspect(transparent)]
    struct Ring(Option<watch::Receiver<Ring>>);
    alone(|| {
        let (inspector, (sender, receiver)) = (Inspector::new(), watch::channel(Ring(None)));
        sender.send_replace(Ring(Some(receiver.clone())));
        let _shown = receiver.attach_to(inspector.root(), "it");
        assert_tree!(inspector, { it: "<too deep>" });
    });
}

#[test]
fn a_deferred_read_gives_the_same_tree_as_a_direct_one() {
    #[derive(Inspect)]
    struct Limits {
        most: u8,
        lock: sync::Mutex<u8>,
    }
    #[derive(Inspect)]
    struct State {
        first: u8,
        plain: watch::Receiver<Vec<watch::Receiver<u8>>>,
        absent: watch::Receiver<Option<u8>>,
        #[inspect(flatten)]
        limits: watch::Receiver<Limits>,
        #[inspect(len)]
        len: watch::Receiver<Vec<u8>>,
        #[inspect(keys = "debug", each(len), limit = 1)]
        each: watch::Receiver<BTreeMap<(u8, u8), String>>,
        events: broadcast::Sender<u8>,
        shared: Shared<watch::Receiver<Counter>>,
        last: sync::Mutex<u8>,
    }
    let state = || State {
        first: 1,
        plain: fixed(vec![fixed(2), fixed(3)]),
        absent: fixed(None),
        limits: fixed(Limits { most: 4, lock: 5.into() }),
        len: fixed(vec![0; 6]),
        each: fixed([((1, 2), "abc".into()), ((3, 4), String::new())].into()),
        events: broadcast::Sender::new(2),
        shared: Shared::new(fixed(Counter::new())),
        last: 7.into(),
    };
    let check = |inspector: &Inspector| {
        assert_tree!(inspector, {
            it: {
                first: 1, plain: { "0": 2, "1": 3 }, most: 4, lock: 5, len: 6, each: { "(1, 2)": 3 },
                events: { queued: 0, receivers: 0 }, shared: 0, last: 7,
            },
        });
    };
    let (direct, deferred) = (Inspector::new(), Inspector::new());
    let _direct_state = state().attach_to(direct.root(), "it");
    let deferred_state = RwLock::new(state()).attach_to(deferred.root(), "it");
    check(&direct);
    check(&deferred);

    // A watched lock keeps its name, although its line has moved.
    let state = deferred_state.read().unwrap();
    let (limits, _last) = (state.limits.borrow(), state.last.lock());
    let (_lock, snapshot) = (limits.lock.lock(), deferred.snapshot());
    let mut paths: Vec<_> = snapshot
        .locks()
        .into_iter()
        .filter(|lock| !lock.holders.is_empty())
        .filter_map(|lock| lock.path)
        .collect();
    paths.sort();
    assert_eq!(paths, [["it", "last"], ["it", "lock"]]);
}

#[test]
fn a_panic_in_a_deferred_read_reaches_the_caller_and_changes_nothing() {
    struct Fragile(u8);
    impl Inspect for Fragile {
        fn mirror(&self, slot: Slot<'_>) {
            slot.node().field("value", &self.0);
            assert_ne!(self.0, 0, "as planned");
        }
    }
    let (inspector, (sender, receiver)) = (Inspector::new(), watch::channel(Fragile(1)));
    let state = Mutex::new((Shared::new(receiver.clone()), receiver));
    let state = state.attach_to(inspector.root(), "it");
    sender.send_replace(Fragile(0));
    assert!(catch_unwind(AssertUnwindSafe(|| Inspected::refresh(&state))).is_err());
    assert_tree!(inspector, { it: { "0": { value: 1 }, "1": { value: 1 } } });
    assert_eq!((state.is_poisoned(), sender.receiver_count()), (false, 2));
    sender.send_replace(Fragile(2));
    Inspected::refresh(&state);
    assert_tree!(inspector, { it: { "0": { value: 2 }, "1": { value: 2 } } });
}

#[test]
fn a_watch_that_may_be_a_local_variable_is_not_deferred() {
    struct Temporary;
    impl Inspect for Temporary {
        fn mirror(&self, slot: Slot<'_>) {
            let text = String::from("borrowed");
            slot.value(&Mutex::new(fixed(text.as_str())));
        }
    }
    let inspector = Inspector::new();
    let _shown = (Temporary, Mutex::new(Temporary)).attach_to(inspector.root(), "it");
    assert_tree!(inspector, { it: { "0": "borrowed", "1": NOT_READ } });
}

#[test]
fn a_receivers_slow_clone_stalls_neither_the_senders_nor_the_refresher() {
    static BARRIER: Barrier = Barrier::new(2);
    struct Slow;
    impl Clone for Slow {
        fn clone(&self) -> Self {
            BARRIER.wait();
            BARRIER.wait();
            Self
        }
    }
    alone(|| {
        let (inspector, (sender, mut receiver)) = (Inspector::new(), broadcast::channel(4));
        assert!(sender.send(Slow).is_ok());
        let state = Arc::new((sender.clone(), AtomicUsize::new(0)));
        let _shown = Arc::clone(&state).attach_live_to(inspector.root(), "it");
        let cloner = thread::spawn(move || receiver.try_recv().is_ok());
        BARRIER.wait();
        let _second = sender.subscribe();
        state.1.store(1, SeqCst);
        assert_tree!(inspector, { it: { "0": { queued: 1, receivers: 2 }, "1": 1 } });
        assert!(sender.send(Slow).is_ok());
        BARRIER.wait();
        assert!(cloner.join().unwrap());

        let snapshot = inspector.snapshot();
        let events = snapshot.root().child("it").unwrap().child("0").unwrap();
        let read_at = |name| events.property(name).unwrap().age().unwrap().as_of;
        assert!(read_at("queued") < read_at("receivers"));
    });
}

#[test]
fn a_receivers_queue_leaves_out_reserved_permits_and_the_others_say_what_they_count() {
    let inspector = Inspector::new();
    let (jobs, events) = (mpsc::channel(8), broadcast::channel(4));
    jobs.0.try_send(1).unwrap();
    let _permits = jobs.0.try_reserve_many(5).unwrap();
    (0..9).for_each(|event| _ = events.0.send(event));
    let _shown = (&jobs.0, &jobs.1, &events.1).attach_to(inspector.root(), "it");
    let snapshot = inspector.snapshot();
    let queued = |end| {
        let queued = snapshot.root().child("it").unwrap().child(end).unwrap().property("queued");
        (queued.unwrap().value().as_u64().unwrap(), queued.unwrap().help().unwrap_or_default())
    };
    assert_eq!(queued("1"), (1, ""));
    assert!(matches!(queued("0"), (6, help) if help.contains("reserved")));
    assert!(matches!(queued("2"), (9, help) if help.contains("lost")));
}
