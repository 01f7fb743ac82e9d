//! What `attach_live` costs the program, and a reader.

use std::collections::HashMap;
use std::hint::black_box;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use inspect_core::Slot;
use inspect_core::prelude::*;
use inspect_core::reader::{ReadOptions, Snapshot};

use crate::table::Table;
use crate::timing::{median, nanos_each, nanos_of};

pub const CHILD: &str = "watch";

const ENTRIES: usize = 1_000_000;
const SPELLS: usize = 16;
const SPELL: Duration = Duration::from_millis(1000);

#[derive(Inspect)]
struct Entry {
    value: String,
    version: u64,
}

/// Notes how long each pass over it takes, which is how long the lock around it is held.
struct Timed(HashMap<String, Entry>, Arc<Mutex<Vec<f64>>>);

impl Inspect for Timed {
    fn mirror(&self, slot: Slot<'_>) {
        let nanos = nanos_of(|| slot.value(&self.0));
        self.1.lock().unwrap().push(nanos);
    }
}

/// Reads as `inspect top` does: once a second, and asking for a refresh.
pub fn watch(path: &str) {
    loop {
        black_box(Snapshot::open(path).unwrap());
        std::thread::sleep(Duration::from_secs(1));
    }
}

/// Requests a second, for one spell.
fn serve(map: &Mutex<Timed>, keys: &[String]) -> f64 {
    let (started, mut requests) = (Instant::now(), 0);
    while started.elapsed() < SPELL {
        for _ in 0..1000 {
            let key = &keys[fastrand::usize(..keys.len())];
            map.lock().unwrap().0.get_mut(key).unwrap().version += 1;
        }
        requests += 1000;
    }
    f64::from(requests) / started.elapsed().as_secs_f64()
}

fn while_watched<R>(path: &Path, action: impl FnOnce() -> R) -> R {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut watcher = command.arg(CHILD).arg(path).stdout(Stdio::null()).spawn().unwrap();
    let result = action();
    watcher.kill().and_then(|()| watcher.wait()).unwrap();
    result
}

pub fn run(table: &Table) {
    let (inspector, _directory) = crate::mapped();
    let (path, holds) = (inspector.path().unwrap(), Arc::<Mutex<Vec<f64>>>::default());
    let keys: Vec<_> = (0..ENTRIES).map(|n| format!("user:{n}")).collect();
    let entries = keys.iter().map(|key| (key.clone(), Entry { value: "x".repeat(20), version: 0 }));
    let map = Arc::new(Mutex::new(Timed(entries.collect(), holds.clone())));
    let attach = || Arc::clone(&map).attach_live_to(inspector.root(), "map");

    // In turns, since the machine's own speed drifts by more than is being measured.
    let ratios: Vec<_> = (0..SPELLS)
        .map(|_| {
            let (alone, _live) = (serve(&map, &keys), attach());
            while_watched(path, || serve(&map, &keys)) / alone
        })
        .collect();
    let holds = std::mem::take(&mut *holds.lock().unwrap());
    let held = holds.iter().sum::<f64>() / (SPELL * SPELLS as u32).as_nanos() as f64;
    table.figure(
        "throughput that a watched `attach_live` takes from a locked map of 1,000,000",
        (1.0 - median(ratios.into_iter())) * 100.0,
        "%",
        &format!("the lock is held for {:.3}% of the time", held * 100.0),
    );
    let longest = holds.iter().copied().fold(0.0, f64::max);
    table.figure(
        "a refresh holds that map's lock for",
        median(holds.into_iter()) / 1e3,
        " µs",
        &format!("the longest {:.0} µs", longest / 1e3),
    );

    let _live = attach();
    let read = |options: ReadOptions| {
        median((0..50).map(|_| {
            std::thread::sleep(Duration::from_millis(20));
            nanos_of(|| options.open(path).unwrap()) / 1e6
        }))
    };
    let (asked, unasked) =
        (read(ReadOptions::new()), read(ReadOptions::new().refresh(Duration::ZERO)));
    let remark = format!("{asked:.2} ms against {unasked:.2} ms");
    table.figure("a read that asks for a refresh takes longer by", asked - unasked, " ms", &remark);

    let mut publisher = Publisher::under(inspector.root(), "turns");
    let if_due = nanos_each(|turn| publisher.publish_if_due(&turn));
    table.time("`publish_if_due`, when it is not", if_due, &[]);
}
