//! Creating, growing and opening files on Unix.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{
    DirBuilderExt, FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt,
};
use std::path::Path;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use super::system;
pub(crate) use super::system::{
    add_name_if_free, create_memfd, has_live_writer, memfds_of, reopen, seal, take_liveness_lock,
};
use crate::format::PAGE_BYTES;
pub(crate) use crate::platform::types::{Access, Symlinks};

impl Access {
    fn directory_mode(self) -> u32 {
        match self {
            Self::Owner => 0o700,
            Self::Group => 0o750,
        }
    }
}

/// A file's device and inode, which distinguish it from every other file that exists at the same
/// time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileId(u64, u64);

impl FileId {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        Self(metadata.dev(), metadata.ino())
    }
}

pub(crate) fn owner(metadata: &Metadata) -> u32 {
    metadata.uid()
}

pub(crate) fn is_writable_by_others(metadata: &Metadata) -> bool {
    metadata.mode() & 0o022 != 0
}

pub(crate) fn is_deleted(metadata: &Metadata) -> bool {
    metadata.nlink() == 0
}

pub(crate) fn is_fifo(metadata: &Metadata) -> bool {
    metadata.file_type().is_fifo()
}

pub(crate) fn create_directory(path: &Path, access: Access) -> io::Result<()> {
    DirBuilder::new().mode(access.directory_mode()).create(path)?;
    // The umask may have taken bits away.
    set_directory_access(path, access)
}

/// Sets a directory's mode, but keeps the set-group-ID bit, by which a volume passes its group on
/// to new files. Any `chmod` by a user outside that group clears the bit, so a correct mode is left
/// alone.
pub(crate) fn set_directory_access(path: &Path, access: Access) -> io::Result<()> {
    let mode = fs::metadata(path)?.mode();
    if mode & 0o777 == access.directory_mode() {
        return Ok(());
    }
    fs::set_permissions(path, Permissions::from_mode(mode & 0o2000 | access.directory_mode()))
}

/// Creates an empty file with no permissions, so that nobody else can open or lock it until
/// [`grant`].
pub(crate) fn create_unreadable(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create_new(true).mode(0o0).open(path)
}

/// Gives a file from [`create_unreadable`] its final permissions.
pub(crate) fn grant(file: &File, access: Access) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(access.directory_mode() & !0o111))
}

/// Extends a file over `range` with allocated storage, not a hole.
pub(crate) fn allocate(file: &File, range: Range<usize>) -> io::Result<()> {
    let [start, end] =
        [range.start, range.end].map(|at| at.next_multiple_of(system::growth_unit()) as u64);
    // Passing this limit would raise SIGXFSZ, which kills by default.
    if getrlimit(Resource::Fsize).current.is_some_and(|limit| end > limit) {
        return Err(Errno::FBIG.into());
    }
    let write_zeros = || {
        (start..end).step_by(PAGE_BYTES).try_for_each(|at| file.write_all_at(&[0; PAGE_BYTES], at))
    };
    system::allocate(file, start..end).unwrap_or_else(write_zeros)
}

/// Writes `bytes` to an empty file.
pub(crate) fn write(file: &File, bytes: &[u8]) -> io::Result<()> {
    allocate(file, 0..bytes.len())?;
    file.write_all_at(bytes, 0)
}

pub(crate) fn read_at(file: &File, offset: usize, buffer: &mut [u8]) -> io::Result<usize> {
    file.read_at(buffer, offset as u64)
}

/// Opens a path for reading, without waiting for a FIFO's writer or acquiring a controlling
/// terminal.
pub(crate) fn open(path: &Path, symlinks: Symlinks) -> io::Result<File> {
    read_options(symlinks).open(path)
}

pub(crate) fn open_to_write(path: &Path) -> io::Result<File> {
    read_options(Symlinks::Refuse).write(true).open(path)
}

fn read_options(symlinks: Symlinks) -> OpenOptions {
    let no_follow = if symlinks == Symlinks::Refuse { libc::O_NOFOLLOW } else { 0 };
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY | no_follow);
    options
}

/// Returns whether [`open`] failed because of [`Symlinks::Refuse`].
pub(crate) fn is_refused_symlink(error: &io::Error) -> bool {
    cfg_if::cfg_if! {
        if #[cfg(any(target_os = "freebsd", target_os = "dragonfly"))] {
            let refusal = libc::EMLINK;
        } else if #[cfg(target_os = "netbsd")] {
            let refusal = libc::EFTYPE;
        } else {
            let refusal = libc::ELOOP;
        }
    }
    error.raw_os_error() == Some(refusal)
}
