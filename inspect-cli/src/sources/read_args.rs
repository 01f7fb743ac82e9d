//! [`ReadArgs`], the options for reading and the methods that read files into snapshots.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, bail, ensure};
use inspect_core::format::{Header, MAX_FILE_BYTES};
use inspect_core::reader::{Program, ReadError, ReadOptions, Snapshot};

use super::deaths;
use super::find::{
    Found, Reason, SourceError, describe, find, is_stdin, listing_for, recording_of,
};
use super::recorded::Replay;
use super::snapshot::{ProgramSnapshot, WriterState};
use crate::human::{self, TimeSpec};
use crate::terminal::console::{Console, Status};

/// The number of files that are read in parallel, and so are in memory at once.
const PARALLEL_READS: usize = 8;
const REFRESH_TIMEOUT: Duration = Duration::from_millis(250);

/// A file and the result of reading it.
pub type ReadResult<'a> = (&'a Program, Result<ProgramSnapshot, ReadError>);

/// The options that control how sources are read, which most subcommands share.
#[derive(Clone, clap::Args)]
pub struct ReadArgs {
    /// Do not follow links to other files.
    #[arg(long)]
    pub no_links: bool,
    /// Try for this long to get a consistent copy of a file.
    #[arg(long, default_value = "1s", value_name = "TIME", value_parser = human::parse_duration)]
    pub timeout: Duration,
    /// Do not ask running programs to refresh their live values first.
    #[arg(long)]
    pub no_refresh: bool,
    /// Also read the dead runs of a program that is given by name.
    #[arg(long)]
    pub dead: bool,
    /// Read a recording at this time. Give -2s to count from its end, +5m to count from its start,
    /// a time of day such as 14:30:05, or a date and time.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub at: Vec<TimeSpec>,
    /// How long before the time of `at` to read a recording.
    #[arg(skip)]
    pub rewind: Option<Duration>,
}

impl ReadArgs {
    /// Options for commands that want one file's own bytes: no links are followed, and no refresh
    /// is requested.
    pub const UNLINKED: Self = Self {
        no_links: true,
        timeout: Duration::from_secs(1),
        no_refresh: true,
        dead: false,
        at: Vec::new(),
        rewind: None,
    };

