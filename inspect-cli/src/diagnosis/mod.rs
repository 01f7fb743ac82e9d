//! [`Diagnosis`], the one verdict on a program's health, which every command uses.
//!
//! A diagnosis is a list of [findings](finding), each of which rests on evidence. All evidence that can make a
//! program unhealthy is in one snapshot, apart from a stop that only `/proc` shows. So `why`, `assert`, `list`,
//! `top`, the web UI and `/metrics` agree, and a recording gives the verdict of its time.
//!
//! Findings come from the program's ending, its instrumented [`locks`], the [`stalls`] of its live values, its
//! [`tree`], its [`panics`], the [`crashes`] of its earlier runs and the operating [`system`]. A diagnosis
//! serialises to the output of `why --json`, and `output::verdict` prints it as text.

pub mod coverage;
pub mod crashes;
pub mod finding;
pub mod locks;
mod panics;
mod stalls;
pub mod system;
pub mod tree;

use std::time::{Duration, SystemTime};

use inspect_core::reader::{Ending, StallKind};
use serde::Serialize;

use self::coverage::Coverage;
use self::crashes::CrashHistory;
use self::finding::{Finding, Grade, Kind, STALL, path_name};
use self::locks::LockDetails;
use self::panics::Panics;
use self::system::System;
use self::tree::TreeDetails;
use crate::human::{self, Time};
use crate::sources::halt::{Cause, Halt, JsonHalt};
use crate::sources::snapshot::{ProgramSnapshot, WriterState};

/// A background thread that has been awake for this long is stuck in a refresh.
const LONG_REFRESH: Duration = Duration::from_secs(5);

/// Whether one process is healthy, and the evidence.
#[derive(Serialize)]
pub struct Diagnosis {
    pub program: String,
    pub pid: Option<u32>,
    pub state: &'static str,
    /// The time from which "ago" counts.
    #[serde(rename = "unix_seconds")]
    pub now: Time,
    /// When the recording's sample or the saved copy was taken, if the verdict is not of the present.
    #[serde(rename = "as_of_unix_seconds")]
    pub as_of: Option<Time>,
    /// Whether no finding has the grade "unhealthy".
    pub is_well: bool,
    /// The verdict in one line, such as `killed about 3s ago; it was deadlocked`. It quotes nothing from the
    /// program's tree.
    pub summary: String,
    /// The findings, most important first.
    pub findings: Vec<Finding>,
    #[serde(flatten)]
    halt: JsonHalt,
    #[serde(skip)]
    pub has_exited_cleanly: bool,
    #[serde(flatten)]
    pub coverage: Coverage,
    pub executable: Option<String>,
    #[serde(flatten)]
    pub panics: Panics,
    #[serde(flatten)]
    pub locks: LockDetails,
    #[serde(flatten)]
    pub tree: TreeDetails,
    pub system: Option<System>,
}

/// What a diagnosis can use besides the program's own snapshot. None of it changes whether the program is
/// healthy.
#[derive(Default)]
pub struct Extras<'a> {
    /// The process's panic snapshots, oldest first.
    pub panics: &'a [&'a ProgramSnapshot],
    pub system: Option<System>,
    pub detail: tree::Detail,
}

impl Diagnosis {
    /// Diagnoses `snapshot` for a caller that needs only the findings and the summary.
    pub fn brief(snapshot: &ProgramSnapshot, history: &CrashHistory) -> Self {
        Self::new(snapshot, history, Extras::default())
    }

    pub fn new(snapshot: &ProgramSnapshot, history: &CrashHistory, extras: Extras<'_>) -> Self {
        let Extras { panics: panic_snapshots, system, detail } = extras;
        let now = snapshot.now();
        let halt = snapshot.halt();
        let is_stopped = halt.is_some_and(|it| it.cause == Cause::Stopped);
        // Everything stands still in a stopped program, so durations count only up to the stop.
        let end = match halt {
            Some(halt) if is_stopped => halt.since,
            _ => snapshot.last_running(),
        };
        // Unwinding drops the values in the program's own file, so the panic snapshot has the better tree.
        let has_unwound = snapshot.state_when_saved() == WriterState::Exited
            && halt.is_none_or(|it| it.cause == Cause::Ended(Ending::Panic));
        let tree_of = if has_unwound {
            panic_snapshots.last().copied().unwrap_or(snapshot)
        } else {
            snapshot
        };
        let tree = TreeDetails::new(tree_of, end, detail);
        let locks = LockDetails::new(snapshot, end);
        let panics = Panics::new(snapshot, panic_snapshots);
        let stalls = snapshot.contents.stalls();

        let mut findings =
            Vec::from_iter(halt_finding(snapshot, halt, !panic_snapshots.is_empty()));
        findings.extend(locks.findings(now));
        let mut explained: Vec<_> = locks.explained_paths().collect();
        let mut idle_pools = locks.idle_pools.clone();
        for stall in &stalls {
            if stall.kind == StallKind::LockAroundReceiver && stall.duration >= STALL {
                idle_pools.push(path_name(&stall.path));
            }
            let finding = stalls::finding(stall, now);
            if finding.is_some() || stall.kind == StallKind::LockAroundReceiver {
                explained.push(path_name(&stall.path));
            }
            findings.extend(finding);
        }
        explained.sort_unstable();
        if !snapshot.records_lock_progress() {
            findings.extend(tree.finding_without_evidence(&explained));
        }
        // Other libraries and older releases do not record when a health check failed.
        let failures = stalls.iter().filter(|it| it.kind == StallKind::Unhealthy);
        findings
            .extend(tree.findings(&explained, failures.map(|it| it.since).min().unwrap_or(end)));
        findings.extend(panics.findings(now));
        if snapshot.recorded.is_none() && snapshot.state() != WriterState::Saved {
            findings.extend(history.finding(snapshot));
        }
        if snapshot.was_running() && !is_stopped {
            findings.extend(refresh_findings(snapshot));
        }
        findings.extend(system.iter().flat_map(|it| it.findings(now)));
        let has_exited_cleanly = halt.is_some_and(Halt::is_clean);
        if has_exited_cleanly {
            findings.retain(|it| it.kind == Kind::Panic);
        }
        findings.sort_by_key(|it| (it.kind, it.since));

        let is_past = snapshot.recorded.is_some() || snapshot.contents.saved().is_some();
        Self {
            program: snapshot.name().to_owned(),
            pid: snapshot.pid(),
            state: snapshot.state().name(),
            now: Time(now),
            as_of: is_past.then_some(Time(snapshot.recorded.map_or(snapshot.time, |it| it.time))),
            is_well: findings.iter().all(|it| it.kind.grade() != Grade::Unhealthy),
            summary: summary(snapshot, halt, &findings),
            findings,
            halt: halt.into(),
            has_exited_cleanly,
            coverage: Coverage::new(&snapshot.contents, &stalls, tree.has_health_check, idle_pools),
            executable: snapshot.contents.process().and_then(|it| it.executable).map(str::to_owned),
            panics,
            locks,
            tree,
            system,
        }
    }

