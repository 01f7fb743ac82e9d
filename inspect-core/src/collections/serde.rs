//! serde impls for the collections, so that a struct that contains one can still derive `Serialize`.

use std::fmt::Display;
use std::hash::Hash;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::family::Family;
use super::recent::Recent;
use super::shared::Shared;
use crate::mirror::slot::Inspect;

impl<T: Serialize> Serialize for Shared<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.read().serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Shared<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

/// Serializes as a map from keys to children.
impl<K: Clone + Display + Eq + Hash + Serialize, V: Inspect + Serialize> Serialize
    for Family<K, V>
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let children: Vec<_> = self.iter().collect();
        serializer.collect_map(children.iter().map(|(key, child)| (key, &**child)))
    }
}

/// Serializes as a sequence of the values, oldest first, without their timestamps.
impl<T: Inspect + Clone + Serialize> Serialize for Recent<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.to_vec().into_iter().map(|(_, value)| value))
    }
}
