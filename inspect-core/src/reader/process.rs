//! Reads `.inspect/process`.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::refs::NodeRef;
use super::value::Value;
use crate::format::metadata;
use crate::vmo::run_dir::MAX_PROGRAM_BYTES;

/// The process that wrote a file.
///
/// ```
/// let snapshot = inspect_core::Inspector::new().snapshot();
/// assert_eq!(snapshot.process().unwrap().pid, std::process::id());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Process<'a> {
    /// The program's name, or the one given to the inspector's builder.
    pub name: &'a str,
    /// Its id, in its own pid namespace.
    pub pid: u32,
    /// When it made the inspector.
    pub started: SystemTime,
    /// The lowest number from 1 that no running namesake in its run directory had when it published.
    pub worker: Option<u32>,
    /// The path of its executable, or the last 240 bytes of that.
    pub executable: Option<&'a str>,
    /// Linux's id for the host's boot, and the process's start in clock ticks since then. No step of
    /// the clock changes either.
    pub start_since_boot: Option<(&'a str, u64)>,
    /// Whether a running namesake had its pid too, in another container.
    pub(crate) shares_pid: bool,
}

impl<'a> Process<'a> {
    /// Whether it started after `other`. Within one boot, that holds though the clock was set back.
    pub fn is_later_than(&self, other: &Process<'_>) -> bool {
        match (self.start_since_boot, other.start_since_boot) {
            (Some(own), Some(theirs)) if own.0 == theirs.0 && own.1 != theirs.1 => own.1 > theirs.1,
            _ => self.started > other.started,
        }
    }

    pub(super) fn read(metadata: NodeRef<'a>) -> Option<Self> {
        let node = metadata.child(metadata::PROCESS)?;
        Some(Self {
            name: node
                .get(metadata::PROCESS_NAME)?
                .as_str()
                .filter(|name| name.len() <= MAX_PROGRAM_BYTES)?,
            pid: node.get(metadata::PROCESS_ID)?.as_u64()?.try_into().ok()?,
            started: UNIX_EPOCH
                + Duration::from_nanos(node.get(metadata::PROCESS_START)?.as_u64()?),
            worker: node
                .get(metadata::PROCESS_WORKER)
                .and_then(|worker| worker.as_u64()?.try_into().ok())
                .filter(|&worker| worker > 0),
            executable: node.get(metadata::PROCESS_EXECUTABLE).and_then(|it| it.as_str()),
            start_since_boot: Option::zip(
                node.get(metadata::PROCESS_BOOT).and_then(|it| it.as_str()),
                node.get(metadata::PROCESS_TICKS).and_then(|it| it.as_u64()),
            ),
            shares_pid: node.get(metadata::PROCESS_SHARES_PID) == Some(Value::Bool(true)),
        })
    }
}
