//! The two file servers, and how to tell which one a trace is from.

use serde::Serialize;

use crate::{Body, Record};

/// The size of a directory entry on disk.
pub(crate) const DISK_ENTRY_BYTES: u32 = 88;
/// This many blocks that end exactly where bootes' do, with none longer, are no accident.
const TELLING_FULL_BLOCKS: u64 = 8;

/// A file server, which settles the size of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Server {
    /// 6 KiB blocks.
    Bootes,
    /// 16 KiB blocks.
    Emelie,
}

impl Server {
    /// The name, in lower case.
    pub fn name(self) -> &'static str {
        ["bootes", "emelie"][self as usize]
    }

    /// The data in a block, which is all of it but an 8-byte label.
    pub const fn block_bytes(self) -> u32 {
        [6 << 10, 16 << 10][self as usize] - 8
    }

    /// The pointers in an indirect block.
    pub const fn pointers_per_block(self) -> u32 {
        self.block_bytes() / 4
    }

    /// The entries in a directory block.
    pub const fn entries_per_block(self) -> u32 {
        self.block_bytes() / DISK_ENTRY_BYTES
    }
}

/// What the records so far say of their server.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    is_too_large_for_bootes: bool,
    full_for_bootes: u64,
}

impl Evidence {
    /// Takes a record into account.
    #[inline]
    pub fn add(&mut self, record: &Record) {
        const BOOTES: Server = Server::Bootes;
        self.full_for_bootes += u64::from(u32::from(record.sizes.zsize) == BOOTES.block_bytes());
        self.is_too_large_for_bootes |= u32::from(record.sizes.zsize) > BOOTES.block_bytes()
            || match &record.body {
                Body::Dir(entries) => entries
                    .last()
                    .is_some_and(|entry| u32::from(entry.slot) >= BOOTES.entries_per_block()),
                Body::Ind1(pointers) | Body::Ind2(pointers) => {
                    pointers.len() > BOOTES.pointers_per_block() as usize
                }
                _ => false,
            };
    }

    /// The server, if the data settles it.
    pub fn server(&self) -> Option<Server> {
        match self.is_too_large_for_bootes {
            true => Some(Server::Emelie),
            false => (self.full_for_bootes >= TELLING_FULL_BLOCKS).then_some(Server::Bootes),
        }
    }
}
