//! Prints one table of costs, as multiples of an uncontended `fetch_add` in the same run.
//!
//! Arguments choose groups by name; without any, all run.

mod compile;
mod histograms;
mod peers;
mod reading;
mod starvation;
mod structure;
mod table;
mod timing;
mod traces;
mod updates;

use inspect_core::Inspector;
use table::Table;
use tempfile::TempDir;

type Group = fn(&Table);

const GROUPS: [(&str, Group); 7] = [
    ("updates", updates::run),
    ("histograms", histograms::run),
    ("structure", structure::run),
    ("reading", reading::run),
    ("starvation", starvation::run),
    ("compile", compile::run),
    ("p9trace", traces::run),
];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [starvation::CHILD, path] => return starvation::write(path),
        [traces::CHILD] => return traces::count_unique_blocks(),
        _ => {}
    }
    if let Some(unknown) =
        arguments.iter().find(|argument| !GROUPS.iter().any(|(name, _)| name == argument))
    {
        eprintln!(
            "there is no group {unknown:?}; the groups are {}",
            GROUPS.map(|(name, _)| name).join(", ")
        );
        std::process::exit(2);
    }
    let table = Table::new();
    for (name, run) in GROUPS.iter().filter(|(name, _)| {
        arguments.is_empty() || arguments.iter().any(|argument| argument == name)
    }) {
        eprintln!("measuring {name}");
        run(&table);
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
