//! [`Family`], a concurrent hash map whose children appear in the tree, and its guards.
//!
//! The children are the rows of a [`Table`], which is searched without a lock. Adding or removing a child
//! changes the table first and the tree afterwards; [`member`](super::member) explains why that is safe.

use std::fmt::{self, Display};
use std::hash::Hash;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use super::family_key::FamilyKey;
use super::member::MemberAnchor;
use crate::concurrency::lazy_arc::{LazyArc, OnlyDrops};
use crate::concurrency::once::ArcRef;
use crate::concurrency::slots::Row;
use crate::concurrency::table::{IfTaken, Insertion, RowGuard, RowId, Table};
use crate::concurrency::visits::Visits;
use crate::format::metadata::{Stat, ValueKind};
use crate::mirror::containers::Length;
use crate::mirror::pass::Naming;
use crate::mirror::shows_only_itself;
use crate::mirror::slot::{Inspect, Slot};
use crate::writer::binding::{Binding, DeferredCount};
use crate::writer::tree::anchor::Anchor;

const DEFAULT_LIMIT: usize = 10_000;

/// A concurrent map whose children are published as they come and go, such as one per route or connection.
///
/// A `Family<K, Counter>` is a counter with labels, and `V` can equally be a struct of such wrappers. Adding
/// or removing a child publishes only that child. For a small map of plain data that you change in place,
/// use [`Shared`](crate::Shared). To keep only the latest events, use [`Recent`](crate::Recent).
///
/// Each child is named by its key's `Display` form. For a key with several labels, derive
/// [`Labels`](crate::Labels). Threads compare keys concurrently, so a family that threads share needs keys
/// that are `Sync`.
///
/// Looking up a child normally takes no lock and allocates nothing, and it resists HashDoS attacks. Children
/// are held in `Arc`s, which keep working after the child is removed. A removed child is dropped on one of
/// the program's threads, never on the library's background thread.
///
/// A family holds up to 10,000 children, unless it is created [`with_limit`](Self::with_limit). When it is
/// full, a new key gets a child that works but is neither stored nor shown, and the inspector's statistics
/// count an overflow.
///
/// ```
/// use inspect_core::{Attach, Counter, Family, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let hits = Family::<String, Counter>::new().attach_to(inspector.root(), "hits");
/// hits.get_or_default("/login").inc();
/// hits.get_or_default("/search").add(2);
/// hits.remove("/login");
/// assert_tree!(inspector, { hits: { "/search": 2 } });
/// ```
#[doc(alias("CounterVec", "GaugeVec", "HistogramVec", "MetricVec", "labels", "map"))]
pub struct Family<K, V> {
    children: LazyArc<Children<K, V>, (K, Arc<V>)>,
    limit: usize,
    /// Counts the children rejected by `limit`, including those from before the family was attached.
    overflows: DeferredCount,
}

/// The contents of a family. They are in an `Arc` so that a [`Membership`] can reach them if the family
/// moves.
struct Children<K, V> {
    table: Table<Child<K, V>>,
    /// Tracks the child that the refresher (the library's background thread) is reading.
    visits: Visits<Row<Child<K, V>>>,
    binding: Binding<Anchor>,
}

/// One key and its value, with the anchor that links them to the tree.
struct Child<K, V> {
    key: K,
    value: Arc<V>,
    anchor: MemberAnchor,
}

type ChildRow<K, V> = Arc<Row<Child<K, V>>>;

impl<K, V> Children<K, V> {
    /// Removes `child` from the table and the tree. Returns whether it was still in the family.
    fn remove(&self, child: &ChildRow<K, V>) -> bool {
        let was_there = self.table.remove(child);
        if was_there {
            child.data.anchor.withdraw(&self.binding);
            self.wait_for_visit(child);
        }
        was_there
    }

    /// Waits until no pass is reading a removed child, so that the child's destructor does not run in one.
    #[inline]
    fn wait_for_visit(&self, child: &ChildRow<K, V>) {
        if std::mem::needs_drop::<(K, V)>() {
            self.visits.wait_for(RowId::of(child).address);
        }
    }
}

#[allow(unsafe_code)]
// SAFETY: the destructor below uses only the children's anchors, and does nothing with keys and values but
// drop them.
unsafe impl<K, V> OnlyDrops<(K, Arc<V>)> for Children<K, V> {}

impl<K, V> Drop for Children<K, V> {
    fn drop(&mut self) {
        let children = self.table.take_rows();
        // Remove every child from the tree before dropping any, in case a child's destructor panics.
        for child in &children {
            child.data.anchor.withdraw(&self.binding);
        }
    }
}

impl<K, V> Unpin for Family<K, V> {}

impl<K, V> Family<K, V> {
    /// Creates an empty family that holds up to 10,000 children.
    pub const fn new() -> Self {
        Self::with_limit(DEFAULT_LIMIT)
    }

    /// Creates an empty family that holds up to `limit` children.
    pub const fn with_limit(limit: usize) -> Self {
        Self { children: LazyArc::new(), limit, overflows: DeferredCount::new(0) }
    }

