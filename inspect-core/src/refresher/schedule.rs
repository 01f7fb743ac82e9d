//! When the next round may start, so that refreshing stays within its share of a core.

use std::time::Duration;

use crate::platform::clock::Instant;

/// After a round, the thread rests for this many times what the round has cost: before one that
/// nobody has asked for, and before any. That is a little under 1% and 10%.
const REST_BEFORE_PERIODIC: u32 = 120;
const REST_BEFORE_ASKED: u32 = 11;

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
    pub(super) fn keep(&mut self, writers: impl Iterator<Item = usize>, now: Instant) {
        let last = |writer| self.rounds.iter().find(|known| known.0 == writer).map(|it| it.1);
        self.rounds = writers.map(|writer| (writer, last(writer).unwrap_or(now))).collect();
    }

    /// When the inspector at this position is due.
    pub(super) fn due(&self, position: usize, period: Option<Duration>) -> Option<Instant> {
        Some(self.affordable(self.rounds[position].1.checked_add(period?)?))
    }

    /// The first moment from `wanted` on at which work that nobody has asked for may start.
    pub(super) fn affordable(&self, wanted: Instant) -> Instant {
        wanted.max(self.no_periodic_before)
    }

    pub(super) fn start_round(&mut self, position: usize, now: Instant) {
        self.rounds[position].1 = now;
    }

    /// Takes note of processor time used, and returns how long not even a reader may be answered.
    pub(super) fn pay(&mut self, cost: Duration, now: Instant) -> Duration {
        self.no_periodic_before = self.no_periodic_before.max(now + cost * REST_BEFORE_PERIODIC);
        cost * REST_BEFORE_ASKED
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dear_round_stretches_the_period_and_a_cheap_one_does_not() {
        let (start, second) = (crate::platform::clock::instant(), Duration::from_secs(1));
        let mut schedule = Schedule::new(start);
        schedule.keep([7].into_iter(), start);
        schedule.pay(second / 1000, start);
        assert_eq!(schedule.due(0, Some(second)), Some(start + second));

        let cost = second / 10;
        let rest = schedule.pay(cost, start);
        assert!(cost * 10 < cost + rest);
        assert!(start + cost * 100 < schedule.due(0, Some(second)).unwrap());
        assert_eq!(schedule.due(0, None), None);
    }
}
