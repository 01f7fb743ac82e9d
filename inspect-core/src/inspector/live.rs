//! [`Live`], the owner of a value that the refresher (the library's background thread) publishes
//! periodically.

use std::any::TypeId;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use super::drop_hook::DropHook;
use super::node::Node;
use crate::concurrency::background;
use crate::concurrency::lock::Lock;
use crate::mirror::pass::Pass;
use crate::mirror::slot::Inspect;
use crate::platform::clock::{self, Instant};
use crate::refresher::registry::{self, Refresh};
use crate::refresher::{orphans, thread};
use crate::writer::binding::Handle;

/// How long a drop waits for a refresh in progress. The refresh might be waiting for the dropping thread.
const DROP_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest delay before a value whose refreshes keep panicking is tried again.
const MAX_PANIC_BACKOFF: Duration = Duration::from_secs(60);

/// The owner of a value attached with [`attach_live`](crate::Attach::attach_live), which a background thread
/// refreshes every second and whenever a reader asks.
///
/// A `Live` gives only shared access, so the value changes through its locks, atomics and wrappers. For plain
/// data that one owner changes, use [`attach`](crate::Attach::attach), which returns an
/// [`Inspected`](crate::Inspected).
///
/// `Live` derefs to the value. Dropping it removes the value from the tree and drops the value on the
/// calling thread, after waiting for any refresh that is reading it. If that refresh hangs for five seconds,
/// the drop returns, and the value is dropped later when another live value of its type is dropped.
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree};
/// use std::sync::Mutex;
///
/// let inspector = Inspector::new();
/// let queue = Mutex::new(Vec::new()).attach_live_to(inspector.root(), "queue");
/// queue.lock().unwrap().push("build");
/// assert_tree!(inspector, { queue: { "0": "build" } });
/// ```
#[must_use = "the value leaves the tree when this is dropped; keep it, or call `Live::leak`"]
pub struct Live<T> {
    /// `None` only during the drop.
    inner: Option<Arc<LiveValue<T>>>,
}

/// The state that a [`Live`] shares with the refresher, which holds a strong reference only during a
/// refresh.
struct LiveValue<T> {
    // Dropped before the handle, so that readers still see the value if its destructor hangs.
    value: T,
    handle: Handle,
    /// The id of `T`, which `Drop` cannot ask for, since `Live<T>` does not require `T: 'static`.
    value_type: TypeId,
    /// When the first and the latest of the consecutive failed refreshes began. It is set before each
    /// refresh and cleared afterwards, so a panic leaves it set.
    failing: Lock<Option<(Instant, Instant)>>,
    /// The runtime that was current when the value was attached. A refresh enters it, because a refresh can
    /// become the last owner of a `Weak`'s target, whose destructor may spawn a task.
    #[cfg(feature = "tokio")]
    runtime: std::panic::AssertUnwindSafe<Option<tokio::runtime::Handle>>,
}

impl<T: Inspect + Send + Sync + 'static> Live<T> {
    pub(super) fn new(value: T, parent: &Node, name: &str) -> Self {
        let handle = Handle::new(&parent.handle.writer);
        parent.pass_for(&handle, name).run_live(|slot| slot.value(&value));
        let inner = Arc::new(LiveValue {
            value,
            handle,
            value_type: TypeId::of::<T>(),
            failing: Lock::default(),
            #[cfg(feature = "tokio")]
            runtime: std::panic::AssertUnwindSafe(tokio::runtime::Handle::try_current().ok()),
        });
        // If the refresher cannot be started, the value goes stale, and readers see its age.
        thread::register(&inner.handle.writer, Arc::<LiveValue<T>>::downgrade(&inner));
        Self { inner: Some(inner) }
    }
}

impl<T> Live<T> {
    /// Leaks the value, so that it is refreshed until the program exits and is still in the file afterwards.
    pub fn leak(this: Self) -> &'static Self
    where
        T: 'static,
    {
        Box::leak(Box::new(this))
    }
}

impl<T: Inspect + Send + Sync> Refresh for LiveValue<T> {
    fn refresh(&self) {
        let now = clock::instant();
        let failing = *self.failing.read();
        // Back off exponentially after panics, because each one prints a message.
        if failing.is_some_and(|(first, last)| now - last < (last - first).min(MAX_PANIC_BACKOFF)) {
            return;
        }
        *self.failing.write() = Some((failing.map_or(now, |(first, _)| first), now));
        #[cfg(feature = "tokio")]
        let _context = self.runtime.as_ref().map(tokio::runtime::Handle::enter);
        Pass::over(&self.handle.writer, &self.handle.anchor)
            .run_live(|slot| slot.value(&self.value));
        *self.failing.write() = None;
    }
}

impl<T> Deref for Live<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.inner.as_ref().expect("the value is taken only when `Live` is dropped").value
    }
}

impl<T> Drop for Live<T> {
    fn drop(&mut self) {
        drop(DropHook);
        let Some(inner) = &self.inner else { return };
        let value_type = inner.value_type;
        let registered = registry::remove(&inner.handle.writer, inner);
        // Become the only owner, so that the value's destructor runs here and not on the refresher's thread.
        let take_back = || match Arc::try_unwrap(self.inner.take()?) {
            Ok(inner) => Some(inner),
            Err(still_shared) => {
                self.inner = Some(still_shared);
                None
            }
        };
        drop(background::wait_for_refresher(DROP_TIMEOUT, take_back));
        // The wait timed out. Remove the value from the tree now, and leave it for a later call to drop.
        if let Some(inner) = self.inner.take() {
            inner.handle.writer.remove(&inner.handle.anchor);
            if let Some(orphan) = registered.and_then(|registered| registered.upgrade()) {
                orphans::add(value_type, orphan);
            }
        }
        orphans::drop_unused(value_type);
    }
}

impl<T: fmt::Debug> fmt::Debug for Live<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
