//! From what the user typed to files, and from files to trees.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use inspect_core::format::{Header, MAX_FILE_BYTES};
use inspect_core::reader::{
    Listing, Program, ReadError, ReadOptions, Snapshot, programs, run_directory,
};

use crate::console::{Console, Status};
use crate::human;
use crate::tree::Tree;

const STDIN: &str = "-";

/// Nothing was found, which is not the same as failing to read it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoMatch(pub String);

#[derive(Clone, clap::Args)]
pub struct ReadArgs {
    /// Leave links to other files unresolved.
    #[arg(long)]
    pub no_links: bool,
    /// How long to try for a consistent copy of a file.
    #[arg(long, default_value = "1s", value_name = "TIME", value_parser = human::parse_duration)]
    pub timeout: Duration,
}

impl ReadArgs {
    /// For commands that are about one file's own bytes.
    pub const UNLINKED: Self = Self { no_links: true, timeout: Duration::from_secs(1) };

    pub fn read(&self, program: &Program) -> Result<Tree, ReadError> {
        let snapshot = if is_stdin(program.path()) {
            let mut bytes = Vec::new();
            // Enough to tell a file that is too large, and for any other the header comes first.
            io::stdin().take(Header::BYTES as u64).read_to_end(&mut bytes)?;
            if Header::parse(&bytes).is_ok() {
                io::stdin().take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes)?;
            }
            Snapshot::from_bytes(bytes)
        } else {
            ReadOptions::new()
                .follow_links(!self.no_links)
                .timeout(self.timeout)
                .open(program.path())
        };
        Ok(Tree { program: program.clone(), snapshot: snapshot? })
    }

    /// Reads the one file that `source` means, and reports its warnings.
    pub fn read_one(&self, source: &Path, console: &mut Console) -> anyhow::Result<Tree> {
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
        let tree = self.read(&found[0]).with_context(|| describe(&found[0]))?;
        tree.report(console);
        Ok(tree)
    }

    /// Calls `visit` for every file that `sources` mean, readable or not, and reports what is wrong.
    /// That is a failure if nothing could be read, and otherwise makes the data incomplete.
    pub fn for_each(
        &self,
        sources: &[PathBuf],
        console: &mut Console,
        mut visit: impl FnMut(&mut Console, &Program, Result<&Tree, &ReadError>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let Found { programs, unknown, mut faults } = Found::all(sources);
        let mut is_any_read = false;
        for program in &programs {
            let tree = self.read(program);
            // Clean-up may remove a file between listing and reading.
            if sources.is_empty()
                && matches!(&tree, Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound)
            {
                continue;
            }
            visit(console, program, tree.as_ref())?;
            match tree {
                Ok(tree) => {
                    is_any_read = true;
                    tree.report(console);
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
fn listing_for(sources: &[impl AsRef<Path>]) -> (Vec<Program>, Vec<String>) {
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
