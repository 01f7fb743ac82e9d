//! [`Probe`], which measures a running program's threads and memory.

use std::time::{Duration, Instant, SystemTime};

use serde::Serialize;

use super::finding::{Finding, Kind};
use crate::sources::procfs::{SystemProcess, Task};

/// What the operating system reports about a running process.
#[derive(Serialize)]
pub struct System {
    pub resident_bytes: Option<u64>,
    /// The threads, busiest first.
    pub threads: Vec<Thread>,
    /// The time over which the threads were measured.
    #[serde(skip)]
    interval: Duration,
}

impl System {
    pub fn findings(&self, now: SystemTime) -> Option<Finding> {
        let describe = |it: &Thread| {
            format!("{} ({}) used {}% of a core, and never slept", it.name, it.id, it.cpu_percent)
        };
        let mut evidence: Vec<_> =
            self.threads.iter().filter(|it| it.is_spinning).map(describe).collect();
        if evidence.is_empty() {
            return None;
        }
        evidence.push("none of the program's values changed meanwhile".to_owned());
        let headline =
            format!("Spinning or computing, over the last {:.1}s", self.interval.as_secs_f64());
        Some(Finding::new(Kind::SpinningThread, now - self.interval, headline, evidence))
    }
}

#[derive(Serialize)]
pub struct Thread {
    pub id: u32,
    pub name: String,
    pub state: &'static str,
    pub cpu_percent: f64,
    cpu_seconds: f64,
    #[serde(skip)]
    is_spinning: bool,
}

/// A measurement of CPU use in progress, from [`Probe::start`] to [`Probe::finish`].
pub struct Probe {
    process: SystemProcess,
    before: Vec<Task>,
    /// The threads that were running at the start, and how often each had slept by then.
    running: Vec<(u32, u64)>,
    started: Instant,
}

impl Probe {
    pub fn start(process: SystemProcess) -> Self {
        let before = process.tasks();
        let running = before.iter().filter(|it| it.state() == "running");
        let running = running.filter_map(|it| Some((it.id, process.sleeps_of(it.id)?))).collect();
        Self { before, running, process, started: Instant::now() }
    }

    /// Returns the threads that have been running since the start, without ever sleeping.
    pub fn restless_threads(&self) -> Vec<u32> {
        let is_restless = |&&(id, sleeps): &&(u32, u64)| self.process.sleeps_of(id) == Some(sleeps);
        self.running.iter().filter(is_restless).map(|it| it.0).collect()
    }

    /// Ends the measurement. A restless thread counts as spinning only if the program has shown no progress.
    pub fn finish(self, has_progressed: bool) -> System {
        let spinning = if has_progressed { Vec::new() } else { self.restless_threads() };
        let describe = |task: Task| {
            let before = self.before.iter().find(|it| it.id == task.id).map(|it| it.cpu);
            let share = task
                .cpu
                .saturating_sub(before.unwrap_or_default())
                .div_duration_f64(self.started.elapsed());
            let (state, cpu_seconds) = (task.state(), task.cpu.as_secs_f64());
            Thread {
                id: task.id,
                is_spinning: spinning.contains(&task.id) && share > 0.0,
                name: task.name,
                state,
                cpu_percent: (share * 100.0).round().min(100.0),
                cpu_seconds,
            }
        };
        let mut threads: Vec<_> = self.process.tasks().into_iter().map(describe).collect();
        threads.sort_by(|a, b| b.cpu_percent.total_cmp(&a.cpu_percent));
        System {
            resident_bytes: self.process.resident_bytes(),
            threads,
            interval: self.started.elapsed(),
        }
    }
}
