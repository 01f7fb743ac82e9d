//! Lays files out in blocks, as the file server does.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::server::DISK_ENTRY_BYTES;
use crate::{Address, Body, DirEntry, PathId, Pointer, Record, Score, Server, Sizes, Super};

const FIRST_ADDRESS: Address = Address(2);

pub(super) struct Disk {
    server: Server,
    random: Rng,
    /// The records of the snapshot being taken.
    records: Vec<Record>,
    next: Address,
}

impl Disk {
    pub(super) fn new(server: Server, seed: u64) -> Self {
        Self { server, random: Rng::with_seed(!seed), records: Vec::new(), next: FIRST_ADDRESS }
    }

    /// Adds a block. A file's `data` is a seed and a length, and equal data gives an equal score.
    pub(super) fn push(&mut self, path: PathId, body: Body, data: Option<(u64, u32)>) -> Address {
        let metadata_bytes = match &body {
            Body::Dir(entries) => {
                entries.last().map_or(0, |last| (u32::from(last.slot) + 1) * DISK_ENTRY_BYTES)
            }
            Body::Ind1(pointers) | Body::Ind2(pointers) => pointers.len() as u32 * 4,
            _ => 40,
        };
        let (seed, len) = data.unwrap_or_else(|| (self.random.u64(..), metadata_bytes));
        let mut random = Rng::with_seed(seed ^ u64::from(len) << 40);
        let wsize = len * random.u32(30..90) / 100;
        let sizes = Sizes { zsize: len as u16, wsize: wsize as u16, dsize: (wsize * 7 / 8) as u16 };
        let mut record = Record { path, sizes, body, ..self.blank() };
        if len > 0 {
            random.fill(&mut record.score.0);
        }
        self.records.push(record);
        self.next.0 += 1;
        Address(self.next.0 - 1)
    }

    pub(super) fn blank(&self) -> Record {
        Record {
            addr: self.next,
            path: PathId::default(),
            sizes: Sizes::default(),
            score: Score::default(),
            body: Body::Null,
        }
    }

    /// Fills in the super block, which came first, and returns the snapshot's records.
    pub(super) fn finish_snapshot(&mut self, links: Super) -> Vec<Record> {
        self.records[0].body = Body::Super(links);
        std::mem::take(&mut self.records)
    }

    pub(super) fn write_file(&mut self, entry: DirEntry, blocks: &BTreeMap<u32, u64>) -> DirEntry {
        let block_bytes = self.server.block_bytes();
        let mut pointers = vec![Pointer::HOLE; entry.size.div_ceil(block_bytes) as usize];
        for (&position, &seed) in blocks {
            let len = (entry.size - position * block_bytes).min(block_bytes);
            pointers[position as usize] =
                Pointer::to(self.push(entry.path, Body::File, Some((seed, len))));
        }
        self.link(entry, &pointers)
    }

    pub(super) fn write_directory(
        &mut self,
        entry: DirEntry,
        members: Vec<Option<DirEntry>>,
    ) -> DirEntry {
        let block = |slots: &[Option<DirEntry>]| {
            let entries = (0..)
                .zip(slots)
                .filter_map(|(slot, member)| member.map(|member| DirEntry { slot, ..member }));
            Body::Dir(entries.collect())
        };
        let blocks = members.chunks(self.server.entries_per_block() as usize).map(block);
        let pointers: Vec<_> =
            blocks.map(|body| Pointer::to(self.push(entry.path, body, None))).collect();
        self.link(entry, &pointers)
    }

    /// Points `entry` at its blocks, through indirect ones if it has more than six.
    fn link(&mut self, mut entry: DirEntry, pointers: &[Pointer]) -> DirEntry {
        entry.dblock =
            std::array::from_fn(|position| pointers.get(position).copied().unwrap_or_default());
        let mut groups = pointers
            .get(entry.dblock.len()..)
            .unwrap_or_default()
            .chunks(self.server.pointers_per_block() as usize);
        entry.iblock = self.indirect(entry.path, Body::Ind1, groups.next().unwrap_or_default());
        let second_level: Vec<_> =
            groups.map(|group| self.indirect(entry.path, Body::Ind1, group)).collect();
        entry.diblock = self.indirect(entry.path, Body::Ind2, &second_level);
        entry
    }

    fn indirect(
        &mut self,
        path: PathId,
        body: fn(Vec<Pointer>) -> Body,
        pointers: &[Pointer],
    ) -> Pointer {
        match pointers.iter().rposition(|&pointer| pointer != Pointer::HOLE) {
            Some(last) => Pointer::to(self.push(path, body(pointers[..=last].to_vec()), None)),
            None => Pointer::HOLE,
        }
    }
}
