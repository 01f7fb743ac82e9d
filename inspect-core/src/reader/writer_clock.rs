//! [`WriterClock`], which converts the times in a file to times of day.
//!
//! The writer takes times from its [steady clock](steady). The reader adds one skew to all of them,
//! so the duration between any two, or from one to the present, is true even if the time of day was
//! set in between.

use std::time::SystemTime;

use super::refs::NodeRef;
use crate::format::metadata;
use crate::platform::clock::from_unix_nanos;
use crate::platform::{process, steady};

/// The skews of one file's steady clock, in nanoseconds. Both are zero in a file from a release that
/// used the time of day.
#[derive(Clone, Copy, Default)]
pub(super) struct WriterClock {
    /// The skew at the writer's last sign of life.
    recorded: i64,
    /// The skew when the file was read, if the writer was running. Otherwise it is `recorded`.
    current: i64,
}

impl WriterClock {
    /// Reads the clock from the `.inspect` node.
    pub(super) fn read(metadata: NodeRef<'_>, is_running: bool) -> Self {
        let get = |node, name| metadata.child(node)?.get(name);
        let skew_in = |node| Some(get(node, metadata::CLOCK_SKEW)?.as_u64()? as i64);
        let recorded = skew_in(metadata::PROCESS).unwrap_or(0);
        let measure = || {
            let boot = get(metadata::PROCESS, metadata::PROCESS_BOOT).and_then(|it| it.as_str());
            if boot.zip(process::boot_id()).is_some_and(|(theirs, ours)| theirs != ours) {
                return None;
            }
            steady::skew_of(get(metadata::PROCESS, metadata::PROCESS_CLOCK_BASE)?.as_u64()?)
        };
        let current = if is_running { measure() } else { skew_in(metadata::SAVED) };
        Self { recorded, current: current.unwrap_or(recorded) }
    }

    /// Converts a time of the steady clock to nanoseconds since 1970. Zero, which means "no time",
    /// stays zero.
    pub(super) fn unix_nanos(self, steady: u64) -> u64 {
        if steady == 0 { 0 } else { steady.saturating_add_signed(self.current) }
    }

    pub(super) fn time(self, steady: u64) -> SystemTime {
        from_unix_nanos(self.unix_nanos(steady))
    }

    /// Corrects the time of day that the writer recorded as its last sign of life.
    pub(super) fn last_alive(self, unix_nanos: u64) -> SystemTime {
        self.time(unix_nanos.saturating_add_signed(self.recorded.saturating_neg()))
    }

    /// Returns the skew that a saved copy must record, if the file does not have it already.
    pub(super) fn unrecorded_skew(self) -> Option<i64> {
        (self.current != self.recorded).then_some(self.current)
    }
}
