//! When the next round may start, so that refreshing stays within its share of a core.

use std::time::Duration;

use crate::platform::clock::Instant;

/// After a round, the thread rests for this many times what the round has cost: before one that
/// nobody has asked for, and before any. That is a little under 1% and 10%.
const PERIODIC_PAUSE_FACTOR: u32 = 120;
const REQUESTED_PAUSE_FACTOR: u32 = 11;

pub(super) struct Schedule {
    /// Each inspector's last round, by its address.
    rounds: Vec<(usize, Instant)>,
    no_periodic_before: Instant,
}

impl Schedule {
    pub(super) fn new(now: Instant) -> Self {
        Self { rounds: Vec::new(), no_periodic_before: now }
    }

    /// Makes these the inspectors. A new one has just had its first passes.
    pub(super) fn set_writers(&mut self, writers: impl Iterator<Item = usize>, now: Instant) {
        let last = |writer| self.rounds.iter().find(|known| known.0 == writer).map(|it| it.1);
        self.rounds = writers.map(|writer| (writer, last(writer).unwrap_or(now))).collect();
    }

    /// When the inspector at this position is due.
    pub(super) fn due(&self, position: usize, period: Option<Duration>) -> Option<Instant> {
        Some(self.earliest_periodic_start(self.rounds[position].1.checked_add(period?)?))
    }

    /// The first moment from `wanted` on at which work that nobody has asked for may start.
    pub(super) fn earliest_periodic_start(&self, wanted: Instant) -> Instant {
        wanted.max(self.no_periodic_before)
    }

    pub(super) fn start_round(&mut self, position: usize, now: Instant) {
        self.rounds[position].1 = now;
    }

    /// Takes note of processor time used, and returns how long not even a reader may be answered.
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
