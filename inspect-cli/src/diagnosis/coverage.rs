//! [`Coverage`]: what a diagnosis could and could not see, and how a program can let it see more.
//!
//! Finding no trouble means little unless the user also learns where nobody looked.

use inspect_core::reader::{Snapshot, Stall, StallKind};
use serde::Serialize;

#[derive(Serialize)]
pub struct Coverage {
    pub watched: Vec<&'static str>,
    pub not_watched: Vec<Gap>,
    /// The locks around receivers that stay held. They are taken for idle pools of workers, but a holder that
    /// hangs in a job looks the same.
    pub assumed_idle: Vec<String>,
}

/// Something that is not watched, and the line of code that would change that.
#[derive(Serialize)]
pub struct Gap {
    pub what: &'static str,
    pub fix: &'static str,
}

impl Coverage {
    pub fn new(
        contents: &Snapshot,
        stalls: &[Stall<'_>],
        has_health_check: bool,
        mut assumed_idle: Vec<String>,
    ) -> Self {
        assumed_idle.sort_unstable();
        assumed_idle.dedup();
        let life = contents.life();
        let has_lock_rows = contents
            .root_with_metadata()
            .child(".inspect")
            .is_some_and(|it| it.child("locks").is_some());
        let has_runtime =
            stalls.iter().any(|stall| matches!(stall.kind, StallKind::Workers { .. }));
        let subjects = [
            (has_lock_rows, "lock holders and waiters", "use inspect_core::sync::Mutex;"),
            (
                life.is_some_and(|it| it.has_heartbeat),
                "live locks, channels and semaphores",
                r#"let _state = Arc::clone(&state).attach_live("state");"#,
            ),
            (
                has_runtime,
                "tokio's workers",
                r#"let _runtime = Handle::current().attach_live("runtime");"#,
            ),
            (
                has_health_check,
                "the program's own health check",
                "let health = Health::new().attach(Health::NAME);",
            ),
            (
                life.is_some_and(|it| it.records_signals == Some(true)),
                "fatal signals",
                "inspect_core::record_fatal_signals();",
            ),
        ];
        let mut coverage = Self { watched: Vec::new(), not_watched: Vec::new(), assumed_idle };
        if life.is_some() {
            coverage.watched.extend(["exits", "panics"]);
        }
        for (is_watched, what, fix) in subjects {
            if is_watched {
                coverage.watched.push(what);
            } else {
                coverage.not_watched.push(Gap { what, fix });
            }
        }
        coverage
    }
}
