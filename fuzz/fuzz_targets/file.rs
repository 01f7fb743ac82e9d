//! Any bytes give an error, or a tree that can be written out in every form.

#![no_main]

use inspect_core::prometheus::Encoder;
use inspect_core::reader::Snapshot;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(snapshot) = Snapshot::from_bytes(bytes) else { return };
    serde_json::to_writer(std::io::sink(), &snapshot.root_with_metadata()).unwrap();
    let mut encoder = Encoder::new().strings(true);
    encoder.add(&snapshot, "fuzz");
    assert!(!encoder.finish().contains(|c: char| c.is_control() && c != '\n'));
});
