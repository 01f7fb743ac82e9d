//! [`Stall`], the evidence that is published for one value, and the [`Period`] over which it was gathered.

use crate::format::stall::StallKind;

pub(super) const SECOND: u64 = 1_000_000_000;

/// The times of the first and the latest of consecutive readings, by the steady clock.
#[derive(Clone, Copy, Default)]
pub(super) struct Period {
    pub(super) since: u64,
    pub(super) until: u64,
}

impl Period {
    pub(super) fn at(now: u64) -> Self {
        Self { since: now, until: now }
    }

    pub(super) fn nanos(self) -> u64 {
        self.until.saturating_sub(self.since)
    }
}

/// The evidence that is published for one value.
pub(super) struct Stall {
    pub(super) kind: StallKind,
    pub(super) period: Period,
    /// The length of the value's longest stall that has ended, in nanoseconds.
    pub(super) longest_before: u64,
}

/// What a reading changes about a value's published stall.
pub(super) enum Update {
    None,
    Set(Stall),
    Clear,
}
