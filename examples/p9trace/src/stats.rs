//! Counts and sizes, and what a content-addressed store would save.

use serde::{Serialize, Serializer};

use crate::scores::ScoreSet;
use crate::{Address, Body, Evidence, Server, Sizes, Super, Tag, Traced};

/// Totals over a stream of records.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// All records.
    pub records: u64,
    /// The address of the first.
    pub first_addr: Option<Address>,
    /// The address of the last.
    pub last_addr: Option<Address>,
    /// Records by tag, in the order of [`Tag::ALL`].
    #[serde(serialize_with = "by_name")]
    pub tags: [u64; Tag::ALL.len()],
    /// Records that were deflated.
    pub compressed_records: u64,
    /// Entries in Dir blocks.
    pub dir_entries: u64,
    /// Pointers in indirect blocks, holes included.
    pub pointers: u64,
    /// The sizes of all blocks.
    pub sizes: SizeTotals,
    /// Distinct scores among blocks that are not Null.
    pub unique_blocks: u64,
    /// The sizes of one block for each of those scores.
    pub unique_sizes: SizeTotals,
    /// Every super block.
    pub supers: Vec<SuperBlock>,
    /// What the records say of their server.
    #[serde(skip)]
    pub evidence: Evidence,
    #[serde(skip)]
    scores: ScoreSet,
}

fn by_name<S: Serializer>(
    counts: &[u64; Tag::ALL.len()],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(Tag::ALL.map(Tag::name).into_iter().zip(counts))
}

/// Sums of [`Sizes`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[allow(missing_docs, reason = "each sums the size of the same name")]
pub struct SizeTotals {
    pub zsize: u64,
    pub wsize: u64,
    pub dsize: u64,
}

impl SizeTotals {
    #[inline]
    pub(crate) fn add(&mut self, sizes: Sizes) {
        self.zsize += u64::from(sizes.zsize);
        self.wsize += u64::from(sizes.wsize);
        self.dsize += u64::from(sizes.dsize);
    }
}

/// A super block and its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct SuperBlock {
    /// Where it is.
    pub addr: Address,
    /// What it holds.
    #[serde(flatten)]
    pub links: Super,
}

/// The fraction that each step of a Venti-style store saves of what the step before left.
///
/// N is the number of blocks that are not Null, U the unique ones, B the block size, and Z, W and
/// D the unique `zsize`, `wsize` and `dsize`. A fraction is `None` if B is unknown or nothing is there.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Savings {
    /// 1 - U/N
    pub duplicates: Option<f64>,
    /// 1 - Z/(U·B)
    pub fragments: Option<f64>,
    /// 1 - W/Z
    pub compression: Option<f64>,
    /// 1 - W/(N·B)
    pub total: Option<f64>,
    /// 1 - D/Z
    pub compression_with_deflate: Option<f64>,
    /// 1 - D/(N·B)
    pub total_with_deflate: Option<f64>,
}

impl Stats {
    /// Counts a record.
    #[inline]
    pub fn add(&mut self, traced: &Traced) {
        let record = &traced.record;
        self.records += 1;
        self.first_addr.get_or_insert(record.addr);
        self.last_addr = Some(record.addr);
        self.tags[record.body.tag() as usize] += 1;
        self.compressed_records += u64::from(traced.is_compressed);
        self.sizes.add(record.sizes);
        match &record.body {
            Body::Null => return,
            Body::Super(links) => self.supers.push(SuperBlock { addr: record.addr, links: *links }),
            Body::Dir(entries) => self.dir_entries += entries.len() as u64,
            Body::Ind1(pointers) | Body::Ind2(pointers) => self.pointers += pointers.len() as u64,
            Body::File => {}
        }
        self.evidence.add(record);
        if self.scores.insert(&record.score) {
            self.unique_blocks += 1;
            self.unique_sizes.add(record.sizes);
        }
    }

    /// Blocks that are not Null.
    pub fn used_blocks(&self) -> u64 {
        self.records - self.tags[Tag::Null as usize]
    }

    /// What a Venti-style store would save.
    pub fn savings(&self, server: Option<Server>) -> Savings {
        let saved = |left: u64, of: Option<u64>| {
            of.filter(|&of| of > 0).map(|of| 1.0 - left as f64 / of as f64)
        };
        let bytes = |blocks: u64| server.map(|server| blocks * u64::from(server.block_bytes()));
        let SizeTotals { zsize, wsize, dsize } = self.unique_sizes;
        Savings {
            duplicates: saved(self.unique_blocks, Some(self.used_blocks())),
            fragments: saved(zsize, bytes(self.unique_blocks)),
            compression: saved(wsize, Some(zsize)),
            total: saved(wsize, bytes(self.used_blocks())),
            compression_with_deflate: saved(dsize, Some(zsize)),
            total_with_deflate: saved(dsize, bytes(self.used_blocks())),
        }
    }
}
