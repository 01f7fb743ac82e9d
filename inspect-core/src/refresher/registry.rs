//! The values that are to be refreshed, by inspector.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};

use crate::concurrency::lock::Lock;
use crate::platform::clock::Instant;
use crate::writer::locking::Writer;

/// Something that a round brings up to date.
pub(crate) trait Refresh: Send + Sync {
    /// It may panic.
    fn refresh(&self);

    /// If another thread is yet to finish the refresh, since when that has been asked of it.
    fn pending_since(&self) -> Option<Instant> {
        None
    }
}

struct Group {
    writer: Arc<Writer>,
    /// By address.
    values: BTreeMap<usize, Weak<dyn Refresh>>,
}

static GROUPS: Lock<Vec<Group>> = Lock::new(Vec::new());

/// Returns whether it is its inspector's first.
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

/// Returns the roster's reference to the value, if it had one.
pub(crate) fn remove<T>(writer: &Arc<Writer>, value: &Arc<T>) -> Option<Weak<dyn Refresh>> {
    let mut groups = GROUPS.write();
    let position = groups.iter().position(|group| Arc::ptr_eq(&group.writer, writer))?;
    let removed = groups[position].values.remove(&Arc::as_ptr(value).addr());
    if groups[position].values.is_empty() {
        groups.remove(position).writer.doorbell.silence();
    }
    removed
}

/// Does something with every inspector that has live values. No change to that set comes between.
pub(super) fn with_writers<R>(action: impl FnMut(&Arc<Writer>) -> R) -> Vec<R> {
    GROUPS.read().iter().map(|group| &group.writer).map(action).collect()
}

/// Each such inspector, and the value of its bell.
pub(super) fn bells() -> Vec<(Arc<Writer>, u64)> {
    with_writers(|writer| (Arc::clone(writer), writer.doorbell.bell().load(SeqCst)))
}

pub(super) fn values(writer: &Arc<Writer>) -> Vec<Weak<dyn Refresh>> {
    let groups = GROUPS.read();
    let group = groups.iter().find(|group| Arc::ptr_eq(&group.writer, writer));
    group.map(|group| group.values.values().cloned().collect()).unwrap_or_default()
}
