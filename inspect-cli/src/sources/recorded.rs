//! A recording as a source.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use inspect_core::reader::{Program, Snapshot};

use super::find::{NoMatch, recording_of};
use super::snapshot::{Reading, Recorded};
use crate::human::{At, clock_time};
use crate::recording::reader::{Moment, Recording};

pub struct Replay {
    recording: Recording,
    /// A program's name or pid, which followed the recording's path.
    only: Option<String>,
}

impl Replay {
    /// `None` if it is no recording.
    pub fn open(source: &Path) -> Option<anyhow::Result<Self>> {
        let (path, only) = recording_of(source)?;
        Some(
            Recording::open(path)
                .map(|recording| Self { recording, only: only.map(str::to_owned) })
                .map_err(Into::into),
        )
    }

    pub fn moments(&self) -> anyhow::Result<Vec<Moment>> {
        self.recording.moments()
    }

    /// The last one, unless `at` names another.
    pub fn moment(&self, at: Option<At>) -> anyhow::Result<Moment> {
        let last = self.recording.last()?.context("the recording has no sample yet")?;
        let Some(at) = at else { return Ok(last) };
        let (start, end) = (self.recording.first()?.unwrap_or(last).stamp.time, last.stamp.time);
        let span =
            || format!("the recording runs from {} to {}", clock_time(start), clock_time(end));
        let time = at.within(start, end).with_context(span)?;
        let found = self.recording.last_by(Some(time))?.with_context(span)?;
        let is_near = time.duration_since(found.stamp.time).unwrap_or_default()
            <= found.stamp.interval * 2 + Duration::from_secs(1);
        ensure!(
            is_near,
            "nothing was recorded at {}; the last sample before is from {}",
            clock_time(time),
            clock_time(found.stamp.time)
        );
        Ok(found)
    }

    /// The one that is about so much earlier, or else the first.
    pub fn before(&self, moment: Moment, time: Duration) -> anyhow::Result<Moment> {
        let time = time.saturating_sub(moment.stamp.interval / 2).max(Duration::from_nanos(1));
        let found = self
            .recording
            .last_by(Some(moment.stamp.time.checked_sub(time).unwrap_or(SystemTime::UNIX_EPOCH)))?;
        Ok(found.or(self.recording.first()?).unwrap_or(moment))
    }

    /// Those up to `at`, from so long before.
    pub fn span(&self, at: Option<At>, since: Option<Duration>) -> anyhow::Result<Vec<Moment>> {
        let (end, mut moments) = (self.moment(at)?.stamp.time, self.moments()?);
        moments.retain(|it| {
            end.duration_since(it.stamp.time)
                .is_ok_and(|age| since.is_none_or(|since| age <= since))
        });
        Ok(moments)
    }

    /// One of its programs, at the last moment at which any died.
    pub fn last_death(&mut self) -> anyhow::Result<Option<Reading>> {
        for moment in self.moments()?.into_iter().rev().filter(|it| it.stamp.has_death) {
            if let dead @ Some(_) =
                self.readings(moment)?.into_iter().find(|it| it.has_just_exited() && it.has_died())
            {
                return Ok(dead);
            }
        }
        Ok(None)
    }

    /// The error for when no moment has had a program.
    pub fn nobody(&self) -> NoMatch {
        NoMatch(format!(
            "the recording has no program {}",
            self.only.as_deref().unwrap_or("at that time")
        ))
    }

    pub fn readings(&mut self, moment: Moment) -> anyhow::Result<Vec<Reading>> {
        let mut readings = Vec::new();
        for file in self.recording.files(moment)? {
            let snapshot = Snapshot::from_bytes(&*file.bytes)
                .with_context(|| format!("the sample of {}", file.path))?;
            let mut reading = Reading::new(Program::at(&file.path), snapshot, moment.stamp.time);
            reading.recorded = Some(Recorded { time: moment.stamp.time, state: file.state });
            let is_named = |it: &String| {
                reading.name() == it || reading.pid().is_some_and(|pid| pid.to_string() == *it)
            };
            readings.extend(self.only.as_ref().is_none_or(is_named).then_some(reading));
        }
        Ok(readings)
    }
}
