use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use inspect_core::prelude::*;
use inspect_core::{Fields, Slot, assert_tree};

use crate::shown;

#[test]
fn structs_of_every_shape() {
    #[derive(Inspect)]
    struct Unit;
    #[derive(Inspect)]
    struct Newtype(u8);
    #[derive(Inspect)]
    struct Renamed(#[inspect(rename = "inner")] u8);
    #[derive(Inspect)]
    struct Tuple(u8, #[inspect(skip)] (), bool);
    #[derive(Inspect)]
    struct Named {
        unit: Unit,
        newtype: Newtype,
        renamed: Renamed,
        tuple: Tuple,
    }
    assert_tree!(shown(Named { unit: Unit, newtype: Newtype(1), renamed: Renamed(2), tuple: Tuple(3, (), true) }), {
        it: { unit: {}, newtype: 1, renamed: { inner: 2 }, tuple: { "0": 3, "2": true } },
    });
}

#[test]
fn an_enum_is_a_string_or_a_node_that_changes_with_its_variant() {
    #[derive(Inspect)]
    enum Plain {
        On,
        #[inspect(skip)]
        Secret(#[allow(dead_code)] u8),
    }
    #[derive(Inspect)]
    enum Never {}
    #[derive(Inspect)]
    enum Rich {
        Unit,
        Tuple(Plain, Option<Never>),
        Named { plain: Plain },
    }
    let inspector = Inspector::new();
    let mut rich = Rich::Unit.attach_to(inspector.root(), "it");
    assert_tree!(inspector, { it: { variant: "Unit" } });
    *rich.edit() = Rich::Tuple(Plain::On, None);
    assert_tree!(inspector, { it: { variant: "Tuple", "0": "On" } });
    *rich.edit() = Rich::Named { plain: Plain::Secret(1) };
    assert_tree!(inspector, { it: { variant: "Named" } });
}

#[test]
fn flatten_works_anywhere_and_through_anything() {
    #[derive(Inspect)]
    struct Pair {
        #[inspect(flatten)]
        first: Option<Box<(u8,)>>,
        middle: u8,
        #[inspect(flatten)]
        shared: Shared<Inner>,
        #[inspect(flatten)]
        family: Family<char, u8>,
        #[inspect(flatten)]
        not_a_node: Option<u8>,
    }
    #[derive(Inspect)]
    struct Inner {
        #[inspect(flatten, with = triple)]
        deep: bool,
    }
    fn triple(_: &bool, slot: Slot<'_>) {
        slot.node().field("x", &3);
    }
    let inspector = Inspector::new();
    let pair = Pair {
        first: Some(Box::new((1,))),
        middle: 2,
        shared: Inner { deep: true }.into(),
        family: Family::new(),
        not_a_node: Some(5),
    };
    let mut pair = pair.attach_to(inspector.root(), "it");
    pair.family.get_or_insert_with('k', || 4);
    assert_tree!(inspector, { it: { "0": 1, middle: 2, x: 3, k: 4, not_a_node: 5 } });
    pair.edit().first = None;
    assert_tree!(inspector, { it: { middle: 2, x: 3, k: 4, not_a_node: 5 } });
}

#[test]
fn a_redacted_value_never_reaches_the_file() {
    #[derive(Inspect)]
    struct Login {
        #[inspect(redact)]
        password: String,
    }
    let snapshot = shown(Login { password: "hunter2".to_owned() });
    assert_tree!(snapshot, { it: { password: "<redacted>" } });
    assert!(!snapshot.bytes().windows(7).any(|bytes| bytes == b"hunter2"));
}

#[test]
fn extra_and_tag_make_a_node_of_a_plain_enum() {
    #[derive(Inspect)]
    #[inspect(extra = "Self::more", tag = "kind")]
    enum Level {
        High,
    }
    impl Level {
        fn more(&self, fields: &mut Fields<'_>) {
            fields.field("number", &9);
        }
    }
    assert_tree!(shown(Level::High), { it: { kind: "High", number: 9 } });
}

#[test]
fn default_shapes_every_kind_of_histogram() {
    const BUCKETS: usize = 1;
    #[derive(Inspect)]
    #[inspect(default)]
    struct Shapes(
        #[inspect(linear(buckets = BUCKETS, step = 2, floor = -4))] Histogram<Linear<i64>>,
        #[inspect(exponential(floor = 0.0, step = 0.5, multiplier = 1.5, buckets = 2))]
        Local<Histogram<Exponential<f64>>>,
    );
    let shapes = Shapes::default();
    shapes.0.record(-3);
    shapes.1.record(0.6);
    assert_tree!(shown(shapes), { it: { "0": [0, 1, 0], "1": [0.0, 0.0, 1.0, 0.0] } });
}

#[test]
fn a_panic_in_display_publishes_nothing_and_leaves_the_inspector_usable() {
    struct Touchy(bool);
    impl fmt::Display for Touchy {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            assert!(self.0);
            f.write_str("calm").and(Err(fmt::Error))
        }
    }
    #[derive(Inspect)]
    struct State {
        before: Vec<Counter>,
        #[inspect(display)]
        touchy: Touchy,
        after: u8,
    }
    let inspector = Inspector::new();
    let (empty, state) = (inspector.stats().used_bytes, |is_calm| State {
        before: vec![Counter::new()],
        touchy: Touchy(is_calm),
        after: 1,
    });
    assert!(catch_unwind(|| state(false).attach_to(inspector.root(), "it")).is_err());
    assert_eq!(inspector.stats().used_bytes, empty);

    let mut state = state(true).attach_to(inspector.root(), "it");
    assert!(
        catch_unwind(AssertUnwindSafe(
            || *state.edit() = State { before: vec![], touchy: Touchy(false), after: 2 }
        ))
        .is_err()
    );
    assert!(catch_unwind(|| inspector.transaction(|| panic!())).is_err());
    assert!(inspector.snapshot().is_consistent());
    assert_tree!(inspector, { it: { before: { "0": 0 }, touchy: "calm", after: 1 } });
    state.edit().touchy = Touchy(true);
    assert_tree!(inspector, { it: { before: {}, touchy: "calm", after: 2 } });
}
