//! The sources of `top`'s updates: [`from_programs`] reads live, and [`Player`] replays a
//! recording.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::human::{self, TimeSpec};
use crate::output::view_model::build_view_model;
use crate::output::view_model::rows::ViewModel;
use crate::recording::reader::SampleRef;
use crate::selection::Selection;
use crate::sources::follower::Follower;
use crate::sources::recorded::Replay;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::escape::safe;

/// How far the `<` and `>` keys move in a recording.
const LEAP: Duration = Duration::from_secs(60);
/// How far back a histogram's recent values reach after a jump.
const RECENT: Duration = Duration::from_secs(5);

/// One new sample for the screen.
pub struct Update {
    pub model: Arc<ViewModel>,
    /// The status line of a replay, which says where in the recording it is.
    pub position: Option<String>,
    /// Whether the sample does not follow the previous one, so that the history must be cleared.
    pub has_jumped: bool,
}

#[derive(Clone, Copy)]
pub enum PlaybackCommand {
    PlayOrPause,
    Step { is_forward: bool },
    Leap { is_forward: bool },
    ToDeath { is_forward: bool },
}

fn with_faults(
    mut model: ViewModel,
    snapshots: &[ProgramSnapshot],
    selection: &Selection,
    faults: &[String],
) -> Arc<ViewModel> {
    let has_no_match =
        !selection.is_everything() && model.len() == snapshots.len() && !snapshots.is_empty();
    let no_match_message =
        has_no_match.then(|| selection.no_match_message(selection.suggestion(snapshots)));
    model
        .faults
        .extend(no_match_message.iter().chain(faults).map(|fault| safe(fault).into_owned()));
    Arc::new(model)
}

/// Returns a function that waits for `interval`, except on its first call, and then reads the
/// programs.
pub fn from_programs(
    mut follower: Follower,
    selection: Selection,
    interval: Duration,
) -> impl FnMut() -> Update {
    let mut last: Option<Arc<ViewModel>> = None;
    move || {
        if last.is_some() {
            std::thread::sleep(interval);
        }
        let (snapshots, faults) = follower.sample();
        let next = build_view_model(&snapshots, &selection, &last.take().unwrap_or_default());
        Update {
            model: Arc::clone(last.insert(with_faults(next, &snapshots, &selection, &faults))),
            position: None,
            has_jumped: false,
        }
    }
}

/// Replays a recording under the control of [`PlaybackCommand`]s.
pub struct Player {
    replay: Replay,
    selection: Selection,
    samples: Vec<SampleRef>,
    at: usize,
    is_playing: bool,
    /// The model that was shown last, with its index in `samples`.
    last: Option<(usize, Arc<ViewModel>)>,
}

impl Player {
    /// Creates a player that plays from the start, or is paused at `at` if that is given.
    pub fn new(replay: Replay, selection: Selection, at: Option<TimeSpec>) -> anyhow::Result<Self> {
        let time = replay.sample_at(at)?.stamp.time;
        let samples = replay.samples()?;
        let start =
            if at.is_some() { samples.iter().position(|it| it.stamp.time == time) } else { None };
        anyhow::ensure!(
            !samples.is_empty(),
            "the recording has no sample yet; try again once the recorder has written one"
        );
        Ok(Self {
            replay,
            selection,
            samples,
            at: start.unwrap_or(0),
            is_playing: at.is_none(),
            last: None,
        })
    }

    /// Waits for a command or for the next sample to be due, and returns what to show.
    pub fn next(&mut self, commands: &Receiver<PlaybackCommand>, interval: Duration) -> Update {
        if self.last.is_some() {
            match commands.recv_timeout(if self.is_playing { interval } else { Duration::MAX }) {
                Ok(first) => {
                    self.apply(first);
                    for command in commands.try_iter() {
                        self.apply(command);
                    }
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.at = (self.at + 1).min(self.samples.len() - 1)
                }
                Err(RecvTimeoutError::Disconnected) => self.is_playing = false,
            }
        }
        self.is_playing &= self.at + 1 < self.samples.len();
        let has_jumped = self.last.as_ref().is_none_or(|it| ![it.0, it.0 + 1].contains(&self.at));
        let model = match self.last.take() {
            Some((at, last)) if at == self.at => last,
            Some((_, last)) if !has_jumped => self.model_at(self.at, &last),
            _ => {
                // After a jump, two earlier samples provide the histogram baseline and the rates.
                let indexes =
                    [self.index_at_distance(RECENT, false), self.at.saturating_sub(1), self.at];
                let steps = indexes.chunk_by(|a, b| a == b).map(|it| it[0]).collect::<Vec<_>>();
                steps.into_iter().fold(Arc::default(), |last, at| self.model_at(at, &last))
            }
        };
        self.last = Some((self.at, Arc::clone(&model)));
        let stamp = self.samples[self.at].stamp;
        let deaths = self.samples.iter().filter(|it| it.stamp.has_death).count();
        let dead: Vec<_> = model
            .programs
            .iter()
            .filter(|it| it.has_just_ended)
            .map(|it| model.row(it.position).name())
            .collect();
        let position = format!(
            "{} {}  sample {} of {}  {}",
            if self.is_playing { "PLAYING" } else { "PAUSED" },
            human::clock_time(stamp.time),
            self.at + 1,
            self.samples.len(),
            if stamp.has_death {
                format!("DEATH OF {}", dead.join(", "))
            } else {
                human::count(deaths, "death")
            },
        );
        Update { model, position: Some(position), has_jumped }
    }

    fn apply(&mut self, command: PlaybackCommand) {
        let last = self.samples.len() - 1;
        let is_death = |&at: &usize| self.samples[at].stamp.has_death;
        self.at = match command {
            PlaybackCommand::PlayOrPause => self.at,
            PlaybackCommand::Step { is_forward: true } => last.min(self.at + 1),
            PlaybackCommand::Step { is_forward: false } => self.at.saturating_sub(1),
            PlaybackCommand::Leap { is_forward } => self.index_at_distance(LEAP, is_forward),
            PlaybackCommand::ToDeath { is_forward: true } => {
                (self.at + 1..=last).find(is_death).unwrap_or(self.at)
            }
            PlaybackCommand::ToDeath { is_forward: false } => {
                (0..self.at).rfind(is_death).unwrap_or(self.at)
            }
        };
        self.is_playing = matches!(command, PlaybackCommand::PlayOrPause) && !self.is_playing;
    }

    /// Returns the index of the nearest sample at least `distance` away, or of the recording's end
    /// in that direction.
    fn index_at_distance(&self, distance: Duration, is_forward: bool) -> usize {
        let now = self.samples[self.at].stamp.time;
        let is_far = |&at: &usize| {
            now.duration_since(self.samples[at].stamp.time).unwrap_or_else(|it| it.duration())
                >= distance
        };
        if is_forward {
            (self.at..self.samples.len()).find(is_far).unwrap_or(self.samples.len() - 1)
        } else {
            (0..self.at).rfind(is_far).unwrap_or(0)
        }
    }

    fn model_at(&mut self, at: usize, before: &ViewModel) -> Arc<ViewModel> {
        let (mut snapshots, faults) = match self.replay.snapshots(self.samples[at]) {
            Ok(snapshots) => (snapshots, Vec::new()),
            Err(error) => (Vec::new(), vec![format!("{error:#}")]),
        };
        snapshots.retain(|it| it.state() != WriterState::Panicked);
        with_faults(
            build_view_model(&snapshots, &self.selection, before),
            &snapshots,
            &self.selection,
            &faults,
        )
    }
}
