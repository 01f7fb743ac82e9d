//! Our files against the independent decoder.

#![cfg(feature = "serde")]

use inspect_core::prelude::*;
use inspect_core::reader::ReadOptions;
use test_support::{RunDir, canonical, decode};

use crate::churn::{self, Churn};

#[track_caller]
fn check_against_decoder(path: &std::path::Path) {
    let snapshot = ReadOptions::new().follow_links(false).open(path).unwrap();
    assert_eq!(
        canonical(&serde_json::to_value(snapshot.root_with_metadata()).unwrap()),
        canonical(&decode(path))
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_block_type_passes_the_decoder_after_heavy_churn() {
    // From a file that is always full to one with several zones of stamps.
    for (max_size, ballast) in [(8 << 10, 0), (64 << 10, 0), (16 << 20, 3 << 20)] {
        let run = RunDir::new();
        let build =
            || Inspector::builder().directory(run.path()).max_size(max_size).build().unwrap();
        let (inspector, target) = (build(), build());
        let root = inspector.root();
        let shared = Counter::new();
        let _others = (
            root.link("child", &target).unwrap(),
            root.link_inline("inline", &target).unwrap(),
            ((&shared, &shared), BytesProperty::new(vec![1; ballast]))
                .attach_to(root, "long name ".repeat(300)),
            1.attach_to(&root.child("tombstone"), "hidden"),
        );
        let mut state = Churn::default().attach_to(root, "churn");
        for _ in 0..4 {
            (0..5003).for_each(|_| churn::round(&inspector, &mut state));
            check_against_decoder(inspector.path().unwrap());
        }
        let _detached = Inspected::into_inner(state);
        check_against_decoder(inspector.path().unwrap());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_panic_snapshot_passes_the_decoder() {
    let run = RunDir::new();
    run.role(|| {
        inspect_core::snapshot_on_panic();
        assert!(std::thread::spawn(|| panic!("{}", "long ".repeat(1000))).join().is_err());
    })
    .run();
    assert_eq!(run.files().len(), 2);
    run.files().iter().for_each(|file| check_against_decoder(file));
}

#[test]
#[ignore = "needs ../shared"]
fn the_decoder_finds_the_parts_of_a_total() {
    let run = RunDir::new();
    let inspector = Inspector::builder().directory(run.path()).build().unwrap();
    let hits = Sharded::<Counter>::default();
    hits.add(5);
    let hits = hits.attach_to(inspector.root(), "hits");
    hits.add(7);
    let tree = decode(inspector.path().unwrap());
    let node = tree["children"].as_array().unwrap().iter().find(|it| it["name"] == "hits").unwrap();
    let parts =
        node["properties"].as_array().unwrap().iter().map(|it| it["value"].as_u64().unwrap());
    assert_eq!(parts.sum::<u64>(), 12);
}
