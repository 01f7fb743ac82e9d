//! [`Replay`], which reads a recording's samples as snapshots.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use inspect_core::reader::{Program, Snapshot};

use super::find::{NoMatch, recording_of};
use super::snapshot::{ProgramSnapshot, Recorded};
use crate::human::{TimeSpec, clock_time};
use crate::recording::reader::{Recording, SampleRef};

/// A recording that is used as a source, optionally narrowed to one program.
pub struct Replay {
    recording: Recording,
    /// The name or pid from a source of the form `RECORDING/NAME`.
    program_filter: Option<String>,
}

impl Replay {
    /// Opens `source`, or returns `None` if it is not a recording.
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

    /// Returns the sample at the time `at`, or the last sample if `at` is `None`.
    pub fn sample_at(&self, at: Option<TimeSpec>) -> anyhow::Result<SampleRef> {
        let last = self.recording.last()?.context(
            "the recording has no sample yet; try again once the recorder has written one",
        )?;
        let Some(at) = at else { return Ok(last) };
        let start = self.recording.first()?.unwrap_or(last).stamp.time;
        let end = last.stamp.time;
        let span = || {
            format!(
                "the recording runs from {} to {}; give --at a time in that range",
                clock_time(start),
                clock_time(end)
            )
        };
        let time = at.within(start, end).with_context(span)?;
        let found = self.recording.last_by(Some(time))?.with_context(span)?;
        let is_near = time.duration_since(found.stamp.time).unwrap_or_default()
            <= found.stamp.interval * 2 + Duration::from_secs(1);
        ensure!(
            is_near,
            "nothing was recorded at {}; use --at={} for the closest earlier sample",
            clock_time(time),
            clock_time(found.stamp.time)
        );
        Ok(found)
    }

    /// Returns the sample about `time` before `sample`, or the first if the recording starts later.
    pub fn before(&self, sample: SampleRef, time: Duration) -> anyhow::Result<SampleRef> {
        let time = time.saturating_sub(sample.stamp.interval / 2).max(Duration::from_nanos(1));
        let found = self
            .recording
            .last_by(Some(sample.stamp.time.checked_sub(time).unwrap_or(SystemTime::UNIX_EPOCH)))?;
        Ok(found.or(self.recording.first()?).unwrap_or(sample))
    }

    /// Returns the samples up to `at`, reaching back by `since` or else to the start.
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

    /// Returns the program that died last, as it was in the sample that recorded its death.
    pub fn last_death(&mut self) -> anyhow::Result<Option<ProgramSnapshot>> {
        for sample in self.samples()?.into_iter().rev().filter(|it| it.stamp.has_death) {
            let snapshots = self.snapshots(sample)?;
            let dead = snapshots.into_iter().find(|it| it.has_just_exited() && it.has_died());
            if dead.is_some() {
                return Ok(dead);
            }
        }
        Ok(None)
    }

    /// Returns the error to report when no sample contained a selected program.
    pub fn no_program_error(&self) -> NoMatch {
        NoMatch(format!(
            "the recording has no program {}; `inspect list RECORDING` shows the programs in its last sample",
            self.program_filter.as_deref().unwrap_or("at that time")
        ))
    }

    pub fn snapshots(&mut self, sample: SampleRef) -> anyhow::Result<Vec<ProgramSnapshot>> {
        let mut snapshots = Vec::new();
        for file in self.recording.files(sample)? {
            let contents = Snapshot::from_bytes(&*file.bytes)
                .with_context(|| format!("the recorded copy of {} cannot be read", file.path))?;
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
