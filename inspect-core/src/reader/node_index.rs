//! [`NodeIndex`], a bit vector with a rank operation, which numbers a file's NODE blocks in order.
//!
//! Once many blocks have been freed and reused, a value's parent can be anywhere in the file. A
//! table with a word for every block index would then cost a cache miss for every value. This one
//! has two bits for each index, so it stays in cache.

use crate::format::address::Index;

const GROUP_LEN: u32 = u32::BITS;

/// The nodes among [`GROUP_LEN`] consecutive block indexes.
#[derive(Clone, Copy)]
struct IndexGroup {
    /// One bit for each index, which is set if a node starts there.
    starts: u32,
    /// The number of nodes in all earlier groups.
    before: u32,
}

/// Maps the block index of a node to its position among the file's nodes.
#[derive(Default)]
pub(super) struct NodeIndex {
    groups: Vec<IndexGroup>,
    len: u32,
}

impl NodeIndex {
    /// Adds a node, whose index must be greater than all that were added before.
    pub(super) fn push(&mut self, index: Index) {
        let group = (index.0 / GROUP_LEN) as usize;
        self.groups.resize(group + 1, IndexGroup { starts: 0, before: self.len });
        self.groups[group].starts |= 1 << (index.0 % GROUP_LEN);
        self.len += 1;
    }

    /// Returns the number of nodes before the one at `index`, or `None` if no node starts there.
    #[inline]
    pub(super) fn position(&self, index: Index) -> Option<u32> {
        let IndexGroup { starts, before } = *self.groups.get((index.0 / GROUP_LEN) as usize)?;
        let bit = 1 << (index.0 % GROUP_LEN);
        (starts & bit != 0).then(|| before + (starts & (bit - 1)).count_ones())
    }
}
