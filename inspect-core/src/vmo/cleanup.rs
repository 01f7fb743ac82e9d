//! Keeps dead writers' files for the post-mortem, but only so many.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::run_dir::FileName;
use super::temp_file::{TEMP_PREFIX, is_inspect_file};
use crate::platform::file::{self, Symlinks};
use crate::platform::{clock, process};

/// Files kept for one program. Its panic snapshots count as another program's.
const MAX_FILES_PER_PROGRAM: usize = 4;
/// For each program's newest file. Separate, so that no crash loop can use it up.
const NEWEST_BUDGET: Budget = Budget { files: 64, bytes: 256 << 20 };
const OLDER_BUDGET: Budget = Budget { files: 32, bytes: 16 << 20 };
/// A draft this old, and unlocked, was left by a process that died while making it.
const TEMP_LIFETIME: Duration = Duration::from_secs(10);

struct Budget {
    files: usize,
    bytes: u64,
}

impl Budget {
    fn take(&mut self, bytes: u64) -> bool {
        let fits = self.files > 0 && bytes <= self.bytes;
        if fits {
            *self = Self { files: self.files - 1, bytes: self.bytes - bytes };
        }
        fits
    }
}

/// A file that this library made and named.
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

    /// In doubt, a writer counts as alive.
    pub(crate) fn is_live(&self) -> bool {
        file::has_live_writer(&self.file).unwrap_or(true)
    }

    fn last_seen_alive(&self) -> SystemTime {
        let started = UNIX_EPOCH + Duration::from_nanos(self.name.unix_nanos);
        self.metadata.modified().map_or(started, |modified| modified.max(started))
    }
}

/// Removes this user's dead files beyond the caps. Failure is no reason not to publish.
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
                // Stores through a mapping leave the time alone. Without this, a server that ran
                // for a month would have the oldest file on the day that it crashed.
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
    // Tests that were killed get only the room that real programs leave.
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
