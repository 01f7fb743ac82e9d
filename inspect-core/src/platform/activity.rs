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
    let own = system::thread_time()?;
    Some(system::process_time()?.saturating_sub(own))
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

/// Returns the address of the futex on which each of `threads` sleeps, if it does. Returns `None` if the
/// system does not tell, as for a process that has changed its user.
pub(crate) fn futexes_of(threads: &[ThreadActivity]) -> Option<Vec<Option<usize>>> {
    let futex_call = system::FUTEX_CALL?;
    let call_of = |id: u32| process::from_proc(&format!("self/task/{id}/syscall"));
    let futex_of = |thread: &ThreadActivity| {
        let call = call_of(thread.id)?;
        let mut words = call.split(' ');
        if words.next()?.parse() != Ok(futex_call) {
            return None;
        }
        usize::from_str_radix(words.next()?.strip_prefix("0x")?, 16).ok()
    };
    call_of(process::thread_id())?;
    Some(threads.iter().map(futex_of).collect())
}

/// Reads this process's memory through the kernel, which is safe whatever other threads are doing with it.
pub(crate) struct OwnMemory(File);

impl OwnMemory {
    pub(crate) fn open() -> Option<Self> {
        File::open("/proc/self/mem").ok().map(Self)
    }

    /// Returns the word at `address`, or `None` if that is not mapped.
    pub(crate) fn word_at(&self, address: usize) -> Option<usize> {
        let mut word = [0; size_of::<usize>()];
        (&self.0).seek(SeekFrom::Start(address as u64)).ok()?;
        (&self.0).read_exact(&mut word).ok()?;
        Some(usize::from_ne_bytes(word))
    }
}
