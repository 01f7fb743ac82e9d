//! What does not publish its own changes has an age.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::thread;
use std::time::{Duration, SystemTime};

use inspect_core::prelude::*;
use inspect_core::reader::Age;

use crate::blocks_in_use;

#[track_caller]
fn age(inspector: &Inspector, path: &str) -> Option<Age> {
    let (snapshot, mut names) = (inspector.snapshot(), path.split('/'));
    let last = names.next_back().unwrap();
    let node = names.fold(snapshot.root(), |node, name| node.child(name).expect(name));
    node.child(last).map_or_else(|| node.property(last).expect(last).age(), |child| child.age())
}

#[derive(Default, Inspect)]
struct Pool {
    limit: u32,
    requests: Counter,
    hits: AtomicU64,
    inner: Mutex<Inner>,
}

#[derive(Default, Inspect)]
struct Inner {
    idle: Vec<u8>,
    waits: Counter,
    deeper: Mutex<u8>,
}

#[test]
fn only_what_was_read_through_a_lock_or_an_atomic_has_one() {
    let (inspector, before) = (Inspector::new(), SystemTime::now());
    let pool = Pool::default().attach_to(inspector.root(), "it");
    pool.inner.lock().unwrap().idle.push(1);
    let between = SystemTime::now();
    assert!((before..=between).contains(&age(&inspector, "it/hits").unwrap().as_of));

    Inspected::refresh(&pool);
    for path in ["it", "it/limit", "it/requests", "it/inner/waits"] {
        assert_eq!(age(&inspector, path), None, "{path}");
    }
    for path in ["it/hits", "it/inner", "it/inner/idle", "it/inner/idle/0"] {
        let age = age(&inspector, path).expect(path);
        assert!(age.as_of >= between && age.locked_for.is_none(), "{path}");
    }
}

#[test]
fn a_busy_lock_keeps_the_age_of_its_last_reading_until_it_is_read_again() {
    let inspector = Inspector::new();
    let before = blocks_in_use(&inspector);
    let pool = Pool::default().attach_to(inspector.root(), "it");
    let first = age(&inspector, "it/inner").unwrap().as_of;
    let inner = pool.inner.lock().unwrap();
    Inspected::refresh(&pool);
    thread::sleep(Duration::from_millis(20));
    Inspected::refresh(&pool);
    let locked = age(&inspector, "it/inner/deeper").unwrap();
    assert!(locked.as_of == first && locked.locked_for.unwrap() >= Duration::from_millis(20));
    assert!(
        age(&inspector, "it/hits").is_some_and(|it| it.as_of > first && it.locked_for.is_none())
    );

    // The outer lock is free again, and the inner one is as old as it was.
    std::mem::forget(inner.deeper.lock());
    drop(inner);
    Inspected::refresh(&pool);
    assert!(
        age(&inspector, "it/inner").is_some_and(|it| it.as_of > first && it.locked_for.is_none())
    );
    assert!(
        age(&inspector, "it/inner/deeper")
            .is_some_and(|it| it.as_of == first && it.locked_for.is_some())
    );
    drop(pool);
    assert_eq!(blocks_in_use(&inspector), before);
}

#[test]
fn a_value_with_no_name_in_the_file_gives_its_age_to_its_parent() {
    #[derive(Default, Inspect)]
    struct Flat {
        #[inspect(flatten)]
        list: Mutex<Vec<u8>>,
    }
    let inspector = Inspector::new();
    let _shown = ((1, Mutex::new(None::<u8>)), Flat::default()).attach_to(inspector.root(), "it");
    assert_eq!(
        ["it", "it/0", "it/0/0", "it/1"].map(|path| age(&inspector, path).is_some()),
        [false, true, false, true]
    );
}

#[test]
fn an_age_follows_a_value_to_another_block() {
    let inspector = Inspector::new();
    let value = Mutex::new(1_u128).attach_to(inspector.root(), "it");
    for number in [u128::MAX, 2, u128::MAX] {
        *value.lock().unwrap() = number;
        let (_other, since) = (0.attach_to(inspector.root(), "other"), SystemTime::now());
        Inspected::refresh(&value);
        assert!(age(&inspector, "it").unwrap().as_of >= since);
    }
}

#[test]
fn an_edit_that_stays_open_or_is_interrupted_has_one_until_the_next_pass() {
    let inspector = Inspector::new();
    let mut owned = (1, 2).attach_to(inspector.root(), "owned");
    let shared = Shared::new(1).attach_to(inspector.root(), "shared");
    let are_editing = || {
        thread::sleep(Duration::from_millis(110));
        ["owned/0", "shared"].map(|path| age(&inspector, path).is_some_and(|it| it.is_editing))
    };
    let guards = (owned.edit(), Shared::edit(&shared));
    assert_eq!(are_editing(), [true; 2]);
    drop(guards);
    assert_eq!(are_editing(), [false; 2]);

    let interrupted = catch_unwind(AssertUnwindSafe(|| {
        let _guards = (owned.edit(), Shared::edit(&shared));
        std::panic::resume_unwind(Box::new(()));
    }));
    assert!(interrupted.is_err() && are_editing() == [true; 2]);
    Inspected::refresh(&owned);
    Inspected::refresh(&shared);
    assert_eq!(are_editing(), [false; 2]);
}

#[test]
fn a_stuck_lock_around_nothing_is_named_and_ages_no_sibling() {
    let inspector = Inspector::new();
    let state = (Mutex::new(None::<u8>), AtomicU64::new(0)).attach_to(inspector.root(), "it");
    let (_held, since) = (state.0.lock(), SystemTime::now());
    Inspected::refresh(&state);
    assert!(age(&inspector, "it/1").is_some_and(|it| it.as_of >= since && it.locked_for.is_none()));
    let snapshot = inspector.snapshot();
    let [(name, age)] = snapshot.root().child("it").unwrap().absent().collect::<Vec<_>>()[..]
    else {
        panic!("one member is absent");
    };
    assert!(name == "0" && age.as_of < since && age.locked_for.is_some());
}

#[test]
fn an_atomic_that_is_shown_by_debug_has_one() {
    #[derive(Default, Inspect)]
    struct Flags(#[inspect(debug)] AtomicU64, #[inspect(debug)] u64);
    let inspector = Inspector::new();
    let _shown = Flags::default().attach_to(inspector.root(), "it");
    assert_eq!(["it/0", "it/1"].map(|path| age(&inspector, path).is_some()), [true, false]);
}
