//! Facts about this process, and its forks.

#![allow(unsafe_code)]

use std::ffi::OsString;
use std::path::PathBuf;

pub(crate) fn id() -> u32 {
    std::process::id()
}

pub(crate) fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// Whether the program has privileges that its caller lacks, as a set-user-ID program does.
fn distrusts_caller() -> bool {
    // SAFETY: the call has no preconditions.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// An environment variable, unless it is empty or was set by a caller who is not to be trusted.
pub(crate) fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty() && !distrusts_caller())
}

/// The last part of the name by which the program was started. The caller chooses that name, so a
/// program that distrusts it goes by its executable's.
pub(crate) fn program_name() -> String {
    let path = match distrusts_caller() {
        true => std::env::current_exe().ok(),
        false => std::env::args_os().next().map(PathBuf::from),
    };
    let name = path.as_ref().and_then(|path| path.file_name());
    name.map_or_else(|| "program".to_owned(), |name| name.to_string_lossy().into_owned())
}

/// Has three functions run around every `fork`: before it, in the parent, and in the child.
/// `posix_spawn` and `vfork` run none of them.
///
/// They are registered when the program is loaded. Any later moment could fall inside another
/// thread's fork, which would then go on without them.
macro_rules! around_every_fork {
    ($before:path, $in_parent:path, $in_child:path) => {
        #[used]
        #[allow(unsafe_code)]
        #[unsafe(link_section = ".init_array")]
        static AT_LOAD: extern "C" fn() = {
            extern "C" fn register() {
                $crate::platform::process::register_fork_handlers($before, $in_parent, $in_child);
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
