//! The forms in which a family takes a key.

/// A key of a [`Family`](crate::Family), owned or borrowed: `7` or `&7`, a `String` or a `&str`.
/// A borrowed key is copied only when a child is added. `How` is always inferred.
///
/// ```
/// let hits = inspect_core::Family::<String, inspect_core::Counter>::new();
/// hits.get_or_default("a").inc();
/// assert_eq!(hits.get_or_default(String::from("a")).get(), 1);
/// ```
pub trait FamilyKey<K, How>: sealed::Key<K, How> {}

impl<K, How, T: sealed::Key<K, How>> FamilyKey<K, How> for T {}

pub(super) mod sealed {
    use std::borrow::Borrow;
    use std::hash::Hash;

    pub struct Owned;
    pub struct Borrowed;

    pub trait Key<K, How>: Hash {
        fn is(&self, key: &K) -> bool;
        fn into_key(self) -> K;
    }

    impl<K: Eq + Hash> Key<K, Owned> for K {
        #[inline]
        fn is(&self, key: &K) -> bool {
            self == key
        }

        fn into_key(self) -> K {
            self
        }
    }

    impl<K: Borrow<Q> + Eq + Hash, Q: ToOwned<Owned = K> + Eq + Hash + ?Sized> Key<K, Borrowed> for &Q {
        #[inline]
        fn is(&self, key: &K) -> bool {
            *self == key.borrow()
        }

        fn into_key(self) -> K {
            self.to_owned()
        }
    }
}
