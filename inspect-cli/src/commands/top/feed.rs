//! Where the outlines come from: programs as they run, or a recording.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::human::{self, At};
use crate::output::view_model::outline;
use crate::output::view_model::rows::Outline;
use crate::recording::reader::Moment;
use crate::selection::Selection;
use crate::sources::follower::Follower;
use crate::sources::recorded::Replay;
use crate::sources::snapshot::{Reading, WriterState};
use crate::terminal::escape::safe;

/// How far a leap goes, and how far back a histogram's recent values reach after one.
const LEAP: Duration = Duration::from_secs(60);
const RECENT: Duration = Duration::from_secs(5);

pub struct Update {
    pub outline: Arc<Outline>,
    /// Where a replay stands.
    pub position: Option<String>,
    pub has_jumped: bool,
}

#[derive(Clone, Copy)]
pub enum Move {
    PlayOrPause,
    Step { is_forward: bool },
    Leap { is_forward: bool },
    ToDeath { is_forward: bool },
}

fn with_faults(
    mut outline: Outline,
    readings: &[Reading],
    selection: &Selection,
    faults: &[String],
) -> Arc<Outline> {
    let has_no_match =
        !selection.is_everything() && outline.len() == readings.len() && !readings.is_empty();
    let complaint = has_no_match.then(|| selection.complaint(selection.suggestion(readings)));
    outline.faults.extend(complaint.iter().chain(faults).map(|fault| safe(fault).into_owned()));
    Arc::new(outline)
}

pub fn live(
    mut follower: Follower,
    selection: Selection,
    interval: Duration,
) -> impl FnMut() -> Update {
    let mut last: Option<Arc<Outline>> = None;
    move || {
        last.iter().for_each(|_| std::thread::sleep(interval));
        let (readings, faults) = follower.sample();
        let next = outline(&readings, &selection, &last.take().unwrap_or_default());
        Update {
            outline: Arc::clone(last.insert(with_faults(next, &readings, &selection, &faults))),
            position: None,
            has_jumped: false,
        }
    }
}

pub struct Player {
    replay: Replay,
    selection: Selection,
    moments: Vec<Moment>,
    at: usize,
    is_playing: bool,
    /// With its position among the moments.
    last: Option<(usize, Arc<Outline>)>,
}

impl Player {
    /// It plays from the start, or stands at `at`.
    pub fn new(replay: Replay, selection: Selection, at: Option<At>) -> anyhow::Result<Self> {
        let (time, moments) = (replay.moment(at)?.stamp.time, replay.moments()?);
        let start = at.and_then(|_| moments.iter().position(|it| it.stamp.time == time));
        anyhow::ensure!(!moments.is_empty(), "the recording has no sample");
        Ok(Self {
            replay,
            selection,
            moments,
            at: start.unwrap_or(0),
            is_playing: at.is_none(),
            last: None,
        })
    }

    pub fn next(&mut self, moves: &Receiver<Move>, interval: Duration) -> Update {
        if self.last.is_some() {
            match moves.recv_timeout(if self.is_playing { interval } else { Duration::MAX }) {
                Ok(first) => {
                    std::iter::once(first).chain(moves.try_iter()).for_each(|it| self.obey(it))
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.at = (self.at + 1).min(self.moments.len() - 1)
                }
                Err(RecvTimeoutError::Disconnected) => self.is_playing = false,
            }
        }
        self.is_playing &= self.at + 1 < self.moments.len();
        let has_jumped = self.last.as_ref().is_none_or(|it| ![it.0, it.0 + 1].contains(&self.at));
        let outline = match self.last.take() {
            Some((at, last)) if at == self.at => last,
            Some((_, last)) if !has_jumped => self.outline_at(self.at, &last),
            _ => {
                let way = [self.within(RECENT, false), self.at.saturating_sub(1), self.at];
                let steps = way.chunk_by(|a, b| a == b).map(|it| it[0]).collect::<Vec<_>>();
                steps.into_iter().fold(Arc::default(), |last, at| self.outline_at(at, &last))
            }
        };
        self.last = Some((self.at, Arc::clone(&outline)));
        let (stamp, deaths) = (
            self.moments[self.at].stamp,
            self.moments.iter().filter(|it| it.stamp.has_death).count(),
        );
        let dead: Vec<_> = outline
            .programs
            .iter()
            .filter(|it| it.has_just_ended)
            .map(|it| outline.row(it.position).name())
            .collect();
        let position = format!(
            "{} {}  sample {} of {}  {}",
            if self.is_playing { "PLAYING" } else { "PAUSED" },
            human::clock_time(stamp.time),
            self.at + 1,
            self.moments.len(),
            if stamp.has_death {
                format!("DEATH OF {}", dead.join(", "))
            } else {
                human::count(deaths, "death")
            },
        );
        Update { outline, position: Some(position), has_jumped }
    }

    fn obey(&mut self, wish: Move) {
        let (last, is_death) =
            (self.moments.len() - 1, |&at: &usize| self.moments[at].stamp.has_death);
        self.at = match wish {
            Move::PlayOrPause => self.at,
            Move::Step { is_forward: true } => last.min(self.at + 1),
            Move::Step { is_forward: false } => self.at.saturating_sub(1),
            Move::Leap { is_forward } => self.within(LEAP, is_forward),
            Move::ToDeath { is_forward: true } => {
                (self.at + 1..=last).find(is_death).unwrap_or(self.at)
            }
            Move::ToDeath { is_forward: false } => (0..self.at).rfind(is_death).unwrap_or(self.at),
        };
        self.is_playing = matches!(wish, Move::PlayOrPause) && !self.is_playing;
    }

    /// The nearest position that is so far away, or else the end.
    fn within(&self, distance: Duration, is_forward: bool) -> usize {
        let now = self.moments[self.at].stamp.time;
        let is_far = |&at: &usize| {
            now.duration_since(self.moments[at].stamp.time).unwrap_or_else(|it| it.duration())
                >= distance
        };
        match is_forward {
            true => (self.at..self.moments.len()).find(is_far).unwrap_or(self.moments.len() - 1),
            false => (0..self.at).rfind(is_far).unwrap_or(0),
        }
    }

    fn outline_at(&mut self, at: usize, before: &Outline) -> Arc<Outline> {
        let (mut readings, faults) = self
            .replay
            .readings(self.moments[at])
            .map_or_else(|error| (Vec::new(), vec![format!("{error:#}")]), |it| (it, Vec::new()));
        readings.retain(|it| it.state() != WriterState::Panicked);
        with_faults(
            outline(&readings, &self.selection, before),
            &readings,
            &self.selection,
            &faults,
        )
    }
}
