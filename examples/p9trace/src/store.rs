//! A trace in memory, for following pointers.

use std::collections::BTreeMap;

use crate::{Address, Body, Evidence, PathId, Record, SuperBlock, Tag};

/// Every block's tag and path, in 5 bytes, and the contents of those that have any.
#[derive(Debug, Default)]
pub struct Store {
    tags: Vec<Tag>,
    paths: Vec<PathId>,
    /// For each run of consecutive addresses, by its first: its place in `tags`, and its length.
    runs: BTreeMap<Address, (usize, usize)>,
    last: Option<Address>,
    bodies: BTreeMap<Address, Body>,
    supers: Vec<SuperBlock>,
    /// Each address that did not follow the one before it, with that one.
    pub(crate) jumps: Vec<(Address, Address)>,
    evidence: Evidence,
}

impl Store {
    /// Keeps a record. Of two with one address, the first counts.
    pub fn add(&mut self, record: Record) {
        let Record { addr, path, .. } = record;
        if let Some(last) =
            self.last.replace(addr).filter(|last| last.0.checked_add(1) != Some(addr.0))
        {
            self.jumps.push((last, addr));
        }
        match self
            .runs
            .range_mut(..=addr)
            .next_back()
            .map(|(first, run)| ((addr.0 - first.0) as usize, run))
        {
            Some((offset, (_, len))) if offset < *len => return,
            Some((offset, (start, len))) if offset == *len && *start + *len == self.tags.len() => {
                *len += 1
            }
            _ => drop(self.runs.insert(addr, (self.tags.len(), 1))),
        }
        self.tags.push(record.body.tag());
        self.paths.push(path);
        self.evidence.add(&record);
        if let Body::Super(links) = record.body {
            self.supers.push(SuperBlock { addr, links });
        }
        if !matches!(record.body, Body::Null | Body::File) {
            self.bodies.insert(addr, record.body);
        }
    }

    /// The tag and path of a block, if it is in the input.
    pub fn label(&self, address: Address) -> Option<(Tag, PathId)> {
        let (first, &(start, len)) = self.runs.range(..=address).next_back()?;
        let offset = Some((address.0 - first.0) as usize).filter(|&offset| offset < len)?;
        Some((self.tags[start + offset], self.paths[start + offset]))
    }

    /// The contents of a Super, Dir or indirect block.
    pub fn body(&self, address: Address) -> Option<&Body> {
        self.bodies.get(&address)
    }

    pub(crate) fn bodies(&self) -> impl Iterator<Item = (Address, &Body)> {
        self.bodies.iter().map(|(&address, body)| (address, body))
    }

    /// The number of blocks.
    pub fn blocks(&self) -> u64 {
        self.tags.len() as u64
    }

    /// The super blocks, in the order of the input.
    pub fn supers(&self) -> &[SuperBlock] {
        &self.supers
    }

    /// What the records say of their server.
    pub fn evidence(&self) -> Evidence {
        self.evidence
    }
}
