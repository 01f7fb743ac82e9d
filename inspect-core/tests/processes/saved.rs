//! Copies taken in the middle of a change, which strict readers must open and ours must mark.

use std::fs;
use std::time::Duration;

use inspect_core::global;
use inspect_core::prelude::*;
use test_support::{RunDir, decode, say};

use crate::churn::{self, Churn};
use crate::read;

#[test]
#[ignore = "needs ../shared"]
fn copies_of_killed_writers_pass_the_decoder() {
    const KILLS: u64 = 100;
    let run = RunDir::new();
    let writer = run.role(|| {
        let mut state = Churn::default().attach("churn");
        say("ready");
        (0..10_000_000).for_each(|_| churn::round(global(), &mut state));
    });
    let mut interrupted = 0;
    for kill in 0..KILLS {
        let child = writer.start();
        std::thread::sleep(Duration::from_micros(kill * 37 % 3000));
        child.kill();
        let path = run.only_file();
        let original = read(&path);
        fs::write(&path, original.to_frozen_bytes()).unwrap();
        decode(&path);
        let copy = read(&path);
        assert_eq!(copy.is_consistent(), original.is_consistent());
        assert_eq!(copy.warnings(), original.warnings());
        interrupted += u64::from(!original.is_consistent());
        fs::remove_file(path).unwrap();
    }
    println!("{interrupted} of {KILLS} kills fell inside a change");
    assert!(interrupted > 0, "no kill fell inside a change");
}

#[test]
#[ignore = "needs ../shared"]
fn a_snapshot_of_a_panic_inside_a_transaction_passes_the_decoder() {
    let run = RunDir::new();
    run.role(|| {
        inspect_core::snapshot_on_panic();
        assert!(std::panic::catch_unwind(|| global().transaction(|| panic!())).is_err());
    })
    .run();
    let [_, saved] = run.files().try_into().unwrap();
    decode(&saved);
    assert!(!read(saved).is_consistent());
}
