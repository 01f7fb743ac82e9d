//! A hash table with lock-free lookups, protected by hazard pointers: [`Table`]. Its keys may come from
//! an attacker.
//!
//! A lookup announces itself in a [hazard pointer](super::hazard). Changes take a lock, which is never
//! held around a key's `Hash`, `Eq` or destructor. Under the lock, the table only collects the rows
//! with exactly the right hash, which are nearly always one or none. Each change is a single store, so
//! a fork leaves the table consistent.
//!
//! Each row has two randomly seeded hashes. The table uses the fast one until a row needs so many
//! probes that a HashDoS attack is the only likely cause, and uses SipHash from then on.
//!
//! Existing concurrent maps do not fit. They either drop removed values late and on any thread, or call
//! the keys' code under locks that the child of a fork inherits.

#![allow(unsafe_code)]

use std::hash::{BuildHasher, Hash, RandomState};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

use hashbrown::DefaultHashBuilder;

use super::hazard::{self, Hazard};
use super::lock::Lock;
use super::order;
use super::slots::{Hashes, Row, Slots};
use super::thread_index;
use crate::platform::clock::Backoff;

/// A concurrent hash table of reference-counted rows. Callers supply the key comparison.
pub(crate) struct Table<T> {
    /// A raw `Box`, or null before the first insertion. The table owns a strong count of each row in
    /// it.
    slots: AtomicPtr<Slots<T>>,
    /// A copy of the flag in the slots, so that a key can be hashed before the search starts.
    uses_strong_hash: AtomicBool,
    fast: DefaultHashBuilder,
    strong: RandomState,
    len: AtomicUsize,
    /// Serialises all changes.
    changes: Lock<()>,
    owns: PhantomData<Arc<Row<T>>>,
}

/// The result of [`Table::insert`].
pub(crate) enum Insertion<T> {
    Added,
    /// The new row replaced this one, which had the same key.
    Replaced(Arc<Row<T>>),
    /// This existing row has the key, and was kept.
    Taken(Arc<Row<T>>),
    /// The table has reached its limit, so the row was rejected.
    Full,
}

/// What [`Table::insert`] does if a row with the same key exists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfTaken {
    Replace,
    Keep,
}

/// Identifies a row without keeping it alive. [`Table::get`] finds the row while it is in the table.
#[derive(Clone, Copy)]
pub(crate) struct RowId {
    hashes: Hashes,
    pub(crate) address: usize,
}

impl RowId {
    pub(crate) fn of<T>(row: &Row<T>) -> Self {
        Self { hashes: row.hashes, address: ptr::from_ref(row).addr() }
    }
}

/// The rows that share one hash: the first, and any others. Only the others need an allocation.
struct Candidates<T>(Option<Arc<Row<T>>>, Vec<Arc<Row<T>>>);

impl<T> Candidates<T> {
    fn iter(&self) -> impl Iterator<Item = &Arc<Row<T>>> {
        self.0.iter().chain(&self.1)
    }
}

impl<T> Table<T> {
    pub(crate) fn new() -> Self {
        Self {
            slots: AtomicPtr::new(ptr::null_mut()),
            uses_strong_hash: AtomicBool::new(false),
            fast: DefaultHashBuilder::default(),
            strong: RandomState::new(),
            len: AtomicUsize::new(0),
            changes: Lock::new(()),
            owns: PhantomData,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    pub(crate) fn hashes(&self, key: &impl Hash) -> Hashes {
        order::before_user_code();
        Hashes { fast: self.fast.hash_one(key) as u32, strong: self.strong.hash_one(key) as u32 }
    }

    /// Looks up the row for which `has_key` is true, among those with `key`'s hash. Usually takes no
    /// lock.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        key: &impl Hash,
        has_key: impl Fn(&T) -> bool,
    ) -> Option<RowGuard<'_, T>> {
        order::before_user_code();
        let uses_strong_hash = self.uses_strong_hash.load(Relaxed);
        let hash =
            if uses_strong_hash { self.strong_hash(key) } else { self.fast.hash_one(key) } as u32;
        if let Some(hazard) = thread_index::free_hazard() {
            let mut is_absent = false;
            let found = hazard.search(self.address(), || {
                // SAFETY: the hazard pointer keeps the slots alive, and every row in them.
                let slots = unsafe { self.slots.load(Acquire).as_ref() };
                let row = slots.and_then(|slots| slots.with_hash(hash).next());
                is_absent =
                    row.is_none() && slots.is_none_or(|it| it.uses_strong_hash == uses_strong_hash);
                row.map(|(_, row)| (row.as_ptr().addr(), row))
            });
            match found.map(|row| RowGuard { row, hazard: Some(hazard), table: PhantomData }) {
                Some(guard) if has_key(&guard) => return Some(guard),
                None if is_absent => return None,
                _ => {}
            }
        }
        self.find_under_lock(key, has_key)
    }

