//! Time and memory are in proportion to what the file can show, and memory is given back.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::sync::Arc;

use inspect_core::prelude::*;
use inspect_core::{Slot, assert_tree};

use crate::allocator::{Heap, heap_of};
use crate::{alone, limited};

const SMALL_FILE: usize = 64 << 10;
/// Its square is far more steps than a test has time for.
const MANY: u32 = 200_000;

/// Attaches `value` beside a small file, refreshes it, and takes it out again.
fn cost_of(value: &impl Inspect, refreshes: usize) -> Heap {
    let inspector = limited(SMALL_FILE);
    heap_of(|| {
        let value = value.attach_to(inspector.root(), "value");
        (0..refreshes).for_each(|_| Inspected::refresh(&value));
        let stats = inspector.stats();
        assert!(stats.missing_values + stats.truncations > 0, "a cut tree must say so");
    })
}

#[test]
fn a_huge_value_beside_a_small_file_takes_little_heap() {
    alone(|| {
        let costs = [
            cost_of(&vec![0_u8; 4 << 20], 100),
            cost_of(&vec![vec![0_u8; 1000]; 1000], 100),
            cost_of(&Shared::new(vec![0_u8; 4 << 20]), 3),
            cost_of(&"x".repeat(32 << 20), 3),
            cost_of(&vec!["x".repeat(10_000); 3000], 3),
            cost_of(&(0..MANY).map(|n| (n, n)).collect::<HashMap<_, _>>(), 3),
            cost_of(&(0..MANY).map(|_| Counter::new()).collect::<Vec<_>>(), 3),
        ];
        let is_little = |heap: &Heap| heap.peak < 64 * SMALL_FILE && heap.left < 8 * SMALL_FILE;
        assert!(costs.iter().all(is_little), "{costs:?}");
    });
}

