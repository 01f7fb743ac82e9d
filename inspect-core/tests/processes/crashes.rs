//! Kills, stops and panics.

use std::time::Duration;

use inspect_core::prelude::*;
use inspect_core::reader::ReadOptions;
use inspect_core::{assert_tree, global};
use rustix::process::Signal;
use test_support::{Child, RunDir, say, stay};

use crate::churn::{self, Churn};
use crate::read;

fn kill_under_churn(kills: u64) {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _still = (7, "x".repeat(3000), vec![Counter::new()]).attach("still");
        let mut state = Churn::default().attach("churn");
        say("ready");
        (0..10_000_000).for_each(|_| churn::round(global(), &mut state));
    });
    let mut interrupted = 0;
    for kill in 0..kills {
        let child = writer.start();
        std::thread::sleep(Duration::from_micros(kill * 37 % 3000));
        child.kill();
        let snapshot = read(run.only_file());
        assert!(!snapshot.is_live());
        assert_tree!(snapshot, { still: { "0": 7, "1": "x".repeat(3000), "2": { "0": 0 } }, churn: _ });
        let warnings: Vec<_> = snapshot.warnings().iter().map(ToString::to_string).collect();
        if snapshot.is_consistent() {
            assert_eq!(warnings, [""; 0]);
            churn::check(&snapshot);
        } else {
            // No block is ever damaged, since each is complete before it is reachable.
            assert_eq!(
                warnings,
                [
                    "the tree may be inconsistent: the writer stopped for good in the middle of a change"
                ]
            );
            interrupted += 1;
        }
        std::fs::remove_file(run.only_file()).unwrap();
    }
    println!("{interrupted} of {kills} kills fell inside a change");
    assert!(interrupted > 0, "no kill fell inside a change");
}

#[test]
fn a_killed_writer_leaves_a_file_that_reads() {
    kill_under_churn(60);
}

#[test]
#[ignore = "takes half a minute"]
fn a_thousand_killed_writers_leave_files_that_read() {
    kill_under_churn(1000);
}

#[test]
fn a_writer_stopped_inside_a_change_is_read_by_the_deadline_and_marked() {
    let run = RunDir::new();
    let writer = run.role(|| {
        let _state = 7.attach("state");
        global().transaction(stay);
    });
    let child = writer.start();
    child.signal(Signal::STOP);
    let snapshot =
        ReadOptions::new().timeout(Duration::from_millis(50)).open(run.only_file()).unwrap();
    assert!(snapshot.is_live() && !snapshot.is_consistent());
    assert!(snapshot.warnings()[0].to_string().contains("did not finish its changes in time"));
    assert_tree!(snapshot, { state: 7 });
    assert!(!inspect_core::reader::Snapshot::from_bytes(snapshot.bytes()).unwrap().is_consistent());
}

#[test]
fn a_panic_saves_the_tree_that_unwinding_erases_and_calls_the_earlier_hook() {
    let run = RunDir::new();
    let writer = run.role(|| {
        std::panic::set_hook(Box::new(|_| say("earlier hook")));
        inspect_core::snapshot_on_panic();
        inspect_core::snapshot_on_panic();
        let _filler: Vec<_> = std::iter::once(42.attach("state"))
            .chain((0..300).map(|_| 0.attach("filler")))
            .collect();
        panic!("out of {}", "cheese");
    });
    let mut child = Child::spawn(writer.command().env("INSPECT_MAX_SIZE", "4K"));
    assert_eq!(child.hear(), "earlier hook");
    assert!(!child.wait().success());
    let [own, saved] = run.files().try_into().unwrap();
    assert_tree!(read(own), {});
    let saved = read(saved);
    assert_tree!(saved, { state: 42, panic: { message: "out of cheese", location: _, thread: _ }, .. });
    assert!(
        saved.get("panic/location").unwrap().as_str().unwrap().contains("crashes.rs:")
            && saved.is_consistent()
    );
}

#[test]
fn panics_inside_a_transaction_are_saved_within_the_cap_and_leave_the_generation_even() {
    let run = RunDir::new();
    let writer = run.role(|| {
        std::panic::set_hook(Box::new(|_| {}));
        inspect_core::snapshot_on_panic();
        (0..20).for_each(|_| {
            assert!(std::panic::catch_unwind(|| global().transaction(|| panic!())).is_err())
        });
        let _state = 1.attach("after");
        stay();
    });
    let _child = writer.start();
    assert_eq!(
        run.files().iter().map(|file| read(file).is_consistent()).collect::<Vec<_>>(),
        [true, false, false, false, false]
    );
    assert_tree!(read(&run.files()[0]), { after: 1 });
}
