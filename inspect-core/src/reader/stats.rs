//! Reads `.inspect/stats`.

use super::refs::NodeRef;
use crate::format::metadata::{self, Stat};

/// How full a file is, and how often the library has had to degrade.
///
/// ```
/// let stats = inspect_core::Inspector::new().stats();
/// assert_eq!((stats.size_bytes, stats.max_bytes, stats.missing_values), (4096, 16 << 20, 0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The size of the file.
    pub size_bytes: u64,
    /// The size that it may grow to.
    pub max_bytes: u64,
    /// The bytes that names and values take.
    pub used_bytes: u64,
    /// How often something has found no room.
    pub failed_allocations: u64,
    /// How many values the file lacks right now, or has out of date, for want of room.
    pub missing_values: u64,
    /// How often a pass has found a lock taken.
    pub busy_locks: u64,
    /// How many writes to an array were out of range.
    pub rejected_writes: u64,
    /// How many children a full `Family` has turned away.
    pub overflows: u64,
    /// How often a pass has cut a value short for being too deep, too large or a cycle.
    pub truncations: u64,
    /// How often the refresh of a live value has panicked.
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

    /// Says what is missing, and what to do about it.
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
