//! What the tree shares with whatever owns a part of it.
//!
//! An anchor can be made without the writer lock, before the tree has heard of it. Fields marked
//! "under the lock" are atomic only so that the anchor can be shared.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicU64};

use super::arena::EntryId;
use crate::concurrency::migration::{Migration, Staging, Words};
use crate::concurrency::pool::PooledWords;
use crate::format::{BlockType, Index};

/// A set of things that a walk has come across.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WalkFlags(u8);

impl WalkFlags {
    pub(crate) const BUSY_LOCK: Self = Self(1);
    /// A wrapper with passes of its own.
    pub(crate) const BODY: Self = Self(2);
    /// A lock, a cell or an atomic.
    pub(crate) const SAMPLE: Self = Self(4);
    /// Code of the program's, which may read anything.
    pub(crate) const FOREIGN_CODE: Self = Self(8);
    /// For a collection, one that is [`CHANGEABLE`](Self::CHANGEABLE) among its members, ever.
    pub(in crate::writer) const CHANGEABLE_MEMBER: Self = Self(16);
    /// Too much to apply or remove in one hold of the lock.
    pub(in crate::writer) const MANY_LINES: Self = Self(32);
    /// All that is more than plain data.
    pub(in crate::writer) const SAMPLE_OR_BODY: Self = Self(7);
    /// All that can give another capture although the owner has changed nothing.
    pub(crate) const CHANGEABLE: Self = Self(31);

    #[inline]
    pub(crate) fn add(&mut self, flags: Self) {
        self.0 |= flags.0;
    }

    /// Whether it has any of `what`.
    #[inline]
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }
}

/// The anchor of an entry that has passes of its own: an attached value, a `Node`, the content of a
/// `Shared`, a collection, one of its members, or a text.
#[derive(Debug, Default)]
pub(crate) struct Anchor {
    /// Under the lock.
    entry: AtomicU32,
    /// Passes are numbered as they start, so that a slow one cannot undo a later one.
    started: AtomicU32,
    /// Under the lock. Zero until a pass is applied.
    applied: AtomicU32,
    /// Under the lock. What the pass last applied has [`WalkFlags`].
    walk_flags: AtomicU8,
    /// Under the lock. The owner has taken it out, so a pass that was under way must not add it.
    is_removed: AtomicBool,
    /// A change went unpublished, for a panic or the like.
    is_stale: AtomicBool,
    /// Under the lock. Its entry still shows another value, of which nothing may be left.
    is_recycled: AtomicBool,
    /// How many nodes lay between the attached value and this, when a pass last came by.
    pub(crate) depth: AtomicU8,
}

impl Anchor {
    /// Readies it for another value, which takes over the entry's blocks where it can.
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

    /// Lets go of the entry, so that the next pass makes another.
    #[inline]
    pub(in crate::writer) fn take_entry(&self) -> Option<EntryId> {
        let entry = self.entry();
        self.entry.store(0, Relaxed);
        entry
    }

    /// Numbers a pass that is about to read the value. Unless it also reads the name, if the value
    /// gives one, it does not count as catching up.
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

    /// Whether the tree is known to be behind the value.
    #[inline]
    pub(crate) fn needs_pass(&self) -> bool {
        self.is_stale.load(Relaxed) || self.applied.load(Relaxed) == 0
    }

    /// Whether pass `number` may be applied, being the latest so far.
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

    /// Ends the anchor for good, and returns the entry that it had.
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
    /// Constant words, before those that the wrapper updates.
    pub(crate) parameters: Box<[u64]>,
}

/// A numeric wrapper's words, from when a pass first meets it until they have a block.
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

/// The anchor of a numeric wrapper. The wrapper may move or be gone by the time that there is room
/// for it, so its words wait here.
pub(crate) struct NumbersAnchor {
    pub(in crate::writer) words: Migration<StagedWords>,
    in_file: InFile,
    /// Under the lock. The live claim.
    claim: AtomicU32,
    /// Under the lock.
    block: AtomicU32,
}

struct InFile(AtomicPtr<AtomicU64>);

impl Words for InFile {
    #[inline]
    fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        // SAFETY: only the hand-over calls this, after `move_to` and with an index in range.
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

    /// The first word in the file, once the words have moved there.
    #[inline]
    pub(crate) fn in_file(&self) -> Option<*mut AtomicU64> {
        self.words.has_migrated().then(|| self.in_file.0.load(Acquire))
    }

    /// # Safety
    ///
    /// To be called once. `words` must be zeroed, and valid for as long as `self` is used.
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

/// A counted reference to a wrapper's anchor. The wrapper has one, and so has each claim. Whoever
/// gives up the last frees what the wrapper had in the tree.
#[derive(Clone)]
pub(crate) enum Wrapper {
    Numbers(Arc<NumbersAnchor>),
    /// Its entry is a *body*, which takes the place of the live claim.
    Body(Arc<Anchor>),
}

/// What a wrapper that nothing refers to leaves in the tree.
#[derive(Clone, Copy)]
pub(in crate::writer) enum Garbage {
    Block(Index),
    Body(EntryId),
}

impl Wrapper {
    #[inline]
    pub(in crate::writer) fn address(&self) -> usize {
        match self {
            Self::Numbers(anchor) => Arc::as_ptr(anchor).addr(),
            Self::Body(anchor) => Arc::as_ptr(anchor).addr(),
        }
    }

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
