//! [`Recent`], a ring buffer of timestamped values that publishes each value as it is pushed.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use super::member::MemberAnchor;
use crate::concurrency::lazy_arc::{LazyArc, OnlyDrops};
use crate::concurrency::lock::Lock;
use crate::concurrency::order;
use crate::concurrency::timed_mutex::{TimedGuard, TimedMutex};
use crate::concurrency::visits::Visits;
use crate::format::metadata::ValueKind;
use crate::mirror::pass::Naming;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::clock;
use crate::writer::binding::Binding;
use crate::writer::names::entry_name::Field;
use crate::writer::tree::anchor::Anchor;

const DEFAULT_CAPACITY: usize = 16;
static AT: Field = Field::named("at");
static VALUE: Field = Field::named("value");

/// A ring buffer of the most recent values, each with its timestamp, such as the last few errors.
///
/// Each value is published when it is pushed. If only the latest string matters, use a
/// [`StringProperty`](crate::StringProperty). For values that you look up by key, use a
/// [`Family`](crate::Family).
///
/// Each record is a node named by its sequence number, with the time under `at` and the value under `value`.
/// `Recent::default()` keeps 16 values.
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
#[doc(alias("ring buffer", "RingBuffer", "circular buffer", "BoundedListNode", "log"))]
pub struct Recent<T> {
    records: LazyArc<Records<T>, T>,
    capacity: usize,
}

/// The contents of a [`Recent`], allocated on first use.
struct Records<T> {
    log: Lock<Log<T>>,
    /// Tracks the record that the refresher (the library's background thread) is reading.
    visits: Visits<Record<T>>,
    binding: Binding<Anchor>,
}

impl<T> Records<T> {
    fn to_vec(&self) -> Vec<Arc<Record<T>>> {
        self.log.read().records.iter().cloned().collect()
    }

    /// Returns the sequence numbers of the current records, oldest first.
    fn numbers(&self) -> impl Iterator<Item = usize> + use<T> {
        let log = self.log.read();
        let pushed = log.pushed;
        (1..=log.records.len()).rev().map(move |age| pushed.wrapping_sub(age))
    }

    /// Returns the record with this sequence number, unless it has been evicted.
    fn get(&self, number: usize) -> Option<Arc<Record<T>>> {
        let log = self.log.read();
        log.records.get(number.wrapping_sub(log.records.front()?.number)).cloned()
    }
}

#[allow(unsafe_code)]
// SAFETY: the destructor below uses only the records' anchors, and does nothing with the values but drop
// them.
unsafe impl<T> OnlyDrops<T> for Records<T> {}

impl<T> Drop for Records<T> {
    fn drop(&mut self) {
        for record in &self.log.get_mut().records {
            record.anchor.withdraw(&self.binding);
        }
    }
}

/// The ring buffer itself, with the oldest record at the front.
struct Log<T> {
    records: VecDeque<Arc<Record<T>>>,
    /// The number of values ever pushed, which is also the next sequence number.
    pushed: usize,
}

impl<T> Default for Log<T> {
    fn default() -> Self {
        Self { records: VecDeque::new(), pushed: 0 }
    }
}

/// One pushed value, with its sequence number and timestamp.
struct Record<T> {
    number: usize,
    at: SystemTime,
    /// In a mutex because `T` need not be `Sync`. User code runs under it, so waits for it have a timeout.
    value: TimedMutex<T>,
    anchor: MemberAnchor,
}

impl<T: Inspect> Record<T> {
    /// Shows the record as a node. `value` is `None` if its mutex could not be acquired.
    fn show(&self, slot: Slot<'_>, value: Option<TimedGuard<'_, T>>) {
        let mut fields = slot.node();
        fields.declared_value(&AT, &self.at);
        let slot = fields.declared(&VALUE);
        match value {
            Some(value) => slot.guarded(value, |slot, value| slot.value::<T>(value)),
            None => slot.busy(),
        }
    }
}

impl<T> Recent<T> {
    /// Creates an empty buffer that keeps the last `capacity` values.
    pub const fn new(capacity: usize) -> Self {
        Self { records: LazyArc::new(), capacity }
    }

