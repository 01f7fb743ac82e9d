//! [`View`] for the private-memory back end: a reader's copy of a file, in place of a mapping.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::atomic::AtomicU64;

use super::file::read_at;
use crate::format::{WORD_BYTES, layout, pack};

/// How often to try for a consistent copy, since another system may be writing the file.
const ATTEMPTS: usize = 3;

pub(crate) struct View(Vec<AtomicU64>);

impl View {
    /// Copies the first `len` bytes of `file`. If every attempt overlaps a write, the copy gets an
    /// odd generation, which marks it as inconsistent.
    pub(crate) fn new(mut file: &File, len: usize) -> io::Result<Self> {
        let mut words = Vec::new();
        for _ in 0..ATTEMPTS {
            let mut bytes = Vec::new();
            let mut generation = [0; WORD_BYTES];
            file.rewind()?;
            file.take(len as u64).read_to_end(&mut bytes)?;
            read_at(file, layout::GENERATION.word * WORD_BYTES, &mut generation)?;
            words = bytes.chunks(WORD_BYTES).map(pack).collect();
            words.resize(len.div_ceil(WORD_BYTES).max(layout::FILE_SIZE.word + 1), 0);
            if words[layout::GENERATION.word] == pack(&generation) {
                break;
            }
            words[layout::GENERATION.word] |= 1;
        }
        Ok(Self(words.into_iter().map(AtomicU64::new).collect()))
    }

    pub(crate) fn futex_word(&self, word: usize) -> &AtomicU64 {
        &self.0[word]
    }

    pub(crate) fn read<R>(self, read: impl FnOnce(&[AtomicU64]) -> R) -> Option<R> {
        Some(read(&self.0))
    }
}
