//! Retries the missing entries, those that did not fit in the file, once space may be available.

use std::ops::Bound::{Excluded, Unbounded};

use super::state::Tree;
use crate::writer::names::entry_name::EntryKind;

/// How many failed attempts a change may make for each block that it freed. Successful attempts are not
/// limited, since each takes an entry off the queue.
const FAILURES_PER_FREED_BLOCK: usize = 16;

impl Tree {
    /// Retries missing entries if the current change freed blocks. The time spent on failures is in
    /// proportion to the number of blocks freed.
    #[inline]
    pub(in crate::writer) fn retry_some(&mut self) {
        if self.heap.freed > 0 && !self.retry_queue.is_empty() {
            self.retry(FAILURES_PER_FREED_BLOCK * self.heap.freed);
        }
        self.heap.freed = 0;
        // The file system may have space again by the next change.
        self.heap.cannot_grow = false;
    }

    /// Retries missing entries even if nothing was freed, since the file may be able to grow again.
    pub(in crate::writer) fn retry_anyway(&mut self) {
        self.retry(FAILURES_PER_FREED_BLOCK);
    }

    /// Retries the queued entries, smallest first, until `failures_left` of them have failed.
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
