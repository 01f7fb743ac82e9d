//! Anchors: the `Arc`s that handles and wrappers share with their entries in the tree.
//!
//! A wrapper is a type that publishes its own changes. A numeric one, such as `Counter`, has a
//! [`NumbersAnchor`], which says where its words are. Everything else has an [`Anchor`], which holds
//! its entry's id and orders the passes that publish it. [`Wrapper`] is a reference to either kind.
//!
//! An anchor can be created without the writer lock, before it has an entry. Fields that are "written
//! under the writer lock" are atomic only so that the anchor can be shared.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64};

use super::arena::EntryId;
use crate::concurrency::migration::{Migration, Staging, Words};
use crate::concurrency::pool::PooledWords;
use crate::format::{BlockType, Index};

/// The set of notable things that the walk over a value came across.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WalkFlags(u8);

impl WalkFlags {
    /// A lock that was taken, so that the value behind it was not read.
    pub(crate) const BUSY_LOCK: Self = Self(1);
    /// A wrapper that publishes its own subtree, such as a `Shared`.
    pub(crate) const BODY: Self = Self(2);
    /// A value that can change unnoticed: one in a lock, a cell or an atomic.
    pub(crate) const SAMPLE: Self = Self(4);
    /// Code of the program's, which may read anything.
    pub(crate) const FOREIGN_CODE: Self = Self(8);
    /// Set on a collection once any member has been [`CHANGEABLE`](Self::CHANGEABLE), and never
    /// cleared.
    pub(in crate::writer) const CHANGEABLE_MEMBER: Self = Self(16);
    /// So many lines that the value is applied and removed in a chunked update.
    pub(in crate::writer) const MANY_LINES: Self = Self(32);
    /// `BUSY_LOCK`, `BODY` and `SAMPLE`: the flags that mean a value is more than plain data.
    pub(in crate::writer) const SAMPLE_OR_BODY: Self = Self(7);
    /// All the flags that mean another walk may see something else, although the owner has changed
    /// nothing.
    pub(crate) const CHANGEABLE: Self = Self(31);

    #[inline]
    pub(crate) fn add(&mut self, flags: Self) {
        self.0 |= flags.0;
    }

    /// Returns whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }
}

/// The anchor of an entry that is published by passes of its own: an attached value, a `Node`, the
/// content of a `Shared`, a collection, one of its members, or a string wrapper.
#[derive(Debug, Default)]
pub(crate) struct Anchor {
    /// The entry's id, or zero if there is none. Written under the writer lock.
    entry: AtomicU32,
    /// The number of the last pass to start. Passes are numbered so that a slow one cannot overwrite a
    /// later one.
    started: AtomicU32,
    /// The number of the last pass applied, or zero before the first. Written under the writer lock.
    applied: AtomicU32,
    /// The [`WalkFlags`] of the last pass applied. Written under the writer lock.
    walk_flags: AtomicU8,
    /// Set once the owner has removed the entry, so that a pass still under way does not add it again.
    /// Written under the writer lock.
    is_removed: AtomicBool,
    /// Set if a change went unpublished, for example because of a panic.
    is_stale: AtomicBool,
    /// Set while the entry still shows the anchor's previous value, none of which may remain after the
    /// next pass. Cleared under the writer lock.
    is_recycled: AtomicBool,
    /// How many nodes lay between the attached value and this one when a pass last reached it.
    pub(crate) depth: AtomicU8,
}

impl Anchor {
    /// Resets the anchor for another value, which reuses the entry's blocks where it can.
    #[inline]
    pub(crate) fn recycle(&mut self) {
        let entry = std::mem::take(&mut self.entry);
        *self = Self { entry, is_recycled: true.into(), ..Self::default() };
    }

    #[inline]
    pub(in crate::writer) fn take_recycled(&self) -> bool {
        let was_recycled = self.is_recycled.load(Relaxed);
        self.is_recycled.store(false, Relaxed);
        was_recycled
    }

    /// Detaches and returns the entry, so that the next pass creates another.
    #[inline]
    pub(in crate::writer) fn take_entry(&self) -> Option<EntryId> {
        let entry = self.entry();
        self.entry.store(0, Relaxed);
        entry
    }

