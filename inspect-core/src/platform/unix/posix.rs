//! The version of the Unix back end's `system` module for macOS and the BSDs. It relies only on
//! what they all document. `linux.rs` has the same items for Linux.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use rustix::mm::MapFlags;

use super::time;

/// The parent of each user's default run directory. `$TMPDIR` is not used, because it differs
/// between a service and a shell.
pub(crate) const RUN_DIRECTORIES: &str = "/tmp";
pub(crate) const HAS_FILES: bool = true;
pub(crate) const HAS_MEMFD: bool = false;
/// False, because POSIX does not specify what a mapping shows of pages that are added to the file
/// later.
pub(crate) const MAPS_AHEAD: bool = false;
pub(crate) const FUTEX_CALL: Option<i64> = None;
pub(crate) const EPOLL_CALLS: &[i64] = &[];
/// Without `NOSYNC`, FreeBSD would write the pages to disk every half minute.
#[cfg(target_os = "freebsd")]
pub(super) const SHARED: MapFlags = MapFlags::SHARED.union(MapFlags::NOSYNC);
#[cfg(not(target_os = "freebsd"))]
pub(super) const SHARED: MapFlags = MapFlags::SHARED;

pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub(crate) fn monotonic_nanos() -> Option<u64> {
    // On macOS, `CLOCK_MONOTONIC` goes on while the machine sleeps.
    #[cfg(target_os = "macos")]
    let clock = libc::CLOCK_UPTIME_RAW;
    #[cfg(not(target_os = "macos"))]
    let clock = libc::CLOCK_MONOTONIC;
    time::read(clock).map(|time| time.as_nanos() as u64)
}

pub(crate) fn coarse_monotonic_nanos() -> Option<u64> {
    None
}

pub(crate) fn thread_time() -> Option<Duration> {
    time::read(libc::CLOCK_THREAD_CPUTIME_ID)
}

pub(crate) fn process_time() -> Option<Duration> {
    time::read(libc::CLOCK_PROCESS_CPUTIME_ID)
}

pub(crate) fn cpu_time_of_thread(_: u32) -> Option<Duration> {
    None
}

/// Returns the step in which files grow: whole pages, so that no mapped page is also written with
/// `write`. OpenBSD does not keep the two coherent.
pub(super) fn growth_unit() -> usize {
    // SAFETY: the call has no preconditions.
    (unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize).max(crate::format::PAGE_BYTES)
}

/// Returns `None`, so that the caller writes zeros. macOS and OpenBSD have no `posix_fallocate`.
pub(super) fn allocate(_: &File, _: Range<u64>) -> Option<io::Result<()>> {
    None
}

pub(super) unsafe fn map_again(_: *mut c_void, _: usize) -> io::Result<*mut c_void> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) unsafe fn move_pages(_: *mut c_void, _: *mut c_void, _: usize) -> bool {
    false
}

/// Gives the file at `from` the additional name `to`, unless that exists.
pub(crate) fn add_name_if_free(from: &Path, to: &Path) -> io::Result<()> {
    fs::hard_link(from, to)
}

/// Takes the liveness lock, which tells readers that the writer is running. Does not wait. Unlike a
/// record lock, `flock` survives when the process closes another descriptor of the file.
pub(crate) fn take_liveness_lock(file: &File) -> io::Result<()> {
    Ok(flock(file, FlockOperation::NonBlockingLockExclusive)?)
}

/// Returns whether a writer holds the liveness lock. The only way to ask is to take a shared lock
/// for a moment. That blocks no other reader, and a writer takes its lock before anyone can open
/// its file.
pub(crate) fn has_live_writer(file: &File) -> io::Result<bool> {
    match flock(file, FlockOperation::NonBlockingLockShared) {
        Ok(()) => flock(file, FlockOperation::Unlock).map(|()| false),
        Err(Errno::WOULDBLOCK) => Ok(true),
        Err(error) => Err(error),
    }
    .map_err(io::Error::from)
}

pub(crate) fn create_memfd(_: &str) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn seal(_: &File) -> io::Result<()> {
    Ok(())
}

pub(crate) fn memfds_of(_: u32) -> impl Iterator<Item = (String, PathBuf)> {
    std::iter::empty()
}

/// Opens `file` again, read-only, by its path. A duplicated descriptor would share the liveness
/// lock.
pub(crate) fn reopen(file: &File, path: Option<&Path>) -> io::Result<File> {
    let again = File::open(path.ok_or(io::ErrorKind::NotFound)?)?;
    let id = |file: &File| file.metadata().map(|it| (it.dev(), it.ino()));
    if id(&again)? == id(file)? { Ok(again) } else { Err(io::ErrorKind::NotFound.into()) }
}
