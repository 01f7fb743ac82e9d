//! Help, units, counters and keys.

use std::collections::BTreeMap;
use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::reader::NodeRef;

use crate::shown;

/// Each property, with `*` before keys, and what is known of it.
fn described(node: NodeRef<'_>) -> Vec<String> {
    let name = |name, is_key| format!("{}{name}", if is_key { "*" } else { "" });
    let properties = node.properties().map(|it| {
        let notes = [
            it.is_counter().then_some("counter"),
            it.is_variant().then_some("variant"),
            it.unit(),
            it.help(),
        ];
        notes
            .into_iter()
            .flatten()
            .fold(name(it.name(), it.is_key()), |line, note| format!("{line} | {note}"))
    });
    let below = node.children().flat_map(|it| {
        described(it)
            .into_iter()
            .map(move |line| format!("{}/{line}", name(it.name(), it.is_key())))
    });
    let mut lines: Vec<_> = properties.chain(below).collect();
    lines.sort();
    lines
}

#[derive(Default, Inspect)]
struct Route {
    /// Requests
    /// served.
    ///
    /// Since start.
    count: Counter,
}

#[test]
fn descriptions_reach_elements_and_keep_namesakes_apart() {
    #[derive(Inspect)]
    enum Mode {
        Fast,
    }
    #[derive(Inspect)]
    struct Millis(#[inspect(unit = "ms")] u8);
    #[derive(Inspect)]
    struct Server {
        /// Not a counter.
        count: u8,
        routes: BTreeMap<&'static str, Route>,
        /// By shard and status.
        #[inspect(unit = "requests")]
        grid: Vec<Family<u8, Counter>>,
        modes: Shared<Vec<Mode>>,
        waits: [Duration; 1],
        limit: Millis,
    }
    let inspector = Inspector::new();
    let server = Server {
        count: 0,
        routes: BTreeMap::from([("count", Route::default())]),
        grid: vec![Family::new()],
        modes: Shared::default(),
        waits: [Duration::ZERO],
        limit: Millis(0),
    };
    let server = server.attach_to(inspector.root(), "it");
    server.grid[0].get_or_default(5);
    server.modes.edit().push(Mode::Fast);
    let expected = [
        "it/count | Not a counter.",
        "it/grid/*0/*5 | counter | requests | By shard and status.",
        "it/limit | ms",
        "it/modes/*0 | variant",
        "it/routes/*count/count | counter | Requests served.\nSince start.",
        "it/waits/*0 | seconds",
    ];
    assert_eq!(described(inspector.snapshot().root()), expected);
}

#[test]
fn a_description_follows_a_value_that_changes_its_type() {
    let inspector = Inspector::new();
    let mut value =
        (Box::new(Duration::ZERO) as Box<dyn Inspect>).attach_to(inspector.root(), "it");
    *value.edit() = Box::new(Counter::new());
    assert_eq!(described(inspector.snapshot().root()), ["it | counter"]);
    *value.edit() = Box::new(1_u8);
    assert_eq!(described(inspector.snapshot().root()), ["it"]);
}

#[test]
fn a_field_is_described_once_however_many_instances_it_has() {
    let annotations = |instances| {
        let snapshot = shown(
            (0..instances).map(|_| (Route::default(), vec![Counter::new()])).collect::<Vec<_>>(),
        );
        let fields =
            snapshot.root_with_metadata().child(".inspect").unwrap().child("fields").unwrap();
        fields.children().map(|kind| kind.properties().count()).sum::<usize>()
    };
    assert_eq!([1, 500].map(annotations), [5, 5]);
}

#[test]
fn a_variant_does_not_inherit_the_unit_of_another() {
    #[derive(Inspect)]
    enum Samples {
        Times(Vec<Duration>),
        Ratios(Vec<f64>),
    }
    let inspector = Inspector::new();
    let mut samples = Samples::Times(vec![Default::default()]).attach_to(inspector.root(), "it");
    *samples.edit() = Samples::Ratios(vec![0.5]);
    let snapshot = inspector.snapshot();
    let list = snapshot.root().child("it").unwrap().child("0").unwrap();
    assert_eq!(list.property("0").unwrap().unit(), None);
}