    /// Asks all of `programs` for a refresh, and then reads them several at a time.
    ///
    /// As `deadline` approaches, it waits less and less for hung writers, but still reads every
    /// file.
    pub fn read_all<'a>(
        &self,
        programs: &'a [Program],
        deadline: Option<Instant>,
    ) -> impl Iterator<Item = ReadResult<'a>> + use<'a> {
        let within_deadline = move |wanted: Duration| {
            let left = deadline.map(|it| it.saturating_duration_since(Instant::now()));
            left.map_or(wanted, |left| wanted.min(left / 4))
        };
        let wait = if self.no_refresh { Duration::ZERO } else { within_deadline(REFRESH_TIMEOUT) };
        let paths = programs.iter().map(Program::path).filter(|path| !is_stdin(path));
        let options = ReadOptions::new().follow_links(!self.no_links).refresh(wait);
        let options = options.refresh_all(paths);
        let timeout = self.timeout;
        let args = self.clone();
        programs.chunks(PARALLEL_READS).flat_map(move |chunk| {
            let args = &args;
            let options = &options.clone().timeout(within_deadline(timeout));
            thread::scope(|scope| {
                let start = |program| {
                    let read = move || args.read(options, program);
                    let thread =
                        (chunk.len() > 1).then(|| thread::Builder::new().spawn_scoped(scope, read));
                    (program, thread.and_then(Result::ok))
                };
                let finish = |(program, thread): (_, Option<thread::ScopedJoinHandle<'_, _>>)| {
                    let joined = thread.and_then(|thread| thread.join().ok());
                    let snapshots: Vec<_> = joined.unwrap_or_else(|| args.read(options, program));
                    snapshots.into_iter().map(move |snapshot| (program, snapshot))
                };
                let started: Vec<_> = chunk.iter().map(start).collect();
                started.into_iter().flat_map(finish).collect::<Vec<_>>()
            })
        })
    }

    /// Returns the value of `--at`, or an error if it was given more than once.
    pub fn single_at(&self) -> anyhow::Result<Option<TimeSpec>> {
        ensure!(
            self.at.len() < 2,
            "only `inspect diff` accepts --at more than once; give a single time"
        );
        Ok(self.at.first().copied())
    }

    /// Reads one source. A file gives one snapshot, and a recording gives one for each program.
    fn read(
        &self,
        options: &ReadOptions,
        program: &Program,
    ) -> Vec<Result<ProgramSnapshot, ReadError>> {
        let replayed = |mut replay: Replay| {
            let sample = replay.sample_at(self.single_at()?)?;
            let sample = self.rewind.map_or(Ok(sample), |rewind| replay.before(sample, rewind))?;
            let snapshots = replay.snapshots(sample)?;
            ensure!(
                !snapshots.is_empty(),
                "the recording has no such program at {}; choose another time with --at, or another program",
                human::clock_time(sample.stamp.time)
            );
            Ok(snapshots)
        };
        let snapshots = match Replay::open(program.path()) {
            Some(replay) => replay.and_then(replayed),
            None if self.at.is_empty() => return vec![Self::read_file(options, program)],
            None => Err(anyhow::anyhow!(
                "--at needs a recording, but this source is not one; remove --at, or give a directory that `inspect record` wrote"
            )),
        };
        match snapshots {
            Ok(snapshots) => snapshots.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(io::Error::other(format!("{error:#}")).into())],
        }
    }

    fn read_file(options: &ReadOptions, program: &Program) -> Result<ProgramSnapshot, ReadError> {
        let time = SystemTime::now();
        let contents = if is_stdin(program.path()) {
            let mut bytes = Vec::new();
            // Checking the header first avoids reading a long stream that is not an Inspect file.
            io::stdin().take(Header::BYTES as u64).read_to_end(&mut bytes)?;
            if Header::parse(&bytes).is_ok() {
                io::stdin().take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes)?;
            }
            Snapshot::from_bytes(bytes)
        } else {
            options.open(program.path())
        };
        Ok(ProgramSnapshot::new(program.clone(), contents?, time))
    }

    /// Includes the older runs if `--dead` was given. Otherwise it prints a note about any that
    /// died.
    pub fn include_or_note_dead_runs(&self, found: Found, console: &mut Console) -> Found {
        let found = found.with_older_runs(self.dead);
        for note in deaths::notes(&found.older_runs) {
            console.report(Status::Success, note);
        }
        found
    }

    /// Reads every file in `found`, and returns the snapshots and the errors.
    pub fn collect(&self, found: Found) -> (Vec<ProgramSnapshot>, Vec<SourceError>) {
        let mut snapshots = Vec::new();
        let mut errors = found.errors;
        for (program, snapshot) in self.read_all(&found.programs, None) {
            match snapshot {
                Ok(snapshot) => snapshots.push(snapshot),
                Err(error) => errors.push(SourceError::file(program, &error)),
            }
        }
        (snapshots, errors)
    }

    /// Takes the first of two reads for rates, of the programs that may still change, and then
    /// sleeps for the rest of `interval`. A recording needs no sleep: it is read `interval`
    /// earlier.
    pub fn earlier(&self, sources: &[PathBuf], interval: Duration) -> Vec<ProgramSnapshot> {
        let mut found = Found::all(sources);
        let started = Instant::now();
        found.programs.retain(|it| !is_stdin(it.path()) && !it.is_abandoned());
        let (mut snapshots, _) = Self { rewind: Some(interval), ..self.clone() }.collect(found);
        snapshots.retain(|it| matches!(it.state(), WriterState::Running | WriterState::Unknown));
        if snapshots.iter().any(|it| it.recorded.is_none()) {
            thread::sleep(interval.saturating_sub(started.elapsed()).max(interval / 2));
        }
        snapshots
    }

    /// Reads the one file that `source` refers to, and prints its warnings. Several files are an
    /// error.
    pub fn read_one(
        &self,
        source: &Path,
        console: &mut Console,
    ) -> anyhow::Result<ProgramSnapshot> {
        let found = find(source, &listing_for(&[source]).programs)?;
        let (mut snapshots, errors) = self.collect(self.include_or_note_dead_runs(found, console));
        if snapshots.iter().any(|it| it.state() != WriterState::Panicked) {
            snapshots.retain(|it| it.state() != WriterState::Panicked);
        }
        if snapshots.len() > 1 {
            bail!("{}", ambiguity_message(source, &snapshots));
        }
        let snapshot = snapshots.pop().with_context(|| {
            errors
                .first()
                .map_or("the source has no file to read; `inspect list` shows the programs", |it| {
                    &it.message
                })
                .to_owned()
        })?;
        snapshot.report(console);
        Ok(snapshot)
    }

    /// Calls `visit` for every file that `sources` refer to, readable or not, and prints warnings
    /// and errors. Returns the errors of the sources that led to no file.
    pub fn for_each(
        &self,
        sources: &[PathBuf],
        console: &mut Console,
        mut visit: impl FnMut(
            &mut Console,
            &Program,
            Result<&ProgramSnapshot, &ReadError>,
        ) -> anyhow::Result<()>,
    ) -> anyhow::Result<Vec<SourceError>> {
        let Found { programs, errors, .. } =
            self.include_or_note_dead_runs(Found::all(sources), console);
        let mut faults = Vec::new();
        let mut is_any_read = false;
        for (program, snapshot) in self.read_all(&programs, None) {
            if was_removed_by_cleanup(sources, program, &snapshot) {
                continue;
            }
            visit(console, program, snapshot.as_ref())?;
            match snapshot {
                Ok(snapshot) => {
                    is_any_read = true;
                    snapshot.report(console);
                }
                Err(error) => faults.push(SourceError::file(program, &error)),
            }
        }
        report_source_errors(console, faults.iter().chain(&errors), is_any_read);
        Ok(errors)
    }
}

