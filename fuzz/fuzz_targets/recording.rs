//! Any bytes give a recording's moments or an error: as a segment, and past the checksum as frames.

#![no_main]

use inspect_cli::{Decoder, Recording};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut decoder = Decoder::new(1 << 20);
    for frame in bytes.split(|&byte| byte == 0xfe) {
        if decoder.apply_inflated(frame).is_err() {
            break;
        }
        decoder
            .files
            .iter()
            .for_each(|it| drop(inspect_core::reader::Snapshot::from_bytes(&*it.bytes)));
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, [&b"inspect-rec\n\x01\0\0\0"[..], bytes].concat()).unwrap();
    let mut recording = Recording::open(file.path()).unwrap();
    recording.moments().unwrap().into_iter().for_each(|moment| drop(recording.files(moment)));
});
