//! [`Saved`], the record under `.inspect/saved` of when a copy of a file was taken, and [`freeze`],
//! which writes it.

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

/// When a [saved copy](super::Snapshot::to_frozen_bytes) was taken, and the state of its writer at
/// that time.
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
    /// When the copy was taken. The ages of its values are measured at this time.
    pub time: SystemTime,
    /// The state of the writer when the copy was taken.
    pub state: SavedState,
}

/// The state of a file's writer at the time when a copy was saved.
///
/// ```
/// assert_ne!(inspect_core::reader::SavedState::Running, inspect_core::reader::SavedState::Exited);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SavedState {
    /// The writer was running.
    Running = 1,
    /// The writer had exited, or had closed its file.
    Exited = 2,
    /// The writer took the copy itself, during a panic.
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

/// Marks a copy of a file as frozen, which means that it will never change again. If this library
/// wrote the file, also appends the time, the writer's state and any skew of its clock.
pub(crate) fn freeze(file: &mut Vec<u8>, unix_nanos: u64, skew: Option<i64>, state: SavedState) {
    if let Some(node) = metadata_block(file) {
        let mut numbers =
            vec![(metadata::SAVED_TIME, unix_nanos), (metadata::SAVED_STATE, state as u64)];
        numbers.extend(skew.map(|skew| (metadata::CLOCK_SKEW, skew as u64)));
        append::node_of_numbers(file, node, metadata::SAVED, &numbers);
    }
    append::freeze(file);
}

/// Finds the block of the `.inspect` node, which the library allocates in the first page. Returns
/// `None` if the file is already frozen, or is not this library's.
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
