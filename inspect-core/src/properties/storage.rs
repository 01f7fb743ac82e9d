//! [`Storage`], which holds the 64-bit words of every numeric [wrapper](super) and migrates them into the
//! file without a lock.
//!
//! The words start out in the wrapper, so it works before it is attached. Attaching moves them to the
//! wrapper's *anchor*, an `Arc` that it shares with the tree, and they move on into the file once that has
//! free space. Both moves are [migrations](crate::concurrency::migration), so no update locks, allocates or
//! is lost. The first update after both moves caches a pointer into the file. From then on, an update is a
//! load of that pointer and one atomic operation.

#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use crate::concurrency::migration::{Migration, Staging, Words};
use crate::concurrency::pool::PooledWords;
use crate::concurrency::remap;
use crate::format::metadata::ValueKind;
use crate::mirror::slot::Slot;
use crate::writer::binding::Binding;
use crate::writer::tree::anchor::NumbersAnchor;

/// The words of one numeric wrapper. `S` holds them until the wrapper is attached.
pub struct Storage<S> {
    /// Points to the first word in the file, or is null until the words are known to be there.
    in_file: AtomicPtr<AtomicU64>,
    migration: Migration<S>,
    pub(super) binding: Binding<NumbersAnchor>,
}

impl<S> Storage<S> {
    const fn new(staging: S) -> Self {
        let migration = Migration { in_flight: AtomicU64::new(0), staging };
        Self { in_file: AtomicPtr::new(std::ptr::null_mut()), migration, binding: Binding::new() }
    }
}

#[allow(private_bounds, reason = "the type is public only as a sealed trait's associated type")]
impl<S: Staging> Storage<S> {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.migration.staging.len()
    }

    /// Applies `operation` to word `index`, wherever it is. Panics if there is no such word.
    #[inline(always)]
    pub(super) fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        match self.word_in_file(index) {
            Some(word) => operation(word),
            None => self.at_slowly(index, operation),
        }
    }

    /// Returns word `index` through the cached pointer, or `None` if that is not set or `index` is out of
    /// range.
    #[inline(always)]
    pub(super) fn word_in_file(&self, index: usize) -> Option<&AtomicU64> {
        let words = self.in_file.load(Acquire);
        // SAFETY: the index is in range, and the binding keeps the block allocated and the file mapped.
        (!words.is_null() && index < self.len()).then(|| unsafe { &*words.add(index) })
    }

    /// Returns word `index` if the words have reached the file, and caches the pointer for later calls.
    pub(super) fn resolve_word_in_file(&self, index: usize) -> Option<&AtomicU64> {
        self.word_in_file(index).or_else(|| {
            let anchor = self.binding.anchor()?;
            if !self.migration.has_migrated() {
                return None;
            }
            self.in_file.store(anchor.in_file()?, Release);
            self.word_in_file(index)
        })
    }

    /// Reads word `index`, retrying if the tree moves to a new file meanwhile.
    #[inline]
    pub(super) fn load(&self, index: usize) -> u64 {
        remap::between(|| self.at(index, |word| word.load(Relaxed)))
    }

    /// The slow path of [`at`](Self::at), for words that are not yet known to be in the file.
    #[cold]
    #[inline(never)]
    pub(super) fn at_slowly<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        assert!(index < self.len());
        match self.resolve_word_in_file(index) {
            Some(word) => operation(word),
            None => self.migration.at(index, operation, &self.binding),
        }
    }

    /// Shows the wrapper in `slot`. The first call creates its anchor and starts to migrate the words there.
    #[inline]
    pub(super) fn mirror(
        &self,
        slot: Slot<'_>,
        value_kind: ValueKind,
        anchor: impl FnOnce() -> NumbersAnchor,
    ) {
        let create = || {
            let anchor = anchor();
            assert_eq!(anchor.len(), self.len());
            Arc::new(anchor)
        };
        if slot.claim(&self.binding, value_kind, create).is_some() {
            self.migration.migrate_to(&self.binding);
        }
    }
}

impl Words for Binding<NumbersAnchor> {
    #[inline]
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        self.anchor().expect("a migration starts only after the anchor is set").at(index, operation)
    }
}

/// The initial storage of a scalar: one word, inline in the wrapper.
pub(super) struct OneWord([AtomicU64; 1]);

impl Storage<OneWord> {
    pub(super) const fn one(bits: u64) -> Self {
        Self::new(OneWord([AtomicU64::new(bits)]))
    }
}

impl Words for OneWord {
    #[inline]
    fn at<R>(&self, _: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        operation(&self.0[0])
    }
}

impl Staging for OneWord {
    #[inline(always)]
    fn len(&self) -> usize {
        1
    }

    #[inline]
    fn touched(&self) -> &[AtomicU64] {
        &self.0
    }
}

/// The storage of an array or a histogram, whose words come from a pool until it is attached.
pub(super) type ArrayStorage = Storage<PooledWords>;

impl ArrayStorage {
    pub(super) const fn with_len(len: usize) -> Self {
        Self::new(PooledWords::new(len))
    }
}
