//! Puts an earlier copy of the tree back into the file, as the program ends.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use super::heap::blocks::blocks_of;
use super::locking::Writer;
use crate::format::layout::GENERATION;
use crate::format::metadata::Stat;
use crate::format::{BlockType, Header, WORD_BYTES, pack, stamps};
use crate::platform::memory::Memory;
use crate::platform::types::copy_words;
use crate::platform::{clock, file};

impl Writer {
    /// Gives the numbers in an earlier copy of the file, if they are still there, their present values.
    pub(crate) fn update_numbers(&self, copy: &mut [u8]) {
        let live = &self.stats.memory.words()[..self.size_bytes().min(copy.len()) / WORD_BYTES];
        let used_bytes = self.stats.blocks[Stat::UsedBytes as usize].word();
        for (block, end, number_type) in blocks_of(copy).collect::<Vec<_>>() {
            let is_number = matches!(
                number_type,
                Some(BlockType::Int | BlockType::Uint | BlockType::Double | BlockType::Bool)
            );
            let Some(words) = live.get(block..end).filter(|_| is_number && block != used_bytes)
            else {
                continue;
            };
            let now: Vec<_> = words.iter().rev().map(|word| word.load(Acquire)).collect();
            let bytes = &mut copy[block * WORD_BYTES..end * WORD_BYTES];
            if now.last() == Some(&pack(bytes)) {
                bytes
                    .iter_mut()
                    .zip(now.iter().rev().flat_map(|it| it.to_le_bytes()))
                    .for_each(|(to, from)| *to = from);
            }
        }
    }

    /// Leaves `copy` in the file for good. The tree carries on in private memory. This needs no
    /// right to the directory, which a daemon may have given up.
    pub(crate) fn leave_behind(&self, mut copy: Vec<u8>) -> io::Result<()> {
        let attempt = || self.try_lock().filter(|state| state.long_hold.is_none());
        let mut state =
            clock::poll(Duration::from_secs(1), attempt).ok_or(io::ErrorKind::TimedOut)?;
        let mapping = &mut state.tree.heap.pages.mapping;
        let (file, private) =
            (mapping.file()?.try_clone()?, Memory::new(None, mapping.capacity())?);
        file::allocate(&file, 0..copy.len())?;
        copy_words(mapping.words(), private.words(), mapping.len());
        let odd = private.words()[GENERATION.word].load(Relaxed) | 1;
        state.is_lost |= !mapping.disown(Some(private));

        // To a reader this is one transaction, after which it must copy every page again.
        let was_whole = Header::parse(&copy).is_ok_and(|header| !header.is_mid_change());
        let has_stamps = copy.get(stamps::SUMMARY.offset() + WORD_BYTES..).map(pack)
            == Some(stamps::SIGNATURE[1]);
        let set = |copy: &mut [u8], word: usize, value: u64| {
            copy[word * WORD_BYTES..][..WORD_BYTES].copy_from_slice(&value.to_le_bytes());
        };
        set(&mut copy, GENERATION.word, odd);
        if has_stamps {
            set(&mut copy, stamps::TRANSACTION_WORD, odd);
        }
        file::write(&file, &copy)?;
        set(&mut copy, GENERATION.word, odd + u64::from(was_whole));
        file::write(&file, &copy[..Header::BYTES])
    }
}
