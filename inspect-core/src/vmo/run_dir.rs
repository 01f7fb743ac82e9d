//! The run directory ([`RunDir`]), where programs publish their files, and the names of those files
//! ([`FileName`]).

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::temp_file::{TempFile, retry_collisions};
use super::test_runs;
use crate::format::text::start_of;
use crate::platform::file::{self, Access};
use crate::platform::system::RUN_DIRECTORIES;
use crate::platform::{clock, process};

pub(crate) const EXTENSION: &str = ".inspect";
const PANIC_SUFFIX: &str = ".panic";
const TEST_SUFFIX: &str = ".test";
const DEFAULT_PREFIX: &str = "inspect-";
/// The longest program name in a file name. This leaves space for the other parts within 255 bytes.
pub(crate) const MAX_PROGRAM_BYTES: usize = 128;

/// A directory of published files: a user's default one, or one that was chosen explicitly.
#[derive(Clone, Debug)]
pub(crate) struct RunDir {
    pub(crate) path: PathBuf,
    /// The user who must own a default directory. Its path is predictable, so anyone could have
    /// created it.
    required_owner: Option<u32>,
    /// Whether the user named this directory, so that symbolic links in it may be followed. A link
    /// in another user's directory could lead root anywhere.
    is_trusted: bool,
}

impl RunDir {
    /// Returns the directory at a path that the user has named.
    pub(crate) fn chosen(path: &Path) -> Self {
        // The program may change its working directory later.
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        Self { path, required_owner: None, is_trusted: true }
    }

    /// Returns a subdirectory that was found in this one. It is untrusted, since anyone may own it.
    pub(crate) fn below(&self, path: &Path) -> Self {
        Self { is_trusted: false, ..Self::chosen(&self.path.join(path)) }
    }

    pub(crate) fn is_trusted(&self) -> bool {
        self.is_trusted
    }

    fn default_for(user: u32) -> Self {
        let path = Path::new(RUN_DIRECTORIES).join(format!("{DEFAULT_PREFIX}{user}"));
        Self { path, required_owner: Some(user), is_trusted: false }
    }

    /// Returns `$INSPECT_DIR` if it is set, and otherwise this user's default directory.
    pub(crate) fn current() -> Self {
        match process::variable("INSPECT_DIR") {
            Some(path) => Self::chosen(path.as_ref()),
            None => Self::default_for(process::user_id()),
        }
    }

    /// Returns this directory, or the current user's default if this is a default one. The process
    /// may have changed its user since the directory was chosen.
    pub(crate) fn for_present_user(&self) -> Self {
        if self.is_default() { Self::default_for(process::user_id()) } else { self.clone() }
    }

    /// Returns the directories that a reader searches: the [current](Self::current) one and, for
    /// root without `$INSPECT_DIR`, every other user's default.
    pub(crate) fn visible() -> Vec<Self> {
        let mut directories = vec![Self::current()];
        if directories[0].required_owner == Some(0) {
            let names = fs::read_dir(RUN_DIRECTORIES).into_iter().flatten().flatten();
            let mut users: Vec<u32> = names
                .filter_map(|entry| {
                    entry.file_name().to_str()?.strip_prefix(DEFAULT_PREFIX)?.parse().ok()
                })
                .filter(|&user| user != 0)
                .collect();
            users.sort_unstable();
            users.dedup();
            directories.extend(users.into_iter().map(Self::default_for));
        }
        directories
    }

    pub(crate) fn is_default(&self) -> bool {
        self.required_owner.is_some()
    }

    /// Fails if this is a default directory that another user could control.
    pub(crate) fn verify(&self) -> io::Result<()> {
        let Some(owner) = self.required_owner else { return Ok(()) };
        let metadata = fs::symlink_metadata(&self.path)?;
        let fault = if metadata.is_symlink() {
            "it is a symbolic link"
        } else if !metadata.is_dir() {
            "it is not a directory"
        } else if file::owner(&metadata) != owner {
            "it belongs to another user"
        } else if file::is_writable_by_others(&metadata) {
            "other users can write to it"
        } else {
            return Ok(());
        };
        Err(io::Error::new(io::ErrorKind::PermissionDenied, fault))
    }

