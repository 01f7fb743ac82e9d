//! What a copy says of its own taking, under `.inspect/saved`.

use std::time::SystemTime;

use super::error::Warnings;
use super::flat_tree::FlatTree;
use super::parse;
use super::refs::NodeRef;
use crate::format::address::Index;
use crate::format::header::{Header, VERSION};
use crate::format::layout::Layout;
use crate::format::sizes::PAGE_BYTES;
use crate::format::{append, metadata};
use crate::platform::clock::from_unix_nanos;

/// When a [copy](super::Snapshot::to_frozen_bytes) was taken, and in what state its writer was.
///
/// ```
/// use inspect_core::reader::{SavedState, Snapshot};
///
/// let copy = Snapshot::from_bytes(inspect_core::Inspector::new().snapshot().to_frozen_bytes())?;
/// assert_eq!(copy.saved().unwrap().state, SavedState::Running);
/// # Ok::<(), inspect_core::reader::ReadError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Saved {
    /// The ages of its values count back from this.
    pub time: SystemTime,
    /// The writer's.
    pub state: SavedState,
}

/// The state of a writer when a copy was taken.
///
/// ```
/// assert_ne!(inspect_core::reader::SavedState::Running, inspect_core::reader::SavedState::Exited);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SavedState {
    /// It held its file.
    Running = 1,
    /// It did not.
    Exited = 2,
    /// It took the copy itself, at a panic.
    Panicking = 3,
}

impl Saved {
    pub(super) fn read(metadata: NodeRef<'_>) -> Option<Self> {
        let number = |name| metadata.child(metadata::SAVED)?.get(name)?.as_u64();
        let code = number(metadata::SAVED_STATE)?;
        let states = [SavedState::Running, SavedState::Exited, SavedState::Panicking];
        let state = states.into_iter().find(|&state| state as u64 == code)?;
        Some(Self { time: from_unix_nanos(number(metadata::SAVED_TIME)?), state })
    }
}

/// Marks a copy as never changing again. One of this library's files also gets the time and the state.
pub(crate) fn freeze(file: &mut Vec<u8>, unix_nanos: u64, state: SavedState) {
    if let Some(node) = metadata_block(file) {
        let numbers = [(metadata::SAVED_TIME, unix_nanos), (metadata::SAVED_STATE, state as u64)];
        append::node_of_numbers(file, node, metadata::SAVED, &numbers);
    }
    append::freeze(file);
}

/// `None` in a file that is a copy already. The library's own blocks are made first.
fn metadata_block(file: &[u8]) -> Option<Index> {
    let page = file.get(..PAGE_BYTES)?;
    let header = Header::parse(page).ok()?;
    if header.is_frozen() || header.version != VERSION {
        return None;
    }
    let mut tree = FlatTree::new();
    let locator = parse::parse(page, &Layout::CURRENT, &mut tree, &mut Warnings::default());
    let node = tree.child(locator.root, metadata::NODE)?;
    (0..Index::at(PAGE_BYTES).0).map(Index).find(|&block| locator.member(block) == Some(node))
}
