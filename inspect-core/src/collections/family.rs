//! Keyed children that come and go through `&self`.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt::{self, Display};
use std::hash::Hash;
use std::ops::Deref;
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;

use super::branch::{Branch, Children};
use crate::format::metadata::{Meaning, Stat};
use crate::mirror::{Mirror, Name, Reach, Tally};
use crate::writer::{Held, Role};
use crate::{Inspect, Slot};

const DEFAULT_LIMIT: usize = 10_000;

/// A map of children that many threads add to and remove from: one per route, or per connection.
///
/// A child is named by its key's `Display` form. Its handle is an `Arc`, which keeps working
/// after removal; keep it, to spare a hot path the look-up.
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
    branch: OnceCell<Arc<Branch<Members<K, V>>>>,
    limit: usize,
    overflows: Tally,
}

type Members<K, V> = HashMap<K, Member<V>>;

struct Member<V> {
    mirror: Option<Box<Mirror>>,
    value: Arc<V>,
}

impl<V: Inspect> Member<V> {
    fn publish(
        &mut self,
        key: &impl Display,
        node: &Held,
        reach: Reach,
        replaced: Option<&mut Mirror>,
    ) -> bool {
        let mirror = self.mirror.get_or_insert_with(|| {
            let mut name = String::new();
            // `to_string` would panic on a `Display` that fails.
            let _ = fmt::write(&mut name, format_args!("{key}"));
            Box::new(Mirror::new(node, Name::Text(Role::Key, &name)))
        });
        mirror.publish_replacing(&*self.value, reach, replaced)
    }

    /// Leaves the tree at once, while the key is still locked. The value's destructor can wait.
    fn into_value(self) -> Arc<V> {
        self.value
    }
}

impl<K: Display, V: Inspect> Children for Members<K, V> {
    fn publish(&mut self, node: &Held, reach: Reach) -> bool {
        self.iter_mut()
            .fold(true, |all, (key, member)| member.publish(key, node, reach, None) & all)
    }
}

impl<K, V> Family<K, V> {
    /// An empty family with the default limit.
    pub const fn new() -> Self {
        Self::with_limit(DEFAULT_LIMIT)
    }

    /// An empty family that shows at most `limit` children.
    pub const fn with_limit(limit: usize) -> Self {
        Self { branch: OnceCell::new(), limit, overflows: Tally::new(0) }
    }

    fn branch(&self) -> &Arc<Branch<Members<K, V>>> {
        self.branch.get_or_init(|| Arc::new(Branch::new(HashMap::new())))
    }
}

impl<K: Display + Eq + Hash, V: Inspect> Family<K, V> {
    /// The child with this key, if there is one.
    pub fn get<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        self.find(&key)
    }

    /// The child with this key, made by `Default` if there is none.
    pub fn get_or_default<How>(&self, key: impl FamilyKey<K, How>) -> Arc<V>
    where
        V: Default,
    {
        self.get_or_insert_with(key, V::default)
    }

    /// The child with this key, made by `create` if there is none. When threads race, each may
    /// call `create`, and all get the same child.
    pub fn get_or_insert_with<How>(
        &self,
        key: impl FamilyKey<K, How>,
        create: impl FnOnce() -> V,
    ) -> Arc<V> {
        if let Some(found) = self.find(&key) {
            return found;
        }
        let value = Arc::new(create());
        let existing = self.branch().with(|members| match key.find(members) {
            Some(member) => Some(Arc::clone(&member.value)),
            None => self.admit(members, key.into_key(), &value),
        });
        existing.flatten().unwrap_or(value)
    }

    /// Adds a child, in place of any with the same key, until the returned guard drops.
    pub fn insert<How>(&self, key: impl FamilyKey<K, How>, value: V) -> Membership<K, V>
    where
        K: Clone,
    {
        let (key, value) = (key.into_key(), Arc::new(value));
        self.branch().with(|members| self.admit(members, key.clone(), &value));
        Membership { branch: Arc::downgrade(self.branch()), key, value }
    }

    /// Takes a child out of the family and the tree.
    pub fn remove<How>(&self, key: impl FamilyKey<K, How>) -> Option<Arc<V>> {
        self.branch().with(|members| key.remove(members).map(Member::into_value))?
    }

    /// The number of children.
    pub fn len(&self) -> usize {
        self.branch().with(|members| members.len()).unwrap_or(0)
    }

    /// Whether there are no children.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn find<How>(&self, key: &impl FamilyKey<K, How>) -> Option<Arc<V>> {
        self.branch().with(|members| key.find(members).map(|member| Arc::clone(&member.value)))?
    }

    /// Adds a child if there is room, and returns the one that it replaces.
    fn admit(&self, members: &mut Members<K, V>, key: K, value: &Arc<V>) -> Option<Arc<V>> {
        let (mount, is_full) = (&self.branch().mount, members.len() >= self.limit);
        let mut entry = members.entry(key);
        let mut member = Member { mirror: None, value: Arc::clone(value) };
        let mut replaced = match &mut entry {
            Entry::Occupied(old) => {
                Some((old.get_mut().mirror.take(), Arc::clone(&old.get().value)))
            }
            Entry::Vacant(_) if is_full => {
                self.overflows.count(&mount.anchor, Stat::Overflows);
                return None;
            }
            Entry::Vacant(_) => None,
        };
        let old_mirror = replaced.as_mut().and_then(|(mirror, _)| mirror.as_deref_mut());
        mount.publish(|node, reach| member.publish(entry.key(), node, reach.deeper(), old_mirror));
        entry.insert_entry(member);
        replaced.map(|(_, value)| value)
    }
}

