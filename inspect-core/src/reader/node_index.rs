//! Numbers a file's NODE blocks in order, in a table small enough to stay in cache.
//!
//! After churn, each value's parent lies anywhere in the file, and a word for every index would
//! cost a cache miss for every value.

use crate::format::address::Index;

const GROUP_LEN: u32 = u32::BITS;

#[derive(Clone, Copy)]
struct IndexGroup {
    /// A bit for each index that starts a node.
    starts: u32,
    /// The nodes before this group.
    before: u32,
}

#[derive(Default)]
pub(super) struct NodeIndex {
    groups: Vec<IndexGroup>,
    len: u32,
}

impl NodeIndex {
    /// Adds a node that lies after all the others.
    pub(super) fn push(&mut self, index: Index) {
        let group = (index.0 / GROUP_LEN) as usize;
        self.groups.resize(group + 1, IndexGroup { starts: 0, before: self.len });
        self.groups[group].starts |= 1 << (index.0 % GROUP_LEN);
        self.len += 1;
    }

    /// How many nodes lie before the one at `index`, if one is there.
    #[inline]
    pub(super) fn position(&self, index: Index) -> Option<u32> {
        let IndexGroup { starts, before } = *self.groups.get((index.0 / GROUP_LEN) as usize)?;
        let bit = 1 << (index.0 % GROUP_LEN);
        (starts & bit != 0).then(|| before + (starts & (bit - 1)).count_ones())
    }
}
