//! Making, locking, growing and opening files.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{
    DirBuilderExt, FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt,
};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, FallocateFlags, MemfdFlags, RenameFlags, SealFlags};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use crate::format::PAGE_BYTES;

/// Where each user's default run directory is.
pub(crate) const SHARED_MEMORY: &str = "/dev/shm";

/// Who may read a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Access {
    #[default]
    Owner,
    Group,
}

impl Access {
    fn directory_mode(self) -> u32 {
        match self {
            Self::Owner => 0o700,
            Self::Group => 0o750,
        }
    }
}

/// Tells a file from every other that exists at the same time.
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

/// Keeps the set-group-ID bit, by which a volume passes its group on to new files. A change of mode
/// by a user outside that group clears the bit, so a mode that is right is left alone.
pub(crate) fn set_directory_access(path: &Path, access: Access) -> io::Result<()> {
    let mode = fs::metadata(path)?.mode();
    if mode & 0o777 == access.directory_mode() {
        return Ok(());
    }
    fs::set_permissions(path, Permissions::from_mode(mode & 0o2000 | access.directory_mode()))
}

/// Makes an empty file that nobody else can open, and so lock, until [`grant`].
pub(crate) fn create_unreadable(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create_new(true).mode(0o0).open(path)
}

pub(crate) fn grant(file: &File, access: Access) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(access.directory_mode() & !0o111))
}

/// Gives a file a name that nothing else has. The old name may or may not remain.
pub(crate) fn name_anew(from: &Path, to: &Path) -> io::Result<()> {
    match rustix::fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS) => fs::hard_link(from, to),
        result => Ok(result?),
    }
}

/// Takes the lock that says "the writer is alive", without waiting.
///
/// It belongs to the open file description, which a mapping keeps too, so it ends exactly when the
/// writer does. A pid would mislead across namespaces and after reuse, and a classic record lock
/// would end as soon as the process closed any other descriptor of the file.
pub(crate) fn take_liveness_lock(file: &File) -> io::Result<()> {
    whole_file_lock(file, libc::F_OFD_SETLK, libc::F_WRLCK).map(drop)
}

/// Whether a writer holds the file. This takes no lock, and readers' locks do not count.
pub(crate) fn has_live_writer(file: &File) -> io::Result<bool> {
    Ok(whole_file_lock(file, libc::F_OFD_GETLK, libc::F_RDLCK)? != libc::F_UNLCK)
}

fn whole_file_lock(file: &File, command: c_int, lock_type: c_int) -> io::Result<c_int> {
    // SAFETY: all zeros is a valid `flock`, and means the whole file.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = lock_type as _;
    // SAFETY: both commands take a pointer to a `flock`, and the descriptor is open.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(lock.l_type.into()),
    }
}

pub(crate) fn create_memfd(name: &str) -> io::Result<File> {
    Ok(rustix::fs::memfd_create(name, MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?.into())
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

/// The name of each memfd that a process has open, and a path that leads to it.
pub(crate) fn memfds_of(pid: u32) -> impl Iterator<Item = (String, PathBuf)> {
    fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten().filter_map(|entry| {
        let target = fs::read_link(entry.path()).ok()?;
        let name = target.to_str()?.strip_prefix("/memfd:")?.strip_suffix(" (deleted)")?;
        Some((name.to_owned(), entry.path()))
    })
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

/// Fills an empty file.
pub(crate) fn write(file: &File, bytes: &[u8]) -> io::Result<()> {
    allocate(file, 0..bytes.len() as u64)?;
    file.write_all_at(bytes, 0)
}

pub(crate) fn read_at(file: &File, offset: usize, buffer: &mut [u8]) -> io::Result<usize> {
    file.read_at(buffer, offset as u64)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symlinks {
    Follow,
    Refuse,
}

/// Opens a path for reading, without waiting for a FIFO's writer or adopting a terminal.
pub(crate) fn open(path: &Path, symlinks: Symlinks) -> io::Result<File> {
    cautious(symlinks).open(path)
}

pub(crate) fn open_to_write(path: &Path) -> io::Result<File> {
    cautious(Symlinks::Refuse).write(true).open(path)
}

fn cautious(symlinks: Symlinks) -> OpenOptions {
    let no_follow = if symlinks == Symlinks::Refuse { libc::O_NOFOLLOW } else { 0 };
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY | no_follow);
    options
}

/// Whether [`open`] failed because of [`Symlinks::Refuse`].
pub(crate) fn is_refused_symlink(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::ELOOP)
}
