//! Reading through the program's own locks without harming them.
//!
//! A *scope* is the part of a walk during which it holds something that the program may be waiting
//! for, such as a lock's guard. A panic in a scope must not poison the lock, so it is caught until
//! the guard is dropped.
//!
//! No destructor of the program's may run in a scope either, since the destructor may want the lock.
//! A connection takes itself off a `Mutex<Vec<Weak<Connection>>>`, say, and the walk's upgraded
//! pointer has become the last. So such pointers are *kept* until the guard is dropped.
//!
//! Their types may have lifetimes. Those outlast the guard if the pointer is part of the guarded
//! value, and so if every impl on the way [shows only itself](super::slot::Inspect::__shows_only_itself), as ours
//! and the derive's do. `can_defer_drop` says whether that holds. Any other code might be showing a local
//! variable, so below it a pointer is dropped at once, up to the next guard.
//!
//! A pointer that leads to an `Rc` is not kept, since only the lock makes it safe to touch that
//! count. For the same reason no other thread can have made such a pointer the last.

#![allow(unsafe_code)]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::deferred_drop::DeferredDrop;
use super::retry_budget;
use super::slot::Slot;
use super::walk::Purpose;
use crate::concurrency::order;
use crate::concurrency::threads::contain_panic;
use crate::format::metadata::Stat;

impl Slot<'_> {
    /// Shows, by `show`, what a lock of the program's holds, or says that the lock is taken.
    #[inline]
    pub(crate) fn locked<L: ?Sized, G>(
        self,
        lock: &L,
        attempt: impl Fn() -> Option<G>,
        show: impl FnOnce(Slot<'_>, &G),
    ) {
        let is_live = self.walk.purpose == Purpose::Live;
        let holds_another_lock = self.walk.locks > 0;
        let lock = std::ptr::from_ref(lock).addr();
        let retry = || retry_budget::retry(lock, holds_another_lock, &attempt);
        let guard = attempt().or_else(|| if is_live { retry() } else { None });
        let Some(guard) = guard else { return self.busy() };
        if is_live {
            retry_budget::record_acquired(lock, holds_another_lock);
        }
        self.sampled().guarded(guard, show);
    }

    /// Shows, by `show`, what a lock's guard leads to, and drops the guard.
    #[inline]
    pub(crate) fn guarded<G>(self, guard: G, show: impl FnOnce(Slot<'_>, &G)) {
        self.scoped(guard, |mut slot, guard| {
            // This lock guards any `Rc` below it, so pointers on the way here can still be kept.
            let has_met_rc = slot.walk.has_met_rc;
            slot.walk.locks += 1;
            slot.reborrow().or_absent(|slot| show(slot, guard));
            slot.walk.has_met_rc = has_met_rc;
        });
    }

    /// Runs `show` as a scope, which ends when this drops `held`.
    #[inline]
    pub(super) fn scoped<H>(mut self, held: H, show: impl FnOnce(Slot<'_>, &H)) {
        let outer = self.cursor.context;
        let locks = self.walk.locks;
        let first_drop = self.walk.deferred_drops.len();
        self.cursor.context.can_defer_drop = true;
        self.cursor.context.can_defer_read |= self.walk.scopes == 0;
        self.walk.scopes += 1;
        let mut outcome = catch_unwind(AssertUnwindSafe(|| show(self.reborrow(), &held)));
        self.walk.scopes -= 1;
        self.walk.locks = locks;
        drop(held);
        if self.walk.has_deferred() && self.walk.scopes == 0 {
            outcome = outcome.and(self.walk.finish_deferred(self.writer));
        }
        if !outer.can_defer_drop && self.walk.deferred_drops.len() > first_drop {
            self.run_deferred_drops_from(first_drop);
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
            self.walk.add_absence(self.cursor);
        }
    }

    /// Shows what `pointer` leads to, by `show`, and drops the pointer once that is safe.
    ///
    /// The pointer must have been made from the value that this slot was given.
    pub(crate) fn through<P>(mut self, pointer: P, show: impl FnOnce(Slot<'_>, &P)) {
        let had_met_rc = std::mem::take(&mut self.walk.has_met_rc);
        let outcome = catch_unwind(AssertUnwindSafe(|| show(self.reborrow(), &pointer)));
        if self.cursor.context.can_defer_drop && !self.walk.has_met_rc {
            // SAFETY: `can_defer_drop` is set, so the pointer's lifetimes outlast the call of `scoped` that
            // set it, or an outer one that is linked to it in the same way. That call drops it.
            self.walk.deferred_drops.push(unsafe { DeferredDrop::new(pointer) });
        } else {
            self.drop_pointer(pointer);
        }
        self.walk.has_met_rc |= had_met_rc;
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Says that the value to come is behind an `Rc`.
    pub(super) fn behind_rc(self) -> Self {
        self.walk.has_met_rc = true;
        self
    }

    #[inline(never)]
    fn run_deferred_drops_from(&mut self, first: usize) {
        for pointer in self.walk.deferred_drops.split_off(first) {
            self.drop_pointer(pointer);
        }
    }

    /// The pointer may be the last, and its value's destructor may panic on a thread that it was not
    /// written for. The panic is only counted, since a second one during its unwind would abort.
    fn drop_pointer<P>(&self, pointer: P) {
        order::before_user_code();
        if contain_panic(|| drop(pointer)).is_none() {
            self.writer.stats.add(Stat::Panics, 1);
        }
    }
}
