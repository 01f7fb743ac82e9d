//! [`Sampler`], which decides what goes into each sample of a recording.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use inspect_core::reader::Program;

use super::find::Found;
use super::follower::Follower;
use super::read_args::ReadArgs;
use super::snapshot::{ProgramSnapshot, WriterState};
use crate::recording::frame::{File, State};

/// Reads the followed programs for `inspect record`, and detects those that have exited.
pub struct Sampler {
    follower: Follower,
    read: ReadArgs,
    /// The last sample that was written.
    last: Vec<File>,
    /// The paths of files that will not change again, and that are already recorded or predate the
    /// recording. It is `None` until the first sample is written.
    finished: Option<HashSet<String>>,
}

/// A sample that has been read but not yet written.
pub struct PendingSample {
    /// An extra sample to write first if a program has exited. It leaves out programs that have
    /// started since, so that a successor does not hide the exit.
    pub exits: Option<Vec<File>>,
    /// Whether any of the exits was not clean.
    pub has_death: bool,
    /// The files of the current runs.
    pub present: Vec<File>,
    pub faults: Vec<String>,
    finished: HashSet<String>,
}

fn path_of(program: &Program) -> String {
    program.path().to_string_lossy().into_owned()
}

fn is_final(file: &File) -> bool {
    matches!(file.state, State::Exited | State::Panicked)
}

fn file_of(snapshot: &ProgramSnapshot) -> File {
    let state = match snapshot.state() {
        WriterState::Running if snapshot.is_stopped() => State::Stopped,
        WriterState::Running => State::Running,
        WriterState::Exited => State::Exited,
        WriterState::Panicked => State::Panicked,
        WriterState::Saved => State::Saved,
        WriterState::Unknown | WriterState::Unreadable => State::Unknown,
    };
    let mut bytes = snapshot.contents.to_frozen_bytes();
    bytes.resize(bytes.len().next_multiple_of(size_of::<u64>()), 0);
    File { path: path_of(&snapshot.program), state, bytes: Arc::new(bytes) }
}

impl Sampler {
    pub fn new(follower: Follower, read: ReadArgs) -> Self {
        Self { follower, read, last: Vec::new(), finished: None }
    }

    pub fn sample(&mut self) -> PendingSample {
        let (Found { mut programs, older_runs, errors }, mut faults) = self.follower.find();
        let current: Vec<_> = programs.iter().map(path_of).collect();
        let mut finished: HashSet<_> = older_runs.iter().map(path_of).collect();
        let is_new =
            |path: &String| self.finished.as_ref().is_some_and(|known| !known.contains(path));
        programs.extend(older_runs.into_iter().filter(|it| is_new(&path_of(it))));
        let mut files: HashMap<_, _> = self
            .last
            .iter()
            .filter(|it| is_final(it))
            .map(|it| (it.path.clone(), it.clone()))
            .collect();
        programs.retain(|it| !files.contains_key(&path_of(it)));
        let (snapshots, errors) =
            self.read.collect(Found { programs, errors, older_runs: Vec::new() });
        faults.extend(errors.into_iter().map(|it| it.message));
        files.extend(snapshots.iter().map(file_of).map(|it| (it.path.clone(), it)));
        // A file may vanish when its program exits. Its last recorded contents then stand in for
        // it.
        for old in &self.last {
            let was_running = matches!(old.state, State::Running | State::Stopped);
            if was_running && !Program::at(&old.path).is_live() {
                files
                    .entry(old.path.clone())
                    .or_insert_with(|| File { state: State::Exited, ..old.clone() });
            }
        }
        let was_recorded = |file: &File| self.last.iter().any(|old| old.path == file.path);
        let has_just_exited = |file: &File| file.state == State::Exited && is_new(&file.path);
        let is_clean = |file: &File| {
            snapshots.iter().any(|it| path_of(&it.program) == file.path && !it.has_died())
        };
        let has_exits = files.values().any(has_just_exited);
        let has_death = files.values().any(|it| has_just_exited(it) && !is_clean(it));
        let belongs = |it: &&File| {
            if is_final(it) {
                is_new(&it.path) || current.contains(&it.path)
            } else {
                was_recorded(it)
            }
        };
        let marked = |it: &File| File {
            state: if has_just_exited(it) { State::JustExited } else { it.state },
            ..it.clone()
        };
        let mut exits: Vec<_> = files.values().filter(belongs).map(marked).collect();
        exits.sort_by(|a, b| a.path.cmp(&b.path));
        finished.extend(files.values().filter(|it| is_final(it)).map(|it| it.path.clone()));
        let present = current.iter().filter_map(|path| files.remove(path)).collect();
        PendingSample { exits: has_exits.then_some(exits), has_death, present, faults, finished }
    }

    /// Marks `sample` as written. Until then, each new sample reports the same exits again.
    pub fn confirm(&mut self, sample: PendingSample) {
        self.last = sample.present;
        self.finished = Some(sample.finished);
    }
}
