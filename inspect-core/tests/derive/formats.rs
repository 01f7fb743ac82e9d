//! The attributes for state that was not written with us in mind.

#![forbid(deprecated)]

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex};

use inspect_core::prelude::*;
use inspect_core::{Slot, assert_tree};

use crate::shown;

struct Opaque;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Foreign(u8);

#[test]
fn len_and_limit_reach_through_options_pointers_and_locks() {
    const TWO: usize = 2;
    #[derive(Inspect)]
    struct Queues<T> {
        #[inspect(len)]
        jobs: Option<Arc<Mutex<VecDeque<T>>>>,
        #[inspect(len)]
        text: String,
        #[inspect(limit = TWO)]
        rows: Box<RefCell<Option<Vec<Vec<u8>>>>>,
        #[inspect(limit = 3)]
        line: &'static str,
    }
    let snapshot = shown(Queues {
        jobs: Some(Arc::new(Mutex::new([Opaque, Opaque].into()))),
        text: "four".into(),
        rows: Box::new(Some(vec![vec![1, 2, 3], vec![], vec![4]]).into()),
        line: "abcdef",
    });
    assert_tree!(snapshot, { it: { jobs: 2, text: 4, rows: { "0": { "0": 1, "1": 2, "2": 3 }, "1": {} }, line: "abc…" } });
    assert_eq!(snapshot.root().child("it").unwrap().child("rows").unwrap().omitted(), 1);
}

#[test]
fn a_limit_bounds_the_work_too_and_applies_to_handwritten_entries() {
    struct Counted<'a>(&'a Cell<usize>);
    impl Inspect for Counted<'_> {
        fn mirror(&self, slot: Slot<'_>) {
            slot.uint(self.0.replace(self.0.get() + 1) as u64);
        }
    }
    fn by_hand(list: &[Counted<'_>], slot: Slot<'_>) {
        let mut fields = slot.node();
        list.iter().enumerate().for_each(|(key, value)| _ = fields.entry(key, value));
    }
    #[derive(Inspect)]
    struct Lists<'a>(
        #[inspect(limit = 2)] Vec<Counted<'a>>,
        #[inspect(limit = 1, with = by_hand)] Vec<Counted<'a>>,
    );
    let calls = Cell::new(0);
    let list = || (0..1000).map(|_| Counted(&calls)).collect();
    let snapshot = shown(Lists(list(), list()));
    let omitted: Vec<_> = ["0", "1"]
        .map(|name| snapshot.root().child("it").unwrap().child(name).unwrap().omitted())
        .into();
    assert_eq!((calls.get(), omitted), (3, vec![998, 999]));
}

#[test]
fn counter_marks_plain_and_atomic_numbers() {
    #[derive(Default, Inspect)]
    struct Totals {
        #[inspect(counter)]
        plain: u32,
        #[inspect(counter)]
        atomic: Arc<AtomicI64>,
        #[inspect(counter)]
        seconds: Mutex<f64>,
        #[inspect(each(counter))]
        slots: [u64; 1],
    }
    let snapshot = shown(Totals::default());
    let node = snapshot.root().child("it").unwrap();
    let all = node.properties().chain(node.child("slots").unwrap().properties());
    assert_eq!(all.filter(|it| it.is_counter()).count(), 4);
}

#[test]
fn each_and_keys_format_elements() {
    #[derive(Inspect)]
    struct Index<K, V> {
        #[inspect(each(debug))]
        last: Option<V>,
        #[inspect(each(each(debug)))]
        nested: Mutex<Vec<Option<V>>>,
        #[inspect(keys = "debug")]
        seen: Option<BTreeSet<K>>,
        #[inspect(keys = "debug", each(len), limit = 1)]
        lists: BTreeMap<K, Vec<Opaque>>,
        #[inspect(each(redact))]
        secrets: BTreeMap<u8, Opaque>,
    }
    let index = Index {
        last: Some(Foreign(1)),
        nested: vec![None, Some(Foreign(2))].into(),
        seen: Some([Foreign(3)].into()),
        lists: [(Foreign(4), vec![Opaque]), (Foreign(5), vec![])].into(),
        secrets: [(6, Opaque)].into(),
    };
    assert_tree!(shown(index), {
        it: {
            last: "Foreign(1)",
            nested: { "1": "Foreign(2)" },
            seen: { "Foreign(3)": true },
            lists: { "Foreign(4)": 1 },
            secrets: { "6": "<redacted>" },
        },
    });
}

#[test]
fn get_takes_closures_functions_methods_and_expressions() {
    #[derive(Inspect)]
    struct Getters {
        #[inspect(get = |it| it.first())]
        borrowed: Vec<u8>,
        #[inspect(get = str::len)]
        path: String,
        #[inspect(get = |it: &str| it.trim())]
        typed: String,
        #[inspect(get = Self::of_whole)]
        whole: Opaque,
        #[inspect(get = Self::of_field, debug)]
        field: u8,
        #[inspect(get = self.field + 1, counter)]
        expression: (),
        #[inspect(get = |it: &Self| it.field + 2)]
        closure: (),
    }
    impl Getters {
        fn of_whole(&self) -> &str {
            &self.path
        }
        fn of_field(field: &u8) -> Foreign {
            Foreign(*field)
        }
    }
    let (path, typed) = ("abc".into(), " x ".into());
    let it = Getters {
        borrowed: vec![7],
        path,
        typed,
        whole: Opaque,
        field: 4,
        expression: (),
        closure: (),
    };
    assert_tree!(shown(it), {
        it: { borrowed: 7, path: 3, typed: "x", whole: "abc", field: "Foreign(4)", expression: 5, closure: 6 },
    });
}

#[test]
fn a_fallback_goes_by_what_the_declaration_proves() {
    #[derive(Inspect)]
    #[inspect(fallback = "skip")]
    struct Skips<Any, Shown: Inspect>(u8, Foreign, Any, Vec<Shown>);
    #[derive(Inspect)]
    #[inspect(fallback = "debug")]
    enum Debugs {
        One {
            plain: u8,
            #[inspect(rename = "other")]
            foreign: Foreign,
            opaque: Opaque,
        },
    }
    assert_tree!(shown(Skips(1, Foreign(2), 3, vec![4])), { it: { "0": 1, "3": { "0": 4 } } });
    let one = Debugs::One { plain: 1, foreign: Foreign(2), opaque: Opaque };
    assert_tree!(shown(one), { it: { variant: "One", plain: 1, other: "Foreign(2)" } });
}

#[test]
fn a_whole_type_is_shown_by_debug_or_display() {
    #[derive(Debug, Inspect)]
    #[inspect(debug)]
    struct Whole<T>(T);
    #[derive(Inspect)]
    #[inspect(display)]
    struct Version(Opaque);
    impl std::fmt::Display for Version {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("1.2")
        }
    }
    assert_tree!(shown((Whole(Foreign(1)), Version(Opaque))), { it: { "0": "Whole(Foreign(1))", "1": "1.2" } });
}

#[test]
fn the_margin_of_a_block_comment_is_not_help() {
    #[derive(Inspect)]
    struct Queue {
        /**
         * Jobs that wait
         * for a *worker*.
         */
        depth: u8,
    }
    let snapshot = shown(Queue { depth: 1 });
    let depth = snapshot.root().child("it").unwrap().property("depth").unwrap();
    assert_eq!(depth.help(), Some("Jobs that wait for a *worker*."));
}
