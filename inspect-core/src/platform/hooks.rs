//! Hooks that run at load, fork, thread exit and process exit, with helpers for signal masks and
//! set-user-ID programs.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

/// Runs an expression when the program is loaded, before `main` can start any threads.
macro_rules! at_load {
    ($call:expr) => {
        #[used]
        #[allow(unsafe_code)]
        #[cfg_attr(
            target_os = "macos",
            unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
        )]
        #[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
        static AT_LOAD: extern "C" fn() = {
            extern "C" fn call() {
                $call;
            }
            call
        };
    };
}
pub(crate) use at_load;

/// Registers three functions to run around every `fork`: before it, in the parent, and in the
/// child. `posix_spawn` and `vfork` run none of them.
///
/// Call this from [`at_load`]. A later call could overlap another thread's fork, which would then
/// proceed without the handlers.
pub(crate) fn around_every_fork(
    before: extern "C" fn(),
    in_parent: extern "C" fn(),
    in_child: extern "C" fn(),
) {
    // The library's handlers allocate, so they must run before the allocator's own handlers take
    // its locks. Handlers registered first run last, and an allocator registers on its first use,
    // so allocate now.
    drop(std::hint::black_box(Box::new(0_u8)));
    // SAFETY: the functions are safe, and live as long as the program.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}

pub(crate) fn at_exit(action: extern "C" fn()) {
    // SAFETY: the function is safe, and lives as long as the program.
    unsafe { libc::atexit(action) };
}

/// One more than the pthread key whose destructor runs when a thread ends, or zero if there is
/// none.
static THREAD_END_KEY: AtomicUsize = AtomicUsize::new(0);
/// The number of keys that can be set without allocating. For any later key, glibc allocates on a
/// thread's first use.
const INLINE_KEYS: usize = if cfg!(target_env = "gnu") { 32 } else { usize::MAX };

/// Sets the function that runs at the end of each thread that has called
/// [`enable_thread_end_hook`]. Call this once, from [`at_load`].
///
/// A thread-local with a destructor would do the same, but its first use locks and allocates.
pub(crate) fn set_thread_end_hook(action: extern "C" fn(*mut c_void)) {
    /// Deletes the key. This also runs when a shared library is unloaded, which unmaps `action`.
    extern "C" fn delete_key() {
        if let Some(key) = THREAD_END_KEY.swap(0, Relaxed).checked_sub(1) {
            // SAFETY: the key was made below, and is deleted once.
            unsafe { libc::pthread_key_delete(key as libc::pthread_key_t) };
        }
    }
    let mut key = 0;
    // SAFETY: the pointer is valid, and the function is safe.
    if unsafe { libc::pthread_key_create(&mut key, Some(action)) } == 0 {
        THREAD_END_KEY.store(key as usize + 1, Relaxed);
        if (key as usize) < INLINE_KEYS { at_exit(delete_key) } else { delete_key() }
    }
}

/// Asks for the thread-end hook to run for this thread, and returns whether it will.
pub(crate) fn enable_thread_end_hook() -> bool {
    THREAD_END_KEY.load(Relaxed).checked_sub(1).is_some_and(|key| {
        // SAFETY: the key is ours, and its value is never followed.
        unsafe { libc::pthread_setspecific(key as libc::pthread_key_t, ptr::dangling()) == 0 }
    })
}

/// Runs `action` with signals blocked, so that a thread which it spawns inherits that mask. Signals
/// from a thread's own faults stay unblocked, since blocking them would bypass their handlers.
pub(crate) fn with_signals_blocked<R>(action: impl FnOnce() -> R) -> R {
    let faults =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];
    // SAFETY: all zeros is a valid set, and each call gets valid pointers.
    let before = unsafe {
        let (mut blocked, mut before) = mem::zeroed::<(libc::sigset_t, libc::sigset_t)>();
        libc::sigfillset(&mut blocked);
        for fault in faults {
            libc::sigdelset(&mut blocked, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        before
    };
    let result = action();
    // SAFETY: as above.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut()) };
    result
}

/// Returns whether the program has privileges that its caller lacks, as a set-user-ID program does.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(super) fn distrusts_caller() -> bool {
    // SAFETY: the call has no preconditions.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// Returns whether the program has privileges that its caller lacks. `issetugid` also returns true
/// once a daemon has dropped its privileges, so it is called at load.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(super) fn distrusts_caller() -> bool {
    use std::sync::atomic::AtomicBool;
    unsafe extern "C" {
        safe fn issetugid() -> std::ffi::c_int;
    }
    static IS_DISTRUSTED: AtomicBool = AtomicBool::new(true);
    at_load!(IS_DISTRUSTED.store(issetugid() != 0, Relaxed));
    IS_DISTRUSTED.load(Relaxed)
}
