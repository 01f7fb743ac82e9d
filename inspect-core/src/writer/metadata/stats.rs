//! [`StatWords`], the statistics under `.inspect/stats`, which any thread can update without the writer
//! lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::format::Index;
use crate::format::metadata::Stat;
use crate::vmo::memory_handle::MemoryHandle;

/// The block of each statistic. These blocks are in the file's first page, which readers always copy,
/// so a store to them needs no page stamp.
#[derive(Clone)]
pub(crate) struct StatWords {
    pub(in crate::writer) memory: MemoryHandle,
    pub(in crate::writer) blocks: [Index; Stat::NAMES.len()],
}

impl StatWords {
    #[inline]
    fn word(&self, stat: Stat) -> &AtomicU64 {
        &self.memory.words()[self.blocks[stat as usize].word() + 1]
    }

    pub(crate) fn get(&self, stat: Stat) -> u64 {
        self.word(stat).load(Relaxed)
    }

    pub(crate) fn add(&self, stat: Stat, change: i64) {
        self.word(stat).fetch_add(change as u64, Relaxed);
    }

    #[inline]
    pub(in crate::writer) fn set(&self, stat: Stat, value: u64) {
        self.word(stat).store(value, Relaxed);
    }
}
