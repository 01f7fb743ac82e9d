//! Facts about this process.

use std::ffi::OsString;
use std::path::PathBuf;

use super::hooks::distrusts_caller;
pub(crate) use super::system::user_id;

/// Zero where there are no processes.
pub(crate) fn id() -> u32 {
    if cfg!(any(unix, windows)) { std::process::id() } else { 0 }
}

/// An environment variable, unless it is empty or was set by a caller who is not to be trusted.
pub(crate) fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty() && !distrusts_caller())
}

/// The last part of the name by which the program was started. The caller chooses that name, so a
/// program that distrusts it goes by its executable's.
pub(crate) fn program_name() -> String {
    let path = if distrusts_caller() {
        std::env::current_exe().ok()
    } else {
        std::env::args_os().next().map(PathBuf::from)
    };
    let name = path.as_ref().and_then(|path| path.file_name());
    name.map_or_else(|| "program".to_owned(), |name| name.to_string_lossy().into_owned())
}

/// How many processors the program may use, as of the first call.
pub(crate) fn processors() -> usize {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    if KNOWN.load(Relaxed) == 0 {
        KNOWN.store(std::thread::available_parallelism().map_or(1, usize::from), Relaxed);
    }
    KNOWN.load(Relaxed)
}

/// The system's id for this thread, as `/proc` has it, or zero.
pub(crate) fn thread_id() -> u32 {
    cfg_if::cfg_if! {
        if #[cfg(target_os = "linux")] {
            rustix::thread::gettid().as_raw_nonzero().get() as u32
        } else {
            0
        }
    }
}

/// What tells this boot of the host from all others.
pub(crate) fn boot_id() -> Option<String> {
    Some(from_proc("sys/kernel/random/boot_id")?.trim().to_owned())
}

/// When this process started, in clock ticks since that boot.
pub(crate) fn start_ticks() -> Option<u64> {
    // It is field 22, and the second, a name in parentheses, may have blanks.
    from_proc("self/stat")?.rsplit_once(") ")?.1.split(' ').nth(19)?.parse().ok()
}

fn from_proc(path: &str) -> Option<String> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let bytes = std::fs::read(format!("/proc/{path}")).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