    /// Returns the summary, unless the program is running and nothing has been found.
    pub fn notable_summary(&self) -> Option<&str> {
        (!self.findings.is_empty() || self.has_exited_cleanly).then_some(&self.summary)
    }
}

/// Returns the finding for a program that is dead or stopped. Its headline is the start of the summary.
fn halt_finding(
    snapshot: &ProgramSnapshot,
    halt: Option<Halt>,
    has_panic_snapshot: bool,
) -> Option<Finding> {
    let Some(halt) = halt else {
        let headline = match snapshot.state_when_saved() {
            WriterState::Exited if has_panic_snapshot => "panicked, and has ended",
            WriterState::Exited => "ended; its file does not say how or when",
            WriterState::Panicked => "panicked",
            _ => return None,
        };
        return Some(Finding::new(Kind::Death, snapshot.last_running(), headline, Vec::new()));
    };
    let kind = match halt.cause {
        Cause::Deadlocked => return None,
        Cause::Stopped => Kind::Stop,
        Cause::Ended(_) => Kind::Death,
    };
    Some(Finding::new(kind, halt.since, halt.describe(snapshot.now()), halt.evidence()))
}

/// Returns the findings that say why a running program's tree may be out of date as a whole.
fn refresh_findings(snapshot: &ProgramSnapshot) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut add = |since: SystemTime, headline: &str, evidence: String| {
        findings.push(Finding::new(Kind::StaleValue, since, headline, vec![evidence]));
    };
    let life = snapshot.contents.life();
    if let Some(life) = life.filter(|it| it.has_heartbeat && it.heartbeat_due.is_none())
        && snapshot.time_since(life.last_alive) > LONG_REFRESH
    {
        let evidence = format!(
            "the last sign of life was {}: either the refresher is stuck in the program's code, or the program has stopped",
            human::ago(life.last_alive, snapshot.now())
        );
        add(life.last_alive, "Live values are not being refreshed", evidence);
    }
    if let Some(stats) = snapshot.contents.stats().filter(|it| it.panics > 0) {
        let evidence = format!(
            "the refresh of a live value has panicked {}",
            human::count(stats.panics as usize, "time")
        );
        add(snapshot.time, "A live value could not be refreshed", evidence);
    }
    if !snapshot.contents.is_consistent() {
        let evidence =
            "a transaction or another change did not end while the file was read".to_owned();
        add(snapshot.time, "The tree is in the middle of a change", evidence);
    }
    findings
}

fn summary(snapshot: &ProgramSnapshot, halt: Option<Halt>, findings: &[Finding]) -> String {
    let now = snapshot.now();
    if let Some(halt) = halt.filter(|it| it.is_clean()) {
        return halt.describe(now);
    }
    let (ending, rest) = match findings {
        [first, rest @ ..] if matches!(first.kind, Kind::Death | Kind::Stop) => {
            (Some(&first.headline), rest)
        }
        _ => (None, findings),
    };
    let trouble = rest.first().filter(|it| it.kind.grade() == Grade::Unhealthy);
    match (ending, trouble) {
        (Some(ending), Some(trouble)) => format!("{ending}; it was {}", trouble.kind.label()),
        (Some(ending), None) => ending.clone(),
        (None, Some(Finding { kind: Kind::Deadlock, since, .. })) => {
            format!("deadlocked {}", human::ago(*since, now))
        }
        (None, Some(Finding { kind, since, .. })) if kind.is_hang() => {
            format!("{} since {}", kind.label(), human::ago(*since, now))
        }
        (None, Some(trouble)) => trouble.kind.label().to_owned(),
        (None, None) => {
            let state = if snapshot.was_running() { "running; " } else { "" };
            let mut labels: Vec<_> = rest.iter().map(|it| it.kind.label()).collect();
            labels.dedup();
            if labels.is_empty() {
                format!("{state}no sign of trouble in what is watched")
            } else {
                format!("{state}worth a look: {}", labels.join(", "))
            }
        }
    }
}
