//! Finds the files in the run directory.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use crate::platform::file::{self, Symlinks};
use crate::vmo::cleanup::OwnFile;
use crate::vmo::run_dir::{EXTENSION, FileName, RunDir};

/// A program's file, and what the file's name says of its writer. Nothing is read from the file:
/// pass its [`path`](Self::path) to [`Snapshot::open`](crate::reader::Snapshot::open) for that.
///
/// ```
/// use inspect_core::{Inspector, reader::Program};
///
/// # let directory = tempfile::tempdir()?;
/// let inspector = Inspector::builder().name("app").directory(&directory).build()?;
/// let program = Program::at(inspector.path().unwrap());
/// assert_eq!((program.name(), program.pid()), ("app", Some(std::process::id())));
/// assert!(program.is_live());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    path: PathBuf,
    name: String,
    pid: Option<u32>,
    published: Option<SystemTime>,
    is_panic: bool,
}

impl Program {
    /// Describes the file at `path`, which need not exist or be in the run directory.
    pub fn at(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let parsed = FileName::parse(&file_name);
        Self {
            path: path.to_owned(),
            pid: parsed.as_ref().map(|name| name.pid),
            published: parsed
                .as_ref()
                .map(|name| UNIX_EPOCH + Duration::from_nanos(name.unix_nanos)),
            is_panic: parsed.as_ref().is_some_and(|name| name.is_panic),
            name: parsed.map_or_else(
                || file_name.strip_suffix(EXTENSION).unwrap_or(&file_name).to_owned(),
                |name| name.program,
            ),
        }
    }

    /// The sealed memfds of a process, which are in no directory. There are none if the process is
    /// gone, or if this user may not look at its descriptors.
    pub fn memfds_of(pid: u32) -> Vec<Self> {
        let describe = |(name, path): (String, PathBuf)| {
            let name = name.strip_suffix(EXTENSION)?;
            Some(Self {
                path,
                name: name.to_owned(),
                pid: Some(pid),
                published: None,
                is_panic: false,
            })
        };
        file::memfds_of(pid).filter_map(describe).collect()
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The program's name, or for a file not named by this library, the file's less `.inspect`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The writer's id in its own pid namespace, or for a memfd that of the process which holds it.
    pub fn pid(&self) -> Option<u32> {
        self.pid
    }

    /// When the file was published, if this library named it.
    pub fn published(&self) -> Option<SystemTime> {
        self.published
    }

    /// Whether the file is a snapshot taken at a panic.
    pub fn is_panic(&self) -> bool {
        self.is_panic
    }

    /// Whether a writer holds the file now. False if the file cannot be opened.
    pub fn is_live(&self) -> bool {
        file::open(&self.path, Symlinks::Follow)
            .and_then(|file| file::has_live_writer(&file))
            .unwrap_or(false)
    }

    /// Whether this library made and named the file, and its writer is surely gone, so that
    /// removing it harms no program.
    pub fn is_abandoned(&self) -> bool {
        OwnFile::open(&self.path).is_some_and(|own| !own.is_live())
    }
}

/// What [`programs()`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Listing {
    /// The files, by program name and then from the oldest to the newest.
    pub programs: Vec<Program>,
    /// The directories that were left out. One that does not exist is empty, and no error.
    pub errors: Vec<ListError>,
}

/// A run directory that could not be read, or that another user could have tampered with.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", directory.display())]
#[non_exhaustive]
pub struct ListError {
    /// Which directory.
    pub directory: PathBuf,
    /// What is wrong with it.
    pub cause: io::Error,
}

/// The directory in which this user's programs publish: `$INSPECT_DIR`, or `/dev/shm/inspect-UID`.
pub fn run_directory() -> PathBuf {
    RunDir::current().path
}

/// Lists the files in the [`run_directory`], whether their writers are running or not. For root
/// without `$INSPECT_DIR`, that is every user's.
///
/// ```
/// for program in inspect_core::reader::programs().programs {
///     println!("{} is at {}", program.name(), program.path().display());
/// }
/// ```
pub fn programs() -> Listing {
    let mut listing = Listing::default();
    for directory in RunDir::visible() {
        listing.add(directory, 0);
    }
    listing.sorted()
}

/// Lists the files in `directory`, and in the directories up to four levels below it. Symbolic links
/// to directories are not followed.
///
/// ```
/// let listing = inspect_core::reader::programs_under("/run/inspect");
/// listing.errors.iter().for_each(|error| eprintln!("{error}"));
/// ```
pub fn programs_under(directory: impl AsRef<Path>) -> Listing {
    const LEVELS: usize = 4;
    let mut listing = Listing::default();
    listing.add(RunDir::chosen(directory.as_ref()), LEVELS);
    listing.sorted()
}

impl Listing {
    /// That of one directory alone.
    pub(crate) fn of(directory: RunDir) -> Self {
        let mut listing = Self::default();
        listing.add(directory, 0);
        listing.sorted()
    }

    fn add(&mut self, directory: RunDir, levels: usize) {
        let entries = match directory.verify().and_then(|()| fs::read_dir(&directory.path)) {
            Ok(entries) => entries,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return,
            Err(cause) => return self.errors.push(ListError { directory: directory.path, cause }),
        };
        for entry in entries.flatten() {
            let is = |test: fn(&fs::FileType) -> bool| entry.file_type().is_ok_and(|it| test(&it));
            if levels > 0 && is(fs::FileType::is_dir) {
                self.add(directory.below(&entry.path()), levels - 1);
            } else if entry.file_name().to_string_lossy().ends_with(EXTENSION)
                && (directory.is_trusted() || !is(fs::FileType::is_symlink))
            {
                self.programs.push(Program::at(entry.path()));
            }
        }
    }

    fn sorted(mut self) -> Self {
        self.programs
            .sort_by(|a, b| (&a.name, a.published, &a.path).cmp(&(&b.name, b.published, &b.path)));
        self
    }
}
