//! The deaths that a name passes over, and how long ago a death surely was.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use inspect_core::reader::{Ending, Program};

use super::find::first_page;
use super::halt::Fate;
use super::snapshot::Reading;
use crate::human;

const WRITABLE: u32 = 0o222;

/// One for each name that has runs among these which did not exit cleanly.
pub fn notes(passed_over: &[Program]) -> Vec<String> {
    let death = |program: &Program| {
        let reading = Reading::new(program.clone(), first_page(program)?, SystemTime::now());
        Some((reading.fate(), program.pid()?))
            .filter(|it| !program.is_panic() && !it.0.is_some_and(Fate::is_clean))
    };
    let note = |runs: &[Program]| {
        let deaths: Vec<_> = runs.iter().filter_map(death).collect();
        let (fate, pid) = deaths.iter().max_by_key(|it| it.0.map(|fate| fate.since))?;
        Some(format!(
            "note: {} also has {}, which --dead shows; pid {pid}: {}",
            runs[0].name(),
            human::count(deaths.len(), "dead run"),
            fate.map_or_else(|| "ended".to_owned(), Fate::name_for_people),
        ))
    };
    passed_over.chunk_by(|a, b| a.name() == b.name()).filter_map(note).collect()
}

/// The last moment at which a dead program might have been alive. A kill leaves no time, so that is
/// known only once somebody has [found it dead](mark_as_found_dead).
pub fn latest_time(program: &Program) -> Option<SystemTime> {
    if program.is_panic() {
        return program.published();
    }
    let recorded = || {
        first_page(program)?
            .life()
            .filter(|it| it.ending != Some(Ending::Killed))
            .map(|it| it.last_alive)
    };
    let marked = || {
        let metadata = program.path().metadata().ok().filter(|it| it.mode() & WRITABLE == 0)?;
        Some(
            UNIX_EPOCH
                + Duration::new(
                    metadata.ctime().try_into().ok()?,
                    metadata.ctime_nsec().try_into().ok()?,
                ),
        )
    };
    recorded().or_else(marked)
}

/// Makes the file read-only, of which the system keeps the time.
pub fn mark_as_found_dead(program: &Program) -> std::io::Result<()> {
    let mode = program.path().metadata()?.mode();
    fs::set_permissions(program.path(), fs::Permissions::from_mode(mode & !WRITABLE))
}
