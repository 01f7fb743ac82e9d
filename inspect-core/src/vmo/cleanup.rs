//! The retention policy for the [run directory](super::run_dir). Dead programs' files are kept for
//! post-mortems, and [`enforce_caps`] removes the oldest when there are too many.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::run_dir::FileName;
use super::temp_file::{TEMP_PREFIX, is_inspect_file};
use crate::platform::file::{self, Symlinks};
use crate::platform::{clock, process};

/// How many files are kept for one program. Its panic snapshots and its tests' files are counted
/// separately.
const MAX_FILES_PER_PROGRAM: usize = 4;
/// The budget for the newest file of each program. It is separate from the one for older files, so
/// that a program in a crash loop cannot evict other programs' newest files.
const NEWEST_BUDGET: Budget = Budget { files: 64, bytes: 256 << 20 };
const OLDER_BUDGET: Budget = Budget { files: 32, bytes: 16 << 20 };
/// An unlocked temporary file this old was left by a process that died while creating it.
const TEMP_LIFETIME: Duration = Duration::from_secs(10);

/// How many more files and bytes may be kept.
struct Budget {
    files: usize,
    bytes: u64,
}

impl Budget {
    /// Deducts one file of this size if it fits, and returns whether it did.
    fn take(&mut self, bytes: u64) -> bool {
        let fits = self.files > 0 && bytes <= self.bytes;
        if fits {
            *self = Self { files: self.files - 1, bytes: self.bytes - bytes };
        }
        fits
    }
}

/// An open file whose name and header show that this library created it.
pub(crate) struct OwnFile {
    name: FileName,
    file: fs::File,
    metadata: fs::Metadata,
}

impl OwnFile {
    pub(crate) fn open(path: &Path) -> Option<Self> {
        let name = FileName::parse(path.file_name()?.to_str()?)?;
        let file = file::open(path, Symlinks::Refuse).ok()?;
        let metadata = file.metadata().ok()?;
        (metadata.is_file() && is_inspect_file(&file)).then(|| Self { name, file, metadata })
    }

    /// Returns whether the file's writer is running. If that cannot be determined, assumes so.
    pub(crate) fn is_live(&self) -> bool {
        file::has_live_writer(&self.file).unwrap_or(true)
    }

    fn last_seen_alive(&self) -> SystemTime {
        let started = UNIX_EPOCH + Duration::from_nanos(self.name.unix_nanos);
        self.metadata.modified().map_or(started, |modified| modified.max(started))
    }
}

/// Removes this user's dead files that exceed the budgets, and abandoned temporary files. Errors
/// are ignored, since they should not stop the caller from publishing.
pub(crate) fn enforce_caps(directory: &Path) {
    let started = clock::now();
    let mut dead = Vec::new();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let path = entry.path();
        if entry.file_name().to_string_lossy().starts_with(TEMP_PREFIX) {
            remove_if_abandoned(&path);
        } else if let Some(own) =
            OwnFile::open(&path).filter(|own| file::owner(&own.metadata) == process::user_id())
        {
            if own.is_live() {
                // Stores through a mapping do not update the modification time. Without this, a
                // server that ran for a month would have the oldest file on the day that it
                // crashed.
                let _ = own.file.set_modified(started);
            } else {
                let recency = (own.last_seen_alive(), own.name.unix_nanos);
                dead.push((
                    recency,
                    (own.name.is_test, own.name.program, own.name.is_panic),
                    own.metadata.len(),
                    path,
                ));
            }
        }
    }
    // Files of tests that were killed come last, so they get only the space that real programs
    // leave.
    dead.sort_by_key(|(recency, (is_test, ..), ..)| (*is_test, Reverse(*recency)));
    let mut newest = NEWEST_BUDGET;
    let mut older = OLDER_BUDGET;
    let mut seen = HashMap::new();
    for (_, program, bytes, path) in dead {
        let rank = *seen.entry(program).and_modify(|rank| *rank += 1).or_insert(0);
        let budget = if rank == 0 { &mut newest } else { &mut older };
        if rank >= MAX_FILES_PER_PROGRAM || !budget.take(bytes) {
            let _ = fs::remove_file(path);
        }
    }
}

fn remove_if_abandoned(temp_file: &Path) {
    let Ok(metadata) = fs::symlink_metadata(temp_file) else { return };
    let age = metadata.modified().ok().and_then(|time| clock::now().duration_since(time).ok());
    let is_locked =
        || file::open(temp_file, Symlinks::Refuse).and_then(|file| file::has_live_writer(&file));
    if file::owner(&metadata) == process::user_id()
        && age > Some(TEMP_LIFETIME)
        && !is_locked().unwrap_or(false)
    {
        let _ = fs::remove_file(temp_file);
    }
}
