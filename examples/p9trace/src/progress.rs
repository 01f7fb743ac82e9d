//! What a run shows of itself to `inspect`.

use inspect_core::prelude::*;

use crate::{Body, Tag, Traced};

/// How far a run has come. Attach it, and another process can watch.
///
/// One thread sees every record, so the numbers are `Local`: an update is a plain store.
#[derive(Debug, Inspect)]
#[inspect(default)]
pub struct Progress {
    /// Where the current record is in the input.
    #[inspect(unit = "bytes")]
    offset: Local<UintProperty>,
    /// Records read, by tag.
    #[inspect(with = by_tag)]
    records: [Local<Counter>; Tag::ALL.len()],
    /// The data in File blocks, without trailing zeros.
    #[inspect(unit = "bytes", linear(floor = 0, step = 1024, buckets = 16))]
    file_block_size: Local<Histogram<Linear>>,
    /// The entries in Dir blocks.
    #[inspect(exponential(floor = 0, step = 1, multiplier = 2, buckets = 9))]
    dir_block_entries: Local<Histogram<Exponential>>,
    /// The snapshot whose blocks are being read.
    snapshot: Shared<Option<CurrentSnapshot>>,
}

#[derive(Debug, Inspect)]
struct CurrentSnapshot {
    /// The address of its super block.
    addr: u32,
    /// The address at which it ends.
    next: u32,
}

fn by_tag(counts: &[Local<Counter>; Tag::ALL.len()], slot: inspect_core::Slot<'_>) {
    let mut fields = slot.node();
    for (tag, count) in Tag::ALL.iter().zip(counts) {
        fields.entry(tag, count);
    }
}

impl Progress {
    /// Counts a record.
    #[inline]
    pub fn add(&self, Traced { record, offset, .. }: &Traced) {
        self.offset.set(*offset);
        self.records[record.body.tag() as usize].inc();
        match &record.body {
            Body::File => self.file_block_size.record(record.sizes.zsize.into()),
            Body::Dir(entries) => self.dir_block_entries.record(entries.len() as u64),
            Body::Super(links) => {
                *self.snapshot.edit() =
                    Some(CurrentSnapshot { addr: record.addr.0, next: links.next.0 })
            }
            _ => {}
        }
    }
}
