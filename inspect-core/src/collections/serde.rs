//! Collections serialize as their contents, so that a struct with one can still derive `Serialize`.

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

/// As a map.
impl<K: Clone + Display + Eq + Hash + Serialize, V: Inspect + Serialize> Serialize
    for Family<K, V>
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let children: Vec<_> = self.iter().collect();
        serializer.collect_map(children.iter().map(|(key, child)| (key, &**child)))
    }
}

/// As a list of the values, oldest first.
impl<T: Inspect + Clone + Serialize> Serialize for Recent<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.to_vec().into_iter().map(|(_, value)| value))
    }
}
