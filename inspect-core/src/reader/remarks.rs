//! Reads `.inspect/remarks`, which is about single values.

use super::flat_tree::{Data, FlatTree, MemberId, Remarks};
use super::parse::Locator;
use crate::format::address::Index;
use crate::format::metadata::{self, Remark};

/// Gives each member that a remark is about a name of its own, which leads to the remark.
pub(super) fn extract(tree: &mut FlatTree, metadata: MemberId, locator: &Locator) {
    let Some(node) = tree.child(metadata, metadata::REMARKS) else { return };
    let parse = |id| {
        let (kind, block) = tree.text(tree.member(id).name).split_once(' ')?;
        let kind = Remark::ALL.into_iter().find(|known| known.1 == kind)?.0;
        let Data::Uint(value) = tree.member(id).data else { return None };
        Some((locator.member(Index(block.parse().ok()?))?, kind, value))
    };
    for (subject, kind, value) in
        tree.members_in(tree.node(node)).filter_map(parse).collect::<Vec<_>>()
    {
        let remarks = remarks_on(tree, subject);
        // Flattened values share their parent's block, and then the worst counts.
        let earliest = |time: &mut Option<u64>| {
            *time = Some(time.filter(|&it| it > 0 && (it < value || value == 0)).unwrap_or(value))
        };
        match kind {
            Remark::AsOf => earliest(&mut remarks.as_of),
            Remark::LockedSince => earliest(&mut remarks.locked_since),
            Remark::Editing => earliest(&mut remarks.editing),
            Remark::LockedUntil => remarks.locked_until = remarks.locked_until.max(value),
            Remark::Omitted => remarks.omitted = remarks.omitted.saturating_add(value),
        }
    }
}

fn remarks_on(tree: &mut FlatTree, subject: MemberId) -> &mut Remarks {
    let mut name = tree.texts[tree.member(subject).name as usize];
    if name.remarks == 0 {
        name.remarks = tree.remarks.len() as u32;
        tree.remarks.push(Remarks::default());
        tree.members[subject as usize].name = tree.texts.len() as u32;
        tree.texts.push(name);
    }
    &mut tree.remarks[name.remarks as usize]
}