/// Formats the error for a source that refers to several processes where one is needed.
pub fn ambiguity_message<'a>(
    source: &Path,
    snapshots: impl IntoIterator<Item = &'a ProgramSnapshot>,
) -> String {
    let name = |it: &ProgramSnapshot| match (recording_of(source), it.pid()) {
        (Some((recording, _)), Some(pid)) => recording.join(pid.to_string()).display().to_string(),
        _ => describe(&it.program),
    };
    let names: Vec<_> = snapshots.into_iter().map(name).collect();
    format!("{} could be any of {}; give a pid or a path", source.display(), names.join(", "))
}

/// Prints `errors`. If any other source was read they are only warnings that the data is
/// incomplete.
pub fn report_source_errors<'a>(
    console: &mut Console,
    errors: impl IntoIterator<Item = &'a SourceError>,
    is_any_read: bool,
) {
    for SourceError { reason, message, .. } in errors {
        let status = match reason {
            Reason::Unreadable => Status::Failure,
            Reason::Missing => Status::NoMatch,
        };
        let status = if is_any_read { Status::Incomplete } else { status };
        console.report(status, message);
    }
}

/// Whether a file vanished between listing and reading, as it does when dead runs are cleaned up.
/// That is an error only if the user named the file.
pub fn was_removed_by_cleanup(
    sources: &[PathBuf],
    program: &Program,
    snapshot: &Result<ProgramSnapshot, ReadError>,
) -> bool {
    matches!(snapshot, Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound)
        && !sources.iter().any(|source| source == program.path())
}
