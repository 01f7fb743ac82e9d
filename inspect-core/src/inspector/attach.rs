//! Attaching a value, and the owner of an attached value.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::drop_hook::DropHook;
use super::global::global;
use super::live::Live;
use super::node::Node;
use crate::concurrency::threads::PanicCheck;
use crate::mirror::pass::Pass;
use crate::mirror::slot::Inspect;
use crate::writer::metadata::edit_mark::EditMark;

/// Puts any [`Inspect`] value into a tree.
///
/// ```
/// use inspect_core::{Attach, Counter, Inspector, assert_tree};
///
/// static RESTARTS: Counter = Counter::new();
///
/// let inspector = Inspector::new();
/// let _shown = (&RESTARTS).attach_to(inspector.root(), "restarts");
/// RESTARTS.inc();
/// assert_tree!(inspector, { restarts: 1 });
/// ```
pub trait Attach: Inspect + Sized {
    /// Publishes the value under the root of the [global](crate::global) inspector.
    #[must_use = "the value leaves the tree when this is dropped; keep it, or call `Inspected::leak`"]
    fn attach(self, name: impl AsRef<str>) -> Inspected<Self>;

    /// Publishes the value under `parent`.
    #[must_use = "the value leaves the tree when this is dropped; keep it, or call `Inspected::leak`"]
    fn attach_to(self, parent: &Node, name: impl AsRef<str>) -> Inspected<Self>;

    /// Publishes the value under the root of the [global](crate::global) inspector, and keeps what
    /// it has in locks and atomics fresh: every second, and whenever a reader asks.
    ///
    /// One thread of the library's does that for all such values, within 1% of a core. It never
    /// queues for a lock. A collection shows its first 100 elements and a text its first 1,024
    /// bytes, unless a `limit` says otherwise.
    ///
    /// ```no_run
    /// use inspect_core::Attach;
    /// use std::collections::HashMap;
    /// use std::sync::{Arc, Mutex};
    ///
    /// let sessions = Arc::new(Mutex::new(HashMap::<u64, String>::new()));
    /// let _shown = Arc::clone(&sessions).attach_live("sessions");
    /// ```
    fn attach_live(self, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static;

    /// The same under `parent`.
    fn attach_live_to(self, parent: &Node, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static;
}

/// `Inspect`, with an error that suits a method call. There the compiler blames the receiver's whole
/// type, although the fault may be a bound that its derive has inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be attached, because it or a type inside it does not implement `Inspect`",
    label = "this cannot be published",
    note = "if the type lacks `#[derive(Inspect)]`, add it",
    note = "if it has the derive, an inferred bound fails: each type parameter `T` needs `T: Inspect`, \
            and each key `K` of a map needs `K: Display`",
    note = "to see which, call this as `Attach::attach(value, name)`; then implement the trait, mark the \
            field `#[inspect(skip)]`, or replace the bounds with `#[inspect(bound = \"…\")]`"
)]
pub trait Attachable: Inspect {}

impl<T: Inspect> Attachable for T {}

impl<T: Attachable> Attach for T {
    fn attach(self, name: impl AsRef<str>) -> Inspected<Self> {
        Attach::attach_to(self, global().root(), name)
    }

    fn attach_to(self, parent: &Node, name: impl AsRef<str>) -> Inspected<Self> {
        let node = Node::new(parent.add(name.as_ref(), |slot| slot.value(&self)));
        Inspected { _drop_hook: DropHook, value: self, node, edit_mark: EditMark::new() }
    }