impl<K: Display, V: Inspect> Inspect for Family<K, V> {
    fn mirror(&self, slot: Slot<'_>) {
        self.branch().mirror(slot, Meaning::Plain);
        self.overflows.flush(&self.branch().mount.anchor, Stat::Overflows);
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
    branch: Weak<Branch<Members<K, V>>>,
    key: K,
    value: Arc<V>,
}

impl<K: Display + Eq + Hash, V: Inspect> Deref for Membership<K, V> {
    type Target = Arc<V>;

    fn deref(&self) -> &Arc<V> {
        &self.value
    }
}

impl<K: Display + Eq + Hash, V: Inspect> Drop for Membership<K, V> {
    fn drop(&mut self) {
        let Some(branch) = self.branch.upgrade() else { return };
        branch.with(|members| {
            // The key may have gone to another child since.
            if members.get(&self.key).is_some_and(|member| Arc::ptr_eq(&member.value, &self.value))
            {
                members.remove(&self.key);
            }
        });
    }
}

impl<K: Display + Eq + Hash, V: Inspect + fmt::Debug> fmt::Debug for Membership<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Membership").field(&format_args!("{}", self.key)).field(&self.value).finish()
    }
}

/// A key of a [`Family`], owned or borrowed: `7` or `&7`, a `String` or a `&str`.
/// A borrowed key is copied only when a child is added. `How` is always inferred.
///
/// ```
/// let hits = inspect_core::Family::<String, inspect_core::Counter>::new();
/// hits.get_or_default("a").inc();
/// assert_eq!(hits.get_or_default(String::from("a")).get(), 1);
/// ```
pub trait FamilyKey<K, How>: sealed::Key<K, How> {}

impl<K, How, T: sealed::Key<K, How>> FamilyKey<K, How> for T {}

mod sealed {
    use super::{Borrow, Hash, HashMap};

    pub struct Owned;
    pub struct Borrowed;

    pub trait Key<K, How> {
        fn find<'m, M>(&self, map: &'m HashMap<K, M>) -> Option<&'m M>;
        fn remove<M>(&self, map: &mut HashMap<K, M>) -> Option<M>;
        fn into_key(self) -> K;
    }

    impl<K: Eq + Hash> Key<K, Owned> for K {
        fn find<'m, M>(&self, map: &'m HashMap<K, M>) -> Option<&'m M> {
            map.get(self)
        }

        fn remove<M>(&self, map: &mut HashMap<K, M>) -> Option<M> {
            map.remove(self)
        }

        fn into_key(self) -> K {
            self
        }
    }

    impl<K: Borrow<Q> + Eq + Hash, Q: ToOwned<Owned = K> + Eq + Hash + ?Sized> Key<K, Borrowed> for &Q {
        fn find<'m, M>(&self, map: &'m HashMap<K, M>) -> Option<&'m M> {
            map.get(*self)
        }

        fn remove<M>(&self, map: &mut HashMap<K, M>) -> Option<M> {
            map.remove(*self)
        }

        fn into_key(self) -> K {
            self.to_owned()
        }
    }
}
