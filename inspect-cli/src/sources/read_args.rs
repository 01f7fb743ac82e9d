//! The options for reading, and the reading of each file that some sources mean.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, bail, ensure};
use inspect_core::format::{Header, MAX_FILE_BYTES};
use inspect_core::reader::{Program, ReadError, ReadOptions, Snapshot};

use super::deaths;
use super::find::{Found, Reason, Unread, describe, find, is_stdin, listing_for, recording_of};
use super::recorded::Replay;
use super::snapshot::{Reading, WriterState};
use crate::human::{self, At};
use crate::terminal::console::{Console, Status};

/// How many files are read side by side, and so are in memory at once.
const SIDE_BY_SIDE: usize = 8;
const REFRESH_WAIT: Duration = Duration::from_millis(250);

/// A file, and what came of reading it.
pub type Outcome<'a> = (&'a Program, Result<Reading, ReadError>);

#[derive(Clone, clap::Args)]
pub struct ReadArgs {
    /// Leave links to other files unresolved.
    #[arg(long)]
    pub no_links: bool,
    /// How long to try for a consistent copy of a file.
    #[arg(long, default_value = "1s", value_name = "TIME", value_parser = human::parse_duration)]
    pub timeout: Duration,
    /// Do not ask running programs to refresh their live values first.
    #[arg(long)]
    pub no_refresh: bool,
    /// Let a name mean its dead runs too.
    #[arg(long)]
    pub dead: bool,
    /// The moment of a recording: -2s from its end, +5m from its start, 14:30:05, or a date and time.
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub at: Vec<At>,
    /// How far before that moment to read.
    #[arg(skip)]
    pub back: Option<Duration>,
}

impl ReadArgs {
    /// For commands that are about one file's own bytes.
    pub const UNLINKED: Self = Self {
        no_links: true,
        timeout: Duration::from_secs(1),
        no_refresh: true,
        dead: false,
        at: Vec::new(),
        back: None,
    };