    /// Returns the number for a pass that is about to read the value.
    ///
    /// `is_whole` is false if the pass skips the value's key. Such a pass leaves a stale anchor stale.
    #[inline]
    pub(crate) fn start_pass(&self, is_whole: bool) -> u32 {
        if is_whole {
            self.is_stale.store(false, Relaxed);
        }
        self.started.fetch_add(1, AcqRel).wrapping_add(1)
    }

    pub(crate) fn has_started_a_pass(&self) -> bool {
        self.started.load(Acquire) != 0
    }

    pub(crate) fn mark_stale(&self) {
        self.is_stale.store(true, Relaxed);
    }

    /// Returns whether the tree is known to be out of date for this value.
    #[inline]
    pub(crate) fn needs_pass(&self) -> bool {
        self.is_stale.load(Relaxed) || self.applied.load(Relaxed) == 0
    }

    /// Records pass `number` as applied if no later pass has been. Returns whether the pass may go
    /// ahead, which also requires that the owner has not removed the entry.
    #[inline]
    pub(in crate::writer) fn admit(&self, number: u32, walk_flags: WalkFlags) -> bool {
        let is_latest = number.wrapping_sub(self.applied.load(Relaxed)) as i32 > 0;
        if is_latest {
            self.applied.store(number, Relaxed);
            self.walk_flags.store(
                walk_flags.0 | self.walk_flags.load(Relaxed) & WalkFlags::CHANGEABLE_MEMBER.0,
                Relaxed,
            );
        }
        is_latest && !self.is_removed.load(Relaxed)
    }

    #[inline]
    pub(in crate::writer) fn add_walk_flag(&self, flags: WalkFlags) {
        self.walk_flags.store(self.walk_flags.load(Relaxed) | flags.0, Relaxed);
    }

    #[inline]
    pub(crate) fn has_walk_flag(&self, flags: WalkFlags) -> bool {
        WalkFlags(self.walk_flags.load(Relaxed)).has(flags)
    }

    #[inline]
    pub(in crate::writer) fn entry(&self) -> Option<EntryId> {
        EntryId::from_bits(self.entry.load(Relaxed))
    }

    #[inline]
    pub(in crate::writer) fn set_entry(&self, id: EntryId) {
        self.entry.store(EntryId::to_bits(Some(id)), Relaxed);
    }

    pub(in crate::writer) fn is_removed(&self) -> bool {
        self.is_removed.load(Relaxed)
    }

    pub(super) fn mark_removed(&self) {
        self.is_removed.store(true, Relaxed);
    }

    /// Marks the anchor as removed for good, and returns the entry that it had.
    #[inline]
    pub(in crate::writer) fn remove(&self) -> Option<EntryId> {
        self.mark_removed();
        self.take_entry()
    }
}

/// The shape of a numeric array or a histogram.
pub(crate) struct ArrayShape {
    pub(crate) entry_type: BlockType,
    pub(crate) display: u64,
    /// The constant words, such as a histogram's floor and step, that precede the wrapper's own.
    pub(crate) parameters: Box<[u64]>,
}

/// Holds a numeric wrapper's words from when a pass first meets the wrapper until it has a block.
pub(in crate::writer) enum StagedWords {
    Scalar(BlockType, AtomicU64),
    Array(Box<(ArrayShape, PooledWords)>),
}

impl Words for StagedWords {
    #[inline]
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        match self {
            Self::Scalar(_, word) => operation(word),
            Self::Array(array) => array.1.at(index, operation),
        }
    }
}

impl Staging for StagedWords {
    #[inline]
    fn len(&self) -> usize {
        if let Self::Array(array) = self { array.1.len() } else { 1 }
    }

    #[inline]
    fn touched(&self) -> &[AtomicU64] {
        match self {
            Self::Scalar(_, word) => std::slice::from_ref(word),
            Self::Array(array) => array.1.touched(),
        }
    }
}

/// The anchor of a numeric wrapper. The wrapper may have moved or been dropped by the time that the
/// file has space for it, so its words are staged here until they migrate to their block.
pub(crate) struct NumbersAnchor {
    pub(in crate::writer) words: Migration<StagedWords>,
    in_file: InFile,
    /// The id of the entry that shows the wrapper, or zero. Written under the writer lock.
    claim: AtomicU32,
    /// The index of the wrapper's block, or zero. Written under the writer lock.
    block: AtomicU32,
}

