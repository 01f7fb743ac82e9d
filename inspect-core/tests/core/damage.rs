//! Damaged and hostile files.

use std::fs;

use inspect_core::assert_tree;
use inspect_core::reader::{ReadError, Snapshot};
use proptest::prelude::*;
use test_support::{RawFile, RunDir};

use crate::{golden, lines, warnings};

/// Reads a file that has a sound property beside the damage, and checks the one warning.
#[track_caller]
fn salvage(fault: &str, damage: impl FnOnce(&mut RawFile) -> u64) -> Snapshot {
    let mut file = RawFile::new();
    let block = damage(&mut file);
    file.int(0, "sound", 1);
    let snapshot = Snapshot::from_bytes(file.bytes()).unwrap();
    assert_eq!(warnings(&snapshot), [format!("block {block}: {fault}")]);
    assert_tree!(snapshot, { sound: 1, .. });
    snapshot
}

fn string(file: &mut RawFile, length: u64, extent: u64) -> u64 {
    let name = file.name("text");
    file.value(7, 0, name, length | extent << 32)
}

#[test]
fn values_with_bad_references_are_salvaged() {
    let orphan = salvage("its parent, block 9999, is not a node", |file| file.int(9999, "lost", 2));
    assert_tree!(orphan, { "<orphans>": { lost: 2 }, .. });
    let nameless = salvage("it refers to block 1, which is not a name or string", |file| {
        file.value(4, 0, 1, 2)
    });
    assert_tree!(nameless, { "<block 2>": 2, .. });
    let cycle = salvage("it is its own ancestor", |file| {
        let name = file.name("loop");
        let first = file.value(3, file.next() + 1, name, 1);
        file.value(3, first, name, 1)
    });
    assert_tree!(cycle, { "<orphans>": { "loop": { "loop": {} } }, .. });
}

#[test]
fn damaged_strings_give_what_is_there() {
    let huge = salvage("its data ends early, after 8 of 4294967295 bytes", |file| {
        let extent = file.block(8, 0, b"abcdefgh");
        string(file, u32::MAX.into(), extent)
    });
    assert_tree!(huge, { text: "abcdefgh", .. });
    let cycle = salvage("its extents form a cycle, after 8 of 100 bytes", |file| {
        let extent = file.block(8, file.next(), b"abcdefgh");
        string(file, 100, extent)
    });
    assert_tree!(cycle, { text: "abcdefgh", .. });
    let invalid = salvage("its text is not valid UTF-8", |file| file.int(0, b"a\xff", 2) - 1);
    assert_tree!(invalid, { "a\u{fffd}": 2, .. });
}

#[test]
fn blocks_that_make_no_sense_are_passed_over() {
    salvage("unknown type 99", |file| file.block(99, 0, &[]));
    let array = salvage("it has room for 2 of its 200 slots", |file| {
        let name = file.name("array");
        file.block(11, name << 24, &[4 | 200 << 8, 7, 8_u64].map(u64::to_le_bytes).concat())
    });
    assert_tree!(array, { array: [7, 8], .. });

    let mut file = RawFile::new();
    let bad = file.block(1, 0, &[]);
    file.int(0, "sound", 1);
    let mut bytes = file.bytes();
    bytes[bad as usize * 16] = 15;
    let snapshot = Snapshot::from_bytes(bytes).unwrap();
    assert_eq!(warnings(&snapshot), ["block 2: a block of order 15 cannot lie here"]);
    assert_tree!(snapshot, { sound: 1 });
}

#[test]
fn deep_nesting_is_cut_at_the_limit() {
    let mut file = RawFile::new();
    let name = file.name("n");
    (0..100_000).fold(0, |parent, _| file.value(3, parent, name, 1));
    let snapshot = Snapshot::from_bytes(file.bytes()).unwrap();
    assert_eq!(
        std::iter::successors(snapshot.root().child("n"), |node| node.child("n")).count(),
        512
    );
    assert_eq!(
        warnings(&snapshot),
        ["nodes nest deeper than the limit of 512 levels; what lies below is left out"]
    );
}

