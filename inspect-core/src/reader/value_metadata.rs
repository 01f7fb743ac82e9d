//! Reads the metadata of single values, such as their ages, from `.inspect/remarks` into
//! [`MemberMetadata`].

use std::collections::BTreeMap;

use super::flat_tree::{Data, FlatTree, MemberId, MemberMetadata};
use super::parse::BlockLocator;
use super::writer_clock::WriterClock;
use crate::format::address::Index;
use crate::format::metadata::{self, ValueMetadata};

/// Attaches each entry of `.inspect/remarks` to the member that it describes. `is_linked` is set
/// for a file that was reached through a link.
pub(super) fn extract(
    tree: &mut FlatTree,
    metadata: MemberId,
    locator: &BlockLocator,
    clock: WriterClock,
    is_linked: bool,
) {
    let Some(node) = tree.child(metadata, metadata::REMARKS) else { return };
    let parse = |id| {
        let mut words = tree.string(tree.member(id).name).splitn(3, ' ');
        let kind = words.next()?;
        let block = words.next()?;
        let absent = words.next().map(str::to_owned);
        let kind = ValueMetadata::ALL.into_iter().find(|known| known.1 == kind)?.0;
        let Data::Uint(value) = tree.member(id).data else { return None };
        Some((locator.member(Index(block.parse().ok()?))?, absent, kind, value))
    };
    let entries: Vec<_> = tree.members_in(tree.node(node)).filter_map(parse).collect();
    let mut absent_members = BTreeMap::new();
    for (member, absent, kind, value) in entries {
        let mut metadata_id = metadata_id_of(tree, member);
        if let Some(name) = absent {
            metadata_id =
                *absent_members.entry((metadata_id, name)).or_insert_with(|| add_metadata(tree));
        }
        let record = &mut tree.member_metadata[metadata_id as usize];
        let as_time = clock.unix_nanos(value);
        // Flattened values share their parent's block, so one block can have several times. Keep
        // the earliest.
        let earliest = |time: &mut Option<u64>| {
            // Without `black_box`, the optimiser compares the uninitialised payload of a `None`,
            // which Valgrind reports.
            let known = std::hint::black_box(time.unwrap_or(0));
            // Zero means "no time". Subtracting one wraps it to the maximum, so any real time wins.
            *time = Some(known.wrapping_sub(1).min(as_time.wrapping_sub(1)).wrapping_add(1));
        };
        match kind {
            ValueMetadata::AsOf => earliest(&mut record.as_of),
            ValueMetadata::LockedSince => earliest(&mut record.locked_since),
            ValueMetadata::Editing => earliest(&mut record.editing),
            ValueMetadata::LockedUntil => record.locked_until = record.locked_until.max(as_time),
            // Lock numbers are only unique within one file, so those of a linked file are dropped.
            ValueMetadata::Lock => record.lock = if is_linked { 0 } else { value },
            // A stall in a linked file is another program's.
            ValueMetadata::Stall => record.stall = if is_linked { 0 } else { value },
            ValueMetadata::StalledSince => record.stalled_since = as_time,
            ValueMetadata::StalledUntil => record.stalled_until = as_time,
            ValueMetadata::Omitted => record.omitted = record.omitted.saturating_add(value),
        }
    }
    for ((node, name), own) in absent_members {
        let name = tree.add_string(&name);
        tree.absent.push((node, name, own));
    }
}

fn add_metadata(tree: &mut FlatTree) -> u32 {
    tree.member_metadata.push(MemberMetadata::default());
    tree.member_metadata.len() as u32 - 1
}

/// Returns the id of `member`'s metadata, and creates the record on first use. The id is stored
/// with the name, so the member gets its own copy of that string's record.
fn metadata_id_of(tree: &mut FlatTree, member: MemberId) -> u32 {
    let mut name = tree.strings[tree.member(member).name as usize];
    if name.metadata_id == 0 {
        name.metadata_id = add_metadata(tree);
        tree.members[member as usize].name = tree.strings.len() as u32;
        tree.strings.push(name);
    }
    name.metadata_id
}
