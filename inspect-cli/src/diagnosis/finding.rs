//! [`Finding`], one thing that a diagnosis has found, with its [`Kind`], its [`Grade`] and its evidence.

use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::ser::{SerializeStruct, Serializer};

use crate::human::{self, Time};

/// How long something must stand still before it is a finding.
pub const STALL: Duration = Duration::from_secs(3);
/// A stall this long counts even if the program has recovered from longer ones.
const LONGEST_TOLERATED: Duration = Duration::from_secs(60);

/// Returns whether a stall is evidence that the program cannot go on. It must have lasted for `least`, and
/// for twice as long as any that the program has recovered from, so that a slow program is not called hung.
pub fn is_beyond_recovery(duration: Duration, least: Duration, longest_before: Duration) -> bool {
    duration >= least.max(longest_before.saturating_mul(2).min(LONGEST_TOLERATED))
}

/// Formats the path of a value for a finding's text.
pub fn path_name(path: &[&str]) -> String {
    if path.is_empty() { "root".to_owned() } else { path.join("/") }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grade {
    /// There is evidence that the program cannot go on, or it has said so.
    Unhealthy,
    WorthALook,
}

impl Grade {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unhealthy => "unhealthy",
            Self::WorthALook => "worth_a_look",
        }
    }
}

macro_rules! kinds {
    ($($kind:ident: $grade:ident, $name:literal, $label:literal;)*) => {
        /// The kinds of finding, most important first. `docs/incidents.md` has the evidence for each.
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Kind {
            $($kind,)*
        }

        impl Kind {
            pub fn grade(self) -> Grade {
                match self {
                    $(Self::$kind => Grade::$grade,)*
                }
            }

            /// Returns the kind's name in JSON and in Prometheus's labels.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }

            /// Returns a few words for a summary. They quote nothing of the program's.
            pub fn label(self) -> &'static str {
                match self {
                    $(Self::$kind => $label,)*
                }
            }
        }
    };
}

kinds! {
    Death: Unhealthy, "death", "dead";
    Stop: Unhealthy, "stop", "stopped";
    Deadlock: Unhealthy, "deadlock", "deadlocked";
    StuckLock: Unhealthy, "stuck_lock", "hung";
    BlockedRuntime: Unhealthy, "blocked_runtime", "blocked in its tokio runtime";
    FailedHealthCheck: Unhealthy, "failed_health_check", "unhealthy";
    Panic: WorthALook, "panic", "a panic";
    RecentCrashes: WorthALook, "recent_crashes", "recent crashes";
    SlowLock: WorthALook, "slow_lock", "a slow lock";
    StalledWorker: WorthALook, "stalled_worker", "a stalled tokio worker";
    FullChannel: WorthALook, "full_channel", "a full channel";
    EmptySemaphore: WorthALook, "empty_semaphore", "an empty semaphore";
    SpinningThread: WorthALook, "spinning_thread", "a spinning thread";
    StaleValue: WorthALook, "stale_value", "a value that could not be refreshed";
}

impl Kind {
    /// Whether this kind says that the program's own work has come to a halt.
    pub fn is_hang(self) -> bool {
        matches!(self, Self::Deadlock | Self::StuckLock | Self::BlockedRuntime)
    }
}

/// One thing that is wrong with a program, or is worth a look.
pub struct Finding {
    pub kind: Kind,
    /// When it began, or was first seen.
    pub since: SystemTime,
    /// One line that says what was found.
    pub headline: String,
    pub evidence: Vec<String>,
}

impl Finding {
    pub fn new(
        kind: Kind,
        since: SystemTime,
        headline: impl Into<String>,
        evidence: Vec<String>,
    ) -> Self {
        Self { kind, since, headline: headline.into(), evidence }
    }

    /// Creates a finding whose headline ends by saying how long before `now` it began.
    pub fn lasting(
        kind: Kind,
        since: SystemTime,
        now: SystemTime,
        headline: &str,
        evidence: Vec<String>,
    ) -> Self {
        Self::new(kind, since, format!("{headline}, since {}", human::ago(since, now)), evidence)
    }
}

impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Finding", 5)?;
        object.serialize_field("kind", self.kind.name())?;
        object.serialize_field("grade", self.kind.grade().name())?;
        object.serialize_field("since_unix_seconds", &Time(self.since))?;
        object.serialize_field("headline", &self.headline)?;
        object.serialize_field("evidence", &self.evidence)?;
        object.end()
    }
}
