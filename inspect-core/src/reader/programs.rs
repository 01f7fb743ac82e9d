//! [`programs()`], which lists the Inspect files in the run directory as [`Program`]s.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use crate::platform::file::{self, Symlinks};
use crate::platform::process;
use crate::vmo::cleanup::OwnFile;
use crate::vmo::run_dir::{EXTENSION, FileName, RunDir};

/// The path of a program's Inspect file, with the details that are encoded in its file name.
///
/// A `Program` holds none of the file's contents. To read those, pass its [`path`](Self::path) to
/// [`Snapshot::open`](crate::reader::Snapshot::open).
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
    /// Describes the file at `path` from its name alone. The file need not exist, or be in the run
    /// directory.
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

    /// Lists the Inspect files that process `pid` holds as sealed memfds, which appear in no
    /// directory.
    ///
    /// The list is empty if the process has exited, or if this user may not read its file
    /// descriptors.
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

    /// Returns the path of the file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the program's name. For a file that this library did not name, that is the file name
    /// without `.inspect`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the writer's process id in its own pid namespace, if the file name has one. For a
    /// memfd, returns the id of the process that holds it.
    pub fn pid(&self) -> Option<u32> {
        self.pid
    }

    /// Returns when the file was published, or `None` if this library did not name the file.
    pub fn published(&self) -> Option<SystemTime> {
        self.published
    }

    /// Returns whether the file is a snapshot that was taken at a panic.
    pub fn is_panic(&self) -> bool {
        self.is_panic
    }

    /// Returns whether the file's writer is running now, or `false` if the file cannot be opened.
    pub fn is_live(&self) -> bool {
        file::open(&self.path, Symlinks::Follow)
            .and_then(|file| file::has_live_writer(&file))
            .unwrap_or(false)
    }

    /// Returns whether the file is safe to remove: this library created and named it, and its
    /// writer is certainly gone.
    pub fn is_abandoned(&self) -> bool {
        OwnFile::open(&self.path).is_some_and(|own| !own.is_live())
    }
}

/// The files that [`programs()`] or [`programs_under`] found, and the errors that it met.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Listing {
    /// The files, sorted by program name and then from oldest to newest.
    pub programs: Vec<Program>,
    /// The directories that could not be listed. A directory that does not exist counts as empty,
    /// and is not an error.
    pub errors: Vec<ListError>,
}

/// An error for a run directory that could not be read, or that another user could have tampered
/// with.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", directory.display())]
#[non_exhaustive]
pub struct ListError {
    /// The directory that was not listed.
    pub directory: PathBuf,
    /// The reason why the directory was not listed.
    pub cause: io::Error,
}

/// Returns the directory in which this user's programs publish their files.
///
/// The directory is `$INSPECT_DIR` if that is set, and otherwise `/dev/shm/inspect-UID` on Linux.
pub fn run_directory() -> PathBuf {
    RunDir::current().path
}

/// Lists the Inspect files in the [`run_directory`], whether or not their writers are running.
///
/// When root calls this without `$INSPECT_DIR`, it lists every user's default directory.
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

/// Lists the Inspect files in `directory` and in its subdirectories, up to four levels deep.
///
/// A symbolic link to a directory is followed only if it is directly in `directory` and belongs to root
/// or to this user. systemd makes such links for services with `DynamicUser=yes`.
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
    /// Lists a single directory, without its subdirectories.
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
            let is_trusted_link = || {
                let is_own =
                    |link: fs::Metadata| [0, process::user_id()].contains(&file::owner(&link));
                // A target that cannot be reached is tried too, so that its error is reported.
                let may_be_directory =
                    entry.path().metadata().map_or(true, |target| target.is_dir());
                directory.is_trusted() && entry.metadata().is_ok_and(is_own) && may_be_directory
            };
            let is_file_name = entry.file_name().to_string_lossy().ends_with(EXTENSION);
            let is_linked = is(fs::FileType::is_symlink) && !is_file_name && is_trusted_link();
            if levels > 0 && (is(fs::FileType::is_dir) || is_linked) {
                self.add(directory.below(&entry.path()), levels - 1);
            } else if is_file_name && (directory.is_trusted() || !is(fs::FileType::is_symlink)) {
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
