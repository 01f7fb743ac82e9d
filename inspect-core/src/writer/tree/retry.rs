//! Tries again the entries that found no room, once space has been freed.

use std::ops::Bound::{Excluded, Unbounded};

use super::state::Tree;
use crate::writer::names::entry_name::EntryKind;

/// How many fruitless tries a change may make for each block that it freed. A try that succeeds is
/// paid for by the entry.
const FAILURES_PER_FREED_BLOCK: usize = 16;

impl Tree {
    /// Tries what may fit now, for a time in proportion to the change that has just been made.
    #[inline]
    pub(in crate::writer) fn retry_some(&mut self) {
        if self.heap.freed > 0 && !self.retry_queue.is_empty() {
            self.retry(FAILURES_PER_FREED_BLOCK * self.heap.freed);
        }
        self.heap.freed = 0;
        // The file system may have space again by the next change.
        self.heap.cannot_grow = false;
    }

    /// Tries again although nothing was freed, since the file may be able to grow again.
    pub(in crate::writer) fn retry_anyway(&mut self) {
        self.retry(FAILURES_PER_FREED_BLOCK);
    }

    #[cold]
    fn retry(&mut self, mut failures_left: usize) {
        let mut after = Unbounded;
        while let Some(&(needed_order, id)) = self.retry_queue.range((after, Unbounded)).next() {
            if failures_left == 0 || self.heap.is_full() {
                break;
            }
            after = Excluded((needed_order, id));
            match self.entries[id].kind {
                EntryKind::Annotation => self.show_annotation(id),
                _ => self.place(id),
            }
            failures_left -= usize::from(self.retry_queue.contains(&(needed_order, id)));
        }
    }
}
