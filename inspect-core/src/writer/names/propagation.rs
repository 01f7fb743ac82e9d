//! Carries what a value says of itself up to the field whose name describes it.

use super::entry_name::{Role, Traits};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::Flag;
use crate::writer::tree::state::Tree;

impl Tree {
    /// Records what an entry's own value says.
    #[inline]
    pub(in crate::writer) fn describe(&mut self, id: EntryId, traits: Traits) {
        let entry = &mut self.entries[id];
        // What elements have added cannot be worked out again, so it stays.
        if entry.traits.keys > 0 || !matches!(entry.role, Role::Field | Role::Flattened) {
            self.raise(id, traits);
        } else if std::mem::replace(&mut entry.traits, traits) != traits {
            self.rename(id);
        }
    }

    /// Merges traits into the nearest field at or above an entry.
    #[inline]
    pub(in crate::writer) fn raise(&mut self, mut id: EntryId, mut traits: Traits) {
        loop {
            let entry = &mut self.entries[id];
            traits = entry.traits.merge(traits);
            if std::mem::replace(&mut entry.traits, traits) == traits {
                return;
            }
            (id, traits) = match (entry.role, entry.parent) {
                (Role::Body, Some(claim)) => (claim, traits),
                (Role::Key, Some(collection)) => (collection, traits.under_key()),
                (Role::Field | Role::Flattened, _) => return self.rename(id),
                _ => return,
            };
        }
    }

    /// Gives an entry the name block that its label and traits now call for.
    #[inline]
    pub(in crate::writer) fn rename(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        if entry.name.get().is_some() {
            entry.set(Flag::Renamed, true);
            self.place(id);
        }
    }
}