    #[inline]
    fn children(&self) -> ArcRef<'_, Children<K, V>> {
        let new =
            || Children { table: Table::new(), visits: Visits::new(), binding: Binding::new() };
        self.children.get_or_init(new)
    }
}

impl<K: Display + Eq + Hash, V: Inspect> Family<K, V> {
    /// Returns the child with this key, if there is one.
    #[inline]
    pub fn get<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        self.find(&key).map(|child| Arc::clone(&child.value))
    }

    /// Borrows the child with this key, first inserting `V::default()` if there is none.
    ///
    /// This is the fastest way to update a child, because threads do not contend for the reference count of
    /// its `Arc`. To keep the child for later, use [`get_or_default`](Self::get_or_default).
    ///
    /// ```
    /// let hits = inspect_core::Family::<String, inspect_core::Counter>::new();
    /// hits.at("/login").inc();
    /// assert_eq!(hits.at("/login").get(), 1);
    /// ```
    #[inline]
    #[doc(alias("with_label_values"))]
    pub fn at<How>(&self, key: impl FamilyKey<K, How>) -> FamilyRef<'_, K, V>
    where
        V: Default,
    {
        FamilyRef(self.find(&key).unwrap_or_else(|| self.add(key, V::default).into()))
    }

    /// Returns the child with this key, first inserting `V::default()` if there is none.
    ///
    /// For a single update, [`at`](Self::at) is faster, because it does not clone the `Arc`.
    #[inline]
    pub fn get_or_default<How>(&self, key: impl FamilyKey<K, How>) -> Arc<V>
    where
        V: Default,
    {
        self.get_or_insert_with(key, V::default)
    }

    /// Returns the child with this key, first inserting the result of `create` if there is none.
    ///
    /// When threads race to insert a key, each may call `create`, but all get the same child.
    #[inline]
    #[doc(alias("get_or_create"))]
    pub fn get_or_insert_with<How>(
        &self,
        key: impl FamilyKey<K, How>,
        create: impl FnOnce() -> V,
    ) -> Arc<V> {
        match self.find(&key) {
            Some(child) => Arc::clone(&child.value),
            None => Arc::clone(&self.add(key, create).data.value),
        }
    }

    /// Inserts a child that stays until the returned guard is dropped, replacing any child with the same
    /// key.
    ///
    /// Use this for a child that belongs to a scope, such as a connection.
    pub fn insert<How>(&self, key: impl FamilyKey<K, How>, value: V) -> Membership<K, V> {
        let child = self.insert_child(key, value, IfTaken::Replace);
        Membership { children: Arc::downgrade(&self.children()), child }
    }

    /// Removes the child with this key from the family and the tree, and returns it.
    pub fn remove<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        loop {
            let child = self.find(&key)?.to_arc();
            // If another thread removed or replaced this child first, look the key up again.
            if self.children().remove(&child) {
                return Some(Arc::clone(&child.data.value));
            }
        }
    }

    /// Returns the number of children.
    pub fn len(&self) -> usize {
        self.children().table.len()
    }

    /// Returns whether the family has no children.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns an iterator over the current keys and children, in arbitrary order.
    ///
    /// The family may be changed during the iteration, and the iterator does not reflect those changes.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (K, Arc<V>)> + use<K, V>
    where
        K: Clone,
    {
        let rows = self.children().table.rows();
        rows.into_iter().map(|child| (child.data.key.clone(), Arc::clone(&child.data.value)))
    }

    /// Inserts or replaces a child, which stays until it is removed.
    #[cfg(feature = "tracing")]
    pub(crate) fn put(&self, key: K, value: V) {
        self.insert_child(key, value, IfTaken::Replace);
    }

    #[inline(always)]
    fn find<How>(&self, key: &impl FamilyKey<K, How>) -> Option<RowGuard<'_, Child<K, V>>> {
        self.children().into_ref().table.find(key, |child| key.is(&child.key))
    }

    /// Inserts a child after a failed lookup, unless another thread has inserted the key since.
    #[cold]
    #[inline(never)]
    fn add<How>(&self, key: impl FamilyKey<K, How>, create: impl FnOnce() -> V) -> ChildRow<K, V> {
        self.insert_child(key, create(), IfTaken::Keep)
    }

    /// Inserts and publishes a new child, and returns it.
    ///
    /// If the key exists and `if_taken` is `Keep`, this returns the existing child instead. If the family is
    /// full, it returns the new child without inserting it.
    fn insert_child<How>(
        &self,
        key: impl FamilyKey<K, How>,
        value: V,
        if_taken: IfTaken,
    ) -> ChildRow<K, V> {
        let children = self.children();
        let hashes = children.table.hashes(&key);
        let data =
            Child { key: key.into_key(), value: Arc::new(value), anchor: MemberAnchor::new() };
        let child = Arc::new(Row { hashes, data });
        let Child { key, value, anchor } = &child.data;
        // The binding must be read under the table's lock, as `MemberAnchor::publish` explains.
        let mut attachment = None;
        let note_attachment = || attachment = children.binding.get();
        let has_key = |other: &Child<K, V>| other.key == *key;
        let insertion =
            children.table.insert(&child, has_key, if_taken, self.limit, note_attachment);
        let replaced = match insertion {
            Insertion::Added => None,
            Insertion::Replaced(old) => Some(old),
            Insertion::Taken(other) => return other,
            Insertion::Full => {
                self.overflows.count(&children.binding, Stat::Overflows);
                return child;
            }
        };
        let rollback = RollbackGuard(&children, &child);
        let old_anchor = replaced.as_ref().map(|old| &old.data.anchor);
        anchor.publish(attachment, Naming::Key(key), old_anchor, |slot| slot.value::<V>(value));
        std::mem::forget(rollback);
        if let Some(old) = &replaced {
            children.wait_for_visit(old);
            children.visits.drop_orphans();
        }
        child
    }
}

