//! [`SystemProcess`], which reads a running writer's threads and memory use from Linux's `/proc`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use inspect_core::reader::Process;

/// The unit of times in `/proc` (`USER_HZ`).
const TICK: Duration = Duration::from_millis(10);

/// A directory in `/proc` that has been verified to belong to a file's writer.
pub struct SystemProcess(PathBuf);

/// One thread, as its `stat` file describes it.
pub struct Task {
    /// The thread's id in this command's pid namespace.
    pub id: u32,
    pub name: String,
    state: char,
    pub cpu: Duration,
    start_ticks: u64,
}

impl Task {
    fn at(directory: &Path) -> Option<Self> {
        let text = String::from_utf8_lossy(&fs::read(directory.join("stat")).ok()?).into_owned();
        let ((id, name), rest) = text
            .rsplit_once(") ")
            .and_then(|(start, rest)| Some((start.split_once(" (")?, rest)))?;
        let fields: Vec<_> = rest.split(' ').collect();
        // Fields are numbered as in proc_pid_stat(5).
        let field = |number: usize| fields.get(number - 3)?.parse::<u64>().ok();
        Some(Self {
            id: id.parse().ok()?,
            name: name.to_owned(),
            state: rest.chars().next()?,
            cpu: TICK * u32::try_from(field(14)? + field(15)?).ok()?,
            start_ticks: field(22)?,
        })
    }

    pub fn state(&self) -> &'static str {
        match self.state {
            'R' => "running",
            'D' => "in the kernel",
            'T' | 't' => "stopped",
            'Z' | 'X' => "ended",
            _ => "sleeping",
        }
    }
}

impl SystemProcess {
    /// Finds the writer by its boot id, start time and pid. The pid alone is not enough: it may
    /// have been reused, or belong to a container's namespace.
    pub fn of(process: &Process<'_>) -> Option<Self> {
        let (boot, ticks) = process.start_since_boot?;
        if fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim() != boot {
            return None;
        }
        let is_writer = |it: &Self| {
            let innermost_pid =
                || it.status("NSpid:")?.split_whitespace().next_back()?.parse().ok();
            Task::at(&it.0).is_some_and(|task| task.start_ticks == ticks)
                && innermost_pid().or_else(|| it.0.file_name()?.to_str()?.parse().ok())
                    == Some(process.pid)
        };
        let same_pid = Self(format!("/proc/{}", process.pid).into());
        if is_writer(&same_pid) {
            return Some(same_pid);
        }
        fs::read_dir("/proc").ok()?.flatten().map(|entry| Self(entry.path())).find(is_writer)
    }

    fn status(&self, key: &str) -> Option<String> {
        let text = String::from_utf8_lossy(&fs::read(self.0.join("status")).ok()?).into_owned();
        text.lines().find_map(|line| Some(line.strip_prefix(key)?.trim().to_owned()))
    }

    /// Whether a signal or a debugger has stopped the process. It looks three times, so as to
    /// ignore a tracer's brief stops at system calls.
    pub fn is_stopped(&self) -> bool {
        let is_stopped_now = || Task::at(&self.0).is_some_and(|task| task.state() == "stopped");
        (0..3).all(|_| is_stopped_now())
    }

    pub fn resident_bytes(&self) -> Option<u64> {
        Some(self.status("VmRSS:")?.strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
    }

    pub fn tasks(&self) -> Vec<Task> {
        let entries = fs::read_dir(self.0.join("task")).into_iter().flatten().flatten();
        entries.filter_map(|entry| Task::at(&entry.path())).collect()
    }
}
