//! The options for reading, and the reading of each file that some sources mean.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use inspect_core::format::{Header, MAX_FILE_BYTES};
use inspect_core::reader::{Program, ReadError, ReadOptions, Snapshot};

use super::find::{Found, describe, find, is_stdin, listing_for};
use super::reading::Reading;
use crate::human;
use crate::terminal::console::{Console, Status};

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
}

impl ReadArgs {
    /// For commands that are about one file's own bytes.
    pub const UNLINKED: Self =
        Self { no_links: true, timeout: Duration::from_secs(1), no_refresh: true };

    /// Asks all of `programs` for a refresh at once, and returns the way to read each.
    pub fn prepare(
        &self,
        programs: &[Program],
    ) -> impl Fn(&Program) -> Result<Reading, ReadError> + use<> {
        let options = ReadOptions::new().follow_links(!self.no_links).timeout(self.timeout);
        let paths = programs.iter().map(Program::path).filter(|path| !is_stdin(path));
        let options = if self.no_refresh {
            options.refresh(Duration::ZERO)
        } else {
            options.refresh_all(paths)
        };
        move |program| Self::read(&options, program)
    }

    fn read(options: &ReadOptions, program: &Program) -> Result<Reading, ReadError> {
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
        Ok(Reading { program: program.clone(), snapshot: snapshot? })
    }

    /// Reads the one file that `source` means, and reports its warnings.
    pub fn read_one(&self, source: &Path, console: &mut Console) -> anyhow::Result<Reading> {
        let mut found = find(source, &listing_for(&[source]).0)?;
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
        let reading = self.prepare(&found)(&found[0]).with_context(|| describe(&found[0]))?;
        reading.report(console);
        Ok(reading)
    }

    /// Calls `visit` for every file that `sources` mean, readable or not, and reports what is wrong.
    /// That is a failure if nothing could be read, and otherwise makes the data incomplete.
    pub fn for_each(
        &self,
        sources: &[PathBuf],
        console: &mut Console,
        mut visit: impl FnMut(
            &mut Console,
            &Program,
            Result<&Reading, &ReadError>,
        ) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let Found { programs, unknown, mut faults } = Found::all(sources);
        let (read, mut is_any_read) = (self.prepare(&programs), false);
        for program in &programs {
            let reading = read(program);
            // Clean-up may remove a file between listing and reading.
            if sources.is_empty()
                && matches!(&reading, Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound)
            {
                continue;
            }
            visit(console, program, reading.as_ref())?;
            match reading {
                Ok(reading) => {
                    is_any_read = true;
                    reading.report(console);
                }
                Err(error) => faults.push(format!("{}: {error}", describe(program))),
            }
        }
        let [if_faulty, if_unknown] =
            if is_any_read { [Status::Incomplete; 2] } else { [Status::Failure, Status::NoMatch] };
        faults.iter().for_each(|fault| console.report(if_faulty, fault));
        unknown.iter().for_each(|error| console.report(if_unknown, error));
        Ok(())
    }
}
