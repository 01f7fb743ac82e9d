//! The only way to store to the file: every store is announced to readers first.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

use crate::format::{Index, PAGE_BYTES, WORD_BYTES, layout, stamps};
use crate::vmo::generation;
use crate::vmo::mapping::Mapping;

const NO_PAGE: usize = usize::MAX;

pub(crate) struct Pages {
    pub(crate) mapping: Mapping,
    /// The odd generation, from the first store until [`Pages::end_write`].
    writing: Option<u64>,
    /// Stores come in runs on one page, which need one stamp.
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

    /// Keeps program order, so that a process killed here has completed every earlier store.
    #[inline(always)]
    pub(crate) fn store(&mut self, index: Index, word: usize, value: u64) {
        self.stamp_if_needed(index);
        self.mapping.words()[index.word() + word].store(value, Release);
    }

    /// The first `len` words of a block, to load from.
    #[inline]
    pub(crate) fn words(&self, index: Index, len: usize) -> &[AtomicU64] {
        &self.mapping.words()[index.word()..][..len]
    }

    /// The first `len` words of a block, to store to.
    #[inline]
    pub(crate) fn words_to_change(&mut self, index: Index, len: usize) -> &[AtomicU64] {
        self.stamp_if_needed(index);
        self.words(index, len)
    }

    /// The whole file, to store to the page of `index`, or to free-list links anywhere.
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

    /// Tells readers that any page may have changed in the current write.
    pub(crate) fn stamp_everything(&mut self) {
        let odd = self.begin_write();
        if self.mapping.len() > stamps::TRANSACTION_WORD * WORD_BYTES {
            self.mapping.words()[stamps::TRANSACTION_WORD].store(odd, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn begin_write(&mut self) -> u64 {
        let generation = &self.mapping.words()[layout::GENERATION.word];
        *self.writing.get_or_insert_with(|| generation::begin_write(generation))
    }

    #[inline]
    pub(crate) fn end_write(&mut self) {
        if let Some(odd) = self.writing.take() {
            generation::end_write(&self.mapping.words()[layout::GENERATION.word], odd);
            self.last_stamped = NO_PAGE;
        }
    }
}

/// Stores `bytes` in `words`, and zeros in the words that are left.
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

/// Whether `words` start with `bytes`, padded with zeros to a whole word.
#[inline]
pub(crate) fn starts_with(words: &[AtomicU64], bytes: &[u8]) -> bool {
    let whole = bytes.chunks_exact(WORD_BYTES);
    let is_equal =
        |(word, chunk): (&AtomicU64, &[u8])| word.load(Relaxed) == crate::format::pack(chunk);
    let tail = words.get(whole.len()).zip(Some(whole.remainder()).filter(|it| !it.is_empty()));
    words.iter().zip(whole).all(is_equal) && tail.is_none_or(is_equal)
}

/// Appends the bytes of `words`.
pub(crate) fn append(words: &[AtomicU64], bytes: &mut Vec<u8>) {
    bytes.extend(words.iter().flat_map(|word| word.load(Relaxed).to_le_bytes()));
}
