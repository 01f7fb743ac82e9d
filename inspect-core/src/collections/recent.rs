//! A bounded log.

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
    records: LazyArc<Records<T>, T>,
    capacity: usize,
}

struct Records<T> {
    log: Lock<Log<T>>,
    visits: Visits<Record<T>>,
    binding: Binding<Anchor>,
}

impl<T> Records<T> {
    fn to_vec(&self) -> Vec<Arc<Record<T>>> {
        self.log.read().records.iter().cloned().collect()
    }

    /// The numbers of the records, oldest first.
    fn numbers(&self) -> impl Iterator<Item = usize> + use<T> {
        let log = self.log.read();
        let pushed = log.pushed;
        (1..=log.records.len()).rev().map(move |age| pushed.wrapping_sub(age))
    }

    fn get(&self, number: usize) -> Option<Arc<Record<T>>> {
        let log = self.log.read();
        log.records.get(number.wrapping_sub(log.records.front()?.number)).cloned()
    }
}

#[allow(unsafe_code)]
// SAFETY: the destructor below looks only at anchors.
unsafe impl<T> OnlyDrops<T> for Records<T> {}

impl<T> Drop for Records<T> {
    fn drop(&mut self) {
        for record in &self.log.get_mut().records {
            record.anchor.withdraw(&self.binding);
        }
    }
}

struct Log<T> {
    records: VecDeque<Arc<Record<T>>>,
    pushed: usize,
}

impl<T> Default for Log<T> {
    fn default() -> Self {
        Self { records: VecDeque::new(), pushed: 0 }
    }
}

struct Record<T> {
    number: usize,
    at: SystemTime,
    value: TimedMutex<T>,
    anchor: MemberAnchor,
}

impl<T: Inspect> Record<T> {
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
    /// An empty log that keeps the last `capacity` values.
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
    /// Adds a value, and drops the oldest if the log is full. Readers see both as one step.
    pub fn push(&self, value: T) {
        drop(self.push_and_reclaim(value));
    }

    /// The same, but if the oldest value is not in use, this returns it.
    #[inline]
    pub(crate) fn push_and_reclaim(&self, mut value: T) -> Option<T> {
        if self.capacity == 0 {
            return Some(value);
        }
        let records = self.records();
        records.visits.drop_orphans();
        let mut log = records.log.write();
        let number = log.pushed;
        let at = clock::now();
        log.pushed = number.wrapping_add(1);
        let mut evicted =
            if log.records.len() == self.capacity { log.records.pop_front() } else { None };
        // Taking over the oldest record spares its allocations, its entries and its blocks.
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
            writer.exit_record.note_alive(clock::to_unix_nanos(at));
        }
        let replaced = evicted.as_ref().map(|it| &it.anchor);
        let show = |slot: Slot<'_>| record.show(slot, record.value.lock());
        record.anchor.publish(attachment, Naming::Index(number), replaced, show);
        if std::mem::needs_drop::<T>() {
            if let Some(evicted) = &evicted {
                records.visits.wait_for(evicted.number);
            }
        }
        order::before_user_code();
        old_value
    }

    /// The values with their times, oldest first.
    ///
    /// A value need not be `Sync`, so one thread uses it at a time. It is left out if this call comes
    /// from inside its own `Inspect` or `Clone`, or if another thread stays in those for a second.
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
        // Only a log that has never been shown is worth a wait.
        let may_wait = subtree.is_first_pass() && !subtree.holds_a_lock();
        let lock = if may_wait { TimedMutex::lock } else { TimedMutex::try_lock };
        for number in records.numbers() {
            let fetch = || records.get(number);
            subtree.member((&records.visits, number), fetch, |slot, record| {
                let anchor = record.anchor.get();
                let value = lock(&record.value);
                // A pass that has the value must not be overtaken by one that has nothing to show.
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
