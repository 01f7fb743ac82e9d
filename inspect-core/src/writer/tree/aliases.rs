//! [`Aliases`], which remembers the order in which each wrapper's aliases appeared.
//!
//! An alias is an entry that refers to a wrapper which another entry shows. The oldest alias takes over
//! when that entry goes; see [`claims`](super::claims).

use std::collections::BTreeMap;

use super::arena::EntryId;

/// The aliases of all wrappers. A wrapper is identified by the address of its anchor.
#[derive(Default)]
pub(in crate::writer) struct Aliases {
    /// Each alias, keyed by its wrapper and its sequence number.
    by_age: BTreeMap<(usize, u64), EntryId>,
    /// The sequence number of each alias.
    numbers: BTreeMap<EntryId, u64>,
    /// The last sequence number given out.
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
