//! The process-wide list of live values for the refresher to refresh, grouped by inspector.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};

use crate::concurrency::lock::Lock;
use crate::platform::clock::Instant;
use crate::writer::locking::Writer;

/// A live value, which each round brings up to date.
pub(crate) trait Refresh: Send + Sync {
    /// Publishes the value's current state, or asks its owner to. May run user code, and so may
    /// panic.
    fn refresh(&self);

    /// Returns when the refresh was requested, if another thread has yet to carry it out, as for a
    /// `Publisher`.
    fn pending_since(&self) -> Option<Instant> {
        None
    }
}

/// One inspector's live values.
struct Group {
    writer: Arc<Writer>,
    /// The values, keyed by address.
    values: BTreeMap<usize, Weak<dyn Refresh>>,
}

static GROUPS: Lock<Vec<Group>> = Lock::new(Vec::new());

/// Adds a value, and returns whether it is its inspector's only one.
pub(super) fn add(writer: &Arc<Writer>, value: Weak<dyn Refresh>) -> bool {
    let mut groups = GROUPS.write();
    let known = groups.iter().position(|group| Arc::ptr_eq(&group.writer, writer));
    let position = known.unwrap_or_else(|| {
        groups.push(Group { writer: Arc::clone(writer), values: BTreeMap::new() });
        groups.len() - 1
    });
    groups[position].values.insert(value.as_ptr().addr(), value);
    known.is_none()
}

/// Removes a value, and returns the registry's reference to it, if there was one. Removing an
/// inspector's last value silences its doorbell.
pub(crate) fn remove<T>(writer: &Arc<Writer>, value: &Arc<T>) -> Option<Weak<dyn Refresh>> {
    let mut groups = GROUPS.write();
    let position = groups.iter().position(|group| Arc::ptr_eq(&group.writer, writer))?;
    let removed = groups[position].values.remove(&Arc::as_ptr(value).addr());
    if groups[position].values.is_empty() {
        groups.remove(position).writer.doorbell.silence();
    }
    removed
}

/// Calls `action` for every inspector that has live values. The registry is locked throughout.
pub(super) fn with_writers<R>(action: impl FnMut(&Arc<Writer>) -> R) -> Vec<R> {
    GROUPS.read().iter().map(|group| &group.writer).map(action).collect()
}

/// Returns every inspector that has live values, with the current value of its bell.
pub(super) fn bells() -> Vec<(Arc<Writer>, u64)> {
    with_writers(|writer| (Arc::clone(writer), writer.doorbell.bell().load(SeqCst)))
}

/// Returns one inspector's live values.
pub(super) fn values(writer: &Arc<Writer>) -> Vec<Weak<dyn Refresh>> {
    let groups = GROUPS.read();
    let group = groups.iter().find(|group| Arc::ptr_eq(&group.writer, writer));
    group.map(|group| group.values.values().cloned().collect()).unwrap_or_default()
}
