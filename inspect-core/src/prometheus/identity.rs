//! [`Workers`] and [`assign`], which choose the labels that distinguish one process from another.
//!
//! A running process's labels come from its own file, so they are stable across scrapes. If two
//! files ask for the same labels, the process that started later gets another number. A dead
//! process is exported only if no running or newer process wants its labels.

use std::cmp::Reverse;
use std::time::SystemTime;

use hashbrown::HashSet;

use crate::labels;
use crate::reader::Snapshot;

/// The way in which an [`Encoder`](super::Encoder) distinguishes the processes of one program.
///
/// ```
/// use inspect_core::prometheus::{Encoder, Workers};
///
/// let mut encoder = Encoder::new().workers(Workers::Numbered);
/// encoder.add(&inspect_core::Inspector::new().snapshot(), "app");
/// assert!(encoder.finish().contains(r#",worker="1"} 1"#));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Workers {
    /// Each process has a `pid` label, so a restart usually creates new series.
    #[default]
    Pid,
    /// Each process has a `worker` label, with its [worker number](crate::reader::Process::worker).
    ///
    /// A restarted process reuses the number of the one that it replaces, so Prometheus sees a
    /// counter reset instead of new series.
    Numbered,
    /// The values of all the program's processes are added up, and no label distinguishes them.
    Summed,
}

/// The process that wrote one snapshot.
#[derive(Clone, Debug)]
pub(super) struct Source {
    pub(super) program: String,
    pub(super) pid: Option<u32>,
    pub(super) started: Option<SystemTime>,
    worker: Option<u32>,
    shares_pid: bool,
    pub(super) is_dead: bool,
    /// When the process was last known to be running, if it did not exit cleanly.
    pub(super) crashed: Option<SystemTime>,
}

impl Source {
    pub(super) fn of(snapshot: &Snapshot, fallback_name: &str) -> Self {
        let process = snapshot.process();
        Self {
            program: process.map_or(fallback_name, |process| process.name).to_owned(),
            pid: process.map(|process| process.pid),
            started: process.map(|process| process.started),
            worker: process.and_then(|process| process.worker),
            shares_pid: process.is_some_and(|process| process.shares_pid),
            // Another library's writer takes no file lock, so it cannot be known to be dead.
            is_dead: process.is_some() && !snapshot.is_live(),
            crashed: snapshot
                .life()
                .filter(|life| life.ending.is_some_and(|it| !it.is_clean()))
                .map(|life| life.last_alive),
        }
    }

    /// Returns the group of processes whose labels could collide with this one's, and the number
    /// that this process asks for within the group.
    fn group_and_number(&self, workers: Workers) -> ((&str, Option<u32>), Option<u32>) {
        match workers {
            Workers::Pid => (
                (&self.program, self.pid),
                self.worker.map(|it| if self.shares_pid { it } else { 1 }),
            ),
            Workers::Numbered => ((&self.program, None), self.worker),
            Workers::Summed => ((&self.program, None), None),
        }
    }

    /// Formats the labels of this process, given its number within its group.
    pub(super) fn labels(&self, workers: Workers, number: u32) -> String {
        let mut text = String::new();
        labels::push(&mut text, "program", &self.program);
        let mut push = |name, number: u32| labels::push(&mut text, name, &number.to_string());
        match workers {
            Workers::Pid => {
                if let Some(pid) = self.pid {
                    push("pid", pid);
                }
                if number > 1 {
                    push("duplicate_0", number);
                }
            }
            Workers::Numbered => push("worker", number),
            Workers::Summed => {}
        }
        text
    }
}

/// Returns the formatted labels of each source, or `None` for a dead process whose labels are
/// taken.
pub(super) fn assign(sources: &[Source], workers: Workers) -> Vec<Option<String>> {
    let (mut dead, mut running): (Vec<_>, Vec<_>) =
        sources.iter().enumerate().partition(|(_, source)| source.is_dead);
    running.sort_by_key(|(_, source)| (source.started, source.pid));
    dead.sort_by_key(|(_, source)| Reverse((source.started, source.pid)));

    let mut numbers = vec![None; sources.len()];
    let mut taken = HashSet::new();
    for &(at, source) in &running {
        let (group, own_number) = source.group_and_number(workers);
        if let Some(number) = own_number {
            if taken.insert((group, number)) {
                numbers[at] = Some(number);
            }
        }
    }
    for &(at, source) in &running {
        let (group, _) = source.group_and_number(workers);
        if numbers[at].is_none() {
            numbers[at] = (1..).find(|&number| taken.insert((group, number)));
        }
    }
    for &(at, source) in &dead {
        let (group, own_number) = source.group_and_number(workers);
        let number = own_number.unwrap_or(1);
        if taken.insert((group, number)) {
            numbers[at] = Some(number);
        }
    }
    let labels = |(source, number): (&Source, Option<u32>)| Some(source.labels(workers, number?));
    sources.iter().zip(numbers).map(labels).collect()
}
