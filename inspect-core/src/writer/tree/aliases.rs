//! The claims that show a marker, in the order in which they came.

use std::collections::BTreeMap;

use super::arena::EntryId;

/// A wrapper goes by the address of its anchor.
#[derive(Default)]
pub(in crate::writer) struct Aliases {
    by_age: BTreeMap<(usize, u64), EntryId>,
    numbers: BTreeMap<EntryId, u64>,
    added: u64,
}

impl Aliases {
    pub(in crate::writer) fn add(&mut self, wrapper: usize, claim: EntryId) {
        self.added += 1;
        self.by_age.insert((wrapper, self.added), claim);
        self.numbers.insert(claim, self.added);
    }

    pub(in crate::writer) fn remove(&mut self, wrapper: usize, claim: EntryId) {
        if let Some(number) = self.numbers.remove(&claim) {
            self.by_age.remove(&(wrapper, number));
        }
    }

    #[inline]
    pub(super) fn oldest(&self, wrapper: usize) -> Option<EntryId> {
        if self.by_age.is_empty() {
            return None;
        }
        self.by_age.range((wrapper, 0)..=(wrapper, u64::MAX)).next().map(|(_, &claim)| claim)
    }
}
