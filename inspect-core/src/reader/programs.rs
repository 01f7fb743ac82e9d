//! Finds the files in the run directory, for the `inspect` command.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use crate::vmo::cleanup::OwnFile;
use crate::vmo::file::{self, Symlinks};
use crate::vmo::os;
use crate::vmo::run_dir::{EXTENSION, FileName, RunDir};

/// A file, and what its name says of its writer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    /// Where the file is.
    pub path: PathBuf,
    /// The program's name, or for a file not named by this library, the file's.
    pub name: String,
    /// The writer's id, in its own pid namespace.
    pub pid: Option<u32>,
    /// When the file was published.
    pub published: Option<SystemTime>,
    /// Whether the file is a snapshot taken at a panic.
    pub is_panic: bool,
}

impl Program {
    /// Describes any file.
    pub fn at(path: &Path) -> Self {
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

    /// The sealed memfds of a process, which are in no directory.
    pub fn memfds_of(pid: u32) -> Vec<Self> {
        let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
        let describe = |path: PathBuf| {
            let target = fs::read_link(&path).ok()?;
            let name = target
                .to_str()?
                .strip_prefix("/memfd:")?
                .strip_suffix(" (deleted)")?
                .strip_suffix(EXTENSION)?;
            Some(Self {
                path,
                name: name.to_owned(),
                pid: Some(pid),
                published: None,
                is_panic: false,
            })
        };
        descriptors.filter_map(|entry| describe(entry.path())).collect()
    }

    /// Whether a writer holds the file.
    pub fn is_live(&self) -> bool {
        file::open(&self.path, Symlinks::Follow)
            .and_then(|file| os::has_live_writer(&file))
            .unwrap_or(false)
    }

    /// Whether this library made and named the file, and its writer is gone.
    pub fn is_litter(&self) -> bool {
        OwnFile::open(&self.path).is_some_and(|own| !own.is_live())
    }
}

/// The directory in which this user's programs publish.
pub fn run_directory() -> PathBuf {
    RunDir::current().path
}

/// Every file in the run directory (for root, in every user's), by name and then by age, and the
/// directories that could not be read.
pub fn programs() -> (Vec<Program>, Vec<(PathBuf, io::Error)>) {
    let (mut programs, mut errors) = (Vec::new(), Vec::new());
    for directory in RunDir::visible() {
        match directory.verify().and_then(|()| fs::read_dir(&directory.path)) {
            Ok(entries) => {
                // A link in another user's directory could lead root anywhere.
                let is_wanted = |entry: &fs::DirEntry| {
                    entry.file_name().to_string_lossy().ends_with(EXTENSION)
                        && !(directory.is_default()
                            && entry.file_type().is_ok_and(|kind| kind.is_symlink()))
                };
                programs.extend(
                    entries.flatten().filter(is_wanted).map(|entry| Program::at(&entry.path())),
                );
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => errors.push((directory.path, error)),
        }
    }
    programs.sort_by(|a, b| (&a.name, a.published, &a.path).cmp(&(&b.name, b.published, &b.path)));
    (programs, errors)
}
