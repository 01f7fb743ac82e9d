//! Decides what goes into each moment of a recording.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use inspect_core::reader::Program;

use super::find::Found;
use super::follower::Follower;
use super::read_args::ReadArgs;
use super::snapshot::{Reading, WriterState};
use crate::recording::frame::{File, State};

pub struct Sampler {
    follower: Follower,
    read: ReadArgs,
    /// The last moment that was written.
    last: Vec<File>,
    /// The files that will not change again, and have been recorded or were there before. `None` at first.
    settled: Option<HashSet<String>>,
}

/// An ending has a moment of its own, without the programs that have started since.
pub struct Sample {
    pub ending: Option<Vec<File>>,
    /// Whether that is not just of clean exits.
    pub has_death: bool,
    pub present: Vec<File>,
    pub faults: Vec<String>,
    settled: HashSet<String>,
}

fn path_of(program: &Program) -> String {
    program.path().to_string_lossy().into_owned()
}

fn is_final(file: &File) -> bool {
    matches!(file.state, State::Exited | State::Panicked)
}

fn file_of(reading: &Reading) -> File {
    let state = match reading.state() {
        WriterState::Running if reading.is_stopped() => State::Stopped,
        WriterState::Running => State::Running,
        WriterState::Exited => State::Exited,
        WriterState::Panicked => State::Panicked,
        WriterState::Saved => State::Saved,
        WriterState::Unknown | WriterState::Unreadable => State::Unknown,
    };
    let mut bytes = reading.snapshot.to_frozen_bytes();
    bytes.resize(bytes.len().next_multiple_of(size_of::<u64>()), 0);
    File { path: path_of(&reading.program), state, bytes: Arc::new(bytes) }
}

impl Sampler {
    pub fn new(follower: Follower, read: ReadArgs) -> Self {
        Self { follower, read, last: Vec::new(), settled: None }
    }

    pub fn sample(&mut self) -> Sample {
        let (Found { mut programs, passed_over, unread }, mut faults) = self.follower.find();
        let current: Vec<_> = programs.iter().map(path_of).collect();
        let mut settled: HashSet<_> = passed_over.iter().map(path_of).collect();
        let is_new =
            |path: &String| self.settled.as_ref().is_some_and(|known| !known.contains(path));
        programs.extend(passed_over.into_iter().filter(|it| is_new(&path_of(it))));
        let mut files: HashMap<_, _> = self
            .last
            .iter()
            .filter(|it| is_final(it))
            .map(|it| (it.path.clone(), it.clone()))
            .collect();
        programs.retain(|it| !files.contains_key(&path_of(it)));
        let (readings, unread) =
            self.read.collect(Found { programs, unread, passed_over: Vec::new() });
        faults.extend(unread.into_iter().map(|it| it.message));
        files.extend(readings.iter().map(file_of).map(|it| (it.path.clone(), it)));
        // A file may go with its program.
        for old in self.last.iter().filter(|it| {
            matches!(it.state, State::Running | State::Stopped) && !Program::at(&it.path).is_live()
        }) {
            files
                .entry(old.path.clone())
                .or_insert_with(|| File { state: State::Exited, ..old.clone() });
        }
        let was_there = |file: &File| self.last.iter().any(|old| old.path == file.path);
        let is_fresh = |file: &File| file.state == State::Exited && is_new(&file.path);
        let is_clean = |file: &File| {
            readings.iter().any(|it| path_of(&it.program) == file.path && !it.has_died())
        };
        let (has_ending, has_death) =
            (files.values().any(is_fresh), files.values().any(|it| is_fresh(it) && !is_clean(it)));
        let belongs = |it: &&File| {
            if is_final(it) {
                is_new(&it.path) || current.contains(&it.path)
            } else {
                was_there(it)
            }
        };
        let marked = |it: &File| File {
            state: if is_fresh(it) { State::JustExited } else { it.state },
            ..it.clone()
        };
        let mut ending: Vec<_> = files.values().filter(belongs).map(marked).collect();
        ending.sort_by(|a, b| a.path.cmp(&b.path));
        settled.extend(files.values().filter(|it| is_final(it)).map(|it| it.path.clone()));
        let present = current.iter().filter_map(|path| files.remove(path)).collect();
        Sample { ending: has_ending.then_some(ending), has_death, present, faults, settled }
    }

    /// Until a sample has been written, its deaths are still news.
    pub fn confirm(&mut self, sample: Sample) {
        (self.last, self.settled) = (sample.present, Some(sample.settled));
    }
}
