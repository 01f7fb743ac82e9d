//! Reads the same sources again and again, and stays with a program when it restarts.

use std::path::PathBuf;

use anyhow::bail;
use inspect_core::reader::Program;

use super::find::{Found, Unread, current_runs, find, is_stdin, listing, nothing_published};
use super::read_args::ReadArgs;
use super::reading::Reading;

pub struct Follower {
    sources: Vec<PathBuf>,
    /// The program that each source turned out to be, which a pid alone would lose at a restart.
    names: Vec<Option<String>>,
    read: ReadArgs,
}

impl Follower {
    pub fn new(sources: Vec<PathBuf>, read: ReadArgs) -> anyhow::Result<Self> {
        if sources.iter().any(|source| is_stdin(source)) {
            bail!("standard input can be read only once; use `inspect show -`");
        }
        Ok(Self { names: vec![None; sources.len()], sources, read })
    }

    /// The files as they are now, and why any are missing.
    pub fn sample(&mut self) -> (Vec<Reading>, Vec<String>) {
        let Found { programs: mut listed, mut unread } = listing();
        let mut faults = Vec::new();
        listed.retain(|program| !program.is_panic());
        let mut wanted = Vec::new();
        if self.sources.is_empty() {
            wanted.extend(listed.chunk_by(|a, b| a.name() == b.name()).flat_map(current_runs));
            faults.extend(wanted.is_empty().then(|| nothing_published().0));
        }
        for (source, name) in self.sources.iter().zip(&mut self.names) {
            let found = find(source, &listed);
            let is_live =
                found.as_ref().is_ok_and(|found| found.programs.iter().any(Program::is_live));
            let successors = name
                .as_ref()
                .filter(|_| !is_live)
                .and_then(|name| find(name.as_ref(), &listed).ok());
            match successors.ok_or(()).or(found) {
                Ok(found) => {
                    *name = found
                        .programs
                        .first()
                        .filter(|program| program.published().is_some() && !source.is_dir())
                        .map(|program| program.name().to_owned());
                    wanted.extend(
                        found
                            .programs
                            .into_iter()
                            .filter(|it| !it.is_panic() || it.path() == source),
                    );
                    unread.extend(found.unread);
                }
                Err(error) => faults.push(error.0),
            }
        }
        let mut readings = Vec::new();
        for (program, reading) in self.read.read_all(&wanted, None) {
            match reading {
                Ok(reading) => readings.push(reading),
                Err(error) => unread.push(Unread::file(program, &error)),
            }
        }
        faults.extend(unread.into_iter().map(|it| it.message));
        (readings, faults)
    }
}