/// Points to a wrapper's first word in the file. It is null until the wrapper has a block.
struct InFile(AtomicPtr<AtomicU64>);

impl Words for InFile {
    #[inline]
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        // SAFETY: only the migration calls this, after `move_to` and with an index in range.
        operation(unsafe { &*self.0.load(Acquire).add(index) })
    }
}

impl NumbersAnchor {
    #[inline]
    pub(crate) fn scalar(block_type: BlockType) -> Self {
        Self::new(StagedWords::Scalar(block_type, AtomicU64::new(0)))
    }

    pub(crate) fn array(shape: ArrayShape, len: usize) -> Self {
        Self::new(StagedWords::Array(Box::new((shape, PooledWords::new(len)))))
    }

    #[inline]
    fn new(staging: StagedWords) -> Self {
        Self {
            words: Migration { in_flight: AtomicU64::new(0), staging },
            in_file: InFile(AtomicPtr::new(ptr::null_mut())),
            claim: AtomicU32::new(0),
            block: AtomicU32::new(0),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.words.staging.len()
    }

    /// Returns a pointer to the first word in the file, once the words have migrated there.
    #[inline]
    pub(crate) fn in_file(&self) -> Option<*mut AtomicU64> {
        self.words.has_migrated().then(|| self.in_file.0.load(Acquire))
    }

    /// Starts migrating the wrapper's words to `words`, which lie in `block`.
    ///
    /// # Safety
    ///
    /// This must be called at most once. `words` must be zeroed, and valid for as long as `self` is
    /// used.
    #[inline]
    pub(in crate::writer) unsafe fn move_to(&self, block: Index, words: &[AtomicU64]) {
        assert_eq!(words.len(), self.len());
        self.block.store(block.0, Relaxed);
        self.in_file.0.store(words.as_ptr().cast_mut(), Release);
        self.words.migrate_to(&self.in_file);
    }

    #[inline]
    pub(in crate::writer) fn block(&self) -> Option<Index> {
        Some(Index(self.block.load(Relaxed))).filter(|&block| block != Index::HEADER)
    }

    #[inline]
    pub(in crate::writer) fn claim(&self) -> Option<EntryId> {
        EntryId::from_bits(self.claim.load(Relaxed))
    }

    #[inline]
    pub(super) fn set_claim(&self, claim: Option<EntryId>) {
        self.claim.store(EntryId::to_bits(claim), Relaxed);
    }
}

impl Words for NumbersAnchor {
    #[inline]
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        assert!(index < self.len());
        self.words.at(index, operation, &self.in_file)
    }
}

/// A counted reference to a wrapper's anchor. The wrapper holds one, and so does each entry that refers
/// to it. Whoever releases the last must free the wrapper's [`Garbage`].
#[derive(Clone)]
pub(crate) enum Wrapper {
    Numbers(Arc<NumbersAnchor>),
    /// A wrapper with a *body*: an entry for its own subtree, shown in place of its primary claim.
    Body(Arc<Anchor>),
}

/// What has to be freed in the tree once nothing refers to a wrapper.
#[derive(Clone, Copy)]
pub(in crate::writer) enum Garbage {
    Block(Index),
    Body(EntryId),
}

impl Wrapper {
    /// Returns the anchor's address, which identifies the wrapper.
    #[inline]
    pub(in crate::writer) fn address(&self) -> usize {
        match self {
            Self::Numbers(anchor) => Arc::as_ptr(anchor).addr(),
            Self::Body(anchor) => Arc::as_ptr(anchor).addr(),
        }
    }

    /// Drops this reference. If it was the last, returns what the wrapper had in the tree.
    #[inline]
    pub(in crate::writer) fn into_garbage(self) -> Option<Garbage> {
        match self {
            Self::Numbers(anchor) => Arc::into_inner(anchor)?.block().map(Garbage::Block),
            Self::Body(anchor) => Arc::into_inner(anchor)?.entry().map(Garbage::Body),
        }
    }
}

impl From<Arc<NumbersAnchor>> for Wrapper {
    #[inline]
    fn from(anchor: Arc<NumbersAnchor>) -> Self {
        Self::Numbers(anchor)
    }
}

impl From<Arc<Anchor>> for Wrapper {
    #[inline]
    fn from(anchor: Arc<Anchor>) -> Self {
        Self::Body(anchor)
    }
}