#[test]
fn a_pass_stops_reading_once_the_file_could_hold_no_more() {
    struct Counted<'a>(&'a Cell<usize>);
    impl Inspect for Counted<'_> {
        fn mirror(&self, slot: Slot<'_>) {
            slot.uint(self.0.replace(self.0.get() + 1) as u64);
        }
    }
    alone(|| {
        let (inspector, calls) = (limited(SMALL_FILE), Cell::new(0));
        let list: Vec<_> = (0..MANY).map(|_| Counted(&calls)).collect();
        drop(list.attach_to(inspector.root(), "list"));
        assert!(calls.take() < SMALL_FILE / 4);

        // Forty nodes, with a million million paths among them.
        #[derive(Inspect)]
        struct Fork<'a>(Counted<'a>, Vec<std::rc::Rc<Fork<'a>>>);
        let graph = (0..40).fold(vec![], |next, _| vec![Fork(Counted(&calls), next).into(); 2]);
        drop(graph.attach_to(inspector.root(), "graph"));
        assert!(calls.take() < SMALL_FILE / 4);
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn the_heap_that_a_large_value_took_is_given_back() {
    alone(|| {
        let inspector = Inspector::new();
        let heap = heap_of(|| {
            let mut list = vec![0_u8; MANY as usize].attach_to(inspector.root(), "list");
            *list.edit() = Vec::new();
            let family = Family::<u32, Counter>::with_limit(usize::MAX);
            let family = Inspected::leak(family.attach_to(inspector.root(), "family"));
            (0..MANY / 2).for_each(|key| drop(family.get_or_default(key)));
            assert_eq!(inspector.stats().missing_values, 0);
            (0..MANY / 2).for_each(|key| drop(family.remove(key)));
        });
        assert!(heap.left < 1 << 20, "{heap:?}");
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn many_claims_on_one_wrapper_are_not_quadratic() {
    alone(|| {
        let (inspector, counter) = (limited(64 << 20), Arc::new(Counter::new()));
        drop(vec![&counter; MANY as usize].attach_to(inspector.root(), "list"));
        let family = Family::<u32, &Counter>::with_limit(usize::MAX);
        let shown = (&family).attach_to(inspector.root(), "family");
        (0..MANY).for_each(|key| drop(family.get_or_insert_with(key, || &counter)));
        drop(shown);
        drop(family);
        let claim = |_| Arc::clone(&counter).attach_to(inspector.root(), "claim");
        let mut claims: Vec<_> = (0..MANY).map(claim).collect();
        // From the front, so that each drop makes another claim the live one.
        claims.drain(..MANY as usize - 1);
        counter.inc();
        assert_tree!(inspector, { claim: 1 });
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn keys_that_display_alike_are_not_quadratic() {
    #[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
    struct Secret(u32);
    impl Display for Secret {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(if self.0 == 0 { "nobody" } else { "somebody" })
        }
    }
    alone(|| {
        let inspector = Inspector::new();
        let map: BTreeMap<_, _> = (1..MANY).map(|n| (Secret(n), n)).collect();
        let mut map = map.attach_to(inspector.root(), "map");
        map.edit().insert(Secret(0), 0);
        map.edit().retain(|key, _| key.0 % 2 == 1);
        let family = Family::<Secret, u8>::with_limit(usize::MAX);
        let family = family.attach_to(inspector.root(), "family");
        (0..MANY).for_each(|n| drop(family.get_or_default(Secret(n))));
        let snapshot = inspector.snapshot();
        let count = |name| snapshot.root().child(name).unwrap().properties().count() as u32;
        assert_eq!((count("map"), count("family")), (MANY / 2, MANY));
    });
}

fn overfill(family: &Family<u32, Counter>, inspector: &Inspector) {
    (0..MANY).for_each(|key| drop(family.get_or_default(key)));
    assert!(inspector.stats().missing_values > u64::from(MANY) / 2);
}

#[test]
#[ignore = "slow without optimisation"]
fn a_family_that_has_run_out_of_room_does_not_slow_its_siblings_edits() {
    alone(|| {
        let inspector = limited(SMALL_FILE);
        let state = (Family::with_limit(usize::MAX), 0, "x".repeat(100));
        let mut state = state.attach_to(inspector.root(), "state");
        overfill(&state.0, &inspector);
        for round in 1..=MANY {
            let mut state = state.edit();
            (state.1, state.2) = (round, "x".repeat(round as usize % 100));
        }
        assert_tree!(inspector, { state: { "1": MANY, .. } });
    });
}

#[test]
fn a_long_chain_of_nodes_is_dropped_without_recursion() {
    alone(|| {
        let inspector = Inspector::new();
        let mut chain = vec![inspector.root().child("link")];
        (0..MANY as usize).for_each(|at| chain.push(chain[at].child("link")));
        drop(chain);
        assert_tree!(inspector, {});
    });
}

#[test]
fn a_huge_value_in_many_wrappers_beside_a_small_file_takes_little_heap() {
    alone(|| {
        let family = Family::<u32, Vec<u8>>::new();
        (0..10_000).for_each(|key| drop(family.get_or_insert_with(key, || vec![0; 100])));
        let heap = cost_of(&family, 0);
        assert!(heap.peak < 64 * SMALL_FILE, "{heap:?}");
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn refreshing_a_value_that_does_not_fit_takes_no_more_heap_each_time() {
    alone(|| {
        let shards: Vec<_> = (0..256).map(|_| Shared::new(vec![0_u8; 4096])).collect();
        let heap = cost_of(&shards, 64);
        assert!(heap.peak < 64 * SMALL_FILE, "{heap:?}");
    });
}

#[test]
#[ignore = "slow without optimisation"]
fn entries_that_can_never_fit_do_not_slow_another_values_refresh() {
    alone(|| {
        let inspector = limited(SMALL_FILE);
        let text = std::cell::RefCell::new("x".repeat(100)).attach_to(inspector.root(), "text");
        let ballast = "x".repeat(1000).attach_to(inspector.root(), "ballast");
        let family = Family::<u32, ArrayProperty<u64>>::with_limit(usize::MAX);
        let family = family.attach_to(inspector.root(), "family");
        (0..MANY / 2)
            .for_each(|key| drop(family.get_or_insert_with(key, || ArrayProperty::new(200))));
        // The file now has room, but not for one of those.
        drop(ballast);
        for round in 0..MANY as usize / 2 {
            *text.borrow_mut() = "x".repeat(round % 2 * 100);
            Inspected::refresh(&text);
        }
        assert_tree!(inspector, { text: "x".repeat(100), .. });
    });
}
