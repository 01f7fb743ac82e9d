//! Reads `.inspect/remarks`, which is about single values.

use std::collections::BTreeMap;

use super::flat_tree::{Data, FlatTree, MemberId, Remarks};
use super::parse::Locator;
use crate::format::address::Index;
use crate::format::metadata::{self, ValueMetadata};

/// Gives each member that a remark is about a name of its own, which leads to the remark.
pub(super) fn extract(tree: &mut FlatTree, metadata: MemberId, locator: &Locator, is_linked: bool) {
    let Some(node) = tree.child(metadata, metadata::REMARKS) else { return };
    let parse = |id| {
        let mut words = tree.text(tree.member(id).name).splitn(3, ' ');
        let (kind, block, absent) = (words.next()?, words.next()?, words.next().map(str::to_owned));
        let kind = ValueMetadata::ALL.into_iter().find(|known| known.1 == kind)?.0;
        let Data::Uint(value) = tree.member(id).data else { return None };
        Some((locator.member(Index(block.parse().ok()?))?, absent, kind, value))
    };
    let (all, mut absentees) =
        (tree.members_in(tree.node(node)).filter_map(parse), BTreeMap::new());
    for (subject, absent, kind, value) in all.collect::<Vec<_>>() {
        let mut position = remarks_on(tree, subject);
        if let Some(name) = absent {
            position = *absentees.entry((position, name)).or_insert_with(|| add_remarks(tree));
        }
        let remarks = &mut tree.remarks[position as usize];
        // Flattened values share their parent's block, and then the worst counts.
        let earliest = |time: &mut Option<u64>| {
            // The optimiser would compare the unset half of a `None`, which Valgrind reports.
            let known = std::hint::black_box(time.unwrap_or(0));
            // Zero is no time, and less one it is later than any.
            *time = Some(known.wrapping_sub(1).min(value.wrapping_sub(1)).wrapping_add(1));
        };
        match kind {
            ValueMetadata::AsOf => earliest(&mut remarks.as_of),
            ValueMetadata::LockedSince => earliest(&mut remarks.locked_since),
            ValueMetadata::Editing => earliest(&mut remarks.editing),
            ValueMetadata::LockedUntil => remarks.locked_until = remarks.locked_until.max(value),
            // Another file has other locks of the same numbers.
            ValueMetadata::Lock => remarks.lock = if is_linked { 0 } else { value },
            ValueMetadata::Omitted => remarks.omitted = remarks.omitted.saturating_add(value),
        }
    }
    for ((node, name), own) in absentees {
        let name = tree.add_text(&name);
        tree.absent.push((node, name, own));
    }
}

fn add_remarks(tree: &mut FlatTree) -> u32 {
    tree.remarks.push(Remarks::default());
    tree.remarks.len() as u32 - 1
}

fn remarks_on(tree: &mut FlatTree, subject: MemberId) -> u32 {
    let mut name = tree.texts[tree.member(subject).name as usize];
    if name.remarks == 0 {
        name.remarks = add_remarks(tree);
        tree.members[subject as usize].name = tree.texts.len() as u32;
        tree.texts.push(name);
    }
    name.remarks
}
