//! Prints one table of costs, beside those of peers in the same run.
//!
//! Arguments choose groups by name; without any, all run. `ROUNDS` sets a lower limit on rounds.

mod compile;
mod histograms;
mod history;
mod holds;
mod live;
mod locks;
mod memory;
mod peers;
mod reading;
mod starvation;
mod structure;
mod table;
mod threads;
mod timing;
mod traces;
mod updates;

use inspect_core::Inspector;
use table::Table;
use tempfile::TempDir;

type Group = fn(&Table);

/// A shared machine is slow for seconds at a time, so short measurements are spread over the run.
const ROUNDS: usize = 15;

/// Each group's name, and how many rounds it takes part in.
const GROUPS: [(&str, usize, Group); 13] = [
    ("updates", ROUNDS, updates::run),
    ("histograms", ROUNDS, histograms::run),
    ("threads", ROUNDS, threads::run),
    ("locks", ROUNDS, locks::run),
    ("holds", 5, holds::run),
    ("structure", ROUNDS, structure::run),
    ("memory", 5, memory::run),
    ("live", 1, live::run),
    ("reading", ROUNDS, reading::run),
    ("history", 1, history::run),
    ("starvation", 1, starvation::run),
    ("compile", 1, compile::run),
    ("p9trace", 1, traces::run),
];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [starvation::CHILD, path] => return starvation::write(path),
        [live::CHILD, path] => return live::watch(path),
        [traces::CHILD] => return traces::count_unique_blocks(),
        _ => {}
    }
    if let Some(unknown) =
        arguments.iter().find(|argument| !GROUPS.iter().any(|(name, ..)| name == argument))
    {
        eprintln!(
            "there is no group {unknown:?}; the groups are {}",
            GROUPS.map(|(name, ..)| name).join(", ")
        );
        std::process::exit(2);
    }
    let table = Table::default();
    let is_chosen = |name| arguments.is_empty() || arguments.iter().any(|chosen| chosen == name);
    let most_rounds =
        std::env::var("ROUNDS").map_or(ROUNDS, |it| it.parse().expect("a number of rounds"));
    for round in 1..=most_rounds {
        for (name, rounds, run) in GROUPS {
            if round <= rounds && is_chosen(name) {
                eprintln!("measuring {name}, round {round} of {rounds}");
                run(&table);
            }
        }
    }
    table.print();
}

fn shared_memory() -> TempDir {
    tempfile::tempdir_in("/dev/shm").expect("a directory on /dev/shm")
}

/// An inspector on a real shared mapping, and the directory that it lasts as long as.
fn mapped() -> (Inspector, TempDir) {
    let directory = shared_memory();
    (Inspector::builder().directory(&directory).max_size(128 << 20).build().unwrap(), directory)
}
