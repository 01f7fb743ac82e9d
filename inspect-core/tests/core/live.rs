//! `attach_live` and `Publisher`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::reader::{ReadOptions, Snapshot, Value};
use inspect_core::{Builder, Slot, assert_tree};
use test_support::{RunDir, eventually};

use crate::blocks_in_use;

fn only_when_asked() -> Builder {
    Inspector::builder().refresh_period(Duration::ZERO)
}

fn unasked(inspector: &Inspector) -> Snapshot {
    ReadOptions::new().refresh(Duration::ZERO).open(inspector.path().unwrap()).unwrap()
}

fn patient() -> ReadOptions {
    ReadOptions::new().refresh(Duration::from_secs(60))
}

/// Other tests share the one thread, and may keep it for longer than a snapshot waits.
#[track_caller]
fn becomes(inspector: &Inspector, path: &str, value: u64) {
    eventually(path, || (inspector.snapshot().get(path)?.as_u64()? == value).then_some(()));
}

/// Calls a function each time that it is shown.
struct Hook<F>(F);

impl<F: Fn()> Inspect for Hook<F> {
    fn mirror(&self, slot: Slot<'_>) {
        self.0();
        slot.uint(1);
    }
}

#[test]
#[cfg_attr(any(inspect_backend = "posix", inspect_backend = "private"), ignore = "needs a futex")]
fn a_reader_that_asks_gets_the_new_value_and_one_that_does_not_gets_the_old() {
    let run = RunDir::new();
    let build = || only_when_asked().directory(run.path()).build().unwrap();
    let inspectors = [build(), build()];
    let values = inspectors.each_ref().map(|it| Mutex::new(0).attach_live_to(it.root(), "it"));
    for round in 1..20 {
        let (inspector, value) = (&inspectors[round % 2], &values[round % 2]);
        *value.lock().unwrap() = round;
        assert_tree!(patient().open(inspector.path().unwrap()).unwrap(), { it: round });
    }

    values.iter().for_each(|value| *value.lock().unwrap() = 100);
    let paths = inspectors.each_ref().map(|it| it.path().unwrap());
    let _ = patient().refresh_all(paths);
    for inspector in &inspectors {
        assert_tree!(unasked(inspector), { it: 100 });
    }
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn the_period_refreshes_with_no_reader() {
    let run = RunDir::new();
    let builder = Inspector::builder().refresh_period(Duration::from_millis(5));
    let inspector = builder.directory(run.path()).build().unwrap();
    let hits = AtomicU64::new(0).attach_live_to(inspector.root(), "hits");
    hits.store(7, Relaxed);
    eventually("a refresh", || {
        unasked(&inspector).get("hits").filter(|it| *it == Value::Uint(7)).map(drop)
    });
}

#[test]
fn a_live_pass_is_bounded_and_says_what_it_left_out() {
    #[derive(Inspect)]
    struct Store {
        map: BTreeMap<u32, u8>,
        #[inspect(limit = 150)]
        more: Vec<u8>,
        text: String,
        #[inspect(bytes)]
        data: Vec<u8>,
        own: Shared<Vec<u8>>,
    }
    let store = Arc::new(Mutex::new(Store {
        map: (0..100_000).map(|key| (key, 0)).collect(),
        more: vec![0; 200],
        text: format!("a{}", "é".repeat(1000)),
        data: vec![0; 5000],
        own: vec![0; 300].into(),
    }));
    let inspector = Inspector::new();
    let _shown = Arc::clone(&store).attach_live_to(inspector.root(), "it");
    let snapshot = inspector.snapshot();
    let node = snapshot.root().child("it").unwrap();
    let size = |name| node.child(name).map(|it| (it.properties().count(), it.omitted())).unwrap();
    assert_eq!(["map", "more", "own"].map(size), [(100, 99_900), (150, 50), (300, 0)]);
    let [text, data] = ["text", "data"].map(|name| node.property(name).unwrap());
    assert_eq!(text.value().as_str().unwrap(), format!("a{}…", "é".repeat(511)));
    assert_eq!((text.omitted(), data.omitted()), (2001 - 1023, 5000 - 1024));

    store.lock().unwrap().map.retain(|&key, _| key < 3);
    eventually("the cut to end", || {
        (inspector.snapshot().root().child("it")?.child("map")?.omitted() == 0).then_some(())
    });
}

#[test]
fn wrappers_are_entered_only_if_their_contents_can_have_changed() {
    static KEYS_SHOWN: AtomicUsize = AtomicUsize::new(0);
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Key;
    impl std::fmt::Display for Key {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            KEYS_SHOWN.fetch_add(1, Relaxed);
            f.write_str("key")
        }
    }
    let inspector = Inspector::new();
    let state = (Shared::new(BTreeMap::from([(Key, 1)])), Family::<u8, Shared<AtomicU64>>::new());
    let state = state.attach_live_to(inspector.root(), "it");
    state.1.get_or_default(1).read().store(5, Relaxed);
    becomes(&inspector, "it/1/1", 5);
    assert_eq!(KEYS_SHOWN.load(Relaxed), 1);
}

