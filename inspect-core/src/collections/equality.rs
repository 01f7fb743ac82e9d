//! `PartialEq` and `Eq` for the collections, so that a struct that contains one can still derive those
//! traits.

use std::fmt::Display;
use std::hash::Hash;

use super::family::Family;
use super::recent::Recent;
use super::shared::Shared;
use crate::mirror::slot::Inspect;

/// Compares the values, after waiting for any edit of either one to finish.
impl<T: PartialEq> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        // Lock in address order. Otherwise two comparisons and two waiting editors could deadlock.
        let [first, second] =
            if std::ptr::from_ref(self) < other { [self, other] } else { [other, self] };
        let first = first.read();
        if std::ptr::eq(self, other) { T::eq(&first, &first) } else { *first == *second.read() }
    }
}

impl<T: Eq> Eq for Shared<T> {}

impl<K: Clone + Display + Eq + Hash, V: Inspect + PartialEq> PartialEq for Family<K, V> {
    fn eq(&self, other: &Self) -> bool {
        let mut children = self.iter();
        children.len() == other.len() && children.all(|(key, child)| other.get(key) == Some(child))
    }
}

impl<K: Clone + Display + Eq + Hash, V: Inspect + Eq> Eq for Family<K, V> {}

/// Compares the values in order, and ignores their timestamps.
impl<T: Inspect + Clone + PartialEq> PartialEq for Recent<T> {
    fn eq(&self, other: &Self) -> bool {
        let values = |log: &Self| log.to_vec().into_iter().map(|(_, value)| value);
        values(self).eq(values(other))
    }
}

impl<T: Inspect + Clone + Eq> Eq for Recent<T> {}
