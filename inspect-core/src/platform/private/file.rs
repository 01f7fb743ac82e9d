//! File operations for the private-memory back end. Reading works, and everything that would create
//! or change a file fails as unsupported.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use crate::platform::types::{Access, Symlinks};

pub(super) fn unsupported<T>() -> io::Result<T> {
    Err(io::ErrorKind::Unsupported.into())
}

/// A stand-in for a file's identity, which portable `std` cannot determine. Every call of `of`
/// gives a new id, so a cycle of links ends only at the depth limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileId(usize);

impl FileId {
    pub(crate) fn of(_: &Metadata) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        Self(MADE.fetch_add(1, Relaxed))
    }
}

pub(crate) fn open(path: &Path, symlinks: Symlinks) -> io::Result<File> {
    if symlinks == Symlinks::Refuse && fs::symlink_metadata(path)?.is_symlink() {
        return Err(io::ErrorKind::InvalidData.into());
    }
    // Opening anything else, such as a FIFO, might block.
    match fs::metadata(path)? {
        metadata if metadata.is_file() || metadata.is_dir() => File::open(path),
        _ => Err(io::Error::other("it is not a regular file")),
    }
}

/// Returns whether [`open`] failed because of [`Symlinks::Refuse`].
pub(crate) fn is_refused_symlink(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidData
}

pub(crate) fn read_at(mut file: &File, offset: usize, buffer: &mut [u8]) -> io::Result<usize> {
    file.seek(SeekFrom::Start(offset as u64))?;
    file.read(buffer)
}

pub(crate) fn has_live_writer(_: &File) -> io::Result<bool> {
    Ok(false)
}

pub(crate) fn memfds_of(_: u32) -> impl Iterator<Item = (String, PathBuf)> {
    std::iter::empty()
}

macro_rules! stubs {
    ($($name:ident($($parameter:ty),*) -> $result:ty = $value:expr;)*) => {$(
        pub(crate) fn $name($(_: $parameter),*) -> $result {
            $value
        }
    )*};
}

stubs! {
    owner(&Metadata) -> u32 = 0;
    is_writable_by_others(&Metadata) -> bool = false;
    is_deleted(&Metadata) -> bool = false;
    is_fifo(&Metadata) -> bool = false;
    create_directory(&Path, Access) -> io::Result<()> = unsupported();
    set_directory_access(&Path, Access) -> io::Result<()> = unsupported();
    create_unreadable(&Path) -> io::Result<File> = unsupported();
    create_memfd(&str) -> io::Result<File> = unsupported();
    open_to_write(&Path) -> io::Result<File> = unsupported();
    allocate(&File, std::ops::Range<usize>) -> io::Result<()> = unsupported();
    reopen(&File, Option<&Path>) -> io::Result<File> = unsupported();
    grant(&File, Access) -> io::Result<()> = unsupported();
    add_name_if_free(&Path, &Path) -> io::Result<()> = unsupported();
    take_liveness_lock(&File) -> io::Result<()> = unsupported();
    seal(&File) -> io::Result<()> = unsupported();
    write(&File, &[u8]) -> io::Result<()> = unsupported();
}