    #[inline(never)]
    fn strong_hash(&self, key: &impl Hash) -> u64 {
        self.strong.hash_one(key)
    }

    /// The slow path of [`find`](Self::find), for a thread with no free hazard pointer, a hash
    /// collision, or a lookup that raced with the switch to the strong hash.
    #[cold]
    #[inline(never)]
    fn find_under_lock(
        &self,
        key: &impl Hash,
        has_key: impl Fn(&T) -> bool,
    ) -> Option<RowGuard<'_, T>> {
        let hashes = self.hashes(key);
        let Candidates(first, others) = self.lock().candidates(hashes);
        order::before_user_code();
        first.into_iter().chain(others).find(|row| has_key(&row.data)).map(RowGuard::from)
    }

    /// Returns a strong reference to every row.
    pub(crate) fn rows(&self) -> Vec<Arc<Row<T>>> {
        let locked = self.lock();
        let mut rows = Vec::with_capacity(self.len());
        rows.extend(
            locked.slots().into_iter().flat_map(Slots::rows).map(|row| locked.clone_row(row)),
        );
        rows
    }

    /// Lists the rows without keeping any alive.
    pub(crate) fn ids(&self) -> Vec<RowId> {
        let locked = self.lock();
        // SAFETY: the table's count of each row lasts while the lock is held.
        let id = |row: NonNull<Row<T>>| RowId::of(unsafe { row.as_ref() });
        let mut ids = Vec::with_capacity(self.len());
        ids.extend(locked.slots().into_iter().flat_map(Slots::rows).map(id));
        ids
    }

    pub(crate) fn get(&self, id: RowId) -> Option<Arc<Row<T>>> {
        let locked = self.lock();
        let found = locked.with_hashes(id.hashes).find(|(_, row)| row.addr().get() == id.address);
        found.map(|(_, row)| locked.clone_row(row))
    }

    /// Empties the table, and returns its rows in address order. That is roughly insertion order, and
    /// is much more cache-friendly than hash order.
    pub(crate) fn take_rows(&mut self) -> Vec<Arc<Row<T>>> {
        let slots = std::mem::replace(self.slots.get_mut(), ptr::null_mut());
        // SAFETY: nothing else can reach the box any more, or the counts that it has.
        let slots = NonNull::new(slots).map(|slots| unsafe { Box::from_raw(slots.as_ptr()) });
        let mut rows: Vec<_> = slots.iter().flat_map(|slots| slots.rows()).collect();
        rows.sort_unstable();
        // SAFETY: as above.
        rows.into_iter().map(|row| unsafe { Arc::from_raw(row.as_ptr()) }).collect()
    }

    /// Inserts a row, unless the table would then have more than `limit` rows. `has_key` recognises an
    /// existing row with the same key. `under_lock` runs just before the change.
    pub(crate) fn insert(
        &self,
        new: &Arc<Row<T>>,
        has_key: impl Fn(&T) -> bool,
        if_taken: IfTaken,
        limit: usize,
        under_lock: impl FnOnce(),
    ) -> Insertion<T> {
        // Declared first, so that the lock is released before they are dropped.
        let mut compared = Candidates(None, Vec::new());
        let mut old = None;
        // Keys are compared with the lock released, so repeat until the candidates have not changed.
        let mut locked = loop {
            let locked = self.lock();
            if locked
                .with_hashes(new.hashes)
                .map(|(_, row)| row.as_ptr().cast_const())
                .eq(compared.iter().map(Arc::as_ptr))
            {
                break locked;
            }
            let candidates = locked.candidates(new.hashes);
            drop(locked);
            order::before_user_code();
            old = candidates.iter().find(|row| has_key(&row.data)).cloned();
            compared = candidates;
            if let (Some(old), IfTaken::Keep) = (&old, if_taken) {
                return Insertion::Taken(Arc::clone(old));
            }
        };
        under_lock();
        match old {
            Some(old) => {
                locked.exchange(&old, Some(new));
                drop(locked);
                self.retire(&old);
                Insertion::Replaced(old)
            }
            None if self.len() >= limit => Insertion::Full,
            None => {
                locked.add(new);
                Insertion::Added
            }
        }
    }

    /// Removes a row, and returns whether it was present. The caller's reference keeps the row from
    /// being dropped here.
    pub(crate) fn remove(&self, row: &Arc<Row<T>>) -> bool {
        let was_there = self.lock().exchange(row, None);
        if was_there {
            self.retire(row);
        }
        was_there
    }

    /// Releases the table's strong count of a row that has been removed.
    fn retire(&self, row: &Arc<Row<T>>) {
        self.scan_hazards(Some(row));
        // SAFETY: the table had a count, and no search can find the row now.
        unsafe { Arc::decrement_strong_count(Arc::as_ptr(row)) };
    }

    /// Waits for current searches to end, and upgrades every guard of the removed `row` to a strong
    /// count.
    fn scan_hazards(&self, row: Option<&Arc<Row<T>>>) {
        let row = row.map(|row| (Arc::as_ptr(row).addr(), || Arc::clone(row)));
        let mut backoff = Backoff::default();
        hazard::scan(thread_index::all_hazards, self.address(), row, || backoff.pause());
    }

    #[inline(always)]
    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    /// Takes the lock for changes. It has no data to reset, so the child of a fork simply takes it
    /// over.
    fn lock(&self) -> LockedTable<'_, T, impl Sized> {
        LockedTable { table: self, _guard: self.changes.read() }
    }
}

