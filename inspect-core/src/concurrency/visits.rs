//! A single hazard slot, [`Visits`], which keeps the destructors of a collection's members off the
//! refresher (the library's background thread).
//!
//! The refresher *visits* one member at a time, and holds a strong reference only to that one. A thread
//! that removes the member waits for the visit to end, so that the program holds the last reference.
//! The program's code runs during a visit, so the wait has a timeout. If the refresher then turns out
//! to be the last owner, it leaves the member as an *orphan*, which the program drops when it next
//! removes a member or drops the collection. Those are the places where it already expects a member's
//! destructor to run, and so holds no lock that the destructor wants.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use super::lock::Lock;
use super::threads::contain_panic;
use super::{background, order};

const REMOVER_TIMEOUT: Duration = Duration::from_secs(1);
const NO_MEMBER: usize = usize::MAX;

/// Tracks which member of one collection the refresher is visiting, and holds that collection's
/// orphans.
pub(crate) struct Visits<M> {
    /// The id of the member that is being visited.
    visited: AtomicUsize,
    orphans: Lock<Vec<M>>,
    has_orphans: AtomicBool,
}

impl<M> Visits<M> {
    pub(crate) fn new() -> Self {
        Self { visited: NO_MEMBER.into(), orphans: Lock::default(), has_orphans: false.into() }
    }

    /// Starts a visit, unless the member has been removed. `fetch` must take the collection's lock, so
    /// that a remover either comes first or sees the visit.
    pub(crate) fn start(
        &self,
        id: usize,
        fetch: impl FnOnce() -> Option<Arc<M>>,
    ) -> Option<Visit<'_, M>> {
        let outer = self.visited.swap(id, Relaxed);
        let visit = Visit { visits: self, member: fetch(), outer };
        visit.member.is_some().then_some(visit)
    }

    /// Waits for any visit to member `id` to end, for up to [`REMOVER_TIMEOUT`]. A thread that has
    /// removed a member calls this before it drops its own reference.
    #[inline]
    pub(crate) fn wait_for(&self, id: usize) {
        if self.visited.load(Acquire) == id {
            let has_ended = || self.visited.load(Acquire) != id || !background::is_working();
            background::wait_for_refresher(REMOVER_TIMEOUT, || has_ended().then_some(()));
        }
    }

    /// Drops the orphans, if this thread may run their destructors.
    #[inline]
    pub(crate) fn drop_orphans(&self) {
        if self.has_orphans.load(Relaxed) && background::may_drop_orphans() {
            self.has_orphans.store(false, Relaxed);
            let orphans = std::mem::take(&mut *self.orphans.write());
            order::before_user_code();
            // The caller did not remove these members, so a panic in a destructor must not reach it.
            for orphan in orphans {
                contain_panic(|| drop(orphan));
            }
        }
    }
}

/// The refresher's reference to a member. Dropping it never drops the member.
pub(crate) struct Visit<'a, M> {
    visits: &'a Visits<M>,
    /// Always `Some` until the visit is dropped.
    member: Option<Arc<M>>,
    /// The id that was being visited before, which is restored on drop. Visits nest when the program's
    /// code starts another pass during one.
    outer: usize,
}

impl<M> Deref for Visit<'_, M> {
    type Target = M;

    fn deref(&self) -> &M {
        self.member.as_ref().expect("a visit that has not ended")
    }
}

impl<M> Drop for Visit<'_, M> {
    fn drop(&mut self) {
        if let Some(orphan) = self.member.take().and_then(Arc::into_inner) {
            let mut orphans = self.visits.orphans.write();
            orphans.push(orphan);
            self.visits.has_orphans.store(true, Relaxed);
        }
        self.visits.visited.store(self.outer, Release);
    }
}
