//! Starting a thread that the program's signals never reach.

#![allow(unsafe_code)]

use std::thread::{Builder, Thread};
use std::{io, mem, ptr};

/// These come from a thread's own faults, and blocking them would bypass their handlers.
const FAULTS: [libc::c_int; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];

/// A thread inherits its mask, so blocking them here leaves no moment in which it could take one.
pub(crate) fn spawn_without_signals(name: &str, run: fn()) -> io::Result<Thread> {
    // SAFETY: all zeros is a valid set, and each call gets valid pointers.
    let before = unsafe {
        let (mut blocked, mut before) = mem::zeroed::<(libc::sigset_t, libc::sigset_t)>();
        libc::sigfillset(&mut blocked);
        FAULTS.into_iter().for_each(|fault| _ = libc::sigdelset(&mut blocked, fault));
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        before
    };
    let spawned = Builder::new().name(name.to_owned()).spawn(run);
    // SAFETY: as above.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut()) };
    spawned.map(|handle| handle.thread().clone())
}
