//! The calls that `rustix` has no safe form of, and facts about this process.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::time::{SystemTime, UNIX_EPOCH};

/// Takes the lock that says "the writer is alive", without waiting.
///
/// It belongs to the open file description, so it ends exactly when the writer does. A pid would
/// mislead across namespaces and after reuse, and a classic record lock would end as soon as the
/// process closed any other descriptor of the file.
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

/// Registers functions to run around every `fork`. `posix_spawn` and `vfork` run none of them.
pub(crate) fn at_fork(
    before: extern "C" fn(),
    parent: extern "C" fn(),
    child: extern "C" fn(),
) -> io::Result<()> {
    // SAFETY: the functions are safe and live as long as the program.
    match unsafe { libc::pthread_atfork(Some(before), Some(parent), Some(child)) } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// The last part of the name by which the program was started.
pub(crate) fn program_name() -> String {
    let started_as = std::env::args_os().next().unwrap_or_default();
    let name = std::path::Path::new(&started_as).file_name();
    name.map_or_else(|| "program".to_owned(), |name| name.to_string_lossy().into_owned())
}

pub(crate) fn unix_nanos() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}
