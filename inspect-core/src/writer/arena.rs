//! A slab whose keys are small, and typed by what they refer to.

use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::{fmt, ops};

use slab::Slab;

pub(crate) struct Id<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    /// The id that an empty arena gives first.
    pub(super) const FIRST: Self = Self(NonZeroU32::MIN, PhantomData);

    #[inline]
    pub(super) fn key(self) -> usize {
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

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub(super) struct Arena<T>(Slab<T>);

impl<T> Arena<T> {
    pub(super) const fn new() -> Self {
        Self(Slab::new())
    }

    #[inline]
    pub(super) fn insert(&mut self, value: T) -> Id<T> {
        Id(NonZeroU32::MIN.saturating_add(self.0.insert(value) as u32), PhantomData)
    }

    #[inline]
    pub(super) fn remove(&mut self, id: Id<T>) -> T {
        self.0.remove(id.key())
    }

    #[inline]
    pub(super) fn get(&self, id: Id<T>) -> Option<&T> {
        self.0.get(id.key())
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|(_, value)| value)
    }
}

impl<T> ops::Index<Id<T>> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id<T>) -> &T {
        &self.0[id.key()]
    }
}

impl<T> ops::IndexMut<Id<T>> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        &mut self.0[id.key()]
    }
}
