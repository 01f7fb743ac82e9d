//! The `.inspect` node. It is made first and never freed, so it has room when nothing else does.

use super::heap::Heap;
use super::names::Names;
use super::tree::Tree;
use crate::format::metadata::{self, Annotation, Stat};
use crate::format::{BlockType, Index};
use crate::vmo::os;

pub(super) struct Metadata {
    process_id: Index,
    /// As last published.
    used_bytes: usize,
    stats: [Index; Stat::NAMES.len()],
}

impl Metadata {
    pub(super) fn create(heap: &mut Heap, names: &mut Names, program: &str) -> Option<Self> {
        let (program, _) = names.create_reference(heap, program)?;
        let name = names.intern_plain(heap, metadata::PROCESS_NAME.as_bytes())?;
        let capacity = heap.pages.mapping.capacity() as u64;
        let mut add = |parent, name: &str, block_type, word| {
            let (name, block) =
                (names.intern_plain(heap, name.as_bytes())?, heap.create_small(word)?);
            heap.show(block, block_type, parent, names.block(name));
            Some(block)
        };
        let top = add(Index::HEADER, metadata::NODE, BlockType::Node, 0)?;

        let process = add(top, metadata::PROCESS, BlockType::Node, 0)?;
        let process_id =
            add(process, metadata::PROCESS_ID, BlockType::Uint, std::process::id().into())?;
        add(process, metadata::PROCESS_START, BlockType::Uint, os::unix_nanos())?;

        let mut stats = [add(top, metadata::STATS, BlockType::Node, 0)?; Stat::NAMES.len()];
        for (stat, name) in stats.iter_mut().zip(Stat::NAMES) {
            *stat = add(*stat, name, BlockType::Uint, 0)?;
        }

        let mut annotation_nodes =
            [add(top, metadata::FIELDS, BlockType::Node, 0)?; Annotation::ALL.len()];
        for (node, (_, name)) in annotation_nodes.iter_mut().zip(Annotation::ALL) {
            *node = add(*node, name, BlockType::Node, 0)?;
        }

        names.annotation_nodes = annotation_nodes;
        heap.show(program, BlockType::Buffer, process, names.block(name));
        heap.pages.store(stats[Stat::MaxBytes as usize], 1, capacity);
        Some(Self { process_id, used_bytes: 0, stats })
    }
}

impl Tree {
    pub(crate) fn size_bytes(&self) -> usize {
        self.heap.pages.mapping.len()
    }

    pub(crate) fn stat(&self, stat: Stat) -> u64 {
        self.heap.pages.load(self.metadata.stats[stat as usize], 1)
    }

    pub(crate) fn add_to_stat(&mut self, stat: Stat, change: i64) {
        self.set_stat(stat, self.stat(stat).wrapping_add_signed(change));
    }

    #[inline]
    fn set_stat(&mut self, stat: Stat, value: u64) {
        // These blocks are in the first page, which readers always copy.
        self.heap.pages.store_quietly(self.metadata.stats[stat as usize], 1, value);
    }

    /// Brings the statistics up to date, and lets readers in.
    #[inline]
    pub(super) fn end_write(&mut self) {
        let used_bytes = self.heap.used_bytes();
        if std::mem::replace(&mut self.metadata.used_bytes, used_bytes) != used_bytes {
            self.set_stat(Stat::UsedBytes, used_bytes as u64);
        }
        self.heap.pages.end_write();
    }

    pub(super) fn publish_process_id(&mut self) {
        self.heap.pages.store(self.metadata.process_id, 1, std::process::id().into());
    }
}
