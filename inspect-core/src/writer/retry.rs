//! Tries again the entries that found no room, once space has been freed.

use std::ops::Bound::{Excluded, Unbounded};

use super::entry::Flag;
use super::label::Role;
use super::tree::Tree;

/// How many fruitless tries any change may make, and how many more for each block that it freed.
/// A try that succeeds is paid for by the entry.
const FAILURES: usize = 4;
const FAILURES_A_BLOCK: usize = 16;

impl Tree {
    /// Goes on with the sweep, for a time in proportion to the change that has just been made.
    #[inline]
    pub(super) fn retry_some(&mut self) {
        let freed = std::mem::take(&mut self.heap.freed);
        if !self.queue.is_empty() {
            if freed > 0 {
                self.sweep.1 = self.queue.len();
            }
            self.retry(FAILURES + FAILURES_A_BLOCK * freed);
        }
        // The file system may have space again by the next change.
        self.heap.is_stunted = false;
    }

    /// Tries all that could fit now.
    pub(super) fn retry_all(&mut self) {
        if self.heap.freed > 0 || self.heap.pages.mapping.len() < self.capacity() {
            self.sweep.1 = self.queue.len();
        }
        self.retry(usize::MAX);
    }

    #[cold]
    fn retry(&mut self, mut failures_left: usize) {
        while self.sweep.1 > 0 && failures_left > 0 {
            let after = self.queue.range((Excluded(self.sweep.0), Unbounded)).next();
            let Some(&id) = after.or(self.queue.first()).filter(|_| !self.heap.is_full()) else {
                self.sweep.1 = 0;
                break;
            };
            self.sweep = (id, self.sweep.1 - 1);
            match self.entries[id].role {
                Role::Annotation => self.show_annotation(id),
                _ => self.place(id),
            }
            failures_left -= usize::from(self.entries[id].is(Flag::Queued));
        }
    }
}
