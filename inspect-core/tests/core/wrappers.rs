use std::sync::Barrier;
use std::thread;

use inspect_core::prelude::*;
use inspect_core::{Health, assert_tree};

#[test]
fn values_are_carried_into_the_file_and_stay_live() {
    let inspector = Inspector::new();
    let wrappers = (
        IntProperty::new(i64::MAX),
        UintProperty::new(0),
        DoubleProperty::new(1.5),
        BoolProperty::new(true),
        StringProperty::new("before"),
        BytesProperty::new([1, 2]),
        ArrayProperty::<f64>::new(2),
        ArrayProperty::<String>::new(3),
        Local::<Counter>::default(),
        Local::new(ArrayProperty::<i64>::new(1)),
    );
    wrappers.6.add(1, 0.5);
    wrappers.7.set(2, "early");
    wrappers.8.add(4);
    let all = wrappers.attach_to(inspector.root(), "all");
    assert_tree!(inspector, { all: {
        "0": i64::MAX, "1": 0, "2": 1.5, "3": true, "4": "before", "5": [1, 2], "6": [0.0, 0.5], "7": ["", "", "early"], "8": 4, "9": [0],
    } });

    all.0.add(1);
    all.1.sub(1);
    all.2.sub(2.0);
    all.3.set(false);
    all.4.set("");
    all.5.set([9; 5000]);
    all.6.set(0, f64::NAN);
    all.7.set(0, "early");
    all.8.inc();
    all.9.add(0, -3);
    assert_tree!(inspector, { all: {
        "0": i64::MIN, "1": u64::MAX, "2": -0.5, "3": false, "4": "", "5": [9; 5000], "6": [f64::NAN, 0.5], "7": ["early", "", "early"], "8": 5, "9": [-3],
    } });
    assert_eq!((all.5.get(), all.7.get(2).unwrap()), (vec![9; 5000], "early".to_owned()));
}

#[test]
fn adds_that_race_with_an_attach_give_the_exact_total() {
    const ADDS: u64 = 500;
    let inspector = Inspector::new();
    for _ in 0..300 {
        let wrappers = (Counter::new(), DoubleProperty::new(0.0), Histogram::linear(0, 1, 1));
        let start = Barrier::new(3);
        let _shown = thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    start.wait();
                    for _ in 0..ADDS {
                        wrappers.0.inc();
                        wrappers.1.add(1.0);
                        wrappers.2.record(0);
                    }
                });
            }
            start.wait();
            while wrappers.0.get() == 0 {
                thread::yield_now();
            }
            (&wrappers).attach_to(inspector.root(), "race")
        });
        assert_tree!(inspector, { race: { "0": 2 * ADDS, "1": 2.0 * ADDS as f64, "2": [0, 2 * ADDS, 0] } });
    }
}

#[test]
fn a_string_set_that_races_with_an_attach_is_not_lost() {
    let inspector = Inspector::new();
    for _ in 0..300 {
        let text = StringProperty::empty();
        let _shown = thread::scope(|scope| {
            scope.spawn(|| (0..200).for_each(|n| text.set(n.to_string())));
            (&text).attach_to(inspector.root(), "text")
        });
        assert_tree!(inspector, { text: "199" });
    }
}

#[test]
fn a_numeric_update_leaves_the_generation_alone() {
    let inspector = Inspector::new();
    let numbers = (Counter::new(), Histogram::linear(0, 1, 4), StringProperty::empty())
        .attach_to(inspector.root(), "numbers");
    let generation = || inspector.snapshot().bytes()[8..16].to_vec();
    let before = generation();
    numbers.0.inc();
    numbers.1.record(2);
    assert_eq!(generation(), before);
    numbers.2.set("text");
    assert_ne!(generation(), before);
}

#[test]
fn writes_out_of_range_are_counted_also_before_the_attach() {
    let inspector = Inspector::new();
    let arrays = (ArrayProperty::<u64>::new(1000), ArrayProperty::<String>::new(0));
    arrays.0.set(254, 1);
    let arrays = arrays.attach_to(inspector.root(), "arrays");
    arrays.0.add(usize::MAX, 1);
    arrays.0.add(253, 1);
    arrays.1.set(0, "text");
    assert_eq!((arrays.0.len(), arrays.0.get(253), arrays.1.get(0)), (254, Some(1), None));
    assert_eq!(inspector.stats().rejected_writes, 4);
}

