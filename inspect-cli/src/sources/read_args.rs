//! The options for reading, and the reading of each file that some sources mean.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, bail};
use inspect_core::format::{Header, MAX_FILE_BYTES};
use inspect_core::reader::{Program, ReadError, ReadOptions, Snapshot};

use super::deaths;
use super::find::{Found, Reason, Unread, describe, find, is_stdin, listing_for};
use super::reading::{Reading, WriterState};
use crate::human;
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
}

impl ReadArgs {
    /// For commands that are about one file's own bytes.
    pub const UNLINKED: Self =
        Self { no_links: true, timeout: Duration::from_secs(1), no_refresh: true, dead: false };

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
        programs.chunks(SIDE_BY_SIDE).flat_map(move |chunk| {
            let options = &options.clone().timeout(share(timeout));
            thread::scope(|scope| {
                let start = |program| {
                    let read = move || Self::read(options, program);
                    let thread =
                        (chunk.len() > 1).then(|| thread::Builder::new().spawn_scoped(scope, read));
                    (program, thread.and_then(Result::ok))
                };
                let finish = |(program, thread): (_, Option<thread::ScopedJoinHandle<'_, _>>)| {
                    let joined = thread.and_then(|thread| thread.join().ok());
                    (program, joined.unwrap_or_else(|| Self::read(options, program)))
                };
                let started: Vec<_> = chunk.iter().map(start).collect();
                started.into_iter().map(finish).collect::<Vec<_>>()
            })
        })
    }

    fn read(options: &ReadOptions, program: &Program) -> Result<Reading, ReadError> {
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

    /// Reads those that may still change, and returns when `interval` has passed.
    pub fn earlier(&self, sources: &[PathBuf], interval: Duration) -> Vec<Reading> {
        let (mut found, started) = (Found::all(sources), Instant::now());
        found.programs.retain(|it| !is_stdin(it.path()) && !it.is_abandoned());
        let (mut readings, _) = self.collect(found);
        readings.retain(|it| matches!(it.state(), WriterState::Running | WriterState::Unknown));
        if !readings.is_empty() {
            thread::sleep(interval.saturating_sub(started.elapsed()).max(interval / 2));
        }
        readings
    }

    /// Reads the one file that `source` means, and reports its warnings.
    pub fn read_one(&self, source: &Path, console: &mut Console) -> anyhow::Result<Reading> {
        let found = find(source, &listing_for(&[source]).programs)?;
        let Found { programs: mut found, unread, .. } = self.mind_deaths(found, console);
        if found.iter().any(|program| !program.is_panic()) {
            found.retain(|program| !program.is_panic());
        }
        if let [_, _, ..] = &found[..] {
            let paths: Vec<_> =
                found.iter().map(|program| program.path().display().to_string()).collect();
            bail!(
                "{} could be any of {}; give a pid or a path",
                source.display(),
                paths.join(", ")
            );
        }
        let Some((program, reading)) = self.read_all(&found, None).next() else {
            bail!("{}", unread.first().map_or("nothing to read", |it| &it.message));
        };
        let reading = reading.with_context(|| describe(program))?;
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
