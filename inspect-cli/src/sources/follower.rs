//! [`Follower`], which reads the same sources repeatedly and follows a program across restarts.

use std::path::PathBuf;

use anyhow::bail;
use inspect_core::reader::Program;

use super::deaths;
use super::find::{Found, find_latest, is_stdin, listing, nothing_published};
use super::read_args::ReadArgs;
use super::snapshot::ProgramSnapshot;

/// The sources of a long-running command, which are resolved again for each read.
pub struct Follower {
    sources: Vec<PathBuf>,
    /// The program name that each source last resolved to. It finds the successor of a process that
    /// was given by its pid.
    names: Vec<Option<String>>,
    read: ReadArgs,
}

impl Follower {
    pub fn new(sources: Vec<PathBuf>, read: ReadArgs) -> anyhow::Result<Self> {
        if sources.iter().any(|source| is_stdin(source)) {
            bail!(
                "standard input can be read only once, but this command reads repeatedly; give a file, or use `inspect show -`"
            );
        }
        Ok(Self { names: vec![None; sources.len()], sources, read })
    }

    /// Reads the sources now. Returns the snapshots, and messages about what is missing.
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

    /// Resolves the sources now. Also returns a message for each source that matches nothing.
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
