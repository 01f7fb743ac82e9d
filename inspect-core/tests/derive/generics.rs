use std::cell::Cell;
use std::collections::{BTreeSet, HashMap};
use std::marker::PhantomData;

use inspect_core::prelude::*;
use inspect_core::{Shape, assert_tree};

use crate::shown;

/// Implements nothing.
struct Opaque;

#[test]
fn bounds_follow_how_each_parameter_is_used() {
    #[derive(Inspect)]
    struct All<
        'a,
        Shown: ?Sized,
        Key,
        Hasher,
        Debugged,
        Skipped,
        Phantom,
        Copied,
        S: Shape,
        const N: usize = 1,
    >
    where
        Key: Ord,
    {
        shown: &'a Shown,
        map: HashMap<Key, [u8; N], Hasher>,
        set: BTreeSet<Key>,
        #[inspect(debug)]
        debugged: Vec<Debugged>,
        #[inspect(skip)]
        _skipped: Skipped,
        phantom: PhantomData<Phantom>,
        cell: Cell<Copied>,
        histogram: Option<Histogram<S>>,
    }
    #[derive(Debug)]
    struct OnlyDebug;
    let all = All {
        shown: "text",
        map: HashMap::from([('k', [1])]),
        set: BTreeSet::from(['s']),
        debugged: vec![OnlyDebug],
        _skipped: Opaque,
        phantom: PhantomData::<Opaque>,
        cell: Cell::new(2),
        histogram: None::<Histogram<Linear>>,
    };
    assert_tree!(shown(all), { it: { shown: "text", map: { k: { "0": 1 } }, set: { s: true }, debugged: "[OnlyDebug]", cell: 2 } });
}

#[test]
fn associated_types_are_bounded_and_not_their_owner() {
    trait Backend {
        type Stats;
    }
    impl Backend for Opaque {
        type Stats = u8;
    }
    #[derive(Inspect)]
    struct Pool<B: Backend = Opaque>(B::Stats, Option<<B as Backend>::Stats>);
    assert_tree!(shown(Pool::<Opaque>(1, Some(2))), { it: { "0": 1, "1": 2 } });
}

#[test]
fn types_may_be_recursive_also_mutually_and_through_an_alias() {
    type Next<T> = Option<Box<Even<T>>>;
    #[derive(Inspect)]
    struct Even<T> {
        value: T,
        odd: Odd<T>,
        others: Vec<Self>,
    }
    #[derive(Inspect)]
    struct Odd<T> {
        next: Next<T>,
    }
    let last = Even { value: 2, odd: Odd { next: None }, others: vec![] };
    assert_tree!(shown(Even { value: 1, odd: Odd { next: Some(Box::new(last)) }, others: vec![] }), {
        it: { value: 1, others: {}, odd: { next: { value: 2, others: {}, odd: {} } } },
    });
}

#[test]
fn bound_replaces_what_would_be_inferred() {
    #[derive(Inspect)]
    struct Id<T>(u8, PhantomData<T>);
    #[derive(Inspect)]
    #[inspect(bound = "")]
    struct Row<T> {
        id: Id<T>,
    }
    assert_tree!(shown(Row::<Opaque> { id: Id(1, PhantomData) }), { it: { id: { "0": 1 } } });
}

#[test]
fn the_last_field_may_be_unsized() {
    #[derive(Inspect)]
    struct Tail<T: ?Sized> {
        tail: T,
    }
    let tail: Box<Tail<dyn Inspect>> = Box::new(Tail { tail: 1 });
    assert_tree!(shown(tail), { it: { tail: 1 } });
}
