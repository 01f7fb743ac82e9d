//! Fast paths for the usual case of applying a capture: a run of scalars and short strings with the
//! same names and order as in the previous pass.
//!
//! Each function stops at the first line that it cannot handle, and leaves that to
//! [`apply`](super::apply).

use super::capture::{Capture, Line, LineName, Payload};
use crate::writer::names::entry_name::{EntryKind, EntryName};
use crate::writer::tree::arena::EntryId;
use crate::writer::tree::entry::{Content, Entry, Flag};
use crate::writer::tree::state::Tree;

impl Tree {
    /// Applies lines to `child` and its later siblings, for as long as they are deeper than `depth` and
    /// are scalars whose declared name or index matches. Returns the number of lines left, and the next
    /// child.
    #[inline(never)]
    pub(super) fn update_scalars(
        &mut self,
        mut lines: &[Line],
        depth: u16,
        mut child: Option<EntryId>,
    ) -> (usize, Option<EntryId>) {
        while let Some(first) = child {
            let mut neighbour = EntryId::to_bits(Some(first));
            // Siblings are usually adjacent in the arena. Assuming so lets the processor load each
            // entry without waiting for the previous one's `next` link.
            for entry in self.entries.run_from(first) {
                let [line, rest @ ..] = lines else { return (0, child) };
                let is_same =
                    has_static_name(entry, line) && is_regular(entry, line) && line.depth > depth;
                match (&line.payload, &mut entry.content) {
                    (Payload::Scalar(new_type, new), Content::Scalar(old_type, old))
                        if is_same && old_type == new_type =>
                    {
                        if old != new {
                            *old = *new;
                            if let Some(block) = entry.block.get() {
                                self.heap.pages.store(block, 1, *new);
                            }
                        }
                    }
                    _ => return (lines.len(), child),
                }
                (lines, child, neighbour) = (rest, entry.next, neighbour.wrapping_add(1));
                if EntryId::to_bits(child) != neighbour {
                    break;
                }
            }
        }
        (lines.len(), child)
    }

    /// Applies the lines from `at` to `end` like [`Self::update_scalars`], but also handles strings
    /// that can be overwritten in place, and fields with short run-time names. Returns the next
    /// position and child.
    #[inline(never)]
    pub(super) fn update_leaves(
        &mut self,
        capture: &Capture,
        (mut at, end): (usize, usize),
        depth: u16,
        mut child: Option<EntryId>,
    ) -> (usize, Option<EntryId>) {
        while let (Some(id), Some(line)) = (child, capture.lines[..end].get(at)) {
            let entry = &mut self.entries[id];
            let has_short_name = |span| match &entry.name {
                EntryName::Short(len, old) if entry.kind == EntryKind::Field => {
                    // The name is too short to be worth a call of `memcmp`.
                    old.iter().take(usize::from(*len)).eq(capture.bytes_of(span))
                }
                _ => false,
            };
            let has_name = has_static_name(entry, line)
                || matches!(line.name, LineName::Field(span) if has_short_name(span));
            if line.depth <= depth
                || !has_name
                || !is_regular(entry, line)
                || entry.is(Flag::Missing)
            {
                break;
            }
            let Some(block) = entry.block.get() else { break };
            match (line.payload, &mut entry.content) {
                (Payload::Scalar(new_type, new), Content::Scalar(old_type, old))
                    if *old_type == new_type =>
                {
                    if std::mem::replace(old, new) != new {
                        self.heap.pages.store(block, 1, new);
                    }
                }
                (Payload::Buffer(format, 0, data), &mut Content::Buffer(old, None))
                    if old == format
                        && self.heap.set_buffer_in_place(
                            block,
                            format.into(),
                            capture.bytes_of(data),
                            true,
                        ) => {}
                _ => break,
            }
            (at, child) = (at + 1, entry.next);
        }
        (at, child)
    }
}

/// Returns whether an entry and a line have the same declared field or index as their name.
#[inline(always)]
fn has_static_name(entry: &Entry, line: &Line) -> bool {
    match (&line.name, &entry.name) {
        (LineName::Declared(new), EntryName::Declared(old)) => std::ptr::eq(*new, *old),
        (LineName::Index(new), EntryName::Index(old)) => new == old,
        _ => false,
    }
}

/// Returns whether a leaf's line can differ from an entry only in its name and its payload.
#[inline(always)]
fn is_regular(entry: &Entry, line: &Line) -> bool {
    !(entry.is(Flag::Anchored) | entry.is_irregular())
        && line.info.scalar_bits() == entry.info.scalar_bits()
}
