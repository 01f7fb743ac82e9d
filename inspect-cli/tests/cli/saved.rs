//! Copies taken in the middle of a change.

use std::fs::{self, File};

use inspect_core::prelude::*;
use test_support::{RunDir, stay};

use crate::{Output, command, inspect};

const STOPPED: &str = "may be inconsistent: the writer stopped for good in the middle of a change";
const COPIED: &str = "may be inconsistent: it was copied in the middle of a change";

fn generation(run: &RunDir, name: &str) -> u64 {
    u64::from_le_bytes(fs::read(run.path().join(name)).unwrap()[8..16].try_into().unwrap())
}

/// The file must show `value = 7` in the given state, with a warning, by path and on standard input.
#[track_caller]
fn assert_marked(run: &RunDir, name: &str, state: &str) {
    let text = inspect(run, &format!("show {name}")).complaint(3, STOPPED);
    assert!(text.contains(&format!(", {state})\n")) && text.contains("value = 7"), "{text}");
    let file = File::open(run.path().join(name)).unwrap();
    Output::of(command(run, &["show", "-"]).stdin(file)).complaint(3, COPIED);
}

#[test]
fn a_copy_of_an_unfinished_change_has_an_even_generation_and_stays_marked() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _value = 7.attach("value");
        inspect_core::global().transaction(stay);
    });
    let child = writer.start();
    inspect(&run, "save app of-living").complaint(3, "did not finish its changes in time");
    child.kill();
    inspect(&run, "save app of-dead").complaint(3, STOPPED);
    inspect(&run, "save of-dead of-copy").complaint(3, STOPPED);
    for name in ["of-living", "of-dead", "of-copy"] {
        assert_eq!(generation(&run, name), u64::MAX - 3, "{name}");
        assert_marked(&run, name, "saved");
    }
}

/// The first release saved such a copy with the generation left odd.
#[test]
fn a_copy_with_an_odd_generation_reads_as_a_dead_writers_file() {
    let (run, inspector) = (RunDir::new(), Inspector::new());
    let _value = 7.attach_to(inspector.root(), "value");
    let mut bytes = inspector.snapshot().bytes().to_vec();
    bytes[8] |= 1;
    fs::write(run.path().join("odd"), bytes).unwrap();
    assert_marked(&run, "odd", "exited");
}
