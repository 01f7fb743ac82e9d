//! The layout of the page *stamps*, which record the generation at which each page last changed.
//!
//! A reader whose copy was interrupted by a write uses them to copy only the changed pages again.
//! The tables of stamps are RESERVED blocks, which other readers ignore.
//!
//! The first pages have no stamps and are always copied, so a small file spends no space on tables.
//! The other pages are grouped into *zones*. Each zone starts with a table of its pages' stamps.
//! The first zone's table is followed by a summary, which holds the newest stamp of each zone.

use super::address::{Index, Order};
use super::block_type::BlockType;
use super::sizes::{MAX_ARRAY_SLOTS, MAX_WRITTEN_BYTES, PAGE_BYTES, SLOTS_OFFSET, WORD_BYTES};

pub(crate) const UNSTAMPED_PAGES: usize = 4;
pub(crate) const ZONE_PAGES: usize = MAX_ARRAY_SLOTS;

/// The first two words of every table.
pub(crate) const SIGNATURE: [u64; 2] =
    [BlockType::Reserved.head(Order::MAX), u64::from_le_bytes(*b"STAMPS01")];

pub(crate) const SUMMARY: Index = Index::at(UNSTAMPED_PAGES * PAGE_BYTES + Order::MAX.bytes());

/// The offset of the word that holds the generation of the last transaction. A transaction's
/// numeric updates stamp no pages, so every page must be copied again after one.
pub(crate) const TRANSACTION_WORD: usize = slot(SUMMARY, MAX_ARRAY_SLOTS - 1);

const fn slot(table: Index, slot: usize) -> usize {
    table.word() + SLOTS_OFFSET / WORD_BYTES + slot
}

pub(crate) const fn first_page(zone: usize) -> usize {
    UNSTAMPED_PAGES + zone * ZONE_PAGES
}

/// Returns the zone of `page`, which must not be one of the unstamped pages.
pub(crate) const fn zone_of(page: usize) -> usize {
    (page - UNSTAMPED_PAGES) / ZONE_PAGES
}

/// Returns the offset of the word that holds a zone's newest stamp.
pub(crate) const fn zone_word(zone: usize) -> usize {
    slot(SUMMARY, zone)
}

/// Returns the offset of the word that holds a page's stamp.
pub(crate) const fn page_word(page: usize) -> usize {
    let start = first_page(zone_of(page));
    slot(Index::at(start * PAGE_BYTES), page - start)
}

/// Returns whether `index` is the position of a zone's table or of the summary.
pub(crate) fn is_table(index: Index) -> bool {
    let page = index.offset() / PAGE_BYTES;
    page >= UNSTAMPED_PAGES
        && (index == SUMMARY || index.offset() == first_page(zone_of(page)) * PAGE_BYTES)
}

const _: () = assert!(zone_word(zone_of(MAX_WRITTEN_BYTES / PAGE_BYTES)) < TRANSACTION_WORD);