impl<T> Drop for Table<T> {
    fn drop(&mut self) {
        self.take_rows();
    }
}

/// A table whose lock this thread holds.
struct LockedTable<'a, T, Guard> {
    table: &'a Table<T>,
    _guard: Guard,
}

impl<T, Guard> LockedTable<'_, T, Guard> {
    fn slots(&self) -> Option<&Slots<T>> {
        // SAFETY: the slots are replaced only under the lock, and through `&mut self`.
        unsafe { self.table.slots.load(Relaxed).as_ref() }
    }

    fn with_hashes(&self, hashes: Hashes) -> impl Iterator<Item = (usize, NonNull<Row<T>>)> {
        self.slots().into_iter().flat_map(move |slots| slots.with_hash(slots.hash_in_use(hashes)))
    }

    /// Returns a new strong reference to a row that is in the table.
    fn clone_row(&self, row: NonNull<Row<T>>) -> Arc<Row<T>> {
        // SAFETY: the table's own count lasts while the lock is held.
        Arc::clone(&ManuallyDrop::new(unsafe { Arc::from_raw(row.as_ptr()) }))
    }

    fn candidates(&self, hashes: Hashes) -> Candidates<T> {
        let mut found = self.with_hashes(hashes).map(|(_, row)| self.clone_row(row));
        Candidates(found.next(), found.collect())
    }

    fn add(&mut self, row: &Arc<Row<T>>) {
        let row = into_raw(row);
        while let Err(uses_strong_hash) =
            // SAFETY: the row has a strong count for the table.
            self.slots().map_or(Err(false), |it| unsafe { it.add(row) })
        {
            self.rebuild(uses_strong_hash);
        }
        self.table.len.store(self.table.len() + 1, Relaxed);
    }

    /// Replaces `old` with `new`, or removes it if `new` is `None`. Returns whether `old` was present.
    fn exchange(&mut self, old: &Arc<Row<T>>, new: Option<&Arc<Row<T>>>) -> bool {
        let found = self.with_hashes(old.hashes).find(|(_, row)| ptr::eq(row.as_ptr(), &**old));
        let (Some(slots), Some((at, _))) = (self.slots(), found) else { return false };
        // SAFETY: the new row has a count for the table, and the key of the old one.
        unsafe { slots.set(at, new.map(into_raw)) };
        if new.is_none() {
            let len = self.table.len().saturating_sub(1);
            self.table.len.store(len, Relaxed);
            if slots.is_too_large_for(len) {
                self.rebuild(slots.uses_strong_hash);
            }
        }
        true
    }

    /// Replaces the slots with an array that fits the current rows and has no tombstones.
    #[cold]
    fn rebuild(&mut self, uses_strong_hash: bool) {
        let (new, len) = Slots::rebuilt(self.slots(), uses_strong_hash);
        let table = self.table;
        table.len.store(len, Relaxed);
        table.uses_strong_hash.store(new.uses_strong_hash, Relaxed);
        if let Some(old) = NonNull::new(table.slots.swap(Box::into_raw(Box::new(new)), Release)) {
            table.scan_hazards(None);
            // SAFETY: it was a box, and no search is in it now. Its counts have passed to the new one.
            drop(unsafe { Box::from_raw(old.as_ptr()) });
        }
    }
}