#[test]
fn a_long_string_shared_a_million_times_is_refused() {
    let mut file = RawFile::new();
    let (name, long) = (file.name("n"), file.name([b'x'; 2000]));
    let mut as_names = file.clone();
    for _ in 0..1_000_000 {
        file.value(7, 0, name, long << 32 | 2 << 60);
        as_names.value(4, 0, long, 0);
    }
    for file in [file, as_names] {
        assert!(matches!(Snapshot::from_bytes(file.bytes()), Err(ReadError::TooRepetitive)));
    }
}

#[test]
fn arrays_under_a_vast_path_are_refused_since_exporters_repeat_it_for_each_slot() {
    let mut file = RawFile::new();
    let (long, slots) =
        (file.name([b'x'; 2000]), [&(5_u64 | 254 << 8).to_le_bytes()[..], &[0; 2032]].concat());
    let parent = (0..500).fold(0, |parent, _| file.value(3, parent, long, 1));
    (0..10).for_each(|_| _ = file.block(11, parent | long << 24, &slots));
    assert!(matches!(Snapshot::from_bytes(file.bytes()), Err(ReadError::TooRepetitive)));
}

#[test]
fn what_is_no_inspect_file_gets_its_cause_named() {
    let run = RunDir::new();
    let error = |name: &str| Snapshot::open(run.path().join(name)).unwrap_err().to_string();
    fs::write(run.path().join("empty"), "").unwrap();
    fs::write(run.path().join("text"), "some words, and then some more words").unwrap();
    fs::write(run.path().join("future"), [&[1, 2, 7, 0][..], b"INSP", &[0; 24]].concat()).unwrap();
    fs::write(run.path().join("vast"), [&[0, 2, 1, 0][..], b"INSP", &[0; 24]].concat()).unwrap();
    fs::File::options()
        .write(true)
        .open(run.path().join("vast"))
        .unwrap()
        .set_len(1 << 32)
        .unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, run.path().join("fifo"), rustix::fs::Mode::RUSR).unwrap();
    assert_eq!(error("empty"), "the file is empty");
    assert!(error("text").starts_with("not an Inspect file"));
    assert_eq!(
        error("future"),
        "the file has format version 7, and this reader knows versions 0 to 2"
    );
    assert_eq!(error("vast"), "the file is larger than the limit of 256 MiB");
    assert_eq!(error(""), "it is a directory, not a regular file");
    for (path, kind) in [("fifo", "a FIFO, "), ("/dev/null", "a device, ")] {
        let kind = if cfg!(inspect_backend = "private") { "" } else { kind };
        assert_eq!(error(path), format!("it is {kind}not a regular file"));
    }
}

#[test]
fn a_file_cut_anywhere_reads_the_same_from_disk_as_from_memory_and_says_so() {
    let run = RunDir::new();
    let path = run.path().join("cut");
    for len in (16..golden::FILE.len()).step_by(13) {
        fs::write(&path, &golden::FILE[..len]).unwrap();
        let from_memory = Snapshot::from_bytes(&golden::FILE[..len]).unwrap();
        let from_disk =
            inspect_core::reader::ReadOptions::new().follow_links(false).open(&path).unwrap();
        assert!(!from_memory.warnings().is_empty(), "at {len}");
        assert_eq!(lines(from_disk.root()), lines(from_memory.root()));
    }
}

proptest! {
    #![proptest_config(test_support::seeded(3000))]

    #[test]
    fn a_mutated_file_gives_a_tree_in_proportion_or_an_error(
        changes in prop::collection::vec((any::<prop::sample::Index>(), 0..16_usize, prop_oneof![any::<u8>(), 0..16_u8]), 1..30),
    ) {
        let mut bytes = golden::FILE.to_vec();
        for (block, offset, byte) in changes {
            bytes[block.index(golden::FILE.len() / 16) * 16 + offset] = byte;
        }
        match Snapshot::from_bytes(&bytes) {
            Ok(snapshot) => prop_assert!(lines(snapshot.root_with_metadata()).len() <= bytes.len() / 16),
            Err(_) => prop_assert_ne!(&bytes[..8], &golden::FILE[..8]),
        }
    }
}
