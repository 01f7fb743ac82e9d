//! [`Publisher`], which publishes a value that the library can only borrow.
//!
//! The refresher (the library's background thread) cannot read such a value. It sets a [`DueFlag`] instead,
//! and the thread that owns the value publishes it on its next call of `publish_if_due`.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::drop_hook::DropHook;
use super::global::global;
use super::node::Node;
use crate::concurrency::fork_generation;
use crate::concurrency::lock::Lock;
use crate::mirror::slot::{Inspect, Slot};
use crate::platform::clock::{self, Instant};
use crate::refresher::registry::{self, Refresh};
use crate::refresher::thread;
use crate::writer::binding::Handle;

/// The [`DueFlag::state`] that requests a publish. No process has this fork generation.
const DUE: u32 = u32::MAX;

/// Publishes a value without owning it, such as the state of a long-running loop.
///
/// Choose a `Publisher` when a background thread cannot read the value: a loop borrows it mutably, it is not
/// `Send`, or it is behind a guard that the program holds anyway. For state that threads share,
/// [`attach_live`](crate::Attach::attach_live) is simpler, since it needs no calls from your code.
///
/// As with `attach_live`, a collection shows its first 100 elements, and readers see how old the value is.
/// Dropping the publisher removes the value from the tree.
///
/// ```
/// use inspect_core::{Inspect, Inspector, Publisher, assert_tree};
///
/// #[derive(Default, Inspect)]
/// struct Parser {
///     lines: u64,
/// }
///
/// let inspector = Inspector::new();
/// let mut publisher = Publisher::under(inspector.root(), "parser");
/// let mut parser = Parser::default();
/// for _ in 0..1000 {
///     parser.lines += 1;
///     publisher.publish_if_due(&parser);
/// }
/// publisher.publish(&parser);
/// assert_tree!(inspector, { parser: { lines: 1000 } });
/// ```
#[must_use = "the value leaves the tree when this is dropped"]
pub struct Publisher {
    due_flag: Arc<DueFlag>,
    handle: Handle,
    parent: Node,
    name: Box<str>,
    /// If the refresher could not be started, the time at which to publish and try starting it again.
    retry_at: Option<Instant>,
}

/// The flag by which the refresher asks a publisher's thread to publish.
struct DueFlag {
    /// [`DUE`], or else the fork generation of the process whose refresher will set the flag. A forked child
    /// has a different generation and no refresher, so it finds the flag due without a second check.
    state: AtomicU32,
    /// When the refresher first made the request that is still unanswered.
    due_since: Lock<Option<Instant>>,
}

impl Refresh for DueFlag {
    fn refresh(&self) {
        let mut due_since = self.due_since.write();
        due_since.get_or_insert_with(clock::instant);
        self.state.store(DUE, SeqCst);
    }

    fn pending_since(&self) -> Option<Instant> {
        *self.due_since.read()
    }
}

impl Publisher {
    /// Creates a publisher under the root of the [global](crate::global) inspector.
    ///
    /// Nothing appears in the tree until it first publishes.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self::under(global().root(), name)
    }

    /// Creates a publisher under `parent`. Nothing appears in the tree until it first publishes.
    pub fn under(parent: &Node, name: impl AsRef<str>) -> Self {
        Self {
            due_flag: Arc::new(DueFlag { state: AtomicU32::new(DUE), due_since: Lock::default() }),
            handle: Handle::new(&parent.handle.writer),
            parent: parent.borrowed(),
            name: name.as_ref().into(),
            retry_at: None,
        }
    }

    /// Publishes `value` now. Readers see all of its changes as one step.
    ///
    /// Call this when the loop ends or before a long wait, so that readers see the latest state.
    pub fn publish<T: Inspect + ?Sized>(&mut self, value: &T) {
        self.parent.pass_for(&self.handle, &self.name).run_live(|slot| slot.value(value));
    }

    /// Publishes `value` if this is the first call, if the refresh period has passed, or if a reader has
    /// asked.
    ///
    /// Any other call costs about one atomic load, so you can call this on every iteration. The first call
    /// starts the library's background thread, which keeps time and listens for readers.
    #[inline]
    pub fn publish_if_due<T: Inspect + ?Sized>(&mut self, value: &T) {
        if self.due_flag.state.load(Relaxed) != fork_generation::current() {
            self.publish_due(value);
        }
    }

    /// The slow path of `publish_if_due`, which also makes sure that the refresher will set the flag again.
    #[cold]
    fn publish_due<T: Inspect + ?Sized>(&mut self, value: &T) {
        let now = clock::instant();
        if self.retry_at.is_some_and(|next| now < next) {
            return;
        }
        // Clear the flag before publishing, so that a request which arrives meanwhile is not lost.
        self.due_flag.state.store(fork_generation::current(), SeqCst);
        self.retry_at = None;
        if !thread::register(&self.handle.writer, Arc::<DueFlag>::downgrade(&self.due_flag)) {
            self.due_flag.state.store(DUE, Relaxed);
            let period = self.handle.writer.doorbell.period();
            self.retry_at = now.checked_add(period.unwrap_or(Duration::from_secs(1)));
        }
        thread::charge(clock::cost_of(|| self.publish(value)));
        let mut due_since = self.due_flag.due_since.write();
        if self.due_flag.state.load(SeqCst) != DUE {
            *due_since = None;
        }
    }
}

/// A `Publisher` shows nothing itself, so it can be a field of the state that it publishes.
impl Inspect for Publisher {
    fn mirror(&self, _: Slot<'_>) {}
}

impl Drop for Publisher {
    fn drop(&mut self) {
        drop(DropHook);
        registry::remove(&self.handle.writer, &self.due_flag);
    }
}

impl fmt::Debug for Publisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publisher").field("name", &self.name).finish_non_exhaustive()
    }
}
