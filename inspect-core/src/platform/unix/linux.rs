//! The Linux version of the Unix back end's `system` module. `posix.rs` has the same items for
//! other systems.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{CWD, FallocateFlags, MemfdFlags, RenameFlags, SealFlags};
use rustix::io::Errno;
use rustix::mm::{self, MapFlags, MremapFlags};

use super::time;
use crate::format::PAGE_BYTES;

/// The parent of each user's default run directory.
pub(crate) const RUN_DIRECTORIES: &str = "/dev/shm";
pub(crate) const HAS_FILES: bool = true;
pub(crate) const HAS_MEMFD: bool = true;
/// Whether a mapping that extends past a file's end shows the new pages as the file grows.
pub(crate) const MAPS_AHEAD: bool = true;
/// The number of the system call in which threads wait for locks.
pub(crate) const FUTEX_CALL: Option<i64> = Some(libc::SYS_futex);
/// The numbers of the system calls in which an event loop waits.
pub(crate) const EPOLL_CALLS: &[i64] = &[
    #[cfg(target_arch = "x86_64")]
    libc::SYS_epoll_wait,
    libc::SYS_epoll_pwait,
    // `epoll_pwait2`, which has this number on every architecture but MIPS and Alpha.
    441,
];
pub(super) const SHARED: MapFlags = MapFlags::SHARED.union(MapFlags::NORESERVE);

pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub(crate) fn monotonic_nanos() -> Option<u64> {
    time::read(libc::CLOCK_MONOTONIC).map(|time| time.as_nanos() as u64)
}

#[inline]
pub(crate) fn coarse_monotonic_nanos() -> Option<u64> {
    time::read(libc::CLOCK_MONOTONIC_COARSE).map(|time| time.as_nanos() as u64)
}

pub(crate) fn thread_time() -> Option<Duration> {
    time::read(libc::CLOCK_THREAD_CPUTIME_ID)
}

pub(crate) fn process_time() -> Option<Duration> {
    time::read(libc::CLOCK_PROCESS_CPUTIME_ID)
}

/// Returns the CPU time of the thread of this process that has this id.
pub(crate) fn cpu_time_of_thread(id: u32) -> Option<Duration> {
    // The kernel's encoding of a thread's clock, which `pthread_getcpuclockid` returns too.
    const OF_A_THREAD_AND_PRECISE: libc::clockid_t = 6;
    time::read(!(id as libc::clockid_t) << 3 | OF_A_THREAD_AND_PRECISE)
}

/// Returns the step in which files grow. It may be smaller than the system's page, since a file may
/// end inside one.
pub(super) fn growth_unit() -> usize {
    PAGE_BYTES
}

/// Allocates storage with `fallocate`. Returns `None` if the file system does not support that.
pub(super) fn allocate(file: &File, range: Range<u64>) -> Option<io::Result<()>> {
    let fallocate = || {
        rustix::fs::fallocate(file, FallocateFlags::empty(), range.start, range.end - range.start)
    };
    match rustix::io::retry_on_intr(fallocate) {
        Err(Errno::OPNOTSUPP | Errno::NOSYS) => None,
        result => Some(result.map_err(io::Error::from)),
    }
}

/// Maps the pages of a shared mapping at a second address. Emulators may refuse this.
///
/// # Safety
///
/// The range must be a mapping of the caller's.
pub(super) unsafe fn map_again(at: *mut c_void, bytes: usize) -> io::Result<*mut c_void> {
    // SAFETY: an old size of zero leaves the range alone, and the kernel chooses a free one.
    Ok(unsafe { mm::mremap(at, 0, bytes, MremapFlags::MAYMOVE) }?)
}

/// Moves the pages at `from` over the mapping at `to`, and returns whether that worked.
///
/// # Safety
///
/// Both ranges must be mappings of the caller's, of which the first is gone on success.
pub(super) unsafe fn move_pages(from: *mut c_void, to: *mut c_void, bytes: usize) -> bool {
    // SAFETY: as the caller promises. The target is never left unmapped.
    unsafe { mm::mremap_fixed(from, bytes, bytes, MremapFlags::MAYMOVE, to) }.is_ok()
}

/// Gives the file at `from` the name `to`, unless that exists. The old name may or may not remain.
pub(crate) fn add_name_if_free(from: &Path, to: &Path) -> io::Result<()> {
    match rustix::fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS) => fs::hard_link(from, to),
        result => Ok(result?),
    }
}

/// Takes the liveness lock, which tells readers that the writer is running. Does not wait.
///
/// The lock belongs to the open file description, which a mapping also keeps open, so it ends
/// exactly when the writer does. A pid would mislead across namespaces and after reuse, and a
/// classic record lock would end as soon as the process closed any other descriptor of the file.
pub(crate) fn take_liveness_lock(file: &File) -> io::Result<()> {
    whole_file_lock(file, libc::F_OFD_SETLK, libc::F_WRLCK).map(drop)
}

/// Returns whether a writer holds the liveness lock. This takes no lock, and ignores read locks.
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

/// Seals a memfd that is already mapped, so that nobody can shrink it or gain write access to it.
pub(crate) fn seal(memfd: &File) -> io::Result<()> {
    let seals = SealFlags::SHRINK | SealFlags::SEAL;
    match rustix::fs::fcntl_add_seals(memfd, seals | SealFlags::FUTURE_WRITE) {
        // Linux before 5.1 lacks that seal.
        Err(Errno::INVAL) => Ok(rustix::fs::fcntl_add_seals(memfd, seals)?),
        result => Ok(result?),
    }
}

/// Returns the name of each memfd that a process has open, with a path that opens it.
pub(crate) fn memfds_of(pid: u32) -> impl Iterator<Item = (String, PathBuf)> {
    fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten().filter_map(|entry| {
        let target = fs::read_link(entry.path()).ok()?;
        let name = target.to_str()?.strip_prefix("/memfd:")?.strip_suffix(" (deleted)")?;
        Some((name.to_owned(), entry.path()))
    })
}

/// Opens `file` again, read-only. A duplicated descriptor would share, and so prolong, the liveness
/// lock.
pub(crate) fn reopen(file: &File, _: Option<&Path>) -> io::Result<File> {
    File::open(format!("/proc/self/fd/{}", file.as_raw_fd()))
}