    fn attach_live(self, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static,
    {
        Attach::attach_live_to(self, global().root(), name)
    }

    fn attach_live_to(self, parent: &Node, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static,
    {
        Live::new(self, parent, name.as_ref())
    }
}

/// A value and its place in the tree. Dropping it removes the value from the tree.
///
/// It derefs to the value, so wrappers update through `&self`. Plain fields change through
/// [`edit`](Self::edit). The other operations are associated functions, so that they hide none of
/// the value's methods.
///
/// ```
/// use inspect_core::{Attach, Counter, Inspect, Inspector, assert_tree};
///
/// #[derive(Default, Inspect)]
/// struct Job {
///     retries: Counter,
///     step: u8,
/// }
///
/// let inspector = Inspector::new();
/// let mut job = Job::default().attach_to(inspector.root(), "job");
/// job.retries.inc();
/// job.edit().step = 2;
/// assert_tree!(inspector, { job: { retries: 1, step: 2 } });
/// drop(job);
/// assert_tree!(inspector, {});
/// ```
pub struct Inspected<T> {
    _drop_hook: DropHook,
    // Dropped before the node, so that a destructor which hangs can still be looked at.
    value: T,
    /// The value's entry, which is lent out only while it is a node.
    node: Node,
    edit_mark: EditMark,
}

impl<T: Inspect> Inspected<T> {
    /// Lends the value mutably. When the guard drops, all changes to plain fields and to the
    /// value's shape are published as one step. Wrappers publish at once, here as anywhere.
    ///
    /// Until then readers see the old values, and are told for how long the edit has been open. For
    /// a value that a long loop changes, use a [`Publisher`](crate::Publisher).
    #[inline]
    pub fn edit(&mut self) -> Edit<'_, T> {
        self.edit_mark.set(&self.node.handle.writer, &self.node.handle.anchor);
        Edit { inspected: self, panic_check: PanicCheck::new() }
    }

    /// Publishes state behind a `Mutex`, a `Cell` or an atomic, which is stale until then.
    /// A lock that is taken is not awaited: its part of the tree stays as it was.
    pub fn refresh(this: &Self) {
        Self::pass(this).refresh(|slot| slot.value(&this.value));
        this.edit_mark.clear(&this.node.handle.writer);
    }

    #[inline]
    fn pass(this: &Self) -> Pass<'_> {
        Pass::over(&this.node.handle.writer, &this.node.handle.anchor)
    }
}

impl<T> Inspected<T> {
    /// The value's node, to put more under it. `None` if the value is not shown as a node of its
    /// own: a number, say, or a [`Family`](crate::Family).
    pub fn node(this: &Self) -> Option<&Node> {
        this.node.handle.writer.is_node(&this.node.handle.anchor).then_some(&this.node)
    }

    /// Takes the value out of the tree. Its wrappers keep working, and it can be attached again.
    pub fn into_inner(this: Self) -> T {
        this.value
    }

    /// Keeps the value in the tree for good, and so in the file after the program exits.
    pub fn leak(this: Self) -> &'static mut Self
    where
        T: 'static,
    {
        Box::leak(Box::new(this))
    }
}

impl<T> Deref for Inspected<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: fmt::Debug> fmt::Debug for Inspected<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

/// The guard of [`Inspected::edit`]. If a panic drops it, it publishes nothing, and the next edit
/// or refresh catches up.
///
/// ```
/// # use inspect_core::{Attach, Inspector, assert_tree};
/// # let inspector = Inspector::new();
/// let mut range = (0, 10).attach_to(inspector.root(), "range");
/// let mut edit = range.edit();
/// (edit.0, edit.1) = (20, 30);
/// assert_tree!(inspector, { range: { "0": 0, "1": 10 } });
/// drop(edit);
/// assert_tree!(inspector, { range: { "0": 20, "1": 30 } });
/// ```
pub struct Edit<'a, T: Inspect> {
    inspected: &'a mut Inspected<T>,
    panic_check: PanicCheck,
}

impl<T: Inspect> Deref for Edit<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inspected.value
    }
}

impl<T: Inspect> DerefMut for Edit<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inspected.value
    }
}

impl<T: Inspect> Drop for Edit<'_, T> {
    fn drop(&mut self) {
        if !self.panic_check.has_panicked() {
            Inspected::pass(self.inspected).run(|slot| slot.value(&self.inspected.value));
            self.inspected.edit_mark.clear(&self.inspected.node.handle.writer);
        }
    }
}

impl<T: Inspect + fmt::Debug> fmt::Debug for Edit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inspected.fmt(f)
    }
}
