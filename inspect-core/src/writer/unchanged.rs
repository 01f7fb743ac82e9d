//! The usual run of a pass: scalars that have the same names and order as last time.

use super::arena::EntryId;
use super::entry::{Content, Entry, Flag};
use super::label::Label;
use super::sketch::{Datum, Line, Name};
use super::tree::Tree;

impl Tree {
    /// Applies lines deeper than `depth` to `child` and its followers, for as long as they are such
    /// scalars. Returns the lines and the child that are left.
    #[inline(never)]
    pub(super) fn update_scalars(
        &mut self,
        mut lines: &[Line],
        depth: u16,
        mut child: Option<EntryId>,
    ) -> (usize, Option<EntryId>) {
        while let Some(first) = child {
            let mut neighbour = EntryId::to_bits(Some(first));
            // Siblings are mostly neighbours, which spares each the wait for the last one's link.
            for entry in self.entries.run_from(first) {
                let [line, rest @ ..] = lines else { return (0, child) };
                let is_same = is_same(entry, line) && line.depth > depth;
                match (&line.datum, &mut entry.content) {
                    (Datum::Scalar(new_type, new), Content::Scalar(old_type, old))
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
}

/// Whether nothing but its datum can tell a scalar's line from an entry. A name that is a text is
/// left to the general way.
#[inline(always)]
fn is_same(entry: &Entry, line: &Line) -> bool {
    let has_name = match (&line.name, &entry.label) {
        (Name::Declared(new), Label::Declared(old)) => std::ptr::eq(*new, *old),
        (Name::Index(new), Label::Index(old)) => new == old,
        _ => false,
    };
    has_name
        && !(entry.is(Flag::Anchored) | entry.is_irregular())
        && line.traits.of_scalar() == entry.traits.of_scalar()
}
