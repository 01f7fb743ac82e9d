//! A lock whose guard publishes.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::format::metadata::Meaning;
use crate::lock::{Lock, unless_busy};
use crate::mirror::{Mirror, Mount, PanicCheck};
use crate::writer::Tree;
use crate::{Inspect, Slot};

/// A reader-writer lock for plain state that threads or tasks share. Unlike state in a `Mutex`,
/// it is never stale: each [`edit`](Self::edit) publishes this subtree, and only that.
///
/// It does not poison. As with `std`'s locks, a guard must not be held across `.await`.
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
    mirror: Lock<Option<Box<Mirror>>>,
    mount: Mount,
}

impl<T> Shared<T> {
    /// Wraps a value.
    pub const fn new(value: T) -> Self {
        Self { value: RwLock::new(value), mirror: Lock::new(None), mount: Mount::new() }
    }

    /// Lends the value, once no edit is under way.
    pub fn read(&self) -> SharedRead<'_, T> {
        SharedRead(self.value.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Unwraps the value.
    pub fn into_inner(self) -> T {
        self.value.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Inspect> Shared<T> {
    /// Lends the value mutably, once no other guard is left. When this one drops, its changes are
    /// published as one step.
    pub fn edit(&self) -> SharedEdit<'_, T> {
        let guard = self.value.write().unwrap_or_else(PoisonError::into_inner);
        SharedEdit {
            guard,
            after_release: AfterRelease { shared: self, panic_check: PanicCheck::new() },
        }
    }

    /// Returns `false` if another pass is at it, which can only be one under a read guard.
    fn publish(&self, value: &T) -> bool {
        let Some(mut mirror) = self.mirror.try_lock() else { return false };
        self.mount.publish_all(|entry, reach| {
            mirror.get_or_insert_with(|| Box::new(Mirror::filling(entry))).publish(value, reach)
        });
        true
    }

    fn serve_request(&self) -> bool {
        !self.mount.is_requested()
            || unless_busy(self.value.try_read()).is_some_and(|value| self.publish(&value))
    }
}

impl<T: Inspect> Inspect for Shared<T> {
    fn mirror(&self, slot: Slot<'_>) {
        self.mount.mirror(slot, Meaning::Plain, Tree::add_vacant, || self.serve_request());
    }
}

impl<T: Default> Default for Shared<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Shared<T> {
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

/// The guard of [`Shared::read`].
///
/// ```
/// let limit = inspect_core::Shared::new(10);
/// assert_eq!(*limit.read(), 10);
/// ```
#[derive(Debug)]
#[must_use = "the lock is released when this is dropped"]
pub struct SharedRead<'a, T>(RwLockReadGuard<'a, T>);

impl<T> Deref for SharedRead<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// The guard of [`Shared::edit`]. If a panic drops it, it publishes nothing, and the next pass
/// catches up.
///
/// ```
/// let limit = inspect_core::Shared::new(10);
/// *limit.edit() += 1;
/// assert_eq!(limit.into_inner(), 11);
/// ```
pub struct SharedEdit<'a, T: Inspect> {
    guard: RwLockWriteGuard<'a, T>,
    after_release: AfterRelease<'a, T>,
}

/// Serves an attach that found the lock taken when it was too late for the guard to notice.
struct AfterRelease<'a, T: Inspect> {
    shared: &'a Shared<T>,
    panic_check: PanicCheck,
}

impl<T: Inspect> Drop for SharedEdit<'_, T> {
    fn drop(&mut self) {
        let AfterRelease { shared, panic_check } = &self.after_release;
        if panic_check.has_panicked() {
            shared.mount.mark_stale();
        } else {
            shared.publish(&self.guard);
        }
    }
}

impl<T: Inspect> Drop for AfterRelease<'_, T> {
    fn drop(&mut self) {
        if !self.panic_check.has_panicked() {
            self.shared.serve_request();
        }
    }
}

impl<T: Inspect> Deref for SharedEdit<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.guard
    }
}

impl<T: Inspect> DerefMut for SharedEdit<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.guard
    }
}

impl<T: Inspect + fmt::Debug> fmt::Debug for SharedEdit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.guard.fmt(f)
    }
}
