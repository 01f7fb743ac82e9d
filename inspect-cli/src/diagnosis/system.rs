//! [`Probe`], which measures a running program's threads and memory.

use std::time::Instant;

use serde::Serialize;

use crate::sources::procfs::{SystemProcess, Task};

/// What the operating system reports about a running process.
#[derive(Serialize)]
pub struct System {
    pub resident_bytes: Option<u64>,
    /// The threads, busiest first.
    pub threads: Vec<Thread>,
}

#[derive(Serialize)]
pub struct Thread {
    pub id: u32,
    pub name: String,
    pub state: &'static str,
    pub cpu_percent: f64,
    cpu_seconds: f64,
}

/// A measurement of CPU use in progress, from [`Probe::start`] to [`Probe::finish`].
pub struct Probe {
    process: SystemProcess,
    before: Vec<Task>,
    started: Instant,
}

impl Probe {
    pub fn start(process: SystemProcess) -> Self {
        Self { before: process.tasks(), process, started: Instant::now() }
    }

    pub fn finish(self) -> System {
        let describe = |task: Task| {
            let before = self.before.iter().find(|it| it.id == task.id).map(|it| it.cpu);
            let share = task
                .cpu
                .saturating_sub(before.unwrap_or_default())
                .div_duration_f64(self.started.elapsed());
            let (state, cpu_seconds) = (task.state(), task.cpu.as_secs_f64());
            Thread {
                id: task.id,
                name: task.name,
                state,
                cpu_percent: (share * 100.0).round().min(100.0),
                cpu_seconds,
            }
        };
        let mut threads: Vec<_> = self.process.tasks().into_iter().map(describe).collect();
        threads.sort_by(|a, b| b.cpu_percent.total_cmp(&a.cpu_percent));
        System { resident_bytes: self.process.resident_bytes(), threads }
    }
}
