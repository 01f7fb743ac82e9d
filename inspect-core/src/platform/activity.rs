//! What this process's other threads are doing, as far as the system tells without disturbing them.
//!
//! On Linux this reads `/proc/self`, as proc_pid_stat(5) and proc_pid_syscall(5) describe it. Elsewhere
//! only the process's total CPU time is known.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::time::Duration;

use super::{process, system};

/// One other thread of this process.
pub(crate) struct ThreadActivity {
    pub(crate) id: u32,
    /// The first 15 bytes of the thread's name.
    #[cfg_attr(not(feature = "tokio"), allow(dead_code))]
    pub(crate) name: String,
    /// Whether the thread is running, or waiting only for a processor.
    pub(crate) is_runnable: bool,
    /// This changes whenever the thread runs at all.
    pub(crate) cpu_time: Duration,
}

/// Returns the CPU time that all threads but the calling one have used.
pub(crate) fn cpu_time_of_others() -> Option<Duration> {
    let read = || {
        let own = system::thread_time()?;
        Some(system::process_time()?.saturating_sub(own))
    };
    // The second clock also counts what this thread has used since the first, as for an interrupt.
    [read()?, read()?, read()?].into_iter().min()
}

/// Lists all threads but the calling one, or returns `None` if the system does not tell.
pub(crate) fn other_threads() -> Option<Vec<ThreadActivity>> {
    let own = process::thread_id();
    let describe = |id: u32| {
        let cpu_time = system::cpu_time_of_thread(id)?;
        let stat = process::from_proc(&format!("self/task/{id}/stat"))?;
        let (name, rest) = stat.split_once(" (")?.1.rsplit_once(") ")?;
        Some(ThreadActivity {
            id,
            name: name.to_owned(),
            is_runnable: rest.starts_with('R'),
            cpu_time,
        })
    };
    system::cpu_time_of_thread(own)?;
    let entries = fs::read_dir("/proc/self/task").ok()?.flatten();
    let ids: Vec<u32> =
        entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    // A `/proc` of another pid namespace has other ids.
    ids.contains(&own)
        .then(|| ids.into_iter().filter(|&id| id != own).filter_map(describe).collect())
}

/// What a thread is waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    /// The futex at this address, with no timeout.
    Futex(usize),
    /// Events from `epoll`.
    Events,
    /// Anything else, or nothing.
    Other,
}

/// Returns what each of `threads` is waiting for, or `None` if the system does not tell, as for a process
/// that has changed its user.
pub(crate) fn waits_of(threads: &[ThreadActivity]) -> Option<Vec<Wait>> {
    let call_of = |id: u32| process::from_proc(&format!("self/task/{id}/syscall"));
    let wait_of = |thread: &ThreadActivity| {
        let call = call_of(thread.id)?;
        let mut words = call.split(' ');
        let number = words.next()?.parse().ok()?;
        let argument = |word: &str| usize::from_str_radix(word.strip_prefix("0x")?, 16).ok();
        if system::EPOLL_CALLS.contains(&number) {
            return Some(Wait::Events);
        }
        let (address, timeout) = (argument(words.next()?)?, argument(words.nth(2)?)?);
        (system::FUTEX_CALL == Some(number) && timeout == 0).then_some(Wait::Futex(address))
    };
    system::FUTEX_CALL?;
    call_of(process::thread_id())?;
    Some(threads.iter().map(|thread| wait_of(thread).unwrap_or(Wait::Other)).collect())
}

/// Returns whether the process has an `epoll` instance among its first descriptors, which is where a
/// runtime's is.
#[cfg(feature = "tokio")]
pub(crate) fn has_epoll() -> bool {
    let is_epoll = |number| {
        fs::read_link(format!("/proc/self/fd/{number}"))
            .is_ok_and(|it| it.as_os_str() == "anon_inode:[eventpoll]")
    };
    (0..64).any(is_epoll)
}

/// Reads this process's memory through the kernel, which is safe whatever other threads are doing with it.
pub(crate) struct OwnMemory(File);

impl OwnMemory {
    pub(crate) fn open() -> Option<Self> {
        File::open("/proc/self/mem").ok().map(Self)
    }

    /// Returns the bytes at `address`, or `None` if they are not mapped.
    pub(crate) fn read<const N: usize>(&self, address: usize) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        (&self.0).seek(SeekFrom::Start(address as u64)).ok()?;
        (&self.0).read_exact(&mut bytes).ok()?;
        Some(bytes)
    }
}
