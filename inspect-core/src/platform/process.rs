//! Facts about this process: its ids, name, environment and start time.

use std::ffi::OsString;
use std::path::PathBuf;

use once_cell::race::OnceBox;

use super::hooks::distrusts_caller;
pub(crate) use super::system::user_id;

/// Returns the process id, or zero on a platform that has no processes.
pub(crate) fn id() -> u32 {
    if cfg!(any(unix, windows)) { std::process::id() } else { 0 }
}

/// Returns an environment variable, unless it is empty or the program is more privileged than the
/// caller who set it.
pub(crate) fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty() && !distrusts_caller())
}

/// Returns the file name in `argv[0]`. The caller chooses that name, so a program that is more
/// privileged than its caller uses its executable's name instead.
pub(crate) fn program_name() -> String {
    let path = if distrusts_caller() {
        std::env::current_exe().ok()
    } else {
        std::env::args_os().next().map(PathBuf::from)
    };
    let name = path.as_ref().and_then(|path| path.file_name());
    name.map_or_else(|| "program".to_owned(), |name| name.to_string_lossy().into_owned())
}

/// Returns how many processors the program may use, as of the first call.
pub(crate) fn processors() -> usize {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    if KNOWN.load(Relaxed) == 0 {
        KNOWN.store(std::thread::available_parallelism().map_or(1, usize::from), Relaxed);
    }
    KNOWN.load(Relaxed)
}

/// Returns the kernel's id for this thread, as in `/proc`, or zero outside Linux.
pub(crate) fn thread_id() -> u32 {
    cfg_if::cfg_if! {
        if #[cfg(target_os = "linux")] {
            rustix::thread::gettid().as_raw_nonzero().get() as u32
        } else {
            0
        }
    }
}

/// Returns the id that distinguishes this boot of the host from all others. Linux only.
pub(crate) fn boot_id() -> Option<&'static str> {
    static ID: OnceBox<Option<String>> = OnceBox::new();
    ID.get_or_init(|| Box::new(from_proc("sys/kernel/random/boot_id"))).as_deref().map(str::trim)
}

/// Returns when this process started, in clock ticks since the host's boot. Linux only.
pub(crate) fn start_ticks() -> Option<u64> {
    const NANOS_PER_TICK: i64 = 10_000_000;
    // The start time is field 22. Field 2 is a name in parentheses, which may contain spaces.
    let ticks: u64 =
        from_proc("self/stat")?.rsplit_once(") ")?.1.split(' ').nth(19)?.parse().ok()?;
    ticks.checked_add_signed(-(namespace_offset_nanos("boottime") / NANOS_PER_TICK))
}

/// Returns how far this process's time namespace sets the monotonic clock ahead of the host's.
pub(super) fn monotonic_offset_nanos() -> i64 {
    static OFFSET: OnceBox<i64> = OnceBox::new();
    *OFFSET.get_or_init(|| Box::new(namespace_offset_nanos("monotonic")))
}

fn namespace_offset_nanos(clock: &str) -> i64 {
    let read = || {
        let offsets = from_proc("self/timens_offsets")?;
        let line = offsets.lines().find_map(|line| line.strip_prefix(clock))?;
        let mut numbers = line.split_whitespace().map(|number| number.parse::<i64>().ok());
        numbers.next()??.checked_mul(1_000_000_000)?.checked_add(numbers.next()??)
    };
    read().unwrap_or(0)
}

pub(super) fn from_proc(path: &str) -> Option<String> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let bytes = std::fs::read(format!("/proc/{path}")).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
