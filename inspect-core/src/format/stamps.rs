//! Where the writer notes the generation at which each page last changed, so that a reader can
//! copy again only those pages. The tables are RESERVED blocks, which other readers ignore.
//!
//! The first pages have no stamps and are always copied, which keeps small files small. The rest
//! are grouped in zones. A zone starts with a table of its pages' stamps, and the first zone's
//! table is followed by a summary, with the newest stamp of each zone.

use super::address::{Index, Order};
use super::block_type::BlockType;
use super::sizes::{MAX_ARRAY_SLOTS, MAX_WRITTEN_BYTES, PAGE_BYTES, SLOTS_OFFSET, WORD_BYTES};

pub(crate) const UNSTAMPED_PAGES: usize = 4;
pub(crate) const ZONE_PAGES: usize = MAX_ARRAY_SLOTS;

/// The first two words of every table.
pub(crate) const SIGNATURE: [u64; 2] =
    [BlockType::Reserved.head(Order::MAX), u64::from_le_bytes(*b"STAMPS01")];

pub(crate) const SUMMARY: Index = Index::at(UNSTAMPED_PAGES * PAGE_BYTES + Order::MAX.bytes());

/// The word with the generation of the last transaction. Its numeric updates stamp nothing, so
/// after one every page must be copied again.
pub(crate) const TRANSACTION_WORD: usize = slot(SUMMARY, MAX_ARRAY_SLOTS - 1);

const fn slot(table: Index, slot: usize) -> usize {
    table.word() + SLOTS_OFFSET / WORD_BYTES + slot
}

pub(crate) const fn first_page(zone: usize) -> usize {
    UNSTAMPED_PAGES + zone * ZONE_PAGES
}

/// The zone of a page that has a stamp.
pub(crate) const fn zone_of(page: usize) -> usize {
    (page - UNSTAMPED_PAGES) / ZONE_PAGES
}

/// The word with a zone's newest stamp.
pub(crate) const fn zone_word(zone: usize) -> usize {
    slot(SUMMARY, zone)
}

/// The word with a page's stamp.
pub(crate) const fn page_word(page: usize) -> usize {
    let start = first_page(zone_of(page));
    slot(Index::at(start * PAGE_BYTES), page - start)
}

/// Whether a table belongs at `index`.
pub(crate) fn is_table(index: Index) -> bool {
    let page = index.offset() / PAGE_BYTES;
    page >= UNSTAMPED_PAGES
        && (index == SUMMARY || index.offset() == first_page(zone_of(page)) * PAGE_BYTES)
}

const _: () = assert!(zone_word(zone_of(MAX_WRITTEN_BYTES / PAGE_BYTES)) < TRANSACTION_WORD);
