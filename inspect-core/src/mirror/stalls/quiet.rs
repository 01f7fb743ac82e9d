//! [`Quiet`], which tells for how long a group of threads has not run.

use std::time::Duration;

use super::evidence::Period;

/// Two clocks are read one after the other to get the CPU time of the other threads, so it seems to vary
/// by this much even while they sleep.
const NOISE: Duration = Duration::from_micros(30);

/// The latest period in which a group of threads used no CPU time, and none of them was runnable.
#[derive(Default)]
pub(super) struct Quiet {
    cpu_time: Duration,
    period: Period,
}

impl Quiet {
    /// Adds a reading of the group's total CPU time, which is `None` if the system does not tell.
    pub(super) fn update(&mut self, cpu_time: Option<Duration>, is_any_runnable: bool, now: u64) {
        let is_unchanged = cpu_time.is_some_and(|time| time.abs_diff(self.cpu_time) <= NOISE);
        if is_unchanged && !is_any_runnable && self.period.since != 0 {
            self.period.until = now;
        } else {
            *self = Self { cpu_time: cpu_time.unwrap_or_default(), period: Period::at(now) };
        }
    }

    /// Returns the part of the quiet period that comes after `start`.
    pub(super) fn after(&self, start: u64) -> Period {
        Period { since: self.period.since.max(start), until: self.period.until }
    }
}