/// Leaks a new strong count of `row`, and returns its pointer.
fn into_raw<T>(row: &Arc<Row<T>>) -> NonNull<Row<T>> {
    // SAFETY: an `Arc` is never null.
    unsafe { NonNull::new_unchecked(Arc::into_raw(Arc::clone(row)).cast_mut()) }
}

/// Borrows a row, which stays valid even if it is removed from the table.
pub(crate) struct RowGuard<'a, T> {
    row: NonNull<Row<T>>,
    /// The hazard pointer that protects the row, or `None` if the guard owns a strong count.
    hazard: Option<&'static Hazard>,
    table: PhantomData<(&'a (), Arc<Row<T>>)>,
}

// SAFETY: the guard acts as an `Arc`, and any thread may release a hazard pointer.
unsafe impl<T: Send + Sync> Send for RowGuard<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for RowGuard<'_, T> {}

impl<T> RowGuard<'_, T> {
    pub(crate) fn to_arc(&self) -> Arc<Row<T>> {
        // SAFETY: the row is in an `Arc`, which lasts as long as the guard.
        Arc::clone(&ManuallyDrop::new(unsafe { Arc::from_raw(self.row.as_ptr()) }))
    }
}

impl<T> From<Arc<Row<T>>> for RowGuard<'_, T> {
    fn from(row: Arc<Row<T>>) -> Self {
        Self { row: into_raw(&row), hazard: None, table: PhantomData }
    }
}

impl<T> Deref for RowGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the row lasts as long as the guard.
        unsafe { &self.row.as_ref().data }
    }
}

impl<T> Drop for RowGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.hazard.is_none_or(Hazard::release) {
            // SAFETY: the guard had a strong count from the start, or has been upgraded to one.
            unsafe { Arc::decrement_strong_count(self.row.as_ptr()) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds keys as an attacker would who has learnt the fast hash's seed.
    #[test]
    fn a_hash_dos_attack_switches_the_table_to_the_strong_hash() {
        let table = Table::new();
        let add = |key: u64| {
            let row = Arc::new(Row { hashes: table.hashes(&key), data: key });
            assert!(matches!(
                table.insert(&row, |it| *it == key, IfTaken::Keep, usize::MAX, || {}),
                Insertion::Added
            ));
        };
        let is_there = |key: u64| table.find(&key, |it| *it == key).is_some();
        (0..1000).for_each(add);
        assert!(!table.uses_strong_hash.load(Relaxed));
        let colliding = (1000..).filter(|key: &u64| table.fast.hash_one(key) % 4096 == 0);
        let colliding: Vec<_> = colliding.take(100).collect();
        colliding.iter().copied().for_each(add);
        assert!(table.uses_strong_hash.load(Relaxed));
        assert!((0..1000).chain(colliding).all(is_there) && !is_there(u64::MAX));
    }
}