/// Removes a new child if publishing it panics, because the caller then gets no handle to remove it with.
struct RollbackGuard<'a, K, V>(&'a Children<K, V>, &'a ChildRow<K, V>);

impl<K, V> Drop for RollbackGuard<'_, K, V> {
    fn drop(&mut self) {
        self.0.remove(self.1);
    }
}

impl<K: Display, V: Inspect> Inspect for Family<K, V> {
    fn mirror(&self, slot: Slot<'_>) {
        let children = self.children();
        if let Some(mut subtree) = slot.claim_body(&children.binding, ValueKind::Plain) {
            for id in children.table.ids() {
                let fetch = || children.table.get(id);
                subtree.member((&children.visits, id.address), fetch, |slot, child| {
                    let Child { key, value, anchor } = &child.data;
                    slot.show(&anchor.get(), Naming::Key(key), |slot| slot.value::<V>(value));
                });
            }
            // Publish the family's own node last, so that the family is walked again if a child has
            // panicked.
            subtree.body(|slot| drop(slot.node()));
        }
        self.overflows.flush(&children.binding, Stat::Overflows);
    }

    shows_only_itself!();
}

#[diagnostic::do_not_recommend]
impl<K, V> Length for Family<K, V> {
    fn show_len(&self, slot: Slot<'_>) {
        slot.sampled().uint(self.children().table.len() as u64);
    }
}

impl<K, V> Default for Family<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> fmt::Debug for Family<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Family").field("limit", &self.limit).finish_non_exhaustive()
    }
}

/// A child borrowed with [`Family::at`]. It derefs to the child, which keeps working even if it is removed.
///
/// Passing a `FamilyRef` to `mem::forget` leaks a child, though not necessarily this one.
///
/// ```
/// let hits = inspect_core::Family::<u16, inspect_core::Counter>::new();
/// let not_found = hits.at(404);
/// hits.remove(404);
/// not_found.inc();
/// assert_eq!((not_found.get(), hits.len()), (1, 0));
/// ```
pub struct FamilyRef<'a, K, V>(RowGuard<'a, Child<K, V>>);

impl<K, V> Deref for FamilyRef<'_, K, V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        &self.0.value
    }
}

impl<K, V: fmt::Debug> fmt::Debug for FamilyRef<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// The guard that [`Family::insert`] returns. It derefs to the child's `Arc`, and removes the child when
/// dropped.
///
/// ```
/// use inspect_core::{Attach, Counter, Family, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let sessions = Family::<u32, Counter>::new().attach_to(inspector.root(), "sessions");
/// let session = sessions.insert(7, Counter::new());
/// session.inc();
/// assert_tree!(inspector, { sessions: { "7": 1 } });
/// drop(session);
/// assert_tree!(inspector, { sessions: {} });
/// ```
#[must_use = "the child is removed when this is dropped; `get_or_insert_with` adds one that stays"]
pub struct Membership<K: Display + Eq + Hash, V: Inspect> {
    children: Weak<Children<K, V>>,
    child: ChildRow<K, V>,
}

/// The key need not be unwind-safe, because a `Membership` gives no access to it.
impl<K: Display + Eq + Hash, V: Inspect + RefUnwindSafe> UnwindSafe for Membership<K, V> {}

impl<K: Display + Eq + Hash, V: Inspect> Deref for Membership<K, V> {
    type Target = Arc<V>;

    fn deref(&self) -> &Arc<V> {
        &self.child.data.value
    }
}

impl<K: Display + Eq + Hash, V: Inspect> Drop for Membership<K, V> {
    fn drop(&mut self) {
        if let Some(children) = self.children.upgrade() {
            children.remove(&self.child);
            children.visits.drop_orphans();
        }
    }
}

impl<K: Display + Eq + Hash, V: Inspect + fmt::Debug> fmt::Debug for Membership<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Child { key, value, .. } = &self.child.data;
        f.debug_tuple("Membership").field(&format_args!("{key}")).field(value).finish()
    }
}
