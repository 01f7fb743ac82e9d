//! A hash table whose lock is never held around a key's `Hash`, `Eq` or destructor.
//!
//! The caller hashes. Under the lock, the table only finds the rows with that very hash, which is
//! nearly always one or none. Keys are compared after it is released.

use std::sync::Arc;

use hashbrown::HashTable;

use crate::concurrency::lock::Lock;
use crate::concurrency::order;

pub(super) struct Row<T> {
    pub(super) hash: u64,
    pub(super) data: T,
}

pub(super) struct Table<T>(Lock<HashTable<Arc<Row<T>>>>);

/// What became of a row that was offered to the table.
pub(super) enum Admission<T> {
    Added,
    Replaced(Arc<Row<T>>),
    /// This row has the key, and stays.
    Taken(Arc<Row<T>>),
    Full,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IfTaken {
    Replace,
    Keep,
}

/// The rows with one hash. Only those past the first take an allocation.
struct Candidates<T>(Option<Arc<Row<T>>>, Vec<Arc<Row<T>>>);

impl<T> Candidates<T> {
    fn iter(&self) -> impl Iterator<Item = &Arc<Row<T>>> {
        self.0.iter().chain(&self.1)
    }
}

fn with_hash<T>(rows: &HashTable<Arc<Row<T>>>, hash: u64) -> impl Iterator<Item = &Arc<Row<T>>> {
    rows.iter_hash(hash).filter(move |row| row.hash == hash)
}

impl<T> Table<T> {
    pub(super) const fn new() -> Self {
        Self(Lock::new(HashTable::new()))
    }

    pub(super) fn len(&self) -> usize {
        self.0.read().len()
    }

    pub(super) fn rows(&self) -> Vec<Arc<Row<T>>> {
        self.0.read().iter().cloned().collect()
    }

    /// Empties the table. The rows are in the order of their addresses, which is roughly the order
    /// in which they came, and much kinder to the caches than that of their hashes.
    pub(super) fn take_rows(&mut self) -> Vec<Arc<Row<T>>> {
        let mut rows: Vec<_> = self.0.get_mut().drain().collect();
        rows.sort_unstable_by_key(Arc::as_ptr);
        rows
    }

    #[inline]
    fn candidates(&self, hash: u64) -> Candidates<T> {
        let rows = self.0.read();
        let mut found = with_hash(&rows, hash).cloned();
        Candidates(found.next(), found.collect())
    }

    #[inline]
    pub(super) fn find(&self, hash: u64, has_key: impl Fn(&T) -> bool) -> Option<Arc<Row<T>>> {
        let Candidates(first, others) = self.candidates(hash);
        order::before_user_code();
        first.into_iter().chain(others).find(|row| has_key(&row.data))
    }

    /// Adds a row, unless that would make more than `limit`.
    pub(super) fn admit(
        &self,
        new: &Arc<Row<T>>,
        has_key: impl Fn(&T) -> bool,
        if_taken: IfTaken,
        limit: usize,
    ) -> Admission<T> {
        loop {
            let candidates = self.candidates(new.hash);
            order::before_user_code();
            let old = candidates.iter().find(|row| has_key(&row.data));
            if let (Some(old), IfTaken::Keep) = (old, if_taken) {
                return Admission::Taken(Arc::clone(old));
            }
            // Declared after the candidates, so that it is released before they are dropped.
            let mut rows = self.0.write();
            if !with_hash(&rows, new.hash).map(Arc::as_ptr).eq(candidates.iter().map(Arc::as_ptr)) {
                continue;
            }
            let is_full = rows.len() >= limit;
            return match old.and_then(|old| rows.find_mut(new.hash, |row| Arc::ptr_eq(row, old))) {
                Some(row) => Admission::Replaced(std::mem::replace(row, Arc::clone(new))),
                None if is_full => Admission::Full,
                None => {
                    rows.insert_unique(new.hash, Arc::clone(new), |row| row.hash);
                    Admission::Added
                }
            };
        }
    }

    /// Returns whether the row was there. The caller's reference keeps it from being dropped here.
    pub(super) fn remove(&self, row: &Arc<Row<T>>) -> bool {
        let mut rows = self.0.write();
        let found = rows.find_entry(row.hash, |other| Arc::ptr_eq(other, row));
        let was_there = found.map(|entry| entry.remove()).is_ok();
        let len = rows.len();
        if len * 8 + 64 < rows.capacity() {
            rows.shrink_to(len * 2, |row| row.hash);
        }
        was_there
    }
}
