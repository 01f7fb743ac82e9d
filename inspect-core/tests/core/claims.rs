//! A wrapper has one live place.

use std::sync::{Arc, Mutex};

use inspect_core::assert_tree;
use inspect_core::prelude::*;

use crate::blocks_in_use;

#[test]
fn the_next_place_takes_over_when_the_live_one_goes() {
    let inspector = Inspector::new();
    let hits = Arc::new(Counter::new());
    let [a, b, _c] =
        ["a", "b", "c"].map(|name| Arc::clone(&hits).attach_to(inspector.root(), name));
    hits.inc();
    assert_tree!(inspector, { a: 1, b: "<live elsewhere>", c: "<live elsewhere>" });
    drop(a);
    assert_tree!(inspector, { b: 1, c: "<live elsewhere>" });
    drop(b);
    hits.inc();
    assert_tree!(inspector, { c: 2 });
}

#[test]
fn a_place_under_a_tombstone_gives_way() {
    let inspector = Inspector::new();
    let (hits, parent) = (Counter::new(), inspector.root().child("parent"));
    let _hidden = ((&hits,),).attach_to(&parent, "first");
    let _shown = (&hits).attach_to(inspector.root(), "second");
    drop(parent);
    assert_tree!(inspector, { second: 0 });
}

#[test]
fn a_wrapper_that_moves_within_its_owner_stays_live_there() {
    let inspector = Inspector::new();
    let hits = Arc::new(Counter::new());
    let mut owner = vec![Arc::clone(&hits)].attach_to(inspector.root(), "owner");
    let _waiting = hits.attach_to(inspector.root(), "waiting");
    owner.edit().insert(0, Arc::default());
    assert_tree!(inspector, { owner: { "0": 0, "1": 0 }, waiting: "<live elsewhere>" });
}

#[test]
fn a_wrapper_stays_with_its_first_inspector() {
    let (first, second, hits) = (Inspector::new(), Inspector::new(), Counter::new());
    drop((&hits).attach_to(first.root(), "hits"));
    let _shown = (&hits).attach_to(second.root(), "hits");
    assert_tree!(second, { hits: "<live in another inspector>" });
}

#[test]
fn a_replaced_wrapper_shows_until_the_edit_ends() {
    let inspector = Inspector::new();
    let mut state = (Some(IntProperty::new(1)), false).attach_to(inspector.root(), "state");
    let mut edit = state.edit();
    *edit = (None, true);
    assert_tree!(inspector, { state: { "0": 1, "1": false } });
    drop(edit);
    assert_tree!(inspector, { state: { "1": true } });
}

#[test]
fn a_subtree_that_holds_itself_never_becomes_its_own_parent() {
    #[derive(Default, Inspect)]
    struct Knot {
        inner: Shared<Vec<Arc<Knot>>>,
    }
    let inspector = crate::inspector_with_lock_rows();
    let before = blocks_in_use(&inspector);
    let knot = Arc::new(Knot::default());
    let shown = Arc::clone(&knot).attach_to(inspector.root(), "knot");
    knot.inner.edit().push(Arc::clone(&knot));
    Inspected::refresh(&shown);
    assert_tree!(inspector, { knot: { inner: { "0": { inner: "<live elsewhere>" } } } });
    drop(shown);
    assert_eq!(crate::tree(&inspector), [""; 0]);
    knot.inner.edit().clear();
    drop(knot);
    assert_eq!(blocks_in_use(&inspector), before);
}

#[test]
fn children_of_an_attached_value_outlive_it_under_a_tombstone() {
    let inspector = Inspector::new();
    let before = blocks_in_use(&inspector);
    let mut parent = Some((1,)).attach_to(inspector.root(), "parent");
    let child = Counter::new().attach_to(Inspected::node(&parent).unwrap(), "child");
    *parent.edit() = None;
    assert!(Inspected::node(&parent).is_none());
    assert_eq!(crate::tree(&inspector), [""; 0]);
    *parent.edit() = Some((2,));
    assert_tree!(inspector, { parent: { "0": 2, child: 0 } });
    drop(parent);
    let tombstones = || blocks_in_use(&inspector).iter().filter(|(_, head)| head[1] == 10).count();
    assert_eq!(tombstones(), 1);
    drop(child);
    assert_eq!(blocks_in_use(&inspector), before);
}

#[test]
fn a_thread_that_holds_a_lock_and_sets_a_string_cannot_deadlock_with_refresh() {
    let inspector = Inspector::new();
    let state = (Mutex::new(0), StringProperty::empty()).attach_to(inspector.root(), "state");
    std::thread::scope(|scope| {
        scope.spawn(|| (0..20_000).for_each(|_| Inspected::refresh(&state)));
        for n in 1..=20_000 {
            let mut guard = state.0.lock().unwrap();
            *guard = n;
            state.1.set("text");
        }
    });
    Inspected::refresh(&state);
    assert_tree!(inspector, { state: { "0": 20_000, "1": "text" } });
}

#[test]
fn a_weak_pointer_back_to_a_shared_leaks_nothing() {
    #[derive(Inspect)]
    struct Parent {
        children: Shared<Vec<std::sync::Weak<Parent>>>,
    }
    let inspector = Inspector::new();
    let before = blocks_in_use(&inspector);
    for value_goes_first in [true, false] {
        let parent = Arc::new(Parent { children: Shared::default() });
        parent.children.edit().push(Arc::downgrade(&parent));
        let shown = Arc::clone(&parent).attach_to(inspector.root(), "parent");
        if value_goes_first {
            drop((parent, shown))
        } else {
            drop((shown, parent))
        }
        assert_eq!(blocks_in_use(&inspector), before);
    }
}

#[test]
fn the_first_place_in_the_walk_is_live_and_the_oldest_alias_takes_over() {
    let (inspector, hits) = (Inspector::new(), Arc::new(Counter::new()));
    let nested = Shared::new(Shared::new(Arc::clone(&hits)));
    let first = (nested, Arc::clone(&hits)).attach_to(inspector.root(), "first");
    assert_tree!(inspector, { first: { "0": 0, "1": "<live elsewhere>" } });

    let passing = 0.attach_to(inspector.root(), "passing");
    let _older = Arc::clone(&hits).attach_to(inspector.root(), "older");
    drop(passing);
    let _newer = Arc::clone(&hits).attach_to(inspector.root(), "newer");
    drop(first);
    assert_tree!(inspector, { older: 0, newer: "<live elsewhere>" });
}
