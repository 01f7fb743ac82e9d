//! [`Shared`], a reader-writer lock that publishes its value whenever a write guard is dropped.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;
use std::sync::{
    LockResult, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockResult,
};

use crate::concurrency::threads::{PanicCheck, unless_busy};
use crate::concurrency::turn;
use crate::format::lock_rows::LockMode;
use crate::format::metadata::ValueKind;
use crate::mirror::blocking::NonBlocking;
use crate::mirror::pass::Pass;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::binding::Binding;
use crate::writer::locks::tracker::{LockTracker, TrackedGuard};
use crate::writer::metadata::edit_mark::EditMark;
use crate::writer::tree::anchor::Anchor;

/// A reader-writer lock that publishes its value after every edit, for plain data that threads or tasks
/// share.
///
/// Unlike the data in a `Mutex`, the published value is never stale. Each [`edit`](Self::edit) walks the
/// whole value, though nothing outside it, so `Shared` suits data that is small or rarely changes. For a
/// large collection that changes often, use a [`Family`](crate::Family), or an ordinary lock with
/// [`attach_live`](crate::Attach::attach_live).
///
/// Like the locks in [`sync`](crate::sync), a `Shared` records which threads hold it and wait for it. It is
/// never poisoned. As with std's locks, do not hold a guard across `.await`. The value is read for
/// publishing before the guard is released, so the value's own `Inspect` code must not lock this `Shared`
/// again.
///
/// ```
/// use inspect_core::{Attach, Inspect, Inspector, Shared, assert_tree};
/// use std::sync::Arc;
///
/// #[derive(Default, Inspect)]
/// struct App {
///     peers: Shared<Vec<String>>,
/// }
///
/// let inspector = Inspector::new();
/// let app = Arc::new(App::default()).attach_to(inspector.root(), "app");
/// let worker = Arc::clone(&app);
/// std::thread::spawn(move || worker.peers.edit().push("db-1".into())).join().unwrap();
/// assert_tree!(inspector, { app: { peers: { "0": "db-1" } } });
/// ```
pub struct Shared<T> {
    value: RwLock<T>,
    binding: Binding<Anchor>,
    /// Lets readers see that an edit is open, and since when.
    edit_mark: EditMark,
    tracker: LockTracker,
}

impl<T> Shared<T> {
    /// Creates an unlocked `Shared` that contains `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self {
            value: RwLock::new(value),
            binding: Binding::new(),
            edit_mark: EditMark::new(),
            tracker: LockTracker::new(),
        }
    }

    /// Acquires shared read access, blocking until no edit is in progress.
    #[track_caller]
    pub fn read(&self) -> SharedRead<'_, T> {
        let attempt = || self.value.try_read();
        SharedRead(self.lock(LockMode::Shared, attempt, || self.value.read()))
    }

    /// Tries to acquire shared read access without blocking. Returns `None` if it would have to wait for an
    /// edit.
    #[track_caller]
    pub fn try_read(&self) -> Option<SharedRead<'_, T>> {
        unless_busy(self.tracker.try_lock(LockMode::Shared, || self.value.try_read()))
            .map(SharedRead)
    }

    /// Acquires the lock with `attempt`, or else with `wait`, ignoring poison, and records this thread as a
    /// holder.
    #[inline(always)]
    #[track_caller]
    fn lock<G>(
        &self,
        mode: LockMode,
        attempt: impl FnOnce() -> TryLockResult<G>,
        wait: impl FnOnce() -> LockResult<G>,
    ) -> TrackedGuard<'_, G> {
        let site = Location::caller();
        let call_site = self.tracker.call_site(site);
        let guard = unless_busy(attempt()).unwrap_or_else(|| {
            // If this thread is in a transaction, let other transactions start, because the lock's holder
            // may be waiting to start one.
            turn::give_up();
            self.tracker.wait(mode, site, wait).unwrap_or_else(PoisonError::into_inner)
        });
        self.tracker.record_holder(guard, mode, call_site)
    }

    /// Consumes the lock and returns its value.
    pub fn into_inner(self) -> T {
        self.value.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Inspect> Shared<T> {
    /// Acquires exclusive write access, blocking until no other guard exists.
    ///
    /// When the returned guard is dropped, its changes are published as one step.
    #[track_caller]
    #[doc(alias("write", "lock"))]
    pub fn edit(&self) -> SharedEdit<'_, T> {
        let attempt = || self.value.try_write();
        self.open_edit(self.lock(LockMode::Exclusive, attempt, || self.value.write()))
    }

    /// Tries to start an [`edit`](Self::edit) without blocking. Returns `None` if another guard exists.
    #[track_caller]
    pub fn try_edit(&self) -> Option<SharedEdit<'_, T>> {
        let attempt = self.tracker.try_lock(LockMode::Exclusive, || self.value.try_write());
        unless_busy(attempt).map(|guard| self.open_edit(guard))
    }

    #[inline]
    fn open_edit<'a>(
        &'a self,
        guard: TrackedGuard<'a, RwLockWriteGuard<'a, T>>,
    ) -> SharedEdit<'a, T> {
        if let Some((writer, anchor)) = self.binding.get() {
            self.edit_mark.set(&writer, &anchor);
        }
        let panic_check = PanicCheck::new();
        let _non_blocking = NonBlocking::new();
        SharedEdit { guard: Some(guard), shared: self, panic_check, _non_blocking }
    }

    #[inline]
    fn show(&self, slot: Slot<'_>, guard: impl Deref<Target = T>) {
        let writer = slot.writer();
        slot.guarded(guard, |slot, value| {
            slot.value::<T>(value);
            self.edit_mark.clear(writer);
        });
    }

    /// Publishes the value, or returns the guard unused if the value is not attached.
    ///
    /// This reads the value and releases the guard before it takes the writer lock.
    #[inline]
    fn publish<G: Deref<Target = T>>(&self, guard: G) -> Option<G> {
        let Some((writer, anchor)) = self.binding.get() else { return Some(guard) };
        Pass::over(&writer, &anchor).run(|slot| self.show(slot, guard));
        None
    }
}

