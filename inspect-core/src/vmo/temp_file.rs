//! A file that no reader can find until it is complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::format::{Header, HeaderError};
use crate::platform::file::{self, Access, Symlinks};
use crate::platform::{clock, process};

pub(super) const TEMP_PREFIX: &str = ".inspect-draft-";

/// The hidden name of a file that is still being made. Dropping it removes the name.
#[derive(Debug)]
pub(crate) struct TempFile(PathBuf);

impl TempFile {
    /// Makes an empty file that already holds the liveness lock.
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

    /// Gives the file a name that nothing else has.
    pub(super) fn publish_as(&self, path: &Path) -> io::Result<()> {
        file::add_name_if_free(&self.0, path)
    }

    /// Gives the file a name, which it may take from an empty file or a dead writer's.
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

/// Repeats `attempt`, which picks a new name each time, while another process is in its way.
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

pub(super) fn is_inspect_file(file: &File) -> bool {
    let mut start = [0; Header::BYTES];
    let read = file::read_at(file, 0, &mut start).unwrap_or(0);
    !matches!(Header::parse(&start[..read]), Err(HeaderError::NoMagic))
}