#[test]
fn a_lock_that_is_mostly_held_is_still_read() {
    let (inspector, is_done) = (Inspector::new(), AtomicBool::new(false));
    let turns = Mutex::new(0_u64).attach_live_to(inspector.root(), "turns");
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let mut turns = turns.lock().unwrap();
                *turns += 1;
                thread::sleep(Duration::from_millis(9));
                drop(turns);
                thread::sleep(Duration::from_millis(1));
            }
        });
        let is_read = |_: &_| {
            thread::sleep(Duration::from_millis(3));
            let snapshot = inspector.snapshot();
            snapshot.root().property("turns").unwrap().age().unwrap().locked_for.is_none()
        };
        let reads = (0..20).filter(is_read).count();
        is_done.store(true, Relaxed);
        // One try each would give two or so.
        assert!(reads >= 12, "{reads}");
    });
}

#[test]
fn a_drop_waits_for_the_pass_and_then_drops_the_value_on_its_own_thread() {
    struct Dropped(mpsc::Sender<thread::ThreadId>);
    impl Drop for Dropped {
        fn drop(&mut self) {
            self.0.send(thread::current().id()).unwrap();
        }
    }
    let inspector = Inspector::builder().refresh_period(Duration::from_millis(1)).build().unwrap();
    let before = blocks_in_use(&inspector);
    let ((in_pass, passes), (dropped, drops)) = (mpsc::channel(), mpsc::channel());
    let dropped = Dropped(dropped);
    let slow = Hook(move || {
        let _owned = &dropped;
        in_pass.send(()).unwrap();
        thread::sleep(Duration::from_millis(50));
    });
    let slow = slow.attach_live_to(inspector.root(), "slow");
    assert_eq!(passes.iter().take(2).count(), 2);
    drop(slow);
    assert_eq!(drops.try_recv(), Ok(thread::current().id()));
    assert_eq!(blocks_in_use(&inspector), before);
}

#[test]
fn a_panic_is_counted_and_stops_no_other_value() {
    static IS_BROKEN: AtomicBool = AtomicBool::new(false);
    let inspector = only_when_asked().build().unwrap();
    let fragile = (Hook(|| assert!(!IS_BROKEN.load(SeqCst))), AtomicU64::new(0));
    let fragile = Mutex::new(fragile).attach_live_to(inspector.root(), "fragile");
    let other = AtomicU64::new(0).attach_live_to(inspector.root(), "other");
    IS_BROKEN.store(true, SeqCst);
    other.store(1, Relaxed);
    becomes(&inspector, "other", 1);
    eventually("the panic to be counted", || (inspector.stats().panics > 0).then_some(()));

    IS_BROKEN.store(false, SeqCst);
    fragile.lock().expect("not poisoned").1.store(2, Relaxed);
    becomes(&inspector, "fragile/1", 2);
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn a_publisher_shows_what_is_not_send_when_a_reader_asks() {
    let run = RunDir::new();
    let inspector = only_when_asked().directory(run.path()).build().unwrap();
    let (state, mut publisher) =
        (Rc::new(RefCell::new(0_u64)), Publisher::under(inspector.root(), "it"));
    assert_tree!(unasked(&inspector), {});
    publisher.publish_if_due(&state);
    assert_tree!(unasked(&inspector), { it: 0 });

    *state.borrow_mut() = 1;
    thread::scope(|scope| {
        let read = || patient().open(inspector.path().unwrap()).unwrap();
        let reader = scope.spawn(move || {
            eventually("an answer", || {
                read().get("it").filter(|it| *it == Value::Uint(1)).map(drop)
            })
        });
        while !reader.is_finished() {
            publisher.publish_if_due(&state);
        }
    });
    drop(publisher);
    assert_tree!(inspector, {});
}

#[test]
fn values_attach_flat_in_every_way() {
    let inspector = Inspector::new();
    let flat = inspector.root().flat();
    let _plain = BTreeMap::from([("a", 1)]).attach_to(&flat, "unused");
    let _live = Mutex::new(BTreeMap::from([("b", 2)])).attach_live_to(&flat, "unused");
    let mut publisher = Publisher::under(&flat, "c");
    drop(flat);
    publisher.publish(&3);
    assert_tree!(inspector, { a: 1, b: 2, c: 3 });
}

#[test]
#[cfg_attr(inspect_backend = "private", ignore = "needs a file")]
fn a_lock_that_a_round_has_missed_is_read_soon_after_it_is_freed() {
    let run = RunDir::new();
    let inspector = only_when_asked().directory(run.path()).build().unwrap();
    let value = Mutex::new(0_u64).attach_live_to(inspector.root(), "it");
    let mut held = value.lock().unwrap();
    *held = 1;
    assert_tree!(patient().open(inspector.path().unwrap()).unwrap(), { it: 0 });
    drop(held);
    eventually("a retry", || {
        unasked(&inspector).get("it").filter(|it| *it == Value::Uint(1)).map(drop)
    });
}

#[test]
fn nested_collections_do_not_multiply_the_bound() {
    let (inspector, cube) = (Inspector::new(), vec![vec![vec![0_u8; 100]; 100]; 100]);
    let mut publisher = Publisher::under(inspector.root(), "it");
    publisher.publish(&cube);
    let stats = inspector.stats();
    assert!(stats.used_bytes < 1 << 20 && stats.missing_values == 0, "{stats:?}");
}
