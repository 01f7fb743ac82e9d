//! Propagates a value's [`FieldInfo`] up to the field whose name block publishes it.
//!
//! Only fields have annotations. So in a field `latencies: Vec<Duration>`, for example, the unit of
//! each element has to be merged into the info of `latencies`.

use super::entry_name::{EntryKind, FieldInfo};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::Flag;
use crate::writer::tree::state::Tree;

impl Tree {
    /// Records the info of an entry's own value.
    #[inline]
    pub(in crate::writer) fn describe(&mut self, id: EntryId, info: FieldInfo) {
        let entry = &mut self.entries[id];
        // Info that came from elements cannot be recomputed, so it is merged with, not replaced.
        if entry.info.keys > 0 || !matches!(entry.kind, EntryKind::Field | EntryKind::Flattened) {
            self.propagate_up(id, info);
        } else if std::mem::replace(&mut entry.info, info) != info {
            self.rename(id);
        }
    }

    /// Merges `info` into an entry and its ancestors, up to the nearest field.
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

    /// Replaces an entry's name block, if it has one, after its name or info has changed.
    #[inline]
    pub(in crate::writer) fn rename(&mut self, id: EntryId) {
        let entry = &mut self.entries[id];
        if entry.name_block.get().is_some() {
            entry.set(Flag::Renamed, true);
            self.place(id);
        }
    }
}
