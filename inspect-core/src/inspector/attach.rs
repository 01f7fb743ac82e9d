//! The [`Attach`] trait, which puts a value in a tree, and [`Inspected`], which owns an attached value.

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

/// Methods that put a value in the tree, available on every type that implements [`Inspect`].
///
/// Use [`attach_live`](Self::attach_live) if the value keeps state in locks, cells or atomics. Use
/// [`attach`](Self::attach) if it consists of plain data and wrappers (types such as
/// [`Counter`](crate::Counter), which publish their own changes). If you cannot give up ownership or share
/// the value, use a [`Publisher`](crate::Publisher).
///
/// All the methods take `self`, so to keep using a value elsewhere, attach a clone of its `Arc` or a
/// reference to a static:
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
    /// Puts the value under the root of the [global](crate::global) inspector, until the result is dropped.
    ///
    /// Wrappers such as [`Counter`](crate::Counter) then publish every update, and plain fields are
    /// published when you change them through [`Inspected::edit`].
    ///
    /// **Locks, cells and atomics are read now, and then go stale.** Readers do not see a change to a `Mutex`
    /// or an `AtomicU64` until the next [`Inspected::edit`] or [`Inspected::refresh`]. Use
    /// [`attach_live`](Self::attach_live) to keep them fresh.
    #[must_use = "the value leaves the tree when this is dropped; keep it, or call `Inspected::leak`"]
    #[doc(alias("register"))]
    fn attach(self, name: impl AsRef<str>) -> Inspected<Self>;

    /// Puts the value under `parent`, until the result is dropped.
    ///
    /// **Locks, cells and atomics are read now, and then go stale,** as with [`attach`](Self::attach). Use
    /// [`attach_live_to`](Self::attach_live_to), the counterpart of [`attach_live`](Self::attach_live), to
    /// keep them fresh, or call [`Inspected::refresh`] after changing them.
    #[must_use = "the value leaves the tree when this is dropped; keep it, or call `Inspected::leak`"]
    fn attach_to(self, parent: &Node, name: impl AsRef<str>) -> Inspected<Self>;

    /// Puts the value under the root of the [global](crate::global) inspector, and keeps the state in its
    /// locks and atomics fresh until the result is dropped.
    ///
    /// One background thread, the refresher, reads all such values every second and whenever a reader asks.
    /// It lengthens that period if necessary to stay within 1% of a core, and it never queues for a lock. A
    /// collection shows its first 100 elements and a string its first 1,024 bytes, unless the field has
    /// `#[inspect(limit = …)]`.
    ///
    /// ```no_run
    /// use inspect_core::Attach;
    /// use std::collections::HashMap;
    /// use std::sync::{Arc, Mutex};
    ///
    /// let sessions = Arc::new(Mutex::new(HashMap::<u64, String>::new()));
    /// let _shown = Arc::clone(&sessions).attach_live("sessions");
    /// ```
    #[doc(alias("poll", "observe"))]
    fn attach_live(self, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static;

    /// Puts the value under `parent`, and keeps it fresh as [`attach_live`](Self::attach_live) does.
    fn attach_live_to(self, parent: &Node, name: impl AsRef<str>) -> Live<Self>
    where
        Self: Send + Sync + 'static;
}

/// A stand-in for [`Inspect`] whose compile error suits a call of `attach`.
///
/// For a method call, the compiler blames the receiver's whole type, although the fault may lie in a bound
/// that the derive inferred.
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

/// The owner of a value that was [attached](Attach::attach). Dropping it removes the value from the tree.
///
/// `Inspected` derefs to the value, so you update wrappers such as [`Counter`](crate::Counter) directly.
/// Change plain fields through [`edit`](Self::edit). The other operations are associated functions, called
/// as `Inspected::refresh(&value)`, so that they do not hide the value's own methods.
///
/// Nothing refreshes an `Inspected` in the background. For a value with state in locks or atomics, use
/// [`attach_live`](Attach::attach_live), which returns a [`Live`].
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
    // Dropped before the node, so that readers still see the value if its destructor hangs.
    value: T,
    /// The value's place in the tree. It may be a property, so [`Inspected::node`] checks before returning
    /// it.
    node: Node,
    /// Lets readers see that an edit is open, and since when.
    edit_mark: EditMark,
}

impl<T: Inspect> Inspected<T> {
    /// Borrows the value mutably, and publishes the changes when the returned guard is dropped.
    ///
    /// Readers see all changes to plain fields and to the value's structure as one step. Until then they see
    /// the old values, and how long the edit has been open. Wrappers publish at once, even inside an edit.
    /// For a value that a long loop changes, use a [`Publisher`](crate::Publisher).
    #[inline]
    pub fn edit(&mut self) -> Edit<'_, T> {
        self.edit_mark.set(&self.node.handle.writer, &self.node.handle.anchor);
        Edit { inspected: self, panic_check: PanicCheck::new() }
    }

    /// Reads the value again and publishes it, including the state in its locks, cells and atomics.
    ///
    /// This does not wait for a lock that is held: that part of the tree keeps its previous values. To have
    /// the library refresh a value for you, use [`attach_live`](Attach::attach_live).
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
    /// Returns the value's node, so that more values can be attached under it.
    ///
    /// Returns `None` if the value is not shown as a node of its own, as with a number or a
    /// [`Family`](crate::Family).
    pub fn node(this: &Self) -> Option<&Node> {
        this.node.handle.writer.is_node(&this.node.handle.anchor).then_some(&this.node)
    }

    /// Removes the value from the tree and returns it. Its wrappers keep working, and it can be attached
    /// again.
    #[doc(alias("detach", "unregister"))]
    pub fn into_inner(this: Self) -> T {
        this.value
    }

    /// Leaks the value, so that it never leaves the tree and is still in the file after the program exits.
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

/// The guard that [`Inspected::edit`] returns, which publishes the value when dropped.
///
/// If the guard is dropped by a panic, it publishes nothing, and the next edit or refresh catches up.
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
