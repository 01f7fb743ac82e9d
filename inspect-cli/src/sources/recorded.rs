//! A recording as a source.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use inspect_core::reader::{Program, Snapshot};

use super::find::{NoMatch, recording_of};
use super::snapshot::{ProgramSnapshot, Recorded};
use crate::human::{TimeSpec, clock_time};
use crate::recording::reader::{Recording, SampleRef};

pub struct Replay {
    recording: Recording,
    /// A program's name or pid, which followed the recording's path.
    program_filter: Option<String>,
}

impl Replay {
    /// `None` if it is no recording.
    pub fn open(source: &Path) -> Option<anyhow::Result<Self>> {
        let (path, program_filter) = recording_of(source)?;
        Some(
            Recording::open(path)
                .map(|recording| Self {
                    recording,
                    program_filter: program_filter.map(str::to_owned),
                })
                .map_err(Into::into),
        )
    }

    pub fn samples(&self) -> anyhow::Result<Vec<SampleRef>> {
        self.recording.moments()
    }

    /// The last one, unless `at` names another.
    pub fn sample_at(&self, at: Option<TimeSpec>) -> anyhow::Result<SampleRef> {
        let last = self.recording.last()?.context("the recording has no sample yet")?;
        let Some(at) = at else { return Ok(last) };
        let start = self.recording.first()?.unwrap_or(last).stamp.time;
        let end = last.stamp.time;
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
    pub fn before(&self, sample: SampleRef, time: Duration) -> anyhow::Result<SampleRef> {
        let time = time.saturating_sub(sample.stamp.interval / 2).max(Duration::from_nanos(1));
        let found = self
            .recording
            .last_by(Some(sample.stamp.time.checked_sub(time).unwrap_or(SystemTime::UNIX_EPOCH)))?;
        Ok(found.or(self.recording.first()?).unwrap_or(sample))
    }

    /// Those up to `at`, from so long before.
    pub fn span(
        &self,
        at: Option<TimeSpec>,
        since: Option<Duration>,
    ) -> anyhow::Result<Vec<SampleRef>> {
        let end = self.sample_at(at)?.stamp.time;
        let mut samples = self.samples()?;
        samples.retain(|it| {
            end.duration_since(it.stamp.time)
                .is_ok_and(|age| since.is_none_or(|since| age <= since))
        });
        Ok(samples)
    }

    /// One of its programs, at the last moment at which any died.
    pub fn last_death(&mut self) -> anyhow::Result<Option<ProgramSnapshot>> {
        for sample in self.samples()?.into_iter().rev().filter(|it| it.stamp.has_death) {
            if let dead @ Some(_) =
                self.snapshots(sample)?.into_iter().find(|it| it.has_just_exited() && it.has_died())
            {
                return Ok(dead);
            }
        }
        Ok(None)
    }

    /// The error for when no moment has had a program.
    pub fn no_program_error(&self) -> NoMatch {
        NoMatch(format!(
            "the recording has no program {}",
            self.program_filter.as_deref().unwrap_or("at that time")
        ))
    }

    pub fn snapshots(&mut self, sample: SampleRef) -> anyhow::Result<Vec<ProgramSnapshot>> {
        let mut snapshots = Vec::new();
        for file in self.recording.files(sample)? {
            let contents = Snapshot::from_bytes(&*file.bytes)
                .with_context(|| format!("the sample of {}", file.path))?;
            let mut snapshot =
                ProgramSnapshot::new(Program::at(&file.path), contents, sample.stamp.time);
            snapshot.recorded = Some(Recorded { time: sample.stamp.time, state: file.state });
            let is_named = |it: &String| {
                snapshot.name() == it || snapshot.pid().is_some_and(|pid| pid.to_string() == *it)
            };
            if self.program_filter.as_ref().is_none_or(is_named) {
                snapshots.push(snapshot);
            }
        }
        Ok(snapshots)
    }
}
