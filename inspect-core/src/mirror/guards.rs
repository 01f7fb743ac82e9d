//! Reading through the program's own locks without harming them.
//!
//! A panic in the walk must not poison the lock, so it is caught until the guard is dropped.
//!
//! And no destructor of the program's may run while we hold its lock, since the destructor may want
//! it: a connection takes itself off a `Mutex<Vec<Weak<Connection>>>`, say, and the walk's upgraded
//! pointer has become the last. So such pointers are *kept* until the guard is dropped.
//!
//! Their types may have lifetimes. Those outlast the guard if the pointer is part of the guarded
//! value, and so if every impl on the way [shows only itself](super::slot::Inspect::__shows_only_itself), as ours
//! and the derive's do. `can_keep` says whether that holds. Any other code might be showing a local
//! variable, so below it a pointer is dropped at once, up to the next guard.

#![allow(unsafe_code)]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::kept::Kept;
use super::patience;
use super::slot::Slot;
use super::walk::Purpose;
use crate::concurrency::order;

impl Slot<'_> {
    /// Shows, by `show`, what a lock of the program's holds, or says that the lock is taken.
    #[inline]
    pub(crate) fn locked<L: ?Sized, G>(
        self,
        lock: &L,
        attempt: impl Fn() -> Option<G>,
        show: impl FnOnce(Slot<'_>, &G),
    ) {
        let (is_live, holds_another) = (self.walk.purpose == Purpose::Live, self.walk.guards > 0);
        let lock = std::ptr::from_ref(lock).addr();
        let retry = || patience::retry(lock, holds_another, &attempt);
        let Some(guard) = attempt().or_else(|| is_live.then(retry)?) else { return self.busy() };
        if is_live {
            patience::took(lock, holds_another);
        }
        self.sampled().guarded(guard, show);
    }

    /// Shows, by `show`, what a guard leads to, and drops the guard.
    #[inline]
    pub(crate) fn guarded<G>(mut self, guard: G, show: impl FnOnce(Slot<'_>, &G)) {
        let (outer, kept) = (self.place.reach, self.walk.kept.len());
        self.place.reach.can_keep = true;
        self.walk.guards += 1;
        let outcome =
            catch_unwind(AssertUnwindSafe(|| self.reborrow().or_absent(|slot| show(slot, &guard))));
        self.walk.guards -= 1;
        drop(guard);
        if !outer.can_keep && self.walk.kept.len() > kept {
            order::before_user_code();
            self.walk.kept.truncate(kept);
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// If `show` shows nothing, that is noted: so it has an age, and a later pass which finds its
    /// lock taken leaves it absent.
    #[inline]
    pub(crate) fn or_absent(mut self, show: impl FnOnce(Slot<'_>)) {
        let before = self.walk.checkpoint();
        show(self.reborrow());
        if !self.walk.has_added_since(before) {
            self.walk.add_absence(self.place);
        }
    }

    /// Shows what `pointer` leads to, by `show`, and drops the pointer once that is safe.
    ///
    /// The pointer must have been made from the value that this slot was given.
    pub(crate) fn through<P>(mut self, pointer: P, show: impl FnOnce(Slot<'_>, &P)) {
        if !self.place.reach.can_keep {
            show(self, &pointer);
            return order::before_user_code();
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| show(self.reborrow(), &pointer)));
        self.keep(pointer);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    fn keep<P>(self, pointer: P) {
        // SAFETY: `can_keep` was set, so the pointer's lifetimes outlast the call of `guarded` that
        // set it, or an outer one that is linked to it in the same way. That call drops it.
        self.walk.kept.push(unsafe { Kept::new(pointer) });
    }
}
