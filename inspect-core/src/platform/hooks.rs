//! Forks, signals, exit and privileges.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

/// Makes a call when the program is loaded, before it has threads.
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

/// Has three functions run around every `fork`: before it, in the parent, and in the child.
/// `posix_spawn` and `vfork` run none of them.
///
/// Call this [`at_load`]. Any later moment could fall inside another thread's fork, which would then
/// go on without them.
pub(crate) fn around_every_fork(
    before: extern "C" fn(),
    in_parent: extern "C" fn(),
    in_child: extern "C" fn(),
) {
    // Ours allocate, so they must run before the allocator's own handlers take its locks. Those
    // registered first run last, and an allocator registers on its first use.
    drop(std::hint::black_box(Box::new(0_u8)));
    // SAFETY: the functions are safe, and live as long as the program.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}

pub(crate) fn at_exit(action: extern "C" fn()) {
    // SAFETY: the function is safe, and lives as long as the program.
    unsafe { libc::atexit(action) };
}

/// One more than the key whose destructor tells of a thread's end, or zero.
static THREAD_END_KEY: AtomicUsize = AtomicUsize::new(0);
/// For any later key, glibc allocates on a thread's first use.
const INLINE_KEYS: usize = if cfg!(target_env = "gnu") { 32 } else { usize::MAX };

/// Says what is to run at the end of each thread that asks. Call this once, [`at_load`].
///
/// A thread-local with a destructor would do the same, but its first use locks and allocates.
pub(crate) fn set_thread_end_hook(action: extern "C" fn(*mut c_void)) {
    /// Also runs when a shared library is unloaded, and `action` with it.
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

/// Returns whether that action will run for this thread.
pub(crate) fn enable_thread_end_hook() -> bool {
    THREAD_END_KEY.load(Relaxed).checked_sub(1).is_some_and(|key| {
        // SAFETY: the key is ours, and its value is never followed.
        unsafe { libc::pthread_setspecific(key as libc::pthread_key_t, ptr::dangling()) == 0 }
    })
}

/// Runs `action` with every signal blocked, but those that come from a thread's own faults:
/// blocking these would bypass their handlers. A thread that it starts inherits that.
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

/// Whether the program has privileges that its caller lacks, as a set-user-ID program does.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(super) fn distrusts_caller() -> bool {
    // SAFETY: the call has no preconditions.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// These systems also say yes once a daemon has dropped its privileges, so they are asked at load.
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
