//! The writer, the wrappers and the reader, within one process.

mod ages;
mod claims;
mod collections;
mod damage;
mod edits;
mod golden;
mod histograms;
mod inspectors;
mod links;
mod live;
mod locks;
mod model;
mod recycling;
mod space;
mod totals;
mod wrappers;

use inspect_core::reader::{NodeRef, Snapshot};
use inspect_core::{Attach, Inspector};

const fn _are_auto_traits_as_released<T: Send + Sync + std::panic::RefUnwindSafe>() {}
const _: () = _are_auto_traits_as_released::<(inspect_core::Slot<'_>, inspect_core::Fields<'_>)>();

/// A tree as sorted lines, one for each node and property.
fn lines(node: NodeRef<'_>) -> Vec<String> {
    let mut lines: Vec<_> =
        node.properties().map(|it| format!("{} = {:?}", it.name(), it.value())).collect();
    for child in node.children() {
        lines.push(format!("{}/", child.name()));
        lines.extend(self::lines(child).iter().map(|line| format!("{}/{line}", child.name())));
    }
    lines.sort();
    lines
}

/// The same, for a file that must be sound.
#[track_caller]
fn tree(inspector: &Inspector) -> Vec<String> {
    let snapshot = inspector.snapshot();
    assert_eq!(warnings(&snapshot), [""; 0]);
    lines(snapshot.root())
}

fn warnings(snapshot: &Snapshot) -> Vec<String> {
    snapshot.warnings().iter().map(ToString::to_string).collect()
}

/// The blocks in use, with the library's own, to tell whether anything has leaked. It also checks
/// that free blocks are zeroed and merged.
#[track_caller]
fn blocks_in_use(inspector: &Inspector) -> Vec<(usize, [u8; 8])> {
    let snapshot = inspector.snapshot();
    let (bytes, mut offset, mut used) = (snapshot.bytes(), 0, Vec::new());
    while offset < bytes.len() {
        let block = &bytes[offset..][..16 << bytes[offset]];
        if block[1] == 0 {
            assert!(block[8..].iter().all(|&byte| byte == 0), "free block at {offset} has data");
            let buddy = &bytes[offset ^ block.len()..];
            assert!(block.len() == 2048 || buddy[..2] != block[..2], "free buddies at {offset}");
        } else if &block[8..16] != b"STAMPS01" {
            used.push((offset, block[..8].try_into().unwrap()));
        }
        offset += block.len();
    }
    used
}

/// An inspector that has made the rows for its locks, which it keeps for good.
fn inspector_with_lock_rows() -> Inspector {
    let inspector = Inspector::new();
    drop(inspect_core::sync::Mutex::new(()).attach_to(inspector.root(), "lock"));
    inspector
}
