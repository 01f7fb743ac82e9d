//! Iterative copying with dirty-page tracking: a [`Copier`] copies a file while it is being
//! written.
//!
//! A busy writer may never pause for as long as a whole copy takes. So only the first round copies
//! everything. Later rounds copy only the pages that the writer has
//! [stamped](crate::format::stamps) since, so they are short enough to fit between writes.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::format::sizes::{PAGE_BYTES, WORD_BYTES};
use crate::format::{layout, stamps};

const PAGE_WORDS: usize = PAGE_BYTES / WORD_BYTES;

/// A reader's copy of a mapped file, which [`catch_up`](Self::catch_up) brings up to date.
pub(crate) struct Copier<'a> {
    source: &'a [AtomicU64],
    words: Vec<[u8; WORD_BYTES]>,
    /// The copy has every write from before this generation. `None` before the first round, or if
    /// the file has no stamps.
    current_as_of: Option<u64>,
}

impl<'a> Copier<'a> {
    pub(crate) fn new(source: &'a [AtomicU64]) -> Self {
        Self { source, words: Vec::new(), current_as_of: None }
    }

    /// Runs one round: copies whatever may have changed in the first `size` bytes since the last
    /// round. `began` is the generation that the caller read just before.
    pub(crate) fn catch_up(&mut self, size: usize, began: u64) {
        let source = self.source;
        let len = size.div_ceil(WORD_BYTES);
        let load = |word: usize| source[word].load(Relaxed);
        let summary = stamps::SUMMARY.word();
        let has_stamps = len > stamps::TRANSACTION_WORD
            && [load(summary), load(summary + 1)] == stamps::SIGNATURE;
        let since = std::mem::replace(&mut self.current_as_of, has_stamps.then_some(began));

        self.words.truncate(len);
        let pages = self.words.len().div_ceil(PAGE_WORDS);
        match since.filter(|&since| has_stamps && load(stamps::TRANSACTION_WORD) < since) {
            None => self.copy_pages(0..pages),
            Some(since) => {
                self.copy_pages(0..stamps::UNSTAMPED_PAGES);
                let zones = (0..).take_while(|&zone| stamps::first_page(zone) < pages);
                for zone in zones.filter(|&zone| load(stamps::zone_word(zone)) >= since) {
                    let first = stamps::first_page(zone);
                    let table = &source[stamps::page_word(first)..]
                        [..stamps::ZONE_PAGES.min(pages - first)];
                    for (page, stamp) in (first..).zip(table) {
                        if stamp.load(Relaxed) >= since {
                            self.copy_pages(page..page + 1);
                        }
                    }
                }
            }
        }
        self.words.extend(
            source[self.words.len()..len].iter().map(|word| word.load(Relaxed).to_le_bytes()),
        );
    }

    fn copy_pages(&mut self, pages: Range<usize>) {
        let end = (pages.end * PAGE_WORDS).min(self.words.len());
        let range = pages.start * PAGE_WORDS..end;
        for (to, from) in self.words[range.clone()].iter_mut().zip(&self.source[range]) {
            *to = from.load(Relaxed).to_le_bytes();
        }
    }

    /// Returns the first `size` bytes of the copy, with `generation` in the header.
    pub(crate) fn into_bytes(mut self, size: usize, generation: u64) -> Vec<u8> {
        if let Some(word) = self.words.get_mut(layout::GENERATION.word) {
            *word = generation.to_le_bytes();
        }
        let mut bytes = self.words.into_flattened();
        bytes.truncate(size);
        bytes
    }
}
