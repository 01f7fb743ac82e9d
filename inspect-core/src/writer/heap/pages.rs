//! [`Pages`], the writer's side of the file's seqlock, with a dirty stamp for each page.
//!
//! Before its first store, a change makes the header's *generation* odd, so that readers retry. It also
//! stamps each page that it touches with that generation, so that readers need to copy only those pages
//! again. Every change to the structure of the tree goes through `Pages`.
//!
//! Words that are updated without the writer lock bypass it, and are stored to directly: numeric
//! wrappers, statistics, lock rows, the exit record, edit marks and the doorbell.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

use crate::format::{Index, PAGE_BYTES, WORD_BYTES, layout, stamps};
use crate::vmo::generation;
use crate::vmo::mapping::Mapping;

const NO_PAGE: usize = usize::MAX;

/// The mapped file, and the state of the write in progress.
pub(crate) struct Pages {
    pub(crate) mapping: Mapping,
    /// The odd generation of the write in progress, from its first store until [`Pages::end_write`].
    writing: Option<u64>,
    /// The page that this write stamped last. Consecutive stores to one page need only one stamp.
    last_stamped: usize,
}

impl Pages {
    pub(crate) fn new(mapping: Mapping) -> Self {
        Self { mapping, writing: None, last_stamped: NO_PAGE }
    }

    #[inline]
    pub(crate) fn load(&self, index: Index, word: usize) -> u64 {
        self.mapping.words()[index.word() + word].load(Relaxed)
    }

    /// Stores one word of a block. Release ordering keeps the stores in program order, so a process
    /// that is killed here has completed all earlier ones.
    #[inline(always)]
    pub(crate) fn store(&mut self, index: Index, word: usize, value: u64) {
        self.stamp_if_needed(index);
        self.mapping.words()[index.word() + word].store(value, Release);
    }

    /// Returns the first `len` words of a block, without stamping its page.
    #[inline]
    pub(crate) fn words(&self, index: Index, len: usize) -> &[AtomicU64] {
        &self.mapping.words()[index.word()..][..len]
    }

    /// Stamps a block's page, and returns the block's first `len` words to store to.
    #[inline]
    pub(crate) fn words_to_change(&mut self, index: Index, len: usize) -> &[AtomicU64] {
        self.stamp_if_needed(index);
        self.words(index, len)
    }

    /// Stamps the page of `index`, and returns the whole file. The caller may store to that page, and
    /// to free-list links anywhere.
    #[inline]
    pub(crate) fn file_to_change(&mut self, index: Index) -> &[AtomicU64] {
        self.stamp_if_needed(index);
        self.mapping.words()
    }

    #[inline(always)]
    fn stamp_if_needed(&mut self, index: Index) {
        let page = index.offset() / PAGE_BYTES;
        if page != self.last_stamped {
            self.stamp(page);
        }
    }

    #[inline(never)]
    fn stamp(&mut self, page: usize) {
        let odd = self.begin_write();
        self.last_stamped = page;
        if page >= stamps::UNSTAMPED_PAGES {
            let words = self.mapping.words();
            words[stamps::page_word(page)].store(odd, Relaxed);
            words[stamps::zone_word(stamps::zone_of(page))].store(odd, Relaxed);
        }
    }

    /// Records that any page may have changed in the current write, so that readers copy them all.
    pub(crate) fn stamp_everything(&mut self) {
        let odd = self.begin_write();
        if self.mapping.len() > stamps::TRANSACTION_WORD * WORD_BYTES {
            self.mapping.words()[stamps::TRANSACTION_WORD].store(odd, Relaxed);
        }
    }

    /// Makes the generation odd unless a write is already in progress, and returns it.
    #[inline]
    pub(crate) fn begin_write(&mut self) -> u64 {
        let generation = &self.mapping.words()[layout::GENERATION.word];
        *self.writing.get_or_insert_with(|| generation::begin_write(generation))
    }

    /// Makes the generation even again, which lets readers see the write.
    #[inline]
    pub(crate) fn end_write(&mut self) {
        if let Some(odd) = self.writing.take() {
            generation::end_write(&self.mapping.words()[layout::GENERATION.word], odd);
            self.last_stamped = NO_PAGE;
        }
    }
}

/// Stores `bytes` at the start of `words`, and zeroes the rest.
#[inline]
pub(crate) fn fill(words: &[AtomicU64], bytes: &[u8]) {
    let whole = bytes.chunks_exact(WORD_BYTES);
    let tail = whole.remainder();
    let (front, back) = words.split_at(whole.len());
    front
        .iter()
        .zip(whole)
        .for_each(|(word, chunk)| word.store(crate::format::pack(chunk), Relaxed));
    if let [last, unused @ ..] = back {
        last.store(crate::format::pack(tail), Relaxed);
        unused.iter().for_each(|word| word.store(0, Relaxed));
    }
}

/// Returns whether `words` start with `bytes`, padded with zeros to a whole word.
#[inline]
pub(crate) fn starts_with(words: &[AtomicU64], bytes: &[u8]) -> bool {
    let whole = bytes.chunks_exact(WORD_BYTES);
    let is_equal =
        |(word, chunk): (&AtomicU64, &[u8])| word.load(Relaxed) == crate::format::pack(chunk);
    let tail = words.get(whole.len()).zip(Some(whole.remainder()).filter(|it| !it.is_empty()));
    words.iter().zip(whole).all(is_equal) && tail.is_none_or(is_equal)
}

/// Appends the contents of `words` to `bytes`.
pub(crate) fn append(words: &[AtomicU64], bytes: &mut Vec<u8>) {
    bytes.extend(words.iter().flat_map(|word| word.load(Relaxed).to_le_bytes()));
}
