//! [`Process`], which reads the writer's identity from `.inspect/process`.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::refs::NodeRef;
use super::value::Value;
use crate::format::metadata;
use crate::vmo::run_dir::MAX_PROGRAM_BYTES;

/// The identity of the process that wrote a file.
///
/// ```
/// let snapshot = inspect_core::Inspector::new().snapshot();
/// assert_eq!(snapshot.process().unwrap().pid, std::process::id());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Process<'a> {
    /// The program's name, or the name that was given to the inspector's builder.
    pub name: &'a str,
    /// The process id, in the process's own pid namespace.
    pub pid: u32,
    /// When the process created its inspector.
    pub started: SystemTime,
    /// The process's worker number, which a restarted process can reuse.
    ///
    /// On publishing its file, a process takes the lowest number from 1 that no other running
    /// process of the same program has in that run directory.
    pub worker: Option<u32>,
    /// The path of the executable. A long path keeps only its last 240 bytes.
    pub executable: Option<&'a str>,
    /// The Linux boot id, and the process's start time in clock ticks since that boot.
    ///
    /// Unlike [`started`](Self::started), these are not affected by changes to the system clock.
    pub start_since_boot: Option<(&'a str, u64)>,
    /// Whether another running process of the same program had the same pid, in another container.
    pub(crate) shares_pid: bool,
}

impl<'a> Process<'a> {
    /// Returns whether this process started after `other`.
    ///
    /// For two processes of one boot, the answer is correct even if the system clock was set back.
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
