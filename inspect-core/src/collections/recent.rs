//! A bounded log.

use std::collections::VecDeque;
use std::fmt;
use std::time::SystemTime;

use super::branch::{Branch, Children};
use crate::format::metadata::Meaning;
use crate::mirror::{Mirror, Name, Reach};
use crate::writer::Held;
use crate::{Inspect, Slot};

const DEFAULT_CAPACITY: usize = 16;

/// The last few values pushed, each with its time: recent errors, say.
///
/// Each is a node, named by a running number, with the time under `at` and the value under
/// `value`. `Default` keeps 16.
///
/// ```
/// use inspect_core::{Attach, Inspector, Recent, assert_tree};
///
/// let inspector = Inspector::new();
/// let errors = Recent::new(2).attach_to(inspector.root(), "errors");
/// for error in ["refused", "reset", "timed out"] {
///     errors.push(error);
/// }
/// assert_tree!(inspector, {
///     errors: {
///         "1": { at: _, value: "reset" },
///         "2": { at: _, value: "timed out" },
///     },
/// });
/// ```
pub struct Recent<T> {
    branch: Branch<Log<T>>,
    capacity: usize,
}

struct Log<T> {
    records: VecDeque<Record<T>>,
    pushed: usize,
}

struct Record<T> {
    number: usize,
    event: Event<T>,
    mirror: Option<Mirror>,
}

struct Event<T> {
    at: SystemTime,
    value: T,
}

impl<T: Inspect> Inspect for Event<T> {
    fn mirror(&self, slot: Slot<'_>) {
        slot.node().field("at", &self.at).field("value", &self.value);
    }
}

impl<T: Inspect> Record<T> {
    fn publish(&mut self, node: &Held, reach: Reach, evicted: Option<&mut Mirror>) -> bool {
        let mirror = self.mirror.get_or_insert_with(|| Mirror::new(node, Name::Index(self.number)));
        mirror.publish_replacing(&self.event, reach, evicted)
    }
}

impl<T: Inspect> Children for Log<T> {
    fn publish(&mut self, node: &Held, reach: Reach) -> bool {
        self.records.iter_mut().fold(true, |all, record| record.publish(node, reach, None) & all)
    }
}

impl<T> Recent<T> {
    /// An empty log that keeps the last `capacity` values.
    pub const fn new(capacity: usize) -> Self {
        Self { branch: Branch::new(Log { records: VecDeque::new(), pushed: 0 }), capacity }
    }
}

impl<T: Inspect> Recent<T> {
    /// Adds a value, and drops the oldest if the log is full. Readers see both as one step.
    pub fn push(&self, value: T) {
        if self.capacity == 0 {
            return;
        }
        // Returned, so that its destructor runs outside the lock.
        let _evicted = self.branch.with(|log| {
            let mut evicted =
                (log.records.len() == self.capacity).then(|| log.records.pop_front()).flatten();
            let event = Event { at: SystemTime::now(), value };
            let record =
                log.records.push_back_mut(Record { number: log.pushed, event, mirror: None });
            log.pushed = log.pushed.wrapping_add(1);
            let old = evicted.as_mut().and_then(|record| record.mirror.as_mut());
            self.branch.mount.publish(|node, reach| record.publish(node, reach.deeper(), old));
            evicted
        });
    }

    /// The values with their times, oldest first.
    pub fn to_vec(&self) -> Vec<(SystemTime, T)>
    where
        T: Clone,
    {
        let copy = |log: &mut Log<T>| {
            log.records.iter().map(|record| (record.event.at, record.event.value.clone())).collect()
        };
        self.branch.with(copy).unwrap_or_default()
    }
}

impl<T: Inspect> Inspect for Recent<T> {
    fn mirror(&self, slot: Slot<'_>) {
        self.branch.mirror(slot, Meaning::Event);
    }
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Self::new(DEFAULT_CAPACITY)
    }
}

impl<T> fmt::Debug for Recent<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recent").field("capacity", &self.capacity).finish_non_exhaustive()
    }
}
