//! Nothing is left out while there is room, and what found none returns when space is freed.

use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use inspect_core::{Health, assert_tree};
use test_support::RunDir;

use crate::limited;

const SMALL_FILE: usize = 32 << 10;

/// Takes every free block.
fn fill(inspector: &Inspector) -> Vec<Inspected<bool>> {
    let mut ballast = Vec::new();
    while inspector.stats().missing_values == 0 {
        ballast.push(true.attach_to(inspector.root(), "ballast"));
    }
    ballast.pop();
    ballast
}

/// Runs `add` in a full file, and then frees the space. Nothing is refreshed.
#[track_caller]
fn after_shortage<T>(inspector: &Inspector, add: impl FnOnce() -> T) -> (Snapshot, T) {
    let ballast = fill(inspector);
    let added = add();
    assert!(inspector.stats().missing_values > 0);
    drop(ballast);
    assert_eq!(inspector.stats().missing_values, 0);
    (inspector.snapshot(), added)
}

#[test]
fn thirty_two_thousand_counters_are_all_shown_however_they_are_grouped() {
    for (groups, each) in [(1, 32_000), (320, 100), (2000, 16), (16_000, 2)] {
        // Twice what the values, the nodes and their names take.
        let inspector = limited(2 * 16 * (32_000 + each + 2 * groups));
        let group = |_| (0..each).map(|_| Counter::new()).collect::<Vec<_>>();
        let _all = (0..groups).map(group).collect::<Vec<_>>().attach_to(inspector.root(), "all");
        let snapshot = inspector.snapshot();
        let shown = snapshot.root().child("all").unwrap().children().flat_map(|it| it.properties());
        assert_eq!((shown.count(), inspector.stats().missing_values), (32_000, 0));
    }
}

#[test]
fn a_node_returns_with_all_that_was_put_under_it_and_every_update() {
    let inspector = limited(SMALL_FILE);
    let (snapshot, _kept) = after_shortage(&inspector, || {
        let outer = inspector.root().child("outer");
        let inner = outer.child("inner");
        let state = (Counter::new(), Histogram::linear(0, 10, 1), StringProperty::new("old"), 1);
        let mut state = state.attach_to(&inner, "state");
        state.0.add(3);
        state.1.record(5);
        state.2.set("new");
        state.edit().3 = 2;
        (outer, inner, state)
    });
    assert_tree!(snapshot, { outer: { inner: { state: { "0": 3, "1": [0, 1, 0], "2": "new", "3": 2 } } } });
}

#[test]
fn changes_to_collections_return() {
    let inspector = limited(SMALL_FILE);
    let state = (Family::<u8, Counter>::new(), Recent::new(1), Shared::new(vec![]), Health::new());
    let state = state.attach_to(inspector.root(), "state");
    let (snapshot, ()) = after_shortage(&inspector, || {
        (7..=8).for_each(|key| state.0.get_or_default(key).inc());
        state.0.remove(8);
        state.1.push("first");
        state.1.push("second");
        state.2.edit().push(1);
        state.3.set_unhealthy("no room");
    });
    assert_tree!(snapshot, {
        state: {
            "0": { "7": 1 },
            "1": { "1": { at: _, value: "second" } },
            "2": { "0": 1 },
            "3": { status: "UNHEALTHY", message: "no room", .. },
        },
    });
}

#[test]
fn a_marker_returns() {
    let (inspector, counter) = (limited(SMALL_FILE), Counter::new());
    let _first = (&counter).attach_to(inspector.root(), "first");
    let (snapshot, _second) =
        after_shortage(&inspector, || (&counter).attach_to(inspector.root(), "second"));
    assert_tree!(snapshot, { first: 0, second: "<live elsewhere>" });
}

#[test]
fn help_and_units_return_whichever_part_found_no_room() {
    #[derive(Default, Inspect)]
    struct Link {
        /// What has gone out over this link since it last came up, counting every header too.
        #[inspect(unit = "bytes")]
        sent: Counter,
    }
    for free_blocks in 0..24 {
        let inspector = limited(SMALL_FILE);
        let mut ballast = fill(&inspector);
        ballast.truncate(ballast.len() - free_blocks);
        let _link = Link::default().attach_to(inspector.root(), "link");
        drop(ballast);
        let snapshot = inspector.snapshot();
        let sent = snapshot.root().child("link").unwrap().property("sent").unwrap();
        assert!(sent.help().is_some() && sent.is_counter(), "with {free_blocks} free blocks");
        assert_eq!(sent.unit(), Some("bytes"), "with {free_blocks} free blocks");
    }
}

#[test]
fn a_link_returns() {
    let run = RunDir::new();
    let builder = Inspector::builder().directory(run.path()).max_size(SMALL_FILE);
    let (host, plugin) = (builder.clone().build().unwrap(), builder.build().unwrap());
    let _ready = true.attach_to(plugin.root(), "ready");
    let _link = after_shortage(&host, || host.root().link("plugin", &plugin).unwrap());
    assert_tree!(Snapshot::open(host.path().unwrap()).unwrap(), { plugin: { ready: true } });
}

#[test]
#[cfg(feature = "metrics")]
fn a_series_returns_with_its_count_and_its_description() {
    let inspector = limited(SMALL_FILE);
    let recorder = inspect_core::metrics::Recorder::new(inspector.root().child("m"));
    let (snapshot, ()) = after_shortage(&inspector, || {
        metrics::with_local_recorder(&recorder, || {
            metrics::counter!("plain").increment(2);
            metrics::describe_counter!("plain", "Described in a full file.");
            metrics::gauge!("labelled", "k" => "v").set(1.5);
        });
    });
    assert_tree!(snapshot, { m: { plain: 2, labelled: { r#"k="v""#: 1.5 } } });
    let plain = snapshot.root().child("m").unwrap().property("plain").unwrap();
    assert_eq!(plain.help(), Some("Described in a full file."));
}

#[test]
fn a_small_value_returns_though_many_large_ones_wait_before_it() {
    let inspector = limited(SMALL_FILE);
    let mut ballast = fill(&inspector);
    let large = |_| ArrayProperty::<u64>::new(200).attach_to(inspector.root(), "large");
    let _large: Vec<_> = (0..1000).map(large).collect();
    let small = 1.attach_to(inspector.root(), "small");
    ballast.truncate(ballast.len() - 8);
    Inspected::refresh(&small);
    assert_tree!(inspector, { small: 1, .. });
}

#[test]
fn a_value_that_was_cut_beside_a_huge_one_is_whole_after_a_refresh() {
    let inspector = limited(SMALL_FILE);
    let huge = |_| vec![0_u8; 100_000].attach_to(inspector.root(), "huge");
    let huge: Vec<_> = (0..4).map(huge).collect();
    let state = (Shared::new(vec![1; 200]), "x".repeat(2000)).attach_to(inspector.root(), "state");
    drop(huge);
    Inspected::refresh(&state);
    let snapshot = inspector.snapshot();
    let list = snapshot.root().child("state").unwrap().child("0").unwrap();
    assert_eq!((list.properties().count(), inspector.stats().missing_values), (200, 0));
    assert_tree!(snapshot, { state: { "0": _, "1": "x".repeat(2000) } });
}
