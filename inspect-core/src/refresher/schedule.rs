//! [`Schedule`], which limits the refresher's duty cycle by making it pause in proportion to the
//! CPU time that it has used.

use std::time::Duration;

use crate::platform::clock::Instant;

/// A periodic round waits for this multiple of the last round's cost, which keeps periodic
/// refreshes under 1% of a core.
const PERIODIC_PAUSE_FACTOR: u32 = 120;
/// Even a requested round waits for this multiple, which keeps all refreshes under 10%.
const REQUESTED_PAUSE_FACTOR: u32 = 11;

/// Decides when each inspector's next periodic round is due.
pub(super) struct Schedule {
    /// Each inspector's address, and the start of its last round.
    rounds: Vec<(usize, Instant)>,
    no_periodic_before: Instant,
}

impl Schedule {
    pub(super) fn new(now: Instant) -> Self {
        Self { rounds: Vec::new(), no_periodic_before: now }
    }

    /// Replaces the list of inspectors, given by address. A new one counts as refreshed `now`,
    /// since its values have just been attached.
    pub(super) fn set_writers(&mut self, writers: impl Iterator<Item = usize>, now: Instant) {
        let last = |writer| self.rounds.iter().find(|known| known.0 == writer).map(|it| it.1);
        self.rounds = writers.map(|writer| (writer, last(writer).unwrap_or(now))).collect();
    }

    /// Returns when the inspector at `position` is due, or `None` if it has no periodic rounds.
    pub(super) fn due(&self, position: usize, period: Option<Duration>) -> Option<Instant> {
        Some(self.earliest_periodic_start(self.rounds[position].1.checked_add(period?)?))
    }

    /// Returns the earliest time, from `wanted` on, at which work that nobody requested may start.
    pub(super) fn earliest_periodic_start(&self, wanted: Instant) -> Instant {
        wanted.max(self.no_periodic_before)
    }

    pub(super) fn start_round(&mut self, position: usize, now: Instant) {
        self.rounds[position].1 = now;
    }

    /// Records CPU time used, and returns how long the refresher must pause before any round, even
    /// a requested one.
    pub(super) fn record_cost(&mut self, cost: Duration, now: Instant) -> Duration {
        self.no_periodic_before = self.no_periodic_before.max(now + cost * PERIODIC_PAUSE_FACTOR);
        cost * REQUESTED_PAUSE_FACTOR
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_costly_round_stretches_the_period_and_a_cheap_one_does_not() {
        let start = crate::platform::clock::instant();
        let second = Duration::from_secs(1);
        let mut schedule = Schedule::new(start);
        schedule.set_writers([7].into_iter(), start);
        schedule.record_cost(second / 1000, start);
        assert_eq!(schedule.due(0, Some(second)), Some(start + second));

        let cost = second / 10;
        let pause = schedule.record_cost(cost, start);
        assert!(cost * 10 < cost + pause);
        assert!(start + cost * 100 < schedule.due(0, Some(second)).unwrap());
        assert_eq!(schedule.due(0, None), None);
    }
}
