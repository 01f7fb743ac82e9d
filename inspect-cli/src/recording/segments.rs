//! [`Segment`], one file of a recording's directory. Each can be read without the others, so the
//! oldest can be deleted.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::frame::unix_nanos;

pub const MAGIC: [u8; 12] = *b"inspect-rec\n";
pub const VERSION: u32 = 1;
pub const PREAMBLE_BYTES: usize = MAGIC.len() + size_of_val(&VERSION);
const EXTENSION: &str = ".rec";
const DIGITS: usize = 20;

/// A file that holds consecutive frames, and is named after its start time.
pub struct Segment {
    pub path: PathBuf,
    /// No sample in the segment is earlier than this.
    pub start: SystemTime,
}

impl Segment {
    pub fn new(directory: &Path, start: SystemTime) -> Self {
        Self { path: directory.join(format!("{:0DIGITS$}{EXTENSION}", unix_nanos(start))), start }
    }
}

/// Lists a recording's segments, oldest first. A path to a file is a recording of one segment.
pub fn list(path: &Path) -> io::Result<Vec<Segment>> {
    if !path.is_dir() {
        return Ok(vec![Segment { path: path.to_owned(), start: UNIX_EPOCH }]);
    }
    let segment = |entry: fs::DirEntry| {
        let nanos = entry
            .file_name()
            .to_str()?
            .strip_suffix(EXTENSION)
            .filter(|it| it.len() == DIGITS)?
            .parse()
            .ok()?;
        entry.path().is_file().then(|| Segment {
            path: entry.path(),
            start: UNIX_EPOCH + Duration::from_nanos(nanos),
        })
    };
    let mut segments: Vec<_> = fs::read_dir(path)?.flatten().filter_map(segment).collect();
    segments.sort_by_key(|it| it.start);
    Ok(segments)
}

/// Whether `path` is a directory that has segments, or is itself a segment.
pub fn is_recording(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    match path.metadata() {
        Ok(metadata) if metadata.is_dir() => list(path).is_ok_and(|it| !it.is_empty()),
        Ok(metadata) if metadata.is_file() && path.extension().is_none_or(|it| it != "inspect") => {
            fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
                && start == MAGIC
        }
        _ => false,
    }
}
