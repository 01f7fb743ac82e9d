//! A `Recent` writes a new record over its oldest, of which nothing may show through.

use std::sync::{Arc, Mutex};

use inspect_core::assert_tree;
use inspect_core::prelude::*;
use proptest::prelude::*;

use crate::{blocks_in_use, lines, tree};

#[derive(Clone, Debug, Inspect)]
enum Event {
    Nothing,
    Text(String),
    Some { number: u8, note: Option<String> },
    List(#[inspect(limit = 2)] Vec<u8>),
    Locked(Arc<Mutex<u8>>),
    Counted(#[inspect(with = fresh_counter)] u8),
}

fn fresh_counter(count: &u8, slot: inspect_core::Slot<'_>) {
    slot.value(&UintProperty::new((*count).into()));
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        Just(Event::Nothing),
        ".{0,40}".prop_map(Event::Text),
        any::<(u8, Option<String>)>().prop_map(|(number, note)| Event::Some { number, note }),
        prop::collection::vec(any::<u8>(), 0..5).prop_map(Event::List),
        any::<u8>().prop_map(|it| Event::Locked(Arc::new(it.into()))),
        any::<u8>().prop_map(Event::Counted),
    ]
}

proptest! {
    #![proptest_config(test_support::seeded(60))]

    #[test]
    fn a_log_reads_as_one_that_was_attached_just_now(events in prop::collection::vec(event(), 0..30)) {
        let inspector = Inspector::new();
        let empty = blocks_in_use(&inspector);
        // A list, so that some of the log's names are shared.
        let state = (Recent::new(3), vec![0; 8]).attach_to(inspector.root(), "it");
        for pushed in 1..=events.len() {
            state.0.push(events[pushed - 1].clone());
            let (fresh, log) = (Inspector::new(), Recent::new(3));
            events[..pushed].iter().for_each(|event| log.push(event.clone()));
            let _shown = (log, vec![0; 8]).attach_to(fresh.root(), "it");
            let timeless = |it| tree(it).into_iter().filter(|line| !line.contains("/at = ")).collect::<Vec<_>>();
            prop_assert_eq!(timeless(&inspector), timeless(&fresh));
        }
        drop(state);
        prop_assert_eq!(blocks_in_use(&inspector), empty);
    }
}

#[test]
fn a_record_that_is_locked_or_has_no_room_does_not_show_the_one_before() {
    let inspector = Inspector::builder().max_size(8192).build().unwrap();
    let texts = Recent::new(1).attach_to(inspector.root(), "texts");
    texts.push("old".to_owned());
    texts.push("x".repeat(7000));
    assert!(!lines(inspector.snapshot().root()).concat().contains("old"));
    drop(texts);

    let (locks, taken) =
        (Recent::new(1).attach_to(inspector.root(), "locks"), Arc::new(Mutex::new(2)));
    locks.push(Arc::new(Mutex::new(1)));
    let _guard = taken.lock();
    locks.push(taken.clone());
    assert_tree!(inspector, { locks: { "1": { at: _, value: "<locked>" } } });
}

#[test]
fn racing_pushes_leave_each_value_under_its_own_number() {
    let inspector = Inspector::new();
    let log = Recent::new(2).attach_to(inspector.root(), "log");
    for round in 0..200_u64 {
        std::thread::scope(|scope| {
            scope.spawn(|| (0..20).for_each(|_| Inspected::refresh(&log)));
            scope.spawn(|| (0..50).for_each(|n| log.push(n)));
            (50..100_u64).for_each(|n| log.push(n));
        });
        let snapshot = inspector.snapshot();
        assert_eq!(snapshot.root().child("log").unwrap().children().count(), 2);
        for (number, (_, value)) in (round * 100 + 98..).zip(log.to_vec()) {
            assert_eq!(snapshot.get(&format!("log/{number}/value")).unwrap().as_u64(), Some(value));
        }
    }
}
