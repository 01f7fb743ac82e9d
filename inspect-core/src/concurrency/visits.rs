//! Hazard pointers for a collection's members, in [`Visits`], which keep a pass from running a
//! member's destructor. The pass may be on the wrong thread for that, or under a lock that the
//! destructor wants.
//!
//! A pass *visits* one member at a time, and holds a strong reference only to that one. A thread that
//! removes the member waits for the visit to end, so that the remover holds the last reference. The
//! program's code runs during a visit, so the wait has a timeout. If the pass then turns out to be the
//! last owner, it leaves the member as an *orphan*. That is dropped with the collection, or when the
//! collection next drops a member: only there does the program expect such a destructor to run.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use super::lock::Lock;
use super::threads::{contain_panic, this_thread};
use super::{background, fork_generation, order};

const REMOVER_TIMEOUT: Duration = Duration::from_secs(1);

/// Tracks which members of one collection are being visited, and holds that collection's orphans.
pub(crate) struct Visits<M> {
    visitors: Lock<Vec<Visitor>>,
    /// The length of `visitors`, which removers check without taking the lock.
    count: AtomicUsize,
    orphans: Lock<Vec<M>>,
    has_orphans: AtomicBool,
}

/// One visit in progress.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Visitor {
    member: usize,
    thread: usize,
    fork_generation: u32,
}

impl Visitor {
    fn on_this_thread(member: usize) -> Self {
        Self { member, thread: this_thread(), fork_generation: fork_generation::current() }
    }
}

impl<M> Visits<M> {
    pub(crate) fn new() -> Self {
        Self {
            visitors: Lock::default(),
            count: 0.into(),
            orphans: Lock::default(),
            has_orphans: false.into(),
        }
    }

    /// Starts a visit, unless the member has been removed. `fetch` must take the collection's lock, so
    /// that a remover either comes first or sees the visit.
    pub(crate) fn start(
        &self,
        id: usize,
        fetch: impl FnOnce() -> Option<Arc<M>>,
    ) -> Option<Visit<'_, M>> {
        let visitor = Visitor::on_this_thread(id);
        self.change_visitors(|visitors| visitors.push(visitor));
        let visit = Visit { visits: self, member: fetch(), visitor };
        visit.member.is_some().then_some(visit)
    }

    fn change_visitors(&self, change: impl FnOnce(&mut Vec<Visitor>)) {
        let mut visitors = self.visitors.write();
        change(&mut visitors);
        self.count.store(visitors.len(), Release);
    }

    /// Waits for other threads' visits to member `id` to end, for up to [`REMOVER_TIMEOUT`]. A thread
    /// that has removed a member calls this before it drops its own reference.
    #[inline]
    pub(crate) fn wait_for(&self, id: usize) {
        if self.count.load(Acquire) > 0 {
            self.wait_for_visitors(id);
        }
    }

    #[cold]
    fn wait_for_visitors(&self, id: usize) {
        let own = Visitor::on_this_thread(id);
        // A visit from before a fork belongs to a thread that no longer exists.
        let is_in_the_way = |other: &Visitor| {
            (other.member, other.fork_generation) == (id, own.fork_generation)
                && other.thread != own.thread
        };
        let has_ended = || !self.visitors.read().iter().any(is_in_the_way);
        background::wait_for_refresher(REMOVER_TIMEOUT, || has_ended().then_some(()));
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

/// A pass's reference to a member. Dropping it never drops the member.
pub(crate) struct Visit<'a, M> {
    visits: &'a Visits<M>,
    /// Always `Some` until the visit is dropped.
    member: Option<Arc<M>>,
    visitor: Visitor,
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
        self.visits.change_visitors(|visitors| {
            if let Some(at) = visitors.iter().position(|&other| other == self.visitor) {
                visitors.swap_remove(at);
            }
        });
    }
}
