//! Forks, signals, exit and privileges.

#![allow(unsafe_code)]

use std::{mem, ptr};

/// Has three functions run around every `fork`: before it, in the parent, and in the child.
/// `posix_spawn` and `vfork` run none of them.
///
/// They are registered when the program is loaded. Any later moment could fall inside another
/// thread's fork, which would then go on without them.
macro_rules! around_every_fork {
    ($before:path, $in_parent:path, $in_child:path) => {
        #[used]
        #[allow(unsafe_code)]
        #[cfg_attr(
            target_os = "macos",
            unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
        )]
        #[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
        static AT_LOAD: extern "C" fn() = {
            extern "C" fn register() {
                $crate::platform::hooks::register_fork_handlers($before, $in_parent, $in_child);
            }
            register
        };
    };
}
pub(crate) use around_every_fork;

pub(crate) fn register_fork_handlers(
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

/// Runs `action` with every signal blocked, but those that come from a thread's own faults:
/// blocking these would bypass their handlers. A thread that it starts inherits that.
pub(crate) fn with_signals_blocked<R>(action: impl FnOnce() -> R) -> R {
    let faults =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];
    // SAFETY: all zeros is a valid set, and each call gets valid pointers.
    let before = unsafe {
        let (mut blocked, mut before) = mem::zeroed::<(libc::sigset_t, libc::sigset_t)>();
        libc::sigfillset(&mut blocked);
        faults.into_iter().for_each(|fault| _ = libc::sigdelset(&mut blocked, fault));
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

#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(super) fn distrusts_caller() -> bool {
    unsafe extern "C" {
        safe fn issetugid() -> std::ffi::c_int;
    }
    issetugid() != 0
}