    /// Creates the directory if necessary, and verifies it. An existing directory that the user
    /// chose keeps its mode.
    pub(crate) fn prepare(&self, access: Access) -> io::Result<()> {
        create_directories(&self.path, access)?;
        self.verify()?;
        if self.is_default() && access == Access::Group {
            file::set_directory_access(&self.path, access)?;
        }
        Ok(())
    }

    /// Gives a finished file its [`FileName`] in this directory, and returns the path. In a default
    /// directory, a test's file is removed when the test exits.
    pub(crate) fn publish(
        &self,
        temp_file: &TempFile,
        program: &str,
        is_panic: bool,
    ) -> io::Result<PathBuf> {
        let is_test = self.is_default() && test_runs::is_test();
        let path = retry_collisions(|| {
            let name = FileName {
                program: safe_program_name(program),
                pid: process::id(),
                unix_nanos: clock::unix_nanos(),
                is_test,
                is_panic,
            };
            let path = self.path.join(name.to_string());
            temp_file.publish_as(&path).map(|()| path)
        })?;
        if is_test {
            test_runs::remove_at_exit(&path);
        }
        Ok(path)
    }
}

fn create_directories(path: &Path, access: Access) -> io::Result<()> {
    let missing = path.ancestors().take_while(|path| fs::symlink_metadata(path).is_err());
    for path in missing.collect::<Vec<_>>().into_iter().rev() {
        match file::create_directory(path, access) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            result => result?,
        }
    }
    Ok(())
}

/// Makes `name` safe to start a file name: truncates it, and replaces slashes, control characters
/// and a leading dot with `_`.
pub(crate) fn safe_program_name(name: &str) -> String {
    let name = start_of(name, MAX_PROGRAM_BYTES);
    let is_unsafe = |at, c: char| c == '/' || c.is_control() || (at == 0 && c == '.');
    let safe: String =
        name.char_indices().map(|(at, c)| if is_unsafe(at, c) { '_' } else { c }).collect();
    if safe.is_empty() { "_".to_owned() } else { safe }
}

/// A file name of the form `PROGRAM.PID.TIME[.test][.panic].inspect`. The time, in 16 hexadecimal
/// digits, distinguishes processes in different containers that share a name and a pid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FileName {
    pub(crate) program: String,
    pub(crate) pid: u32,
    pub(crate) unix_nanos: u64,
    pub(crate) is_test: bool,
    pub(crate) is_panic: bool,
}

impl FileName {
    /// Parses a name, and accepts only the exact form that this library writes.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let stem = name.strip_suffix(EXTENSION)?;
        let (stem, is_panic) =
            stem.strip_suffix(PANIC_SUFFIX).map_or((stem, false), |stem| (stem, true));
        let (stem, is_test) =
            stem.strip_suffix(TEST_SUFFIX).map_or((stem, false), |stem| (stem, true));
        let mut parts = stem.rsplitn(3, '.');
        let unix_nanos = u64::from_str_radix(parts.next()?, 16).ok()?;
        let pid = parts.next()?.parse().ok()?;
        let parsed = Self { program: parts.next()?.to_owned(), pid, unix_nanos, is_test, is_panic };
        (parsed.to_string() == name).then_some(parsed)
    }
}

impl std::fmt::Display for FileName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { program, pid, unix_nanos, is_test, is_panic } = self;
        let test = if *is_test { TEST_SUFFIX } else { "" };
        let panic = if *is_panic { PANIC_SUFFIX } else { "" };
        write!(f, "{program}.{pid}.{unix_nanos:016x}{test}{panic}{EXTENSION}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_we_make_parse() {
        let name = FileName::parse("my.app.12.00000000000000ff.panic.inspect").unwrap();
        assert_eq!(
            name,
            FileName {
                program: "my.app".into(),
                pid: 12,
                unix_nanos: 255,
                is_test: false,
                is_panic: true
            }
        );
        for foreign in ["a.inspect", "a.1.ff.inspect", "a.+1.00000000000000ff.inspect", "a.1.txt"] {
            assert_eq!(FileName::parse(foreign), None, "{foreign}");
        }
    }

    #[test]
    fn program_names_cannot_escape_or_hide() {
        assert_eq!(safe_program_name("../a/b\n"), "_._a_b_");
        assert_eq!(safe_program_name(""), "_");
        assert_eq!(safe_program_name(&"é".repeat(200)).len(), MAX_PROGRAM_BYTES);
    }
}