    /// Reads `programs`, several at a time, after asking all of them for a refresh. With a deadline
    /// it waits ever less for writers that hang, and still reads every file.
    pub fn read_all<'a>(
        &self,
        programs: &'a [Program],
        deadline: Option<Instant>,
    ) -> impl Iterator<Item = Outcome<'a>> + use<'a> {
        let share = move |wanted: Duration| {
            let left = deadline.map(|it| it.saturating_duration_since(Instant::now()));
            left.map_or(wanted, |left| wanted.min(left / 4))
        };
        let wait = if self.no_refresh { Duration::ZERO } else { share(REFRESH_WAIT) };
        let paths = programs.iter().map(Program::path).filter(|path| !is_stdin(path));
        let options = ReadOptions::new().follow_links(!self.no_links).refresh(wait);
        let (options, timeout) = (options.refresh_all(paths), self.timeout);
        let args = self.clone();
        programs.chunks(SIDE_BY_SIDE).flat_map(move |chunk| {
            let args = &args;
            let options = &options.clone().timeout(share(timeout));
            thread::scope(|scope| {
                let start = |program| {
                    let read = move || args.read(options, program);
                    let thread =
                        (chunk.len() > 1).then(|| thread::Builder::new().spawn_scoped(scope, read));
                    (program, thread.and_then(Result::ok))
                };
                let finish = |(program, thread): (_, Option<thread::ScopedJoinHandle<'_, _>>)| {
                    let joined = thread.and_then(|thread| thread.join().ok());
                    let readings: Vec<_> = joined.unwrap_or_else(|| args.read(options, program));
                    readings.into_iter().map(move |reading| (program, reading))
                };
                let started: Vec<_> = chunk.iter().map(start).collect();
                started.into_iter().flat_map(finish).collect::<Vec<_>>()
            })
        })
    }

    /// The one moment that was named, if any.
    pub fn moment(&self) -> anyhow::Result<Option<At>> {
        ensure!(self.at.len() < 2, "only `diff` takes --at twice");
        Ok(self.at.first().copied())
    }

    /// A recording may have several programs.
    fn read(&self, options: &ReadOptions, program: &Program) -> Vec<Result<Reading, ReadError>> {
        let replayed = |mut replay: Replay| {
            let moment = replay.moment(self.moment()?)?;
            let moment = self.back.map_or(Ok(moment), |back| replay.before(moment, back))?;
            let readings = replay.readings(moment)?;
            ensure!(
                !readings.is_empty(),
                "it has no such program at {}",
                human::clock_time(moment.stamp.time)
            );
            Ok(readings)
        };
        let readings = match Replay::open(program.path()) {
            Some(replay) => replay.and_then(replayed),
            None if self.at.is_empty() => return vec![Self::read_file(options, program)],
            None => Err(anyhow::anyhow!("--at needs a recording, and this is none")),
        };
        match readings {
            Ok(readings) => readings.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(io::Error::other(format!("{error:#}")).into())],
        }
    }

    fn read_file(options: &ReadOptions, program: &Program) -> Result<Reading, ReadError> {
        let time = SystemTime::now();
        let snapshot = if is_stdin(program.path()) {
            let mut bytes = Vec::new();
            // Enough to tell a file that is too large, and for any other the header comes first.
            io::stdin().take(Header::BYTES as u64).read_to_end(&mut bytes)?;
            if Header::parse(&bytes).is_ok() {
                io::stdin().take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes)?;
            }
            Snapshot::from_bytes(bytes)
        } else {
            options.open(program.path())
        };
        Ok(Reading::new(program.clone(), snapshot?, time))
    }

    /// Takes in the dead runs if they are wanted, and otherwise says that there are some.
    pub fn mind_deaths(&self, found: Found, console: &mut Console) -> Found {
        let found = found.with_dead(self.dead);
        deaths::notes(&found.passed_over)
            .iter()
            .for_each(|note| console.report(Status::Success, note));
        found
    }

    /// All that can be read of `found`, and what cannot.
    pub fn collect(&self, found: Found) -> (Vec<Reading>, Vec<Unread>) {
        let (mut readings, mut unread) = (Vec::new(), found.unread);
        for (program, reading) in self.read_all(&found.programs, None) {
            match reading {
                Ok(reading) => readings.push(reading),
                Err(error) => unread.push(Unread::file(program, &error)),
            }
        }
        (readings, unread)
    }

    /// Reads those that may still change, and returns when `interval` has passed. A recording is read that much earlier.
    pub fn earlier(&self, sources: &[PathBuf], interval: Duration) -> Vec<Reading> {
        let (mut found, started) = (Found::all(sources), Instant::now());
        found.programs.retain(|it| !is_stdin(it.path()) && !it.is_abandoned());
        let (mut readings, _) = Self { back: Some(interval), ..self.clone() }.collect(found);
        readings.retain(|it| matches!(it.state(), WriterState::Running | WriterState::Unknown));
        if readings.iter().any(|it| it.recorded.is_none()) {
            thread::sleep(interval.saturating_sub(started.elapsed()).max(interval / 2));
        }
        readings
    }

    /// Reads the one file that `source` means, and reports its warnings.
    pub fn read_one(&self, source: &Path, console: &mut Console) -> anyhow::Result<Reading> {
        let found = find(source, &listing_for(&[source]).programs)?;
        let (mut readings, unread) = self.collect(self.mind_deaths(found, console));
        if readings.iter().any(|it| it.state() != WriterState::Panicked) {
            readings.retain(|it| it.state() != WriterState::Panicked);
        }
        if let [_, _, ..] = &readings[..] {
            bail!("{}", ambiguity(source, &readings));
        }
        let reading = readings.pop().with_context(|| {
            unread.first().map_or("nothing to read", |it| &it.message).to_owned()
        })?;
        reading.report(console);
        Ok(reading)
    }

    /// Calls `visit` for every file that `sources` mean, readable or not, and reports what is wrong.
    /// Returns the sources that led to no file.
    pub fn for_each(
        &self,
        sources: &[PathBuf],
        console: &mut Console,
        mut visit: impl FnMut(
            &mut Console,
            &Program,
            Result<&Reading, &ReadError>,
        ) -> anyhow::Result<()>,
    ) -> anyhow::Result<Vec<Unread>> {
        let Found { programs, unread, .. } = self.mind_deaths(Found::all(sources), console);
        let (mut faults, mut is_any_read) = (Vec::new(), false);
        for (program, reading) in self.read_all(&programs, None) {
            if has_been_cleaned(sources, program, &reading) {
                continue;
            }
            visit(console, program, reading.as_ref())?;
            match reading {
                Ok(reading) => {
                    is_any_read = true;
                    reading.report(console);
                }
                Err(error) => faults.push(Unread::file(program, &error)),
            }
        }
        report_unread(console, faults.iter().chain(&unread), is_any_read);
        Ok(unread)
    }
}

pub fn ambiguity<'a>(source: &Path, readings: impl IntoIterator<Item = &'a Reading>) -> String {
    let name = |it: &Reading| match (recording_of(source), it.pid()) {
        (Some((recording, _)), Some(pid)) => recording.join(pid.to_string()).display().to_string(),
        _ => describe(&it.program),
    };
    let names: Vec<_> = readings.into_iter().map(name).collect();
    format!("{} could be any of {}; give a pid or a path", source.display(), names.join(", "))
}

/// It is a failure if nothing could be read, and otherwise makes the data incomplete.
pub fn report_unread<'a>(
    console: &mut Console,
    unread: impl IntoIterator<Item = &'a Unread>,
    is_any_read: bool,
) {
    for Unread { reason, message, .. } in unread {
        let status = match reason {
            _ if is_any_read => Status::Incomplete,
            Reason::Unreadable => Status::Failure,
            Reason::Missing => Status::NoMatch,
        };
        console.report(status, message);
    }
}

/// Clean-up may remove a file between listing and reading. That is a fault only if it was named.
pub fn has_been_cleaned(
    sources: &[PathBuf],
    program: &Program,
    reading: &Result<Reading, ReadError>,
) -> bool {
    matches!(reading, Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound)
        && !sources.iter().any(|source| source == program.path())
}
