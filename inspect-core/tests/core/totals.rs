//! `Sharded` and `Summed` read as one value.

use std::sync::{Arc, Mutex};

use inspect_core::assert_tree;
use inspect_core::prelude::*;
use inspect_core::reader::{Numeric, Snapshot, Value};

use crate::blocks_in_use;

#[derive(Inspect)]
#[inspect(default)]
struct Stats {
    /// Bytes sent.
    #[inspect(unit = "bytes")]
    sent: Sharded<Counter>,
    open: Sharded<IntProperty>,
    #[inspect(linear(floor = 0, step = 10, buckets = 1))]
    sizes: Sharded<Histogram<Linear>>,
    #[inspect(linear(floor = -10, step = 10, buckets = 1))]
    signed: Summed<Histogram<Linear<i64>>>,
    #[inspect(
        exponential(floor = 0.0, step = 1.0, multiplier = 2.0, buckets = 1),
        unit = "seconds"
    )]
    seconds: Sharded<Summed<Histogram<Exponential<f64>>>>,
    routes: Family<char, Sharded<Counter>>,
}

fn sum(snapshot: &Snapshot, path: &str) -> Option<Numeric> {
    let Some(Value::Histogram(histogram)) = snapshot.get(path) else { panic!("{snapshot:?}") };
    histogram.sum()
}

#[test]
fn each_shows_its_total_with_its_description_and_leaves_nothing_behind() {
    let (inspector, stats) = (Inspector::new(), Stats::default());
    let update = || {
        stats.sent.add(3);
        stats.open.sub(2);
        stats.sizes.record(10);
        stats.signed.record_many(-4, 2);
        stats.seconds.record(0.25);
        stats.routes.at('/').inc();
    };
    let empty = blocks_in_use(&inspector);
    update();
    let shown = (&stats).attach_to(inspector.root(), "it");
    std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(update)));

    let snapshot = inspector.snapshot();
    assert_tree!(snapshot, {
        it: {
            sent: 12, open: -8, sizes: [0, 0, 4], signed: [0, 8, 0], seconds: [0.0, 4.0, 0.0],
            routes: { "/": 4 },
        },
    });
    let sums = ["it/sizes", "it/signed", "it/seconds"].map(|path| sum(&snapshot, path));
    assert_eq!(sums, [None, Some(Numeric::Integer(-32)), Some(Numeric::Double(1.0))]);
    assert_eq!((stats.sent.get(), stats.open.get(), stats.sizes.counts()), (12, -8, vec![0, 0, 4]));
    assert_eq!((stats.signed.sum(), stats.seconds.sum()), (-32, 1.0));

    let node = snapshot.root().child("it").unwrap();
    let [sent, open, seconds] = ["sent", "open", "seconds"].map(|it| node.property(it).unwrap());
    assert_eq!(
        (sent.help(), sent.unit(), seconds.unit()),
        (Some("Bytes sent."), Some("bytes"), Some("seconds"))
    );
    let route = node.child("routes").unwrap().property("/").unwrap();
    assert!(sent.is_counter() && !open.is_counter() && route.is_counter() && route.is_key());

    drop(shown);
    drop(stats);
    assert_eq!(blocks_in_use(&inspector), empty);
}

#[test]
fn a_total_behaves_as_any_other_wrapper() {
    type Sums = Summed<Histogram<Linear>>;
    let (inspector, other) = (Inspector::new(), Inspector::new());
    let both = Arc::new((Sharded::<Counter>::default(), Summed::new(Histogram::linear(0, 1, 1))));
    let _locked = Mutex::new(both.clone()).attach_live_to(inspector.root(), "locked");
    let _alias = both.clone().attach_to(inspector.root(), "alias");
    let _foreign = both.clone().attach_to(other.root(), "foreign");
    let flat = inspector.root().flat();
    let _hits = Sharded::<Counter>::default().attach_to(&flat, "hits");
    let local = Local::<Sums>::default().attach_to(&flat, "local");
    local.record(7);

    let snapshot = inspector.snapshot();
    assert_tree!(snapshot, {
        locked: { "0": 0, "1": [0, 0, 0] },
        alias: { "0": "<live elsewhere>", "1": "<live elsewhere>" },
        hits: 0,
        local: _,
    });
    assert_eq!((sum(&snapshot, "local"), local.sum()), (Some(Numeric::Integer(7)), 7));
    assert!(snapshot.root().child("locked").unwrap().properties().all(|it| it.age().is_none()));
    let elsewhere = "<live in another inspector>";
    assert_tree!(other, { foreign: { "0": elsewhere, "1": elsewhere } });
}

#[test]
fn names_alone_make_no_total() {
    let inspector = Inspector::new();
    let _real = Sharded::<Counter>::default().attach_to(inspector.root(), "real");
    let _map = std::collections::BTreeMap::from([("shared", 1), ("0", 2)])
        .attach_to(inspector.root(), "map");
    assert_tree!(inspector, { real: 0, map: { shared: 1, "0": 2 } });
}

#[test]
fn a_total_whose_parts_do_not_all_fit_never_shows_a_number() {
    let (mut whole, mut incomplete) = (0, 0);
    for freed in 0..60 {
        let inspector = Inspector::builder().max_size(8 << 10).build().unwrap();
        let mut filler = Vec::new();
        while inspector.stats().missing_values == 0 {
            filler.push(0.attach_to(inspector.root(), "filler"));
        }
        filler.truncate(filler.len() - freed);
        let hits = Sharded::<Counter>::default();
        hits.add(1000);
        let hits = hits.attach_to(inspector.root(), "hits");
        hits.inc();
        match inspector.snapshot().get("hits") {
            Some(Value::Uint(1001)) => whole += 1,
            Some(Value::String("<incomplete>")) => incomplete += 1,
            other => assert_eq!(other, None),
        }
    }
    assert!(
        incomplete > 0 && (whole > 0 || std::thread::available_parallelism().unwrap().get() > 4)
    );
}

#[test]
fn nothing_can_be_attached_among_the_parts_of_a_total() {
    let inspector = Inspector::new();
    let sizes = Summed::new(Histogram::linear(0, 1, 1)).attach_to(inspector.root(), "sizes");
    assert!(Inspected::node(&sizes).is_none());
}
