//! Tries again the entries that found no room, once space has been freed.

use std::ops::Bound::{Excluded, Unbounded};

use super::state::Tree;
use crate::writer::names::entry_name::Role;

/// How many fruitless tries a change may make for each block that it freed. A try that succeeds is
/// paid for by the entry.
const FAILURES_A_BLOCK: usize = 16;

impl Tree {
    /// Tries what may fit now, for a time in proportion to the change that has just been made.
    #[inline]
    pub(in crate::writer) fn retry_some(&mut self) {
        if self.heap.freed > 0 && !self.queue.is_empty() {
            self.retry(FAILURES_A_BLOCK * self.heap.freed);
        }
        self.heap.freed = 0;
        // The file system may have space again by the next change.
        self.heap.is_stunted = false;
    }

    /// Tries again although nothing was freed, since the file may be able to grow again.
    pub(in crate::writer) fn retry_anyway(&mut self) {
        self.retry(FAILURES_A_BLOCK);
    }

    #[cold]
    fn retry(&mut self, mut failures_left: usize) {
        let mut after = Unbounded;
        while let Some(&(need, id)) = self.queue.range((after, Unbounded)).next() {
            if failures_left == 0 || self.heap.is_full() {
                break;
            }
            after = Excluded((need, id));
            match self.entries[id].role {
                Role::Annotation => self.show_annotation(id),
                _ => self.place(id),
            }
            failures_left -= usize::from(self.queue.contains(&(need, id)));
        }
    }
}
