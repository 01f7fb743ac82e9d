//! One round of the refresher, in which it refreshes every live value of some inspectors.
//! [`MissedValues`] runs rounds, and remembers what to retry between them.

use std::sync::{Arc, Weak};
use std::time::Duration;

use super::registry::{self, Refresh};
use crate::concurrency::background;
use crate::concurrency::threads::contain_panic;
use crate::format::metadata::Stat;
use crate::mirror::retry_budget;
use crate::mirror::stalls::monitor;
use crate::platform::clock::{self, Instant};
use crate::writer::locking::Writer;

/// How long a requested round waits for a `Publisher`'s owner to publish.
const PUBLISHER_TIMEOUT: Duration = Duration::from_millis(100);

/// The values whose last pass failed to take a lock that may soon be free.
#[derive(Default)]
pub(super) struct MissedValues(Vec<(Weak<Writer>, Weak<dyn Refresh>)>);

impl MissedValues {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Runs a round for these inspectors. A round that was requested also waits briefly for their
    /// `Publisher`s, so that the reader sees fresh values.
    pub(super) fn round(&mut self, writers: &[&Arc<Writer>], is_requested: bool) {
        retry_budget::renew(true);
        // A fork must not inherit the files that this opens.
        background::work(monitor::before_round);
        let mut pending = Vec::new();
        for writer in writers {
            self.0.retain(|(other, _)| other.as_ptr() != Arc::as_ptr(writer));
            writer.doorbell.start_round();
            for value in registry::values(writer) {
                if let Some(since) = self.refresh(writer, &value) {
                    pending.push((value, since));
                }
            }
        }
        if is_requested {
            for (value, since) in &pending {
                let left = PUBLISHER_TIMEOUT.saturating_sub(clock::instant() - *since);
                let is_done = || value.upgrade().and_then(|value| value.pending_since()).is_none();
                clock::poll(left, || is_done().then_some(()));
            }
        }
        for writer in writers {
            writer.doorbell.end_round();
        }
    }

    /// Refreshes only the values that missed a lock.
    pub(super) fn retry(&mut self) {
        retry_budget::renew(false);
        for (writer, value) in std::mem::take(&mut self.0) {
            if let Some(writer) = writer.upgrade() {
                self.refresh(&writer, &value);
            }
        }
    }

    /// Refreshes one value while forks are held off, and remembers it if it missed a lock.
    fn refresh(&mut self, writer: &Arc<Writer>, value: &Weak<dyn Refresh>) -> Option<Instant> {
        let mut pending = None;
        background::work(|| pending = refresh(writer, value));
        if retry_budget::take_should_retry() {
            self.0.push((Arc::downgrade(writer), value.clone()));
        }
        pending
    }
}

/// Refreshes one value, and counts a panic instead of propagating it. Returns the value's
/// [`pending_since`](Refresh::pending_since).
pub(super) fn refresh(writer: &Writer, value: &Weak<dyn Refresh>) -> Option<Instant> {
    let outcome = contain_panic(|| {
        let value = value.upgrade()?;
        value.refresh();
        value.pending_since()
    });
    if outcome.is_none() {
        writer.stats.add(Stat::Panics, 1);
    }
    outcome.flatten()
}
