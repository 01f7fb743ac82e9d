//! Finds a series by the facade's own key, which has its hash ready. The facade's macros ask on every
//! update.

use std::hash::Hash;
use std::sync::Arc;

use super::instrument::{Instrument, Kind};
use crate::concurrency::slots::Row;
use crate::concurrency::table::{IfTaken, Table};

/// Labels may come in many orders, so the limit on series is no limit here.
const MAX_KEYS: usize = 1 << 20;

/// Only a cache. The facade's hash has no seed, so of keys that share one just the first is kept.
pub(super) struct KeyCache<Key>([Table<(Key, Arc<Instrument>)>; Kind::COUNT]);

impl<Key: Clone + Eq + Hash> KeyCache<Key> {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|_| Table::new()))
    }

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
