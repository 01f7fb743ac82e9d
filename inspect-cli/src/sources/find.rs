//! From what the user typed to files.

use std::path::{Path, PathBuf};

use inspect_core::reader::{
    ListError, Listing, Program, ReadError, programs, programs_under, run_directory,
};

const STDIN: &str = "-";

/// Nothing was found, which is not the same as failing to read it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoMatch(pub String);

/// A source that gave no tree.
pub struct Unread {
    pub source: String,
    pub reason: Reason,
    /// It names the source.
    pub message: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// No program has that name, or a directory has none.
    Missing,
    Unreadable,
}

impl Unread {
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

/// What some sources mean.
#[derive(Default)]
pub struct Found {
    pub programs: Vec<Program>,
    pub unread: Vec<Unread>,
}

impl From<Listing> for Found {
    fn from(Listing { programs, errors, .. }: Listing) -> Self {
        Self { programs, unread: errors.iter().map(Unread::directory).collect() }
    }
}

impl Found {
    pub fn all(sources: &[PathBuf]) -> Self {
        let Self { programs: listed, unread } = listing_for(sources);
        if sources.is_empty() {
            return Self { programs: listed, unread };
        }
        let mut found = Self { programs: Vec::new(), unread };
        for source in sources {
            match find(source, &listed) {
                Ok(Self { programs, unread }) => {
                    found.programs.extend(programs);
                    found.unread.extend(unread);
                }
                Err(error) => found.unread.push(Unread::missing(source, error)),
            }
        }
        found
    }
}

/// Every file in the run directories.
pub fn listing() -> Found {
    programs().into()
}

/// The same, unless every source is a path and so needs no listing.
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
    NoMatch(format!("no program has published in {}", run_directory().display()))
}

/// A name means the program's running processes, or failing that its last one, and their panics.
/// It wins over a file of that name, which is most likely the program itself.
pub fn find(source: &Path, listed: &[Program]) -> Result<Found, NoMatch> {
    if is_path(source) {
        return at_path(source);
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
        _ if !chosen.is_empty() => Ok(Found { programs: chosen, unread: Vec::new() }),
        Ok(_) => at_path(source),
        Err(_) => Err(NoMatch(format!(
            "no program, pid or file is called {text}; `inspect list` shows those in {}",
            run_directory().display()
        ))),
    }
}

/// A file, or all in and below a directory.
fn at_path(source: &Path) -> Result<Found, NoMatch> {
    if is_stdin(source) || !source.is_dir() {
        return Ok(Found { programs: vec![Program::at(source)], unread: Vec::new() });
    }
    let found = Found::from(programs_under(source));
    if found.programs.is_empty() && found.unread.is_empty() {
        return Err(NoMatch(format!("no program has published in {}", source.display())));
    }
    Ok(found)
}

pub fn describe(program: &Program) -> String {
    if is_stdin(program.path()) {
        "standard input".to_owned()
    } else {
        program.path().display().to_string()
    }
}
