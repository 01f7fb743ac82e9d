//! Snapshots and scrapes.

use inspect_core::Slot;
use inspect_core::prelude::*;
use inspect_core::reader::Snapshot;
use prometheus::Encoder;

use crate::table::Table;
use crate::timing::nanos_each_slow;

const FIELDS: usize = 100;

struct Wide([Counter; FIELDS]);

impl Inspect for Wide {
    fn mirror(&self, slot: Slot<'_>) {
        let mut fields = slot.node();
        for (position, counter) in self.0.iter().enumerate() {
            counter.add(position as u64 * 1000);
            fields.field(&format!("metric_{position}"), counter);
        }
    }
}

fn filled(inspector: &Inspector, properties: usize) -> impl Sized {
    let shards: Vec<_> =
        (0..properties / FIELDS).map(|_| Wide([const { Counter::new() }; FIELDS])).collect();
    shards.attach_to(inspector.root(), "shard")
}

pub fn run(table: &Table) {
    for (label, properties) in [("100,000", 100_000), ("1,000,000", 1_000_000)] {
        let (inspector, _directory) = crate::mapped();
        let _shown = filled(&inspector, properties);
        let nanos = nanos_each_slow(5, || Snapshot::open(inspector.path().unwrap()).unwrap());
        table.time(
            &format!("snapshot and parse {label} properties, each"),
            nanos / properties as f64,
            &[],
        );
    }
    scrape(table, 100_000);
}

/// Both sides have 100 counters by 1,000 shards, and the same three labels.
fn scrape(table: &Table, series: usize) {
    let (inspector, _directory) = crate::mapped();
    let _shown = filled(&inspector, series);
    let ours =
        || inspect_core::prometheus::encode(&Snapshot::open(inspector.path().unwrap()).unwrap());

    let registry = prometheus::Registry::new();
    for position in 0..FIELDS {
        let options = prometheus::Opts::new(format!("shard_metric_{position}_total"), "Help.");
        let options = options
            .const_label("program", "benches")
            .const_label("pid", std::process::id().to_string());
        let family = prometheus::IntCounterVec::new(options, &["shard"]).unwrap();
        (0..series / FIELDS).for_each(|shard| {
            family.with_label_values(&[&shard.to_string()]).inc_by(position as u64 * 1000)
        });
        registry.register(Box::new(family)).unwrap();
    }
    let theirs = || {
        let mut text = Vec::new();
        prometheus::TextEncoder::new().encode(&registry.gather(), &mut text).unwrap();
        String::from_utf8(text).unwrap()
    };
    for text in [ours(), theirs()] {
        assert_eq!(text.lines().filter(|line| line.starts_with("shard_metric_")).count(), series);
    }
    let (ours, theirs) = (nanos_each_slow(5, ours), nanos_each_slow(3, theirs));
    let remark = format!("{:.1} ms against {:.0} ms", ours / 1e6, theirs / 1e6);
    table.figure(
        "scrape of 100,000 series, faster than prometheus by",
        theirs / ours,
        " ×",
        &remark,
    );
}
