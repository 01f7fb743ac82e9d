//! Restores an earlier copy of the tree to the file as the program ends.
//!
//! A program that shuts down drops its values, which would leave an empty tree behind. The inspector
//! copies the file before that happens. [`Writer::update_numbers`] keeps the copy's numbers current,
//! and [`Writer::write_back`] makes the copy the file's final contents.

use std::io::{self, Seek, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use super::heap::blocks::blocks_of;
use super::locking::Writer;
use crate::format::layout::{GENERATION, NAME, PARENT};
use crate::format::metadata::Stat;
use crate::format::{BlockType, Header, Index, Order, WORD_BYTES, pack, stamps};
use crate::platform::memory::Memory;
use crate::platform::types::copy_words;
use crate::platform::{clock, file};

/// The most ancestors that [`has_same_path`] follows.
const MAX_LEVELS: usize = 512;

impl Writer {
    /// Updates the numbers and lock rows in `copy`, an earlier copy of the file, to their current
    /// values. A block that has since been freed or reused keeps its value in the copy.
    pub(crate) fn update_numbers(&self, copy: &mut [u8]) {
        let current = &self.stats.memory.words()[..self.size_bytes().min(copy.len()) / WORD_BYTES];
        let used_bytes = self.stats.blocks[Stat::UsedBytes as usize].word();
        let holds_lock_rows =
            |block| self.lock_table.get().is_some_and(|table| table.has_buffer_at(block + 1));
        for (block, end, block_type) in blocks_of(copy).collect::<Vec<_>>() {
            let is_number = matches!(
                block_type,
                Some(BlockType::Int | BlockType::Uint | BlockType::Double | BlockType::Bool)
            );
            let Some(words) = current.get(block..end) else { continue };
            let should_update = if is_number {
                block != used_bytes
            } else {
                block_type == Some(BlockType::Extent) && holds_lock_rows(block)
            };
            if !should_update {
                continue;
            }
            let now: Vec<_> =
                words.iter().flat_map(|word| word.load(Acquire).to_le_bytes()).collect();
            if pack(&now) == pack(&copy[block * WORD_BYTES..])
                && (!is_number || has_same_path(copy, current, block) == Some(true))
            {
                copy[block * WORD_BYTES..end * WORD_BYTES].copy_from_slice(&now);
            }
        }
    }

    /// Overwrites the file with `copy` for good, and moves the tree to private memory, where it keeps
    /// working. Writing in place needs no access to the directory, which a daemon may have given up.
    pub(crate) fn write_back(&self, mut copy: Vec<u8>) -> io::Result<()> {
        let attempt = || self.try_lock().filter(|state| state.chunked_update.is_none());
        let mut state =
            clock::poll(Duration::from_secs(1), attempt).ok_or(io::ErrorKind::TimedOut)?;
        let mapping = &mut state.tree.heap.pages.mapping;
        let file = mapping.file()?.try_clone()?;
        let private = Memory::new(None, mapping.capacity())?;
        // On some platforms allocating writes zeros, so the range must exclude the existing contents.
        if copy.len() > mapping.len() {
            file::allocate(&file, mapping.len()..copy.len())?;
        }
        let overwrite = |bytes: &[u8]| (&file).rewind().and_then(|()| (&file).write_all(bytes));
        copy_words(mapping.words(), private.words(), mapping.len());
        let odd = private.words()[GENERATION.word].load(Relaxed) | 1;
        state.is_disabled |= !mapping.disown(Some(private));

        // Readers see the overwrite as one transaction, after which they must copy every page again.
        let was_consistent = Header::parse(&copy).is_ok_and(|header| !header.is_mid_change());
        let has_stamps = copy.get(stamps::SUMMARY.offset() + WORD_BYTES..).map(pack)
            == Some(stamps::SIGNATURE[1]);
        let set = |copy: &mut [u8], word: usize, value: u64| {
            copy[word * WORD_BYTES..][..WORD_BYTES].copy_from_slice(&value.to_le_bytes());
        };
        set(&mut copy, GENERATION.word, odd);
        if has_stamps {
            set(&mut copy, stamps::TRANSACTION_WORD, odd);
        }
        overwrite(&copy)?;
        set(&mut copy, GENERATION.word, odd + u64::from(was_consistent));
        overwrite(&copy[..Header::BYTES])
    }
}

/// Returns whether `block` and all its ancestors have the same names in `copy` as in the current file,
/// or `None` if the chain of parents does not reach the root.
///
/// Comparing the block's first word is not enough: when a value is dropped, the next value may be given
/// both its block and its name block.
fn has_same_path(copy: &[u8], current: &[AtomicU64], mut block: usize) -> Option<bool> {
    let old_word = |at: usize| copy.get(at * WORD_BYTES..).map(pack);
    let is_same = |at: usize| current.get(at).map(|word| word.load(Acquire)) == old_word(at);
    // A hidden block has no valid parent, so an unbounded loop might never end.
    for _ in 0..MAX_LEVELS {
        if block == 0 {
            return Some(true);
        }
        let head = old_word(block)?;
        let name = Index::from_field(NAME, head).word();
        // Skip the name's first word, whose reference count changes.
        if !is_same(block) || !(name + 1..name + Order::of(old_word(name)?).words()).all(is_same) {
            return Some(false);
        }
        block = Index::from_field(PARENT, head).word();
    }
    None
}
