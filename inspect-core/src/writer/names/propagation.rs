//! Carries what a value says of itself up to the field whose name describes it.

use super::entry_name::{EntryKind, FieldInfo};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::Flag;
use crate::writer::tree::state::Tree;

impl Tree {
    /// Records what an entry's own value says.
    #[inline]
    pub(in crate::writer) fn describe(&mut self, id: EntryId, info: FieldInfo) {
        let entry = &mut self.entries[id];
        // What elements have added cannot be worked out again, so it stays.
        if entry.info.keys > 0 || !matches!(entry.kind, EntryKind::Field | EntryKind::Flattened) {
            self.propagate_up(id, info);
        } else if std::mem::replace(&mut entry.info, info) != info {
            self.rename(id);
        }
    }

    /// Merges traits into the nearest field at or above an entry.
    #[inline]
    pub(in crate::writer) fn propagate_up(&mut self, mut id: EntryId, mut info: FieldInfo) {
        loop {
            let entry = &mut self.entries[id];
            info = entry.info.merge(info);
            if std::mem::replace(&mut entry.info, info) == info {
                return;
            }
            (id, info) = match (entry.kind, entry.parent) {
                (EntryKind::Body, Some(claim)) => (claim, info),
                (EntryKind::Key, Some(collection)) => (collection, info.under_key()),
                (EntryKind::Field | EntryKind::Flattened, _) => return self.rename(id),
                _ => return,
            };
        }
    }

    /// Gives an entry the name block that its label and traits now call for.
    #[inline]
    pub(in crate::writer) fn rename(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        if entry.name_block.get().is_some() {
            entry.set(Flag::Renamed, true);
            self.place(id);
        }
    }
}
