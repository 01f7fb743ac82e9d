//! Scopes and deferred drops, which let a walk read through the program's locks without poisoning
//! or deadlocking them.
//!
//! A *scope* is the part of a walk during which it holds something that the program may be waiting
//! for, such as a lock's guard. A panic in a scope must not poison the lock, so the panic is
//! caught, and resumed after the guard is dropped.
//!
//! None of the program's destructors may run in a scope either, since a destructor may want the
//! lock. Suppose that a connection removes itself from a `Mutex<Vec<Weak<Connection>>>` when it is
//! dropped. If the pointer that the walk upgraded becomes the last owner, dropping it would
//! deadlock. So the drop of such a pointer is *deferred* until the guard has been dropped.
//!
//! The pointer's type may have lifetimes. Those outlast the guard if the pointer is part of the
//! guarded value. That is certain if every impl between the guard and the pointer [shows only
//! itself](super::slot::Inspect::__shows_only_itself), as the library's impls and derived ones do,
//! and [`Fact::CanDeferDrop`] tracks it. Any other impl might be showing a local variable, so
//! below it pointers are dropped at once, until the walk takes another guard.
//!
//! The drop of a pointer that leads to an `Rc` is never deferred, since only the lock makes it safe
//! to touch the `Rc`'s count. For the same reason, no other thread can have made that pointer the
//! last owner.

#![allow(unsafe_code)]

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::cursor::Fact;
use super::deferred_drop::DeferredDrop;
use super::retry_budget;
use super::slot::Slot;
use super::stalls::locks::Waiters;
use super::walk::Purpose;
use crate::concurrency::order;
use crate::concurrency::threads::contain_panic;
use crate::format::metadata::Stat;

impl Slot<'_> {
    /// Tries to take one of the program's locks with `attempt`, and calls `show` with the guard. If
    /// the lock is held, reports it as [busy](Slot::busy). In a live pass, the refresher retries
    /// the lock first.
    #[inline]
    pub(crate) fn locked<L: ?Sized, G>(
        mut self,
        lock: &L,
        waiters: Waiters,
        attempt: impl Fn() -> Option<G>,
        show: impl FnOnce(Slot<'_>, &G),
    ) {
        let is_live = self.walk.purpose == Purpose::Live;
        let holds_another_lock = self.walk.locks > 0;
        let address = std::ptr::from_ref(lock).addr();
        let retry = || retry_budget::retry(address, holds_another_lock, &attempt);
        let guard = attempt().or_else(|| if is_live { retry() } else { None });
        let Some(guard) = guard else {
            self.note_held(lock, waiters);
            return self.busy();
        };
        if is_live {
            retry_budget::record_acquired(address, holds_another_lock);
            self.note_acquired(address);
        }
        self.sampled().guarded(guard, show);
    }

    /// Calls `show` with a lock's guard in a scope, and then drops the guard.
    #[inline]
    pub(crate) fn guarded<G>(self, guard: G, show: impl FnOnce(Slot<'_>, &G)) {
        self.scoped(guard, |mut slot, guard| {
            // This lock protects any `Rc` below it, so the pointers that led here can still have
            // their drops deferred.
            let has_met_rc = slot.walk.has_met_rc;
            slot.walk.locks += 1;
            slot.reborrow().or_absent(|slot| show(slot, guard));
            slot.walk.has_met_rc = has_met_rc;
        });
    }

    /// Runs `show` in a scope, which ends by dropping `held`. Then runs the deferred reads and
    /// drops that no outer scope has to delay further, and resumes any panic.
    #[inline]
    pub(super) fn scoped<H>(mut self, held: H, show: impl FnOnce(Slot<'_>, &H)) {
        let outer = self.cursor.context;
        let locks = self.walk.locks;
        let first_drop = self.walk.deferred_drops.len();
        self.cursor.context.set(Fact::CanDeferDrop, true);
        if self.walk.scopes == 0 {
            self.cursor.context.set(Fact::CanDeferRead, true);
        }
        self.walk.scopes += 1;
        let mut outcome = catch_unwind(AssertUnwindSafe(|| show(self.reborrow(), &held)));
        self.walk.scopes -= 1;
        self.walk.locks = locks;
        drop(held);
        if self.walk.has_deferred() && self.walk.scopes == 0 {
            outcome = outcome.and(self.walk.finish_deferred(self.writer));
        }
        if !outer.is(Fact::CanDeferDrop) && self.walk.deferred_drops.len() > first_drop {
            self.run_deferred_drops_from(first_drop);
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Runs `show`, and records an absence if it shows nothing. The absence has an age, and a later
    /// pass that finds the lock held leaves the value absent instead of showing `<locked>`.
    #[inline]
    pub(crate) fn or_absent(mut self, show: impl FnOnce(Slot<'_>)) {
        let before = self.walk.checkpoint();
        show(self.reborrow());
        if !self.walk.has_added_since(before) {
            self.walk.add_absence(self.cursor);
        }
    }

    /// Calls `show` with an owning pointer, and drops the pointer as soon as that is safe.
    ///
    /// The pointer must have been made from the value that this slot was given.
    pub(crate) fn through<P>(mut self, pointer: P, show: impl FnOnce(Slot<'_>, &P)) {
        let had_met_rc = std::mem::take(&mut self.walk.has_met_rc);
        let outcome = catch_unwind(AssertUnwindSafe(|| show(self.reborrow(), &pointer)));
        if self.cursor.context.is(Fact::CanDeferDrop) && !self.walk.has_met_rc {
            // SAFETY: `CanDeferDrop` is set, so the pointer's lifetimes outlast the call of
            // `scoped` that set it. That call drops the pointer, unless the flag was set outside it
            // too, in which case the same holds for the outer call.
            self.walk.deferred_drops.push(unsafe { DeferredDrop::new(pointer) });
        } else {
            self.drop_pointer(pointer);
        }
        self.walk.has_met_rc |= had_met_rc;
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }

    /// Records that the walk has reached an `Rc`, so that the pointers which led here are dropped
    /// without deferral. An `Rc` that user code shows does not count: it is probably a local
    /// variable, and the pointers may be ones that another thread can make the last owner.
    pub(super) fn behind_rc(self) -> Self {
        self.walk.has_met_rc |= self.cursor.context.is(Fact::CanDeferDrop);
        self
    }

    /// Calls `show`, which uses an `Rc`'s count, unless the lock that guards the count may have been
    /// released.
    pub(super) fn using_rc_count(self, show: impl FnOnce(Slot<'_>)) {
        if self.cursor.context.is(Fact::InDeferredRead) {
            return self.not_read();
        }
        show(self.behind_rc());
    }

    #[inline(never)]
    fn run_deferred_drops_from(&mut self, first: usize) {
        for pointer in self.walk.deferred_drops.split_off(first) {
            self.drop_pointer(pointer);
        }
    }

    /// Drops a pointer that may be the last owner. The value's destructor may panic on a thread
    /// that it was not written for. That panic is counted and not resumed, since a second one
    /// during its unwinding would abort.
    fn drop_pointer<P>(&self, pointer: P) {
        order::before_user_code();
        if contain_panic(|| drop(pointer)).is_none() {
            self.writer.stats.add(Stat::Panics, 1);
        }
    }
}
