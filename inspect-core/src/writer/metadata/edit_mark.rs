//! Tells readers that an edit is open, and since when. Past the first, that takes no lock.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::format::Index;
use crate::platform::clock;
use crate::writer::locking::Writer;
use crate::writer::tree::anchor::Anchor;

/// The block that has the time, or zero. Only whoever has the value to itself sets the mark, and it
/// is cleared by whoever next reads the value.
pub(crate) struct EditMark(AtomicU32);

impl EditMark {
    pub(crate) const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// An edit that was interrupted has left an earlier time, which stays.
    #[inline]
    pub(crate) fn set(&self, writer: &Writer, anchor: &Anchor) {
        let word = self.word(writer).or_else(|| self.find_word(writer, anchor));
        if let Some(word) = word.filter(|word| word.load(Relaxed) == 0) {
            let now = clock::coarse_unix_nanos();
            word.store(now, Relaxed);
            writer.exit_record.note_alive(now);
        }
    }

    /// Called once the value has been read, and before another edit can begin.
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

    #[cold]
    fn find_word<'a>(&self, writer: &'a Writer, anchor: &Anchor) -> Option<&'a AtomicU64> {
        let mut state = writer.lock_for_change()?;
        self.0.store(state.tree.editing_block(anchor.entry()?)?.0, Relaxed);
        self.word(writer)
    }
}
