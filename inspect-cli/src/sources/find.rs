//! [`Found`], the files that the user's sources refer to.
//!
//! A source is a program's name, a pid, a path or `-`. A *run* is one process of a program, and has
//! one file, plus a snapshot for each panic that it saved.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use inspect_core::reader::{
    ListError, Listing, Program, ReadError, Snapshot, programs, programs_under, run_directory,
};

use crate::human;
use crate::recording::segments::is_recording;

const STDIN: &str = "-";
/// A file's first page holds everything that it records about its process.
const FIRST_PAGE_BYTES: u64 = 4096;

/// The error for finding nothing, which has a different exit code from failing to read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoMatch(pub String);

/// A source that was not found or could not be read.
pub struct SourceError {
    pub source: String,
    pub reason: Reason,
    /// The whole message for the user, which includes the source's name.
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// No program has that name, or the directory has no programs.
    Missing,
    Unreadable,
}

impl SourceError {
    pub fn file(program: &Program, error: &ReadError) -> Self {
        let source = describe(program);
        Self { message: format!("{source}: {error}"), source, reason: Reason::Unreadable }
    }

    pub fn empty_run_directory() -> Self {
        Self::missing(&run_directory(), nothing_published())
    }

    fn directory(error: &ListError) -> Self {
        let source = error.directory.display().to_string();
        Self { source, reason: Reason::Unreadable, message: error.to_string() }
    }

    fn missing(source: &Path, NoMatch(message): NoMatch) -> Self {
        Self { source: source.display().to_string(), reason: Reason::Missing, message }
    }
}

/// The files that some sources refer to, before any is read.
#[derive(Default)]
pub struct Found {
    pub programs: Vec<Program>,
    pub errors: Vec<SourceError>,
    /// The files of the same programs' other runs, which a name selects only with `--dead`.
    pub older_runs: Vec<Program>,
}

impl From<Listing> for Found {
    fn from(Listing { programs, errors, .. }: Listing) -> Self {
        Self {
            programs,
            errors: errors.iter().map(SourceError::directory).collect(),
            older_runs: Vec::new(),
        }
    }
}

impl Found {
    /// Resolves `sources`, keeping only each program's current runs. Unlike [`Found::all`], this
    /// also applies to a directory and to an empty list of sources.
    pub fn latest(sources: &[PathBuf]) -> Self {
        if !sources.is_empty() {
            return Self::resolve_with(sources, find_latest);
        }
        listing().without_older_runs()
    }

    fn without_older_runs(mut self) -> Self {
        let mut programs = std::mem::take(&mut self.programs);
        let identity =
            |it: &Program| (it.name().to_owned(), it.path().parent().map(Path::to_owned));
        programs.sort_by_cached_key(identity);
        for files in programs.chunk_by(|a, b| identity(a) == identity(b)) {
            self.add(Self::of_one_program(files));
        }
        self
    }

    /// Splits one program's files into its [`current_runs`] and its older runs.
    fn of_one_program(files: &[Program]) -> Self {
        let programs = current_runs(files);
        let older_runs = files.iter().filter(|it| !programs.contains(it)).cloned().collect();
        Self { programs, older_runs, errors: Vec::new() }
    }

    pub fn add(&mut self, other: Self) {
        self.programs.extend(other.programs);
        self.errors.extend(other.errors);
        self.older_runs.extend(other.older_runs);
    }

    /// Moves the older runs into `programs` if `is_wanted` is true.
    pub fn with_older_runs(mut self, is_wanted: bool) -> Self {
        if is_wanted {
            self.programs.append(&mut self.older_runs);
        }
        self
    }

    /// Resolves `sources`. A directory selects every file in it, and an empty list selects every
    /// file in the run directories.
    pub fn all(sources: &[PathBuf]) -> Self {
        Self::resolve_with(sources, find)
    }

    fn resolve_with(
        sources: &[PathBuf],
        find: fn(&Path, &[Program]) -> Result<Self, NoMatch>,
    ) -> Self {
        let listed = listing_for(sources);
        if sources.is_empty() {
            return listed;
        }
        let mut found = Self { errors: listed.errors, ..Self::default() };
        for source in sources {
            match find(source, &listed.programs) {
                Ok(more) => found.add(more),
                Err(error) => found.errors.push(SourceError::missing(source, error)),
            }
        }
        // Sources may overlap.
        let mut seen = HashSet::new();
        let real_path =
            |it: &Program| it.path().canonicalize().unwrap_or_else(|_| it.path().to_owned());
        found.programs.retain(|it| seen.insert(real_path(it)));
        found.older_runs.retain(|it| seen.insert(real_path(it)));
        found
    }
}

/// Lists every file in the run directories.
pub fn listing() -> Found {
    programs().into()
}

/// Lists the run directories, unless every source is a path and so needs no lookup.
pub fn listing_for(sources: &[impl AsRef<Path>]) -> Found {
    let is_needed = sources.is_empty() || !sources.iter().all(|source| is_path(source.as_ref()));
    if is_needed { listing() } else { Found::default() }
}

pub fn is_stdin(source: &Path) -> bool {
    source == Path::new(STDIN)
}

