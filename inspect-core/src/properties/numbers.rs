//! The storage of every numeric wrapper: words, and the entry that keeps their block alive.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicPtr, AtomicU64};

use once_cell::race::OnceBox;

use super::handover::{NO_BLOCK, Spare, Words};
use crate::Slot;
use crate::format::metadata::Meaning;
use crate::mirror::Anchor;
use crate::writer::NumberBlock;

pub struct Numbers<S> {
    words: Words<S>,
    anchor: Anchor,
}

impl<S> Numbers<S> {
    const fn new(spare: S) -> Self {
        let words = Words { block: AtomicPtr::new(NO_BLOCK), gate: AtomicU64::new(0), spare };
        Self { words, anchor: Anchor::new() }
    }

    pub(super) fn anchor(&self) -> &Anchor {
        &self.anchor
    }
}

#[allow(private_bounds, reason = "the type is public only as a sealed trait's associated type")]
impl<S: Spare> Numbers<S> {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.words.spare.len()
    }

    #[inline(always)]
    pub(super) fn at<R>(&self, index: usize, operation: impl FnOnce(&AtomicU64) -> R) -> R {
        self.words.at(index, operation)
    }

    #[inline]
    pub(super) fn mirror(&self, slot: Slot<'_>, kind: NumberBlock<'_>, meaning: Meaning) {
        slot.claim(&self.anchor, meaning, |tree, room| {
            let (id, block) = tree.add_numbers(kind, room)?;
            // SAFETY: `claim` runs this once at most to success, and then stores a hold on the
            // entry and its mapping in `self.anchor`, which lives exactly as long as the words.
            unsafe { self.words.offer(block) };
            Some(id)
        });
    }
}

/// One word, inside the wrapper.
pub(super) struct One([AtomicU64; 1]);

impl Numbers<One> {
    pub(super) const fn one(bits: u64) -> Self {
        Self::new(One([AtomicU64::new(bits)]))
    }
}

impl Spare for One {
    #[inline(always)]
    fn len(&self) -> usize {
        1
    }

    #[inline]
    fn words(&self) -> &[AtomicU64] {
        &self.0
    }

    #[inline]
    fn words_if_made(&self) -> &[AtomicU64] {
        &self.0
    }
}

/// Zeroed words that take memory only if they are used before the wrapper is attached.
pub struct Many {
    len: usize,
    words: OnceBox<Box<[AtomicU64]>>,
}

impl Numbers<Many> {
    pub(super) const fn many(len: usize) -> Self {
        Self::new(Many { len, words: OnceBox::new() })
    }
}

impl Spare for Many {
    #[inline(always)]
    fn len(&self) -> usize {
        self.len
    }

    fn words(&self) -> &[AtomicU64] {
        self.words.get_or_init(|| Box::new((0..self.len).map(|_| AtomicU64::new(0)).collect()))
    }

    fn words_if_made(&self) -> &[AtomicU64] {
        self.words.get().map_or(&[], |words| words)
    }
}
