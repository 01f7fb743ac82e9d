//! Notes about crashed runs that a name does not select, and the time of a program's death.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use inspect_core::reader::{Ending, Program};

use super::find::first_page;
use super::halt::Halt;
use super::snapshot::ProgramSnapshot;
use crate::human;

const WRITABLE: u32 = 0o222;

/// Returns a note for each program that has runs in `older_runs` which did not exit cleanly.
pub fn notes(older_runs: &[Program]) -> Vec<String> {
    let death = |program: &Program| {
        let snapshot =
            ProgramSnapshot::new(program.clone(), first_page(program)?, SystemTime::now());
        let halt = snapshot.halt();
        if program.is_panic() || halt.is_some_and(Halt::is_clean) {
            return None;
        }
        Some((halt, program.pid()?))
    };
    let note = |runs: &[Program]| {
        let deaths: Vec<_> = runs.iter().filter_map(death).collect();
        let (halt, pid) = deaths.iter().max_by_key(|it| it.0.map(|halt| halt.since))?;
        Some(format!(
            "note: {} also has {}, which --dead shows; pid {pid}: {}",
            runs[0].name(),
            human::count(deaths.len(), "dead run"),
            halt.map_or_else(|| "ended".to_owned(), Halt::cause_text),
        ))
    };
    older_runs.chunk_by(|a, b| a.name() == b.name()).filter_map(note).collect()
}

/// Returns the latest time at which a dead program can have been alive. A killed program records no
/// time, so the result is `None` until [`mark_as_found_dead`] has been called for it.
pub fn latest_death_time(program: &Program) -> Option<SystemTime> {
    if program.is_panic() {
        return program.published();
    }
    if let Some(page) = first_page(program)
        && let Some(life) = page.life()
        && life.ending != Some(Ending::Killed)
    {
        return Some(life.last_alive);
    }
    let metadata = program.path().metadata().ok()?;
    if metadata.mode() & WRITABLE != 0 {
        return None;
    }
    let seconds = metadata.ctime().try_into().ok()?;
    let nanos = metadata.ctime_nsec().try_into().ok()?;
    Some(UNIX_EPOCH + Duration::new(seconds, nanos))
}

/// Records that the program was dead by now. It makes the file read-only, which sets its `ctime`.
pub fn mark_as_found_dead(program: &Program) -> std::io::Result<()> {
    let mode = program.path().metadata()?.mode();
    fs::set_permissions(program.path(), fs::Permissions::from_mode(mode & !WRITABLE))
}
