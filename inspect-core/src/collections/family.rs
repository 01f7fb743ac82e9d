//! Keyed children that come and go through `&self`.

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

/// A map of children that many threads add to and remove from: one per route, or per connection.
///
/// A child is named by its key's `Display` form. Its handle is an `Arc`, which keeps working
/// after removal. Finding a child takes no lock and allocates nothing, and keys that are chosen to
/// collide do not slow it down. For a key of several labels, derive [`Labels`](crate::Labels).
/// Threads compare keys at the same time, so a family that they share needs keys that are `Sync`.
///
/// A removed child is dropped on one of the program's threads, never on the library's.
///
/// A family holds 10,000 children unless made [`with_limit`](Self::with_limit). Past that, a new
/// key gets a handle that works but is not shown, and the overflow is counted.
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
pub struct Family<K, V> {
    children: LazyArc<Children<K, V>, (K, Arc<V>)>,
    limit: usize,
    overflows: DeferredCount,
}

/// The part that a [`Membership`] can find its way back to.
struct Children<K, V> {
    table: Table<Child<K, V>>,
    visits: Visits<Row<Child<K, V>>>,
    binding: Binding<Anchor>,
}

struct Child<K, V> {
    key: K,
    value: Arc<V>,
    anchor: MemberAnchor,
}

type ChildRow<K, V> = Arc<Row<Child<K, V>>>;

impl<K, V> Children<K, V> {
    /// Returns whether the child was still in the family.
    fn remove(&self, child: &ChildRow<K, V>) -> bool {
        let was_there = self.table.remove(child);
        if was_there {
            child.data.anchor.withdraw(&self.binding);
            self.wait_for_visit(child);
        }
        self.visits.drop_orphans();
        was_there
    }

    /// Makes sure that the refresher is not the last to let go of a child that has been removed.
    #[inline]
    fn wait_for_visit(&self, child: &ChildRow<K, V>) {
        if std::mem::needs_drop::<(K, V)>() {
            self.visits.wait_for(RowId::of(child).address);
        }
    }
}

#[allow(unsafe_code)]
// SAFETY: the destructor below looks only at anchors.
unsafe impl<K, V> OnlyDrops<(K, Arc<V>)> for Children<K, V> {}

impl<K, V> Drop for Children<K, V> {
    fn drop(&mut self) {
        let children = self.table.take_rows();
        // All leave the tree first, in case a child's destructor panics.
        for child in &children {
            child.data.anchor.withdraw(&self.binding);
        }
    }
}

impl<K, V> Unpin for Family<K, V> {}

impl<K, V> Family<K, V> {
    /// An empty family with the default limit.
    pub const fn new() -> Self {
        Self::with_limit(DEFAULT_LIMIT)
    }

    /// An empty family that shows at most `limit` children.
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
    /// The child with this key, if there is one.
    #[inline]
    pub fn get<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        self.find(&key).map(|child| Arc::clone(&child.value))
    }

    /// Borrows the child with this key, made by `Default` if there is none.
    ///
    /// This is the quickest way to update one: threads do not contend for the count of its `Arc`.
    ///
    /// ```
    /// let hits = inspect_core::Family::<String, inspect_core::Counter>::new();
    /// hits.at("/login").inc();
    /// assert_eq!(hits.at("/login").get(), 1);
    /// ```
    #[inline]
    pub fn at<How>(&self, key: impl FamilyKey<K, How>) -> FamilyRef<'_, K, V>
    where
        V: Default,
    {
        FamilyRef(self.find(&key).unwrap_or_else(|| self.add(key, V::default).into()))
    }

    /// The child with this key, made by `Default` if there is none.
    #[inline]
    pub fn get_or_default<How>(&self, key: impl FamilyKey<K, How>) -> Arc<V>
    where
        V: Default,
    {
        self.get_or_insert_with(key, V::default)
    }

    /// The child with this key, made by `create` if there is none. When threads race, each may
    /// call `create`, and all get the same child.
    #[inline]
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

    /// Adds a child, in place of any with the same key, until the returned guard drops.
    pub fn insert<How>(&self, key: impl FamilyKey<K, How>, value: V) -> Membership<K, V> {
        let child = self.insert_child(key, value, IfTaken::Replace);
        Membership { children: Arc::downgrade(&self.children()), child }
    }

    /// Takes a child out of the family and the tree.
    pub fn remove<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        loop {
            let child = self.find(&key)?.to_arc();
            // Otherwise another thread has removed or replaced it first.
            if self.children().remove(&child) {
                return Some(Arc::clone(&child.data.value));
            }
        }
    }

    /// The number of children.
    pub fn len(&self) -> usize {
        self.children().table.len()
    }

    /// Whether there are no children.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The keys and children as they are now, in no order. The family may change meanwhile.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (K, Arc<V>)> + use<K, V>
    where
        K: Clone,
    {
        let rows = self.children().table.rows();
        rows.into_iter().map(|child| (child.data.key.clone(), Arc::clone(&child.data.value)))
    }

    /// Adds or replaces a child that stays until it is removed.
    #[cfg(feature = "tracing")]
    pub(crate) fn put(&self, key: K, value: V) {
        self.insert_child(key, value, IfTaken::Replace);
    }

    #[inline(always)]
    fn find<How>(&self, key: &impl FamilyKey<K, How>) -> Option<RowGuard<'_, Child<K, V>>> {
        self.children().into_ref().table.find(key, |child| key.is(&child.key))
    }

    #[cold]
    #[inline(never)]
    fn add<How>(&self, key: impl FamilyKey<K, How>, create: impl FnOnce() -> V) -> ChildRow<K, V> {
        self.insert_child(key, create(), IfTaken::Keep)
    }

    /// Adds a child if there is room. Returns it, or else one with its key that stays.
    fn insert_child<How>(
        &self,
        key: impl FamilyKey<K, How>,
        value: V,
        if_taken: IfTaken,
    ) -> ChildRow<K, V> {
        let children = self.children();
        children.visits.drop_orphans();
        let hashes = children.table.hashes(&key);
        let data =
            Child { key: key.into_key(), value: Arc::new(value), anchor: MemberAnchor::new() };
        let child = Arc::new(Row { hashes, data });
        let Child { key, value, anchor } = &child.data;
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
        }
        child
    }
}

/// Takes out again a child whose pass panics, since its caller gets nothing to remove it by.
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
            // Last, so that the family still needs a pass if a child's has panicked.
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

/// A child that [`Family::at`] has lent. It keeps working if the child is removed meanwhile.
/// To `forget` one leaks a child, though not always the same one.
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

/// The guard of [`Family::insert`]. It derefs to the child's handle, and removes the child on drop.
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

/// It gives no access to the key.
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
        }
    }
}

impl<K: Display + Eq + Hash, V: Inspect + fmt::Debug> fmt::Debug for Membership<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Child { key, value, .. } = &self.child.data;
        f.debug_tuple("Membership").field(&format_args!("{key}")).field(value).finish()
    }
}
