//! [`CrashHistory`], which finds the recent crashes of a running program among the files of its earlier runs.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use inspect_core::reader::{Ending, Program, programs_under};

use super::finding::{Finding, Kind};
use crate::human::{self, ago};
use crate::sources::find::first_page;
use crate::sources::halt::Cause;
use crate::sources::snapshot::ProgramSnapshot;

const RECENT: Duration = Duration::from_secs(3600);
/// The run directory keeps this many dead runs of a program, so there may have been more.
const KEPT_RUNS: usize = 4;
/// SIGHUP, SIGINT and SIGTERM, with which a program is asked to end. These numbers are the same everywhere.
const REQUESTS_TO_END: [u8; 3] = [1, 2, 15];

/// The dead runs in each directory that has been looked at. Use a new one for each sample.
#[derive(Default)]
pub struct CrashHistory(RefCell<HashMap<PathBuf, Vec<DeadRun>>>);

struct DeadRun {
    program: Program,
    /// When and how it crashed, or `None` if it ended in an orderly way.
    crash: Option<(SystemTime, String)>,
}

impl DeadRun {
    fn read(program: Program) -> Option<Self> {
        let snapshot =
            ProgramSnapshot::new(program.clone(), first_page(&program)?, SystemTime::now());
        let crash = || {
            let halt = snapshot.halt()?;
            let cause = match halt.cause {
                Cause::Ended(Ending::Signal(signal)) if REQUESTS_TO_END.contains(&signal) => {
                    return None;
                }
                _ if halt.is_clean() => return None,
                Cause::Ended(Ending::Panic) => match snapshot.contents.life()?.last_panic {
                    Some(panic) => format!("panicked at {}: {}", panic.location, panic.message),
                    None => halt.cause_text(),
                },
                Cause::Ended(Ending::Killed) if snapshot.contents.life()?.records_signals != Some(true) => {
                    "killed, perhaps just by SIGTERM; `inspect_core::record_fatal_signals()` would tell".to_owned()
                }
                _ => halt.cause_text(),
            };
            Some((halt.since, cause))
        };
        Some(Self { crash: crash(), program })
    }
}

impl CrashHistory {
    /// Returns a finding if other runs of `snapshot`'s program, in its directory, have crashed lately.
    pub fn finding(&self, snapshot: &ProgramSnapshot) -> Option<Finding> {
        let own = &snapshot.program;
        // Only the library's own file names say which program a file belongs to.
        own.published()?;
        let own_path = std::path::absolute(own.path()).ok()?;
        let directory = own_path.parent()?;
        let mut directories = self.0.borrow_mut();
        let all = directories.entry(directory.to_owned()).or_insert_with(|| {
            let is_run =
                |file: &Program| !file.is_panic() && file.path().parent() == Some(directory);
            let files = programs_under(directory).programs.into_iter();
            files.filter(is_run).filter_map(DeadRun::read).collect()
        });
        let is_sibling =
            |run: &&DeadRun| run.program.name() == own.name() && run.program.path() != own_path;
        let now = snapshot.now();
        let is_recent = |crash: &&(SystemTime, String)| {
            now.duration_since(crash.0).unwrap_or_default() < RECENT
        };
        let mut crashes: Vec<_> = all
            .iter()
            .filter(is_sibling)
            .filter_map(|run| run.crash.as_ref())
            .filter(is_recent)
            .collect();
        crashes.sort();
        let since = crashes.first()?.0;
        let at_least = if crashes.len() + usize::from(!snapshot.was_running()) >= KEPT_RUNS {
            "At least "
        } else {
            ""
        };
        let headline = format!(
            "{at_least}{} crashed or got killed in the last hour",
            human::count(crashes.len(), "other run")
        );
        let describe = |same: &[&(SystemTime, String)]| {
            let (time, cause) = same[same.len() - 1];
            match same.len() {
                1 => format!("{}: {cause}", ago(*time, now)),
                times => format!("{times} times, last {}: {cause}", ago(*time, now)),
            }
        };
        let evidence = crashes.chunk_by(|a, b| a.1 == b.1).rev().map(describe).collect();
        Some(Finding::new(Kind::RecentCrashes, since, headline, evidence))
    }
}
