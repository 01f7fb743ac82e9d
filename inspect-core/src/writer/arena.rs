//! Storage whose keys are small, and typed by what they refer to.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::{fmt, ops};

pub(crate) struct Id<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    /// The id that an empty arena gives first.
    pub(super) const FIRST: Self = Self(NonZeroU32::MIN, PhantomData);

    #[inline]
    fn key(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

impl<T> PartialEq for Id<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Id<T> {}

impl<T> PartialOrd for Id<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Id<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A removed value stays where it is until its id is given out again. So indexing needs no test for
/// vacancy, which a slab would make on each of the many look-ups of an attach.
pub(super) struct Arena<T> {
    values: Vec<T>,
    free: Vec<Id<T>>,
}

impl<T: Copy> Arena<T> {
    pub(super) const fn new() -> Self {
        Self { values: Vec::new(), free: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, value: T) -> Id<T> {
        let Some(id) = self.free.pop() else {
            self.values.push(value);
            return Id(NonZeroU32::MIN.saturating_add(self.values.len() as u32 - 1), PhantomData);
        };
        self[id] = value;
        id
    }

    #[inline]
    pub(super) fn remove(&mut self, id: Id<T>) {
        self.free.push(id);
    }

    /// Removed ones too.
    pub(super) fn values(&self) -> &[T] {
        &self.values
    }
}

impl<T> ops::Index<Id<T>> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: Id<T>) -> &T {
        &self.values[id.key()]
    }
}

impl<T> ops::IndexMut<Id<T>> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        &mut self.values[id.key()]
    }
}
