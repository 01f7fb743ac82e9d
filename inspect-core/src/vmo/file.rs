//! Making, growing and opening the files behind mappings.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, FallocateFlags, MemfdFlags, RenameFlags, SealFlags};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use super::os;
use crate::format::{Header, HeaderError, PAGE_BYTES};

pub(crate) const DRAFT_PREFIX: &str = ".inspect-draft-";

/// Who may read a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Access {
    #[default]
    Owner,
    Group,
}

impl Access {
    fn file_mode(self) -> u32 {
        self.directory_mode() & !0o111
    }

    pub(crate) fn directory_mode(self) -> u32 {
        match self {
            Self::Owner => 0o700,
            Self::Group => 0o750,
        }
    }
}

/// The hidden name of a file that is still being made. Dropping it removes the name.
#[derive(Debug)]
pub(crate) struct Draft(PathBuf);

impl Draft {
    /// Makes an empty file that already holds the liveness lock.
    pub(crate) fn create(directory: &Path, access: Access) -> io::Result<(Self, File)> {
        retry_collisions(|| {
            let name = format!("{DRAFT_PREFIX}{}-{:x}", std::process::id(), os::unix_nanos());
            let path = directory.join(name);
            // No mode at first, so that no reader can open the file and lock it before we do.
            let file =
                OpenOptions::new().read(true).write(true).create_new(true).mode(0o0).open(&path)?;
            let draft = Self(path);
            os::take_liveness_lock(&file)?;
            file.set_permissions(Permissions::from_mode(access.file_mode()))?;
            Ok((draft, file))
        })
    }

    /// Gives the file a name that nothing else has.
    pub(crate) fn publish_as(&self, path: &Path) -> io::Result<()> {
        match rustix::fs::renameat_with(CWD, &self.0, CWD, path, RenameFlags::NOREPLACE) {
            Err(Errno::INVAL | Errno::NOSYS) => fs::hard_link(&self.0, path),
            result => Ok(result?),
        }
    }

    /// Gives the file a name, which it may take from an empty file or a dead writer's.
    pub(crate) fn publish_over(&self, path: &Path) -> io::Result<()> {
        match self.publish_as(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            result => return result,
        }
        let refuse = |reason| Err(io::Error::new(io::ErrorKind::AlreadyExists, reason));
        let metadata = fs::symlink_metadata(path)?;
        if !metadata.is_file() {
            return refuse("something other than a regular file is there");
        }
        let old = open(path, Symlinks::Refuse)?;
        if os::has_live_writer(&old)? {
            return refuse("another inspector is writing to it");
        }
        if metadata.len() > 0 && !is_inspect_file(&old) {
            return refuse("a file that is not an Inspect file is there");
        }
        fs::rename(&self.0, path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Repeats `attempt`, which picks a new name each time, while another process is in its way.
pub(crate) fn retry_collisions<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    use io::ErrorKind::{AlreadyExists, WouldBlock};
    for _ in 0..16 {
        match attempt() {
            Err(error) if matches!(error.kind(), AlreadyExists | WouldBlock) => {}
            result => return result,
        }
    }
    attempt()
}

pub(crate) fn create_memfd(name: &str) -> io::Result<File> {
    let file =
        rustix::fs::memfd_create(name, MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?.into();
    os::take_liveness_lock(&file)?;
    Ok(file)
}

/// Once a memfd is mapped, stops everyone from shrinking it or opening a new way to write to it.
pub(crate) fn seal(memfd: &File) -> io::Result<()> {
    let seals = SealFlags::SHRINK | SealFlags::SEAL;
    match rustix::fs::fcntl_add_seals(memfd, seals | SealFlags::FUTURE_WRITE) {
        // Linux before 5.1 lacks that seal.
        Err(Errno::INVAL) => Ok(rustix::fs::fcntl_add_seals(memfd, seals)?),
        result => Ok(result?),
    }
}

/// Opens `file` again, read-only. A duplicate would share, and so prolong, the liveness lock.
pub(crate) fn reopen(file: &File) -> io::Result<File> {
    File::open(format!("/proc/self/fd/{}", file.as_raw_fd()))
}

/// Extends a file with real storage.
pub(crate) fn allocate(file: &File, range: Range<u64>) -> io::Result<()> {
    // Passing this limit would raise SIGXFSZ, which kills by default.
    if getrlimit(Resource::Fsize).current.is_some_and(|limit| range.end > limit) {
        return Err(Errno::FBIG.into());
    }
    let (start, len) = (range.start, range.end - range.start);
    match rustix::io::retry_on_intr(|| {
        rustix::fs::fallocate(file, FallocateFlags::empty(), start, len)
    }) {
        Err(Errno::OPNOTSUPP | Errno::NOSYS) => {
            range.step_by(PAGE_BYTES).try_for_each(|at| file.write_all_at(&[0; PAGE_BYTES], at))
        }
        result => Ok(result?),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symlinks {
    Follow,
    Refuse,
}

/// Opens a path for reading, without waiting for a FIFO's writer or adopting a terminal.
pub(crate) fn open(path: &Path, symlinks: Symlinks) -> io::Result<File> {
    let no_follow = if symlinks == Symlinks::Refuse { libc::O_NOFOLLOW } else { 0 };
    OpenOptions::new()
        .read(true)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY | no_follow)
        .open(path)
}

pub(crate) fn is_inspect_file(file: &File) -> bool {
    let mut start = [0; Header::BYTES];
    let read = file.read_at(&mut start, 0).unwrap_or(0);
    !matches!(Header::parse(&start[..read]), Err(HeaderError::NoMagic))
}
