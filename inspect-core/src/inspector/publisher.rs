//! Showing a value that the library may not keep.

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

/// Not the epoch of any process.
const DUE: u32 = u32::MAX;

/// Shows a value that it does not own: the state of a `&mut self` loop, state that is not `Send`,
/// or what lies behind a guard that the program holds anyway.
///
/// As with [`attach_live`](crate::Attach::attach_live), a collection shows its first 100 elements,
/// and readers are told how old the value is. Dropping the publisher removes it from the tree.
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
    /// Where no thread could be started, when to publish and try that again.
    retry_at: Option<Instant>,
}

/// How the refresher tells the publisher's thread that it is time.
struct DueFlag {
    /// [`DUE`], or else the epoch of a process that has a refresher to say when it is. So the child
    /// of a fork finds it due.
    state: AtomicU32,
    /// Since when the refresher has been waiting.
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
    /// A publisher under the root of the [global](crate::global) inspector. Nothing shows until it
    /// first publishes.
    pub fn new(name: impl AsRef<str>) -> Self {
        Self::under(global().root(), name)
    }

    /// A publisher under `parent`.
    pub fn under(parent: &Node, name: impl AsRef<str>) -> Self {
        Self {
            due_flag: Arc::new(DueFlag { state: AtomicU32::new(DUE), due_since: Lock::default() }),
            handle: Handle::new(&parent.handle.writer),
            parent: parent.borrowed(),
            name: name.as_ref().into(),
            retry_at: None,
        }
    }

    /// Publishes the value now, as one step.
    pub fn publish<T: Inspect + ?Sized>(&mut self, value: &T) {
        self.parent.pass_for(&self.handle, &self.name).run_live(|slot| slot.value(value));
    }

    /// Publishes the value if this is the first call, if the inspector's period has passed, or if a
    /// reader has asked. Otherwise it costs about one load, so it can be called for every item.
    ///
    /// The first call starts the library's one thread, which keeps the time and hears the readers.
    #[inline]
    pub fn publish_if_due<T: Inspect + ?Sized>(&mut self, value: &T) {
        if self.due_flag.state.load(Relaxed) != fork_generation::current() {
            self.publish_due(value);
        }
    }

    #[cold]
    fn publish_due<T: Inspect + ?Sized>(&mut self, value: &T) {
        let now = clock::instant();
        if self.retry_at.is_some_and(|next| now < next) {
            return;
        }
        // First, so that an alarm during the pass is not lost.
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

/// It is absent, so that the state which it publishes can hold it.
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
