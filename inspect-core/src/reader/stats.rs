//! [`Stats`], which reads the writer's statistics from `.inspect/stats`.

use super::refs::NodeRef;
use crate::format::metadata::{self, Stat};

/// Statistics on how full a file is, and how often the library has had to drop or truncate data.
///
/// ```
/// let stats = inspect_core::Inspector::new().stats();
/// assert_eq!((stats.size_bytes, stats.max_bytes, stats.missing_values), (4096, 16 << 20, 0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The current size of the file.
    pub size_bytes: u64,
    /// The maximum size that the file may grow to.
    pub max_bytes: u64,
    /// The number of bytes that names and values occupy.
    pub used_bytes: u64,
    /// The number of times that the file had no space for a new block.
    pub failed_allocations: u64,
    /// The number of values that are currently absent or out of date because the file is full.
    pub missing_values: u64,
    /// The number of times that the library could not read a value because its lock was held.
    pub busy_locks: u64,
    /// The number of writes to an array that were ignored because the index was out of range.
    pub rejected_writes: u64,
    /// The number of times that a full [`Family`](crate::Family), or the `metrics` recorder,
    /// rejected a new key.
    pub overflows: u64,
    /// The number of times that a value was truncated because it was too deep, too large or cyclic.
    pub truncations: u64,
    /// The number of panics that the library caught while it refreshed a live value, or ran a
    /// destructor as a value's last owner.
    pub panics: u64,
}

impl Stats {
    pub(crate) fn new(size_bytes: usize, stat: impl Fn(Stat) -> u64) -> Self {
        Self {
            size_bytes: size_bytes as u64,
            max_bytes: stat(Stat::MaxBytes),
            used_bytes: stat(Stat::UsedBytes),
            failed_allocations: stat(Stat::FailedAllocations),
            missing_values: stat(Stat::MissingValues),
            busy_locks: stat(Stat::BusyLocks),
            rejected_writes: stat(Stat::RejectedWrites),
            overflows: stat(Stat::Overflows),
            truncations: stat(Stat::Truncations),
            panics: stat(Stat::Panics),
        }
    }

    pub(super) fn read(metadata: NodeRef<'_>, size_bytes: usize) -> Option<Self> {
        let node = metadata.child(metadata::STATS)?;
        Some(Self::new(size_bytes, |stat| {
            node.get(Stat::NAMES[stat as usize]).and_then(|value| value.as_u64()).unwrap_or(0)
        }))
    }

    /// Returns a warning that says how many values are missing, and how to make space for them.
    pub(super) fn missing_values_warning(&self) -> String {
        let Self { missing_values, size_bytes, max_bytes, .. } = self;
        let values = if *missing_values == 1 { "value" } else { "values" };
        let or_disk =
            if size_bytes < max_bytes { ", or free space on its file system" } else { "" };
        format!(
            "the tree is incomplete: {missing_values} {values} found no room in a file of {size_bytes} bytes; \
             raise its limit of {max_bytes} bytes with INSPECT_MAX_SIZE or the builder's max_size{or_disk}"
        )
    }
}
