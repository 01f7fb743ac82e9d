//! The chain of super blocks, and what each snapshot added.

use serde::Serialize;

use crate::scores::ScoreSet;
use crate::{Body, Record, SuperBlock, Time};

/// A super block, and the blocks between it and the next, which are what its snapshot wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The super block.
    #[serde(flatten)]
    pub block: SuperBlock,
    /// When its root was last read, which is shortly before it was taken. Super blocks have no time.
    pub time: Option<Time>,
    /// Blocks in the input that are not Null, the super block among them.
    pub blocks: u64,
    /// Their data, without trailing zeros.
    pub bytes: u64,
    /// Those whose score had not occurred before in the input.
    pub new_blocks: u64,
    /// Their data.
    pub new_bytes: u64,
    /// Addresses up to the next super block that are not in the input.
    pub missing: u64,
}

/// Gathers the snapshots of a stream of records.
#[derive(Debug, Default)]
pub struct Snapshots {
    list: Vec<Snapshot>,
    scores: ScoreSet,
}

impl Snapshots {
    /// Takes a record into account.
    pub fn add(&mut self, record: &Record) {
        if let Body::Super(links) = record.body {
            let (block, missing) = (
                SuperBlock { addr: record.addr, links },
                links.next.0.saturating_sub(record.addr.0).into(),
            );
            self.list.push(Snapshot {
                block,
                time: None,
                blocks: 0,
                bytes: 0,
                new_blocks: 0,
                new_bytes: 0,
                missing,
            });
        }
        let is_used = record.body != Body::Null;
        let is_new = is_used && self.scores.insert(&record.score);
        let is_within = |snapshot: &&mut Snapshot| {
            (snapshot.block.addr..snapshot.block.links.next).contains(&record.addr)
        };
        let Some(snapshot) = self.list.last_mut().filter(is_within) else { return };
        snapshot.missing = snapshot.missing.saturating_sub(1);
        snapshot.blocks += u64::from(is_used);
        snapshot.bytes += u64::from(record.sizes.zsize);
        snapshot.new_blocks += u64::from(is_new);
        snapshot.new_bytes += if is_new { record.sizes.zsize.into() } else { 0 };
        if let (Body::Dir(entries), true) =
            (&record.body, record.addr == snapshot.block.links.cwraddr)
        {
            snapshot.time = entries.first().map(|root| root.atime);
        }
    }

    /// The snapshots so far, in the order of the input.
    pub fn as_slice(&self) -> &[Snapshot] {
        &self.list
    }
}
