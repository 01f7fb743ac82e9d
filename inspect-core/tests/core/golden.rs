//! A file written by the first release, which every later one must read whole.

use inspect_core::assert_tree;
use inspect_core::reader::Snapshot;

pub const FILE: &[u8] = include_bytes!("../golden/version-2.inspect");

#[test]
fn the_version_2_file_reads_whole() {
    let snapshot = Snapshot::from_bytes(FILE).unwrap();
    assert_eq!(snapshot.warnings(), []);
    assert_tree!(snapshot, {
        golden: {
            written: 7, int: -1, double: 0.5, flag: true, text: "text ".repeat(500), bytes: [0, 255],
            numbers: [0, -3], names: ["", "b"], linear: [0, 1, 0, 0], exponential: [0.0, 0.0, 1.0, 0.0],
            phase: "Running", by_key: { k: 1 },
        },
        alias: "<live elsewhere>",
        link: _,
    });
    assert_eq!(snapshot.get("link").unwrap().to_string(), "<link to other>");
    assert_eq!(
        (snapshot.process().unwrap().name, snapshot.stats().unwrap().max_bytes),
        ("golden", 16 << 20)
    );
    let node = snapshot.root().child("golden").unwrap();
    let (written, keyed) =
        (node.property("written").unwrap(), node.child("by_key").unwrap().property("k").unwrap());
    assert_eq!(
        (written.help(), written.unit(), written.is_counter()),
        (Some("Data written."), Some("bytes"), true)
    );
    assert!(keyed.is_key() && keyed.is_counter() && node.property("phase").unwrap().is_variant());
}
