//! [`FamilyKey`], which lets the methods of a [`Family`](crate::Family) map accept both owned and borrowed
//! keys.

/// An owned or borrowed key of a [`Family`](crate::Family), such as `7` or `&7`, or a `String` or a `&str`.
///
/// A borrowed key is cloned only when a child is inserted. The `How` parameter only keeps the owned and
/// borrowed impls apart, and the compiler always infers it.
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

    /// The `How` of a key passed by value.
    pub struct Owned;
    /// The `How` of a key passed by reference.
    pub struct Borrowed;

    /// The methods behind [`FamilyKey`](super::FamilyKey), which other crates cannot name.
    pub trait Key<K, How>: Hash {
        /// Returns whether `self` equals a stored key.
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