fn is_path(source: &Path) -> bool {
    source
        .to_str()
        .is_none_or(|text| text == STDIN || text.contains('/') || text.ends_with(".inspect"))
}

pub fn nothing_published() -> NoMatch {
    NoMatch(format!(
        "no program has published in {}; start an instrumented program, or set INSPECT_DIR to the directory that it uses",
        run_directory().display()
    ))
}

/// Resolves one source. A name selects the [`current_runs`] of that program among `listed`.
///
/// A program takes precedence over a file with the same name, which is most likely its executable.
pub fn find(source: &Path, listed: &[Program]) -> Result<Found, NoMatch> {
    if is_path(source) {
        return at_path(source);
    }
    let text = source.to_string_lossy();
    let pid = text.parse().ok();
    let is_named =
        |program: &Program| program.name() == text || (pid.is_some() && program.pid() == pid);
    let mut files: Vec<_> = listed.iter().filter(|it| is_named(it)).cloned().collect();
    if let Some(pid) = pid {
        files.extend(Program::memfds_of(pid));
    }
    let chosen = Found::of_one_program(&files);
    if !chosen.programs.is_empty() {
        return Ok(chosen);
    }
    if source.metadata().is_ok() {
        return at_path(source);
    }
    let hint = match human::nearest(&text, listed.iter().map(Program::name)) {
        suggestion @ Some(_) => human::did_you_mean(suggestion),
        None => format!("; `inspect list` shows the programs in {}", run_directory().display()),
    };
    Err(NoMatch(format!("no program, pid or file is called {text}{hint}")))
}

/// Resolves one source as [`find`] does, but keeps only the current runs in a directory.
pub fn find_latest(source: &Path, listed: &[Program]) -> Result<Found, NoMatch> {
    find(source, listed)
        .map(|found| if source.is_dir() { found.without_older_runs() } else { found })
}

/// Selects a program's running processes, or its latest run if none is running, together with their
/// panic snapshots.
fn current_runs(program_files: &[Program]) -> Vec<Program> {
    let (panics, files): (Vec<_>, Vec<_>) =
        program_files.iter().cloned().partition(Program::is_panic);
    let mut chosen: Vec<_> = files.iter().filter(|program| program.is_live()).cloned().collect();
    if chosen.is_empty() {
        chosen.extend(last_run(&files).or(panics.last()).cloned());
    }
    let own_panics = panics.iter().filter(|panic| chosen.iter().any(|run| is_panic_of(panic, run)));
    let own_panics: Vec<_> = own_panics.cloned().collect();
    chosen.extend(own_panics);
    chosen
}

/// Whether `panic` is a snapshot that the process `run` saved when it panicked.
pub fn is_panic_of(panic: &Program, run: &Program) -> bool {
    panic.is_panic()
        && !run.is_panic()
        && (run.name(), run.pid()) == (panic.name(), panic.pid())
        && run.published() <= panic.published()
}

/// Reads only the first page of a dead program's file, which describes the process.
pub fn first_page(program: &Program) -> Option<Snapshot> {
    if !program.is_abandoned() {
        return None;
    }
    let mut page = Vec::new();
    let file = File::open(program.path()).ok()?;
    file.take(FIRST_PAGE_BYTES).read_to_end(&mut page).ok()?;
    Snapshot::from_bytes(page).ok()
}

/// Finds the latest run. It goes by what the files record where it can, since the clock may have
/// been set back between two runs.
fn last_run(files: &[Program]) -> Option<&Program> {
    let runs = files.iter().map(|program| (program, first_page(program)));
    let later = runs.reduce(|a, b| {
        let processes =
            a.1.as_ref().and_then(Snapshot::process).zip(b.1.as_ref().and_then(Snapshot::process));
        let is_later =
            processes.map_or(b.0.published() >= a.0.published(), |(a, b)| !a.is_later_than(&b));
        if is_later { b } else { a }
    });
    later.map(|(program, _)| program)
}

/// Splits a source of the form `RECORDING` or `RECORDING/NAME`. Returns `None` for any other
/// source.
pub fn recording_of(source: &Path) -> Option<(&Path, Option<&str>)> {
    if is_recording(source) {
        return Some((source, None));
    }
    let parent = source.parent()?;
    if source.exists() || !is_recording(parent) {
        return None;
    }
    Some((parent, source.file_name()?.to_str()))
}

/// Resolves a path to a file, to a recording, or to every file in and below a directory.
fn at_path(source: &Path) -> Result<Found, NoMatch> {
    if is_stdin(source) || !source.is_dir() || is_recording(source) {
        return Ok(Found { programs: vec![Program::at(source)], ..Found::default() });
    }
    let found = Found::from(programs_under(source));
    if found.programs.is_empty() && found.errors.is_empty() {
        return Err(NoMatch(format!(
            "no program has published in {}; give a directory that has .inspect files, or a recording",
            source.display()
        )));
    }
    Ok(found)
}

/// Names a program's file in a message.
pub fn describe(program: &Program) -> String {
    if is_stdin(program.path()) {
        "standard input".to_owned()
    } else {
        program.path().display().to_string()
    }
}
