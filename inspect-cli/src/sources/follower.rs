//! Reads the same sources again and again, and stays with a program when it restarts.

use std::path::PathBuf;

use anyhow::bail;
use inspect_core::reader::Program;

use super::deaths;
use super::find::{Found, find_latest, is_stdin, listing, nothing_published};
use super::read_args::ReadArgs;
use super::snapshot::ProgramSnapshot;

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
    pub fn sample(&mut self) -> (Vec<ProgramSnapshot>, Vec<String>) {
        let (found, mut faults) = self.find();
        let mut found = found.with_older_runs(self.read.dead);
        found
            .programs
            .retain(|it| !it.is_panic() || self.sources.iter().any(|source| source == it.path()));
        let notes = deaths::notes(&found.older_runs);
        let (snapshots, errors) = self.read.collect(found);
        faults.extend(errors.into_iter().map(|it| it.message).chain(notes));
        (snapshots, faults)
    }

    /// Also says which sources mean nothing now.
    pub fn find(&mut self) -> (Found, Vec<String>) {
        if self.sources.is_empty() {
            let found = Found::latest(&[]);
            let fault = found.programs.is_empty().then(|| nothing_published().0);
            return (found, fault.into_iter().collect());
        }
        let Found { programs: listed, errors, .. } = listing();
        let mut all = Found { errors, ..Found::default() };
        let mut faults = Vec::new();
        for (source, name) in self.sources.iter().zip(&mut self.names) {
            let found = find_latest(source, &listed);
            let is_running =
                found.as_ref().is_ok_and(|found| found.programs.iter().any(Program::is_live));
            let found = match name.as_deref() {
                Some(name) if !is_running => find_latest(name.as_ref(), &listed).or(found),
                _ => found,
            };
            match found {
                Ok(found) => {
                    *name = found
                        .programs
                        .first()
                        .filter(|program| {
                            program.published().is_some() && !program.is_panic() && !source.is_dir()
                        })
                        .map(|program| program.name().to_owned());
                    all.add(found);
                }
                Err(error) => faults.push(error.0),
            }
        }
        (all, faults)
    }
}
