//! [`KeyCache`], the fast path from a key of the `metrics` crate to its series.
//!
//! That crate's macros look up the series on every update. Its keys carry a precomputed hash, so searching
//! by the key as it is avoids sorting and hashing the labels each time.

use std::hash::Hash;
use std::sync::Arc;

use super::instrument::{Instrument, Kind};
use crate::concurrency::slots::Row;
use crate::concurrency::table::{IfTaken, Table};

/// The cache needs its own limit, because labels in different orders give one series many keys.
const MAX_KEYS: usize = 1 << 20;

/// Maps keys to instruments, with one table for each [`Kind`]. A miss falls back to the registry.
///
/// The keys' hash is not seeded, so to resist HashDoS only the first key with a given hash is cached.
pub(super) struct KeyCache<Key>([Table<(Key, Arc<Instrument>)>; Kind::COUNT]);

impl<Key: Clone + Eq + Hash> KeyCache<Key> {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| Table::new()))
    }

    /// Returns the cached instrument for `key`, or else calls `register` and caches its result.
    #[inline]
    pub(super) fn get_or_register(
        &self,
        kind: Kind,
        key: &Key,
        register: impl FnOnce() -> Option<Arc<Instrument>>,
    ) -> Option<Arc<Instrument>> {
        match self.0[kind as usize].find(key, |known| known.0 == *key) {
            Some(known) => Some(Arc::clone(&known.1)),
            None => register().inspect(|instrument| self.add(kind, key, instrument)),
        }
    }

    #[cold]
    fn add(&self, kind: Kind, key: &Key, instrument: &Arc<Instrument>) {
        let table = &self.0[kind as usize];
        let row = Row { hashes: table.hashes(key), data: (key.clone(), Arc::clone(instrument)) };
        table.insert(&Arc::new(row), |_| true, IfTaken::Keep, MAX_KEYS, || {});
    }
}