impl<T: Inspect> Inspect for Shared<T> {
    fn mirror(&self, slot: Slot<'_>) {
        let Some(mut subtree) =
            slot.tracked(&self.tracker).claim_body(&self.binding, ValueKind::Plain)
        else {
            return;
        };
        match unless_busy(self.value.try_read()) {
            Some(guard) => subtree.body(|slot| self.show(slot, guard)),
            // A thread is editing the value, and will publish it when it finishes.
            None => subtree.busy(),
        }
    }

    shows_only_itself!();
}

impl<T: Default> Default for Shared<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Shared<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match unless_busy(self.value.try_read()) {
            Some(value) => f.debug_tuple("Shared").field(&*value).finish(),
            None => f.write_str("Shared(<locked>)"),
        }
    }
}

/// The guard that [`Shared::read`] returns. It derefs to the value, and releases the lock when dropped.
///
/// ```
/// let limit = inspect_core::Shared::new(10);
/// assert_eq!(*limit.read(), 10);
/// ```
#[must_use = "the lock is released when this is dropped"]
pub struct SharedRead<'a, T>(TrackedGuard<'a, RwLockReadGuard<'a, T>>);

impl<T: fmt::Debug> fmt::Debug for SharedRead<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SharedRead").field(&&**self).finish()
    }
}

impl<T> Deref for SharedRead<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// The guard that [`Shared::edit`] returns, which publishes the value and releases the lock when dropped.
///
/// If the guard is dropped by a panic, it publishes nothing, and the next edit or refresh catches up.
///
/// ```
/// let limit = inspect_core::Shared::new(10);
/// *limit.edit() += 1;
/// assert_eq!(limit.into_inner(), 11);
/// ```
pub struct SharedEdit<'a, T: Inspect> {
    /// `None` only during the drop.
    guard: Option<TrackedGuard<'a, RwLockWriteGuard<'a, T>>>,
    shared: &'a Shared<T>,
    panic_check: PanicCheck,
    _non_blocking: NonBlocking,
}

impl<T: Inspect> Drop for SharedEdit<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let shared = self.shared;
        if self.panic_check.has_panicked() {
            if let Some(anchor) = shared.binding.anchor() {
                anchor.mark_stale();
            }
        } else if let Some(guard) = self.guard.take().and_then(|guard| shared.publish(guard)) {
            drop(guard);
            // Another thread may have attached the value after the check above, and found the lock still
            // held. It then relies on this thread to publish.
            fence(SeqCst);
            if shared.binding.anchor().is_some() {
                if let Some(guard) = unless_busy(shared.value.try_read()) {
                    shared.publish(guard);
                }
            }
        }
    }
}

impl<T: Inspect> Deref for SharedEdit<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.guard.as_ref().expect("the guard is taken only when `SharedEdit` is dropped")
    }
}

impl<T: Inspect> DerefMut for SharedEdit<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.guard.as_mut().expect("the guard is taken only when `SharedEdit` is dropped")
    }
}

impl<T: Inspect + fmt::Debug> fmt::Debug for SharedEdit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