    #[inline]
    fn records(&self) -> &Records<T> {
        let new =
            || Records { log: Lock::default(), visits: Visits::new(), binding: Binding::new() };
        self.records.get_or_init(new).into_ref()
    }
}

impl<T: Inspect> Recent<T> {
    /// Appends a value, and drops the oldest one if the buffer is full. Readers see both changes as one
    /// step.
    pub fn push(&self, value: T) {
        drop(self.push_and_reclaim(value));
    }

    /// Pushes a value, and returns the evicted one for reuse unless something else is still using it.
    #[inline]
    pub(crate) fn push_and_reclaim(&self, mut value: T) -> Option<T> {
        if self.capacity == 0 {
            return Some(value);
        }
        let records = self.records();
        let mut log = records.log.write();
        let number = log.pushed;
        let at = clock::now();
        log.pushed = number.wrapping_add(1);
        let mut evicted =
            if log.records.len() == self.capacity { log.records.pop_front() } else { None };
        // Reusing the oldest record saves allocating a new one, in memory and in the file.
        let mut recycled = None;
        if let Some(oldest) = evicted.as_mut().and_then(Arc::get_mut) {
            if oldest.anchor.recycle() {
                oldest.number = number;
                oldest.at = at;
                std::mem::swap(oldest.value.get_mut(), &mut value);
                recycled = evicted.take();
            }
        }
        let (record, old_value) = match recycled {
            Some(record) => (record, Some(value)),
            None => {
                let value = TimedMutex::new(value);
                let anchor = MemberAnchor::new();
                (Arc::new(Record { number, at, value, anchor }), None)
            }
        };
        log.records.push_back(Arc::clone(&record));
        let attachment = records.binding.get();
        drop(log);
        if let Some((writer, _)) = &attachment {
            writer.exit_record.note_alive_by_time_of_day(clock::to_unix_nanos(at));
        }
        let replaced = evicted.as_ref().map(|it| &it.anchor);
        let show = |slot: Slot<'_>| record.show(slot, record.value.lock());
        record.anchor.publish(attachment, Naming::Index(number), replaced, show);
        // Wait for any pass over the evicted value, so that its destructor does not run in that pass.
        if std::mem::needs_drop::<T>() {
            if let Some(evicted) = &evicted {
                records.visits.wait_for(evicted.number);
            }
            if evicted.is_some() || old_value.is_some() {
                records.visits.drop_orphans();
            }
        }
        order::before_user_code();
        old_value
    }

    /// Returns clones of the values with their timestamps, oldest first.
    ///
    /// Values need not be `Sync`, so only one thread uses a value at a time. A value is left out if this
    /// method is called from inside that value's own `Inspect` or `Clone` impl, or if another thread stays
    /// inside one of those for a second.
    pub fn to_vec(&self) -> Vec<(SystemTime, T)>
    where
        T: Clone,
    {
        let records = self.records().to_vec();
        order::before_user_code();
        records
            .iter()
            .filter_map(|record| Some((record.at, record.value.lock()?.clone())))
            .collect()
    }
}

impl<T: Inspect> Inspect for Recent<T> {
    fn mirror(&self, slot: Slot<'_>) {
        let records = self.records();
        let Some(mut subtree) = slot.claim_body(&records.binding, ValueKind::Event) else { return };
        // Waiting for a busy record is worthwhile only if the buffer has never been published.
        let may_wait = subtree.is_first_pass() && !subtree.holds_a_lock();
        let lock = if may_wait { TimedMutex::lock } else { TimedMutex::try_lock };
        for number in records.numbers() {
            let fetch = || records.get(number);
            subtree.member((&records.visits, number), fetch, |slot, record| {
                let anchor = record.anchor.get();
                let value = lock(&record.value);
                // Skip a busy record that another pass has started on. Ours would be the newer pass, and
                // would win with nothing to show.
                if value.is_some() || !anchor.has_started_a_pass() {
                    slot.show(&anchor, Naming::Index(record.number), |slot| {
                        record.show(slot, value)
                    });
                }
            });
        }
        subtree.body(|slot| drop(slot.node()));
    }

    shows_only_itself!();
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
