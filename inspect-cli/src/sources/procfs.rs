//! [`SystemProcess`], which reads a running writer's threads and memory use from Linux's `/proc`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use inspect_core::reader::Process;

/// The name of the library's background thread.
const REFRESHER: &str = "inspect-refresh";

/// A tracer that keeps a process stopped for this long is a debugger at a breakpoint.
const TRACER_PAUSE: Duration = Duration::from_millis(200);

/// Converts a time from `/proc`, which counts ticks of `USER_HZ`.
fn from_ticks(ticks: u64) -> Duration {
    let per_second = rustix::param::clock_ticks_per_second().max(1);
    Duration::from_secs(ticks / per_second)
        + Duration::from_nanos(ticks % per_second * 1_000_000_000 / per_second)
}

/// Returns how far this command's time namespace shifts the start times in `/proc`, to within a tick.
fn boot_offset_ticks() -> Option<i64> {
    let offsets = fs::read_to_string("/proc/self/timens_offsets").ok()?;
    let line = offsets.lines().find_map(|line| line.strip_prefix("boottime"))?;
    let mut numbers = line.split_whitespace().map(|number| number.parse::<i64>().ok());
    let per_second = rustix::param::clock_ticks_per_second() as i64;
    Some(numbers.next()?? * per_second + numbers.next()?? * per_second / 1_000_000_000)
}

/// Returns the value of one line of a `status` file.
fn status_in(directory: &Path, key: &str) -> Option<String> {
    let text = String::from_utf8_lossy(&fs::read(directory.join("status")).ok()?).into_owned();
    text.lines().find_map(|line| Some(line.strip_prefix(key)?.trim().to_owned()))
}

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
            cpu: from_ticks(field(14)?.saturating_add(field(15)?)),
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
        let ticks = ticks.checked_add_signed(boot_offset_ticks().unwrap_or(0))?;
        let is_writer = |it: &Self| {
            let innermost_pid =
                || it.status("NSpid:")?.split_whitespace().next_back()?.parse().ok();
            Task::at(&it.0).is_some_and(|task| task.start_ticks.abs_diff(ticks) <= 1)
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
        status_in(&self.0, key)
    }

    /// Returns how often a thread has gone to sleep.
    pub fn sleeps_of(&self, thread: u32) -> Option<u64> {
        status_in(&self.0.join(format!("task/{thread}")), "voluntary_ctxt_switches:")?.parse().ok()
    }

    /// Whether the process's cgroup is frozen, as by `docker pause`. The states of its threads do not show that.
    pub fn is_frozen(&self) -> bool {
        let is_frozen = |line: &str| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            let (file, frozen) = match controllers {
                "" => (format!("/sys/fs/cgroup{path}/cgroup.events"), "frozen 1"),
                "freezer" => (format!("/sys/fs/cgroup/freezer{path}/freezer.state"), "FROZEN"),
                _ => return None,
            };
            Some(fs::read_to_string(file).ok()?.lines().any(|line| line == frozen))
        };
        let groups = fs::read_to_string(self.0.join("cgroup")).unwrap_or_default();
        groups.lines().any(|line| is_frozen(line) == Some(true))
    }

    /// Whether the library's background thread is waiting for a processor or for the disk. On an overloaded
    /// machine, that can make its heartbeat late.
    pub fn is_refresher_delayed(&self) -> bool {
        let tasks = self.tasks();
        // The freezer of cgroup v1 puts every thread in state `D`.
        !tasks.iter().all(|task| task.state == 'D')
            && tasks.iter().any(|task| task.name == REFRESHER && matches!(task.state, 'R' | 'D'))
    }

    /// Whether a signal or a debugger has stopped the process.
    pub fn is_stopped(&self) -> bool {
        let state = || Task::at(&self.0).map(|task| task.state);
        let switches = || self.status("voluntary_ctxt_switches:");
        match state() {
            Some('T') => true,
            // A tracer such as strace stops the process at every system call, but only for a moment.
            Some('t') => {
                let before = switches();
                std::thread::sleep(TRACER_PAUSE);
                state() == Some('t') && switches() == before
            }
            _ => false,
        }
    }

    pub fn resident_bytes(&self) -> Option<u64> {
        Some(self.status("VmRSS:")?.strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
    }

    pub fn tasks(&self) -> Vec<Task> {
        let entries = fs::read_dir(self.0.join("task")).into_iter().flatten().flatten();
        entries.filter_map(|entry| Task::at(&entry.path())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_may_have_any_name_and_more_than_32_bits_of_ticks() {
        let directory = tempfile::tempdir().unwrap();
        let stat = "7 (a) b (c) T 1 1 1 0 -1 0 0 0 0 0 5000000000 1000000000 0 0 20 0 1 0 99 0";
        fs::write(directory.path().join("stat"), stat).unwrap();
        let task = Task::at(directory.path()).unwrap();
        assert_eq!(
            (task.name.as_str(), task.state(), task.start_ticks),
            ("a) b (c", "stopped", 99)
        );
        assert_eq!(task.cpu.as_secs(), 6_000_000_000 / rustix::param::clock_ticks_per_second());
    }
}
