//! [`EditMark`], which shows readers that a `Shared` value is being edited, and since when.
//!
//! A value's first edit takes the writer lock, to create the block for the timestamp. Later edits only
//! store to that block.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::format::Index;
use crate::platform::steady;
use crate::writer::locking::Writer;
use crate::writer::tree::anchor::Anchor;

/// The index of the block that holds the edit's start time, or zero until that block exists.
///
/// Only a thread with exclusive access to the value sets the time. Whoever next reads the value clears
/// it.
pub(crate) struct EditMark(AtomicU32);

impl EditMark {
    pub(crate) const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Records that an edit begins now. If an interrupted edit left an earlier time, that time stays.
    #[inline]
    pub(crate) fn set(&self, writer: &Writer, anchor: &Anchor) {
        let word = self.word(writer).or_else(|| self.find_word(writer, anchor));
        if let Some(word) = word.filter(|word| word.load(Relaxed) == 0) {
            let now = steady::coarse_now();
            word.store(now, Relaxed);
            writer.exit_record.note_alive(now);
        }
    }

    /// Clears the time. Call this after the value has been read, and before another edit can begin.
    #[inline(always)]
    pub(crate) fn clear(&self, writer: &Writer) {
        if let Some(word) = self.word(writer) {
            word.store(0, Relaxed);
        }
    }

    #[inline(always)]
    fn word<'a>(&self, writer: &'a Writer) -> Option<&'a AtomicU64> {
        let block = Some(Index(self.0.load(Relaxed))).filter(|&block| block != Index::HEADER)?;
        writer.stats.memory.words().get(block.word() + 1)
    }

    /// Creates the block. Returns `None` during a fork, or if the value has no entry or the file is
    /// full.
    #[cold]
    fn find_word<'a>(&self, writer: &'a Writer, anchor: &Anchor) -> Option<&'a AtomicU64> {
        let mut state = writer.lock_for_change()?;
        self.0.store(state.tree.editing_block(anchor.entry()?)?.0, Relaxed);
        self.word(writer)
    }
}
