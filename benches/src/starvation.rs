//! Snapshots of a 16 MiB file whose writer, in another process, never rests.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use inspect_core::prelude::*;
use inspect_core::reader::{NodeRef, ReadOptions, Snapshot};

use crate::table::Table;
use crate::timing::median;

pub const CHILD: &str = "--busy-writer";

const FILE_BYTES: u64 = 16 << 20;
const CHANGE_EVERY: Duration = Duration::from_micros(10);
const DEADLINE: Duration = Duration::from_millis(100);
const SNAPSHOTS: usize = 200;
const WRITER_LIFETIME: Duration = Duration::from_secs(120);

#[derive(Default, Inspect)]
struct Unit {
    counters: [Counter; 12],
    text: StringProperty,
    pair: (u64, u64),
}

pub fn run(table: &Table) {
    let directory = crate::shared_memory();
    let path = directory.path().join("busy.inspect");
    let mut writer = Command::new(std::env::current_exe().unwrap())
        .arg(CHILD)
        .arg(&path)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(writer.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();

    let changes =
        |snapshot: &Snapshot| snapshot.get("changes").and_then(|value| value.as_f64()).unwrap();
    let (start, changes_before) = (Instant::now(), changes(&Snapshot::open(&path).unwrap()));
    let take = |_| {
        let start = Instant::now();
        let snapshot = ReadOptions::new().timeout(DEADLINE).open(&path).unwrap();
        let elapsed = start.elapsed();
        let is_whole = snapshot
            .root()
            .children()
            .filter_map(|unit| unit.child("pair"))
            .all(|pair| pair.get("0") == pair.get("1"));
        assert!(
            snapshot.bytes().len() as u64 == FILE_BYTES && (is_whole || !snapshot.is_consistent())
        );
        (snapshot.is_consistent(), elapsed.as_secs_f64() * 1e3)
    };
    let (successes, millis): (Vec<bool>, Vec<f64>) = (0..SNAPSHOTS).map(take).unzip();
    let rate =
        (changes(&Snapshot::open(&path).unwrap()) - changes_before) / start.elapsed().as_secs_f64();
    let values = count_values(Snapshot::open(&path).unwrap().root());
    writer.kill().and_then(|()| writer.wait()).unwrap();

    let share = |count: usize| 100.0 * count as f64 / SNAPSHOTS as f64;
    let consistent = share(successes.iter().filter(|&&is_success| is_success).count());
    let remark = format!("{rate:.0} changes a second");
    table.figure("copies of a busy 16 MiB file consistent within 100 ms", consistent, "%", &remark);
    let is_in_time = |&(&is_success, &millis): &(&bool, &f64)| {
        is_success && millis <= DEADLINE.as_secs_f64() * 1e3
    };
    let parsed = share(successes.iter().zip(&millis).filter(is_in_time).count());
    let remark = format!("median {:.0} ms, for {values} values", median(millis.into_iter()));
    table.figure(
        "copies of a busy 16 MiB file that are also parsed within 100 ms",
        parsed,
        "%",
        &remark,
    );
}

fn count_values(node: NodeRef<'_>) -> usize {
    node.properties().count() + node.children().map(|child| 1 + count_values(child)).sum::<usize>()
}

/// Changes are spread evenly in time, which leaves a reader the shortest gaps, and over the whole
/// file. Between them, counters run at full speed.
pub fn write(path: &str) {
    let inspector = Inspector::builder().file(path).max_size(FILE_BYTES as usize).build().unwrap();
    let changes = Counter::new().attach_to(inspector.root(), "changes");
    let attach = || Some(Unit::default().attach_to(inspector.root(), "unit"));
    let mut units = Vec::new();
    while inspector.stats().used_bytes < FILE_BYTES * 96 / 100 {
        units.push(attach());
        units
            .last()
            .into_iter()
            .flatten()
            .for_each(|unit| unit.text.set("a text of some thirty-two bytes."));
    }
    println!("ready");

    let (mut random, start) = (fastrand::Rng::with_seed(1), Instant::now());
    let mut dropped = 0;
    for change in (1_u32..).take_while(|_| start.elapsed() < WRITER_LIFETIME) {
        let chosen = random.usize(..units.len());
        match (change % 4, &mut units[chosen]) {
            (0, Some(unit)) => unit.text.set(
                ["another text of thirty-two bytes", "a text of some thirty-two bytes."]
                    [chosen % 2],
            ),
            (1, Some(unit)) => unit.edit().pair = (change.into(), change.into()),
            (2, unit) => (*unit, dropped) = (None, chosen),
            _ => units[dropped] = attach(),
        }
        changes.inc();
        while start.elapsed() < CHANGE_EVERY * change {
            units[random.usize(..units.len())]
                .iter()
                .flat_map(|unit| &unit.counters)
                .for_each(Counter::inc);
        }
    }
}
