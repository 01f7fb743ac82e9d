//! From what the user typed to files.

use std::path::{Path, PathBuf};

use inspect_core::reader::{Listing, Program, programs, run_directory};

const STDIN: &str = "-";

/// Nothing was found, which is not the same as failing to read it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoMatch(pub String);

/// What some sources mean.
pub struct Found {
    pub programs: Vec<Program>,
    pub unknown: Vec<NoMatch>,
    pub faults: Vec<String>,
}

impl Found {
    pub fn all(sources: &[PathBuf]) -> Self {
        let (listed, faults) = listing_for(sources);
        if sources.is_empty() {
            return Self { programs: listed, unknown: Vec::new(), faults };
        }
        let mut found = Self { programs: Vec::new(), unknown: Vec::new(), faults };
        for source in sources {
            match find(source, &listed) {
                Ok(programs) => found.programs.extend(programs),
                Err(error) => found.unknown.push(error),
            }
        }
        found
    }
}

/// Every file in the run directories, and why any directory could not be read.
pub fn listing() -> (Vec<Program>, Vec<String>) {
    let Listing { programs, errors, .. } = programs();
    (programs, errors.iter().map(ToString::to_string).collect())
}

/// The same, unless every source is a path and so needs no listing.
pub fn listing_for(sources: &[impl AsRef<Path>]) -> (Vec<Program>, Vec<String>) {
    let is_needed = sources.is_empty() || !sources.iter().all(|source| is_path(source.as_ref()));
    if is_needed { listing() } else { Default::default() }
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
    NoMatch(format!("no program has published in {}", run_directory().display()))
}

/// A name means the program's running processes, or failing that its last one, and their panics.
/// It wins over a file of that name, which is most likely the program itself.
pub fn find(source: &Path, listed: &[Program]) -> Result<Vec<Program>, NoMatch> {
    if is_path(source) {
        return Ok(vec![Program::at(source)]);
    }
    let text = source.to_string_lossy();
    let pid = text.parse().ok();
    let is_meant =
        |program: &Program| program.name() == text || (pid.is_some() && program.pid() == pid);
    let (panics, mut files): (Vec<_>, Vec<_>) =
        listed.iter().filter(|it| is_meant(it)).cloned().partition(|it| it.is_panic());
    files.extend(pid.into_iter().flat_map(Program::memfds_of));
    let mut chosen: Vec<_> = files.iter().filter(|program| program.is_live()).cloned().collect();
    if chosen.is_empty() {
        chosen.extend(
            files.iter().max_by_key(|program| program.published()).or(panics.last()).cloned(),
        );
    }
    let is_theirs = |panic: &&Program| {
        chosen.iter().any(|it| {
            !it.is_panic() && it.pid() == panic.pid() && it.published() <= panic.published()
        })
    };
    let theirs: Vec<_> = panics.iter().filter(is_theirs).cloned().collect();
    chosen.extend(theirs);
    match source.metadata() {
        _ if !chosen.is_empty() => Ok(chosen),
        Ok(_) => Ok(vec![Program::at(source)]),
        Err(_) => Err(NoMatch(format!(
            "no program, pid or file is called {text}; `inspect list` shows those in {}",
            run_directory().display()
        ))),
    }
}

pub fn describe(program: &Program) -> String {
    if is_stdin(program.path()) {
        "standard input".to_owned()
    } else {
        program.path().display().to_string()
    }
}
