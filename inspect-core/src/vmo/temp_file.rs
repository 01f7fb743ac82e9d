//! [`TempFile`], which keeps a new file under a hidden name until it is complete, and then
//! publishes it atomically.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::format::{Header, HeaderError};
use crate::platform::file::{self, Access, Symlinks};
use crate::platform::{clock, process};

pub(super) const TEMP_PREFIX: &str = ".inspect-draft-";

/// The hidden name of a file that is still being written. Dropping this removes that name.
#[derive(Debug)]
pub(crate) struct TempFile(PathBuf);

impl TempFile {
    /// Creates an empty file, and takes its liveness lock before anyone else can open it.
    pub(crate) fn create(directory: &Path, access: Access) -> io::Result<(Self, File)> {
        retry_collisions(|| {
            let name = format!("{TEMP_PREFIX}{}-{:x}", process::id(), clock::unix_nanos());
            let path = directory.join(name);
            let file = file::create_unreadable(&path)?;
            let temp_file = Self(path);
            file::take_liveness_lock(&file)?;
            file::grant(&file, access)?;
            Ok((temp_file, file))
        })
    }

    /// Publishes the file at `path`, or fails if something is there already.
    pub(super) fn publish_as(&self, path: &Path) -> io::Result<()> {
        file::add_name_if_free(&self.0, path)
    }

    /// Publishes the file at `path`. It may replace an empty file or a dead writer's, but nothing
    /// else.
    pub(super) fn publish_over(&self, path: &Path) -> io::Result<()> {
        match self.publish_as(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            result => return result,
        }
        let refuse = |reason| Err(io::Error::new(io::ErrorKind::AlreadyExists, reason));
        let metadata = fs::symlink_metadata(path)?;
        if !metadata.is_file() {
            return refuse("something other than a regular file is there");
        }
        let old = file::open(path, Symlinks::Refuse)?;
        if file::has_live_writer(&old)? {
            return refuse("another inspector is writing to it");
        }
        if metadata.len() > 0 && !is_inspect_file(&old) {
            return refuse("a file that is not an Inspect file is there");
        }
        fs::rename(&self.0, path)
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Repeats `attempt`, which picks a new name each time, while it collides with another process.
/// Gives up after a few tries.
pub(super) fn retry_collisions<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    use io::ErrorKind::{AlreadyExists, WouldBlock};
    for _ in 0..16 {
        match attempt() {
            Err(error) if matches!(error.kind(), AlreadyExists | WouldBlock) => {}
            result => return result,
        }
    }
    attempt()
}

/// Returns whether the file starts like an Inspect file, even a damaged one.
pub(super) fn is_inspect_file(file: &File) -> bool {
    let mut start = [0; Header::BYTES];
    let read = file::read_at(file, 0, &mut start).unwrap_or(0);
    !matches!(Header::parse(&start[..read]), Err(HeaderError::NoMagic))
}
