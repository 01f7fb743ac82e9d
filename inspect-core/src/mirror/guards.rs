//! Reading through the program's own locks without harming them.
//!
//! A panic in the walk must not poison the lock, so it is caught until the guard is dropped.
//!
//! And no destructor of the program's may run while we hold its lock, since the destructor may want
//! it: a connection takes itself off a `Mutex<Vec<Weak<Connection>>>`, say, and the walk's upgraded
//! pointer has become the last. So such pointers are *kept* until the guard is dropped.
//!
//! Their types may have lifetimes. Those outlast the guard if the pointer is part of the guarded
//! value, and so if every impl on the way [shows only itself](Inspect::__shows_only_itself), as ours
//! and the derive's do. `can_keep` says whether that holds. Any other code might be showing a local
//! variable, so below it a pointer is dropped at once, up to the next guard.

#![allow(unsafe_code)]

use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::kept::Kept;
use super::slot::{Inspect, Slot};
use crate::concurrency::order;

impl Slot<'_> {
    /// Shows the value behind a guard, or says that its lock is taken.
    #[inline]
    pub(crate) fn guarded(mut self, guard: Option<impl Deref<Target: Inspect>>) {
        let Some(guard) = guard else { return self.busy() };
        let (outer, kept, before) =
            (self.place.reach, self.walk.kept.len(), self.walk.checkpoint());
        self.place.reach.can_keep = true;
        let outcome = catch_unwind(AssertUnwindSafe(|| self.reborrow().value(&*guard)));
        drop(guard);
        if !outer.can_keep && self.walk.kept.len() > kept {
            order::before_user_code();
            self.walk.kept.truncate(kept);
        }
        match outcome {
            // So that a later pass which finds the lock taken leaves it absent.
            Ok(()) if !self.walk.has_added_since(before) => self.walk.add_absence(self.place),
            Ok(()) => {}
            Err(panic) => resume_unwind(panic),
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
