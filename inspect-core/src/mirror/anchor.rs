//! What a wrapper keeps in order to find its entry again.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU64, fence};

use once_cell::sync::OnceCell;

use super::{Reach, Slot};
use crate::format::metadata::{Meaning, Stat};
use crate::writer::{EntryId, Held, Room, Tree};

/// A wrapper's entry, from the first time it is attached.
pub(crate) type Anchor = OnceCell<Held>;

/// Counts a wrapper's mishaps, also those from before it has anywhere to publish them.
#[derive(Debug)]
pub(crate) struct Tally(AtomicU64);

impl Tally {
    pub(crate) const fn new(count: u64) -> Self {
        Self(AtomicU64::new(count))
    }

    #[cold]
    pub(crate) fn count(&self, anchor: &Anchor, stat: Stat) {
        self.0.fetch_add(1, Relaxed);
        self.flush(anchor, stat);
    }

    pub(crate) fn flush(&self, anchor: &Anchor, stat: Stat) {
        if let Some(held) = anchor.get().filter(|_| self.0.load(Relaxed) > 0) {
            held.writer.lock().add_to_stat(stat, self.0.swap(0, Relaxed).cast_signed());
        }
    }
}

/// The anchor of a wrapper that publishes a subtree of its own, from behind a lock.
///
/// A pass from outside never waits for that lock. It leaves a request, which is served by
/// whoever next finds the lock free: the pass itself, or the holder just after releasing it.
pub(crate) struct Mount {
    pub(crate) anchor: Anchor,
    is_requested: AtomicBool,
    /// The tree is behind: it was never published, had no room, or its editor panicked.
    is_stale: AtomicBool,
    depth: AtomicU16,
    hops: AtomicU16,
    refresh: AtomicU64,
}

impl Mount {
    pub(crate) const fn new() -> Self {
        Self {
            anchor: Anchor::new(),
            is_requested: AtomicBool::new(false),
            is_stale: AtomicBool::new(true),
            depth: AtomicU16::new(0),
            hops: AtomicU16::new(0),
            refresh: AtomicU64::new(0),
        }
    }

    /// Claims `slot`, and if the subtree needs a pass, requests one and calls `serve`, which
    /// returns whether it got the lock.
    pub(crate) fn mirror(
        &self,
        mut slot: Slot<'_>,
        meaning: Meaning,
        create: fn(&mut Tree, &Room) -> Option<EntryId>,
        serve: impl FnOnce() -> bool,
    ) {
        if slot.reborrow().claim(&self.anchor, meaning, |tree, room| create(tree, room)).is_none() {
            return;
        }
        let Reach { depth, hops, refresh } = slot.pass.reach;
        let is_refreshed = refresh > 0 && self.refresh.fetch_max(refresh, Relaxed) < refresh;
        if self.is_stale.swap(false, Relaxed) || is_refreshed {
            self.depth.store(depth, Relaxed);
            self.hops.store(hops, Relaxed);
            self.is_requested.store(true, SeqCst);
            if !serve() {
                slot.pass.busy_locks += 1;
            }
        }
    }

    /// Whether a request awaits. Either a holder sees it here, after releasing the lock, or the
    /// requester sees the lock free.
    #[inline]
    pub(crate) fn is_requested(&self) -> bool {
        fence(SeqCst);
        self.is_requested.load(SeqCst)
    }

    /// Runs a pass over the whole subtree, if it is attached. The caller holds the lock.
    pub(crate) fn publish_all(&self, pass: impl FnOnce(&Held, Reach) -> bool) {
        self.is_requested.swap(false, SeqCst);
        self.publish(pass);
    }

    /// Runs a pass, which returns whether it found room, if the subtree is attached.
    pub(crate) fn publish(&self, pass: impl FnOnce(&Held, Reach) -> bool) {
        let Some(held) = self.anchor.get() else { return };
        let reach = Reach {
            depth: self.depth.load(Relaxed),
            hops: self.hops.load(Relaxed),
            refresh: self.refresh.load(Relaxed),
        };
        let unless_complete = MarksStale(self);
        if pass(held, reach) {
            std::mem::forget(unless_complete);
        }
    }

    pub(crate) fn mark_stale(&self) {
        self.is_stale.store(true, Relaxed);
    }
}

/// A guard, because a pass may also end in a panic.
struct MarksStale<'a>(&'a Mount);

impl Drop for MarksStale<'_> {
    fn drop(&mut self) {
        self.0.mark_stale();
    }
}
