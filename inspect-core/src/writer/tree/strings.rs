//! Sets and reads the strings and byte buffers of entries.
//!
//! Data that does not fit in the file is kept in its entry until there is space. Until then, the file
//! goes on showing the previous data.

use super::anchor::Anchor;
use super::arena::EntryId;
use super::entry::{Content, Flag, Strings};
use super::state::Tree;

/// Selects one of a wrapper's strings.
#[derive(Clone, Copy, Debug)]
pub(crate) enum StringSlot {
    /// The wrapper's only string or byte buffer, in this
    /// [`buffer_format`](crate::format::buffer_format).
    Buffer(u8),
    /// The string at `index` in an array of `len` strings.
    Array { index: usize, len: usize },
}

impl Tree {
    /// Sets one of a wrapper's strings.
    #[inline]
    pub(in crate::writer) fn set_string(
        &mut self,
        anchor: &Anchor,
        slot: &StringSlot,
        data: &[u8],
    ) {
        let id = self.body(anchor);
        match *slot {
            StringSlot::Buffer(format) => self.set_buffer(id, format, data),
            StringSlot::Array { index, len } => self.set_array_string(id, index, len, data),
        }
    }

    /// Sets the data of an entry, which must be a buffer or have no content.
    #[inline(always)]
    pub(in crate::writer) fn set_buffer(&mut self, id: EntryId, format: u8, data: &[u8]) {
        let entry = &self.entries[id];
        let is_written =
            matches!(entry.content, Content::Buffer(_, None)) && !entry.is(Flag::Missing);
        let block = if is_written { entry.block.get() } else { None };
        if !block.is_some_and(|block| self.heap.set_buffer(block, format.into(), data)) {
            self.set_buffer_later(id, format, data);
        }
    }

    /// Keeps the data in the entry and places the entry, which writes the data as soon as it fits.
    #[inline(never)]
    fn set_buffer_later(&mut self, id: EntryId, format: u8, data: &[u8]) {
        let content = Content::Buffer(format, Some(Box::new(data.into())));
        self.unwritten_bytes += data.len();
        let old = std::mem::replace(&mut self.entries[id].content, content);
        self.discard_block(None, &old);
        self.place(id);
    }

    /// Sets one slot of a string array. An index that is out of range stores nothing.
    #[inline(never)]
    fn set_array_string(&mut self, id: EntryId, index: usize, len: usize, string: &[u8]) {
        let entry = &mut self.entries[id];
        if !matches!(entry.content, Content::Strings(_)) {
            entry.content =
                Content::Strings(Box::new(Strings { len, unwritten: Default::default() }));
        }
        let is_written = match entry.block.get() {
            Some(array) if index < len => self.write_string_slot(array, index, string).is_some(),
            _ => false,
        };
        let Content::Strings(strings) = &mut self.entries[id].content else { return };
        if is_written || index >= len {
            strings.unwritten.remove(&index);
        } else {
            strings.unwritten.insert(index, string.into());
        }
        if !is_written || self.entries[id].is(Flag::Missing) {
            self.place(id);
        }
    }

    /// Returns whether an entry is a buffer with this format and data, whether or not that is in the
    /// file yet.
    #[inline]
    pub(in crate::writer) fn has_buffer(&self, id: EntryId, format: u8, data: &[u8]) -> bool {
        let entry = &self.entries[id];
        match (&entry.content, entry.block.get()) {
            (Content::Buffer(old, Some(unwritten)), _) => *old == format && ***unwritten == *data,
            (Content::Buffer(old, None), Some(block)) => {
                *old == format && self.heap.buffer_equals(block, data)
            }
            _ => false,
        }
    }

    /// Returns the string that a wrapper last set, whether or not that is in the file yet.
    pub(in crate::writer) fn wrapper_string(&self, anchor: &Anchor, index: usize) -> Vec<u8> {
        let Some(entry) = anchor.entry().map(|id| &self.entries[id]) else { return Vec::new() };
        match (&entry.content, entry.block.get()) {
            (Content::Buffer(_, Some(unwritten)), _) => unwritten.to_vec(),
            (Content::Buffer(..), Some(block)) => self.heap.read_buffer(block),
            (Content::Strings(strings), array) => {
                let written = || Some(self.heap.read_string(self.string_slot(array?, index)?));
                strings
                    .unwritten
                    .get(&index)
                    .map(|it| it.to_vec())
                    .or_else(written)
                    .unwrap_or_default()
            }
            _ => Vec::new(),
        }
    }
}
