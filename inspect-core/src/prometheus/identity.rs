//! The labels that tell one process from another.
//!
//! Those of a running process follow from its own file. Only where two files say the same does the
//! one that started later give way. A dead process has series only if no other wants its labels.

use std::cmp::Reverse;
use std::time::SystemTime;

use hashbrown::HashSet;

use crate::labels;
use crate::reader::Snapshot;

/// How the processes of one program are told apart.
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
    /// By a `pid` label.
    #[default]
    Pid,
    /// By a `worker` label, the [number](crate::reader::Process::worker) that a process takes over
    /// from the one it replaces. A restart is then a counter reset, and makes no new series.
    Numbered,
    /// Not at all: their values are added up.
    Summed,
}

/// The writer of one snapshot.
#[derive(Clone, Debug)]
pub(super) struct Source {
    pub(super) program: String,
    pub(super) pid: Option<u32>,
    pub(super) started: Option<SystemTime>,
    worker: Option<u32>,
    shares_pid: bool,
    pub(super) is_dead: bool,
    /// The last sign of life of one that did not exit cleanly.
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
            // Another library's writer holds no lock, so whether it lives is unknown.
            is_dead: process.is_some() && !snapshot.is_live(),
            crashed: snapshot
                .life()
                .filter(|life| life.ending.is_some_and(|it| !it.is_clean()))
                .map(|life| life.last_alive),
        }
    }

    /// What it shares with its rivals, and the number that it has taken among them.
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

/// The labels of each source, or `None` for one that is not to be exported.
pub(super) fn assign(sources: &[Source], workers: Workers) -> Vec<Option<String>> {
    let (mut dead, mut running): (Vec<_>, Vec<_>) =
        sources.iter().enumerate().partition(|(_, source)| source.is_dead);
    running.sort_by_key(|(_, source)| (source.started, source.pid));
    dead.sort_by_key(|(_, source)| Reverse((source.started, source.pid)));

    let mut numbers = vec![None; sources.len()];
    let mut taken = HashSet::new();
    for &(at, source) in &running {
        let (group, own_number) = source.group_and_number(workers);
        numbers[at] = own_number.filter(|&number| taken.insert((group, number)));
    }
    for &(at, source) in &running {
        let (group, _) = source.group_and_number(workers);
        numbers[at] = numbers[at].or_else(|| (1..).find(|&number| taken.insert((group, number))));
    }
    for &(at, source) in &dead {
        let (group, own_number) = source.group_and_number(workers);
        numbers[at] = Some(own_number.unwrap_or(1)).filter(|&number| taken.insert((group, number)));
    }
    let labels = |(source, number): (&Source, Option<u32>)| Some(source.labels(workers, number?));
    sources.iter().zip(numbers).map(labels).collect()
}