#[test]
fn a_wrapper_outlives_its_parent_and_its_inspector_without_touching_reused_blocks() {
    let inspector = Inspector::new();
    let parent = inspector.root().child("parent");
    let survivors = (IntProperty::new(1), StringProperty::new("a")).attach_to(&parent, "child");
    let survivors = Inspected::into_inner(survivors);
    drop(parent);
    let others: Vec<_> =
        (0..300).map(|n| IntProperty::new(0).attach_to(inspector.root(), format!("{n}"))).collect();
    let before = crate::tree(&inspector);
    survivors.0.add(1);
    survivors.1.set("b");
    assert_eq!(crate::tree(&inspector), before);
    drop((others, inspector));
    survivors.0.add(1);
    assert_eq!((survivors.0.get(), survivors.1.get()), (3, "b".to_owned()));
}

#[test]
fn old_strings_do_not_linger_in_the_file() {
    let inspector = Inspector::new();
    let lingers = || inspector.snapshot().bytes().windows(4).any(|bytes| bytes == b"ssss");
    for (long, short) in [(40, 30), (40, 0), (9000, 5), (9000, 8000)] {
        let secret = "s".repeat(long);
        let mut state =
            (StringProperty::new(&secret), secret.clone(), ArrayProperty::<String>::new(1))
                .attach_to(inspector.root(), "x");
        state.2.set(0, &secret);
        assert!(lingers());
        state.0.set("p".repeat(short));
        state.edit().1 = "p".repeat(short);
        state.2.set(0, "p");
        assert!(!lingers());
        drop(StringProperty::new(&secret).attach_to(inspector.root(), &secret));
        assert!(!lingers());
    }
}

#[test]
fn health_has_a_message_only_while_unhealthy() {
    let inspector = Inspector::new();
    let health = Health::new().attach_to(inspector.root(), "health");
    assert_tree!(inspector, { health: { status: "STARTING_UP", start_timestamp_nanos: _ } });
    health.set_unhealthy("no disk");
    assert_tree!(inspector, { health: { status: "UNHEALTHY", message: "no disk", .. } });
    health.set_ok();
    assert_tree!(inspector, { health: { status: "OK", start_timestamp_nanos: _ } });
}

#[test]
fn assert_tree_names_every_difference() {
    let inspector = Inspector::new();
    let _value = (1, "two", (3,)).attach_to(inspector.root(), "value");
    let panic = std::panic::catch_unwind(
        || assert_tree!(inspector, { value: { "0": 2, "2": 3, other: _ } }),
    )
    .unwrap_err();
    let expected = "the tree is not as expected:
  root/value/0: expected 2, found 1
  root/value/2: expected 3, found a node
  root/value/other: expected anything, found nothing
  root/value/1: expected nothing, found \"two\"";
    assert_eq!(panic.downcast_ref::<String>().unwrap(), expected);
}

#[test]
fn a_struct_of_wrappers_keeps_its_other_derives() {
    #[derive(Default, PartialEq, Eq)]
    struct State(
        Counter,
        Local<Histogram<Linear>>,
        Shared<u8>,
        Family<u8, StringProperty>,
        Recent<u8>,
    );
    let changes: [fn(&State); 5] = [
        |it| it.0.inc(),
        |it| it.1.record(1),
        |it| *it.2.try_edit().unwrap() = 1,
        |it| it.3.get_or_default(1).set("a"),
        |it| it.4.push(1),
    ];
    let (a, b) = (State::default(), State::default());
    for change in changes {
        change(&a);
        assert!(a != b);
        change(&b);
        assert!(a == b);
    }
    let _reading = a.2.try_read().unwrap();
    assert!(a.2.try_edit().is_none());
    assert_eq!(
        a.3.iter().map(|(key, text)| (key, text.get())).collect::<Vec<_>>(),
        [(1, "a".into())]
    );
}

#[cfg(feature = "serde")]
#[test]
fn wrappers_serialize_as_their_values() {
    let json = r#"[3,"text",[1]]"#;
    let state: (Counter, StringProperty, Shared<Vec<IntProperty>>) =
        serde_json::from_str(json).unwrap();
    assert_eq!((state.0.get(), serde_json::to_string(&state).unwrap()), (3, json.into()));

    let others = (Family::<u8, Counter>::new(), Histogram::linear(0, 1, 1), Recent::new(1));
    others.0.get_or_default(1).inc();
    others.1.record(0);
    others.2.push('a');
    assert_eq!(serde_json::to_string(&others).unwrap(), r#"[{"1":1},[0,1,0],["a"]]"#);
}
