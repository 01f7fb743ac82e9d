//! The read side of a seqlock: [`copy()`] takes a consistent copy of a file that is being written.
//!
//! A copy is consistent if the header's generation was even, and the same before and after it. A
//! busy writer may never pause for as long as a large copy takes. So each retry copies only the
//! pages that have changed (see [`Copier`]), until one retry fits between two writes.

use std::fs::{File, Metadata};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::error::ReadError;
use crate::format::header::Header;
use crate::format::layout;
use crate::format::sizes::MAX_FILE_BYTES;
use crate::platform::clock::{self, Instant};
use crate::platform::view::View;
use crate::platform::{file, system};
use crate::vmo::copier::Copier;
use crate::vmo::generation;

/// Extra address space to map past the end of the file. A file that grows by more than this during
/// a copy is mapped again.
const GROWTH_HEADROOM_BYTES: usize = if system::MAPS_AHEAD { 4 << 20 } else { 0 };
/// How long to spin on one unfinished write before sleeping between retries.
const SPIN_TIMEOUT: Duration = Duration::from_millis(1);
/// How long the generation must stand still before an unlocked file's writer counts as dead. The
/// missing file lock is no proof by itself, because other libraries' writers never take one.
const DEAD_WRITER_TIMEOUT: Duration = Duration::from_millis(20);

/// Whether a copy is consistent, and if not, why the reader gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CopyOutcome {
    Consistent,
    WriterDied,
    TimedOut,
}

/// Copies `file`, retrying until the copy is consistent, the writer is dead or `deadline` passes.
pub(super) fn copy(
    file: &File,
    deadline: Option<Instant>,
) -> Result<(Vec<u8>, CopyOutcome), ReadError> {
    let metadata = file.metadata()?;
    match metadata.file_type() {
        kind if kind.is_file() => {}
        kind if kind.is_dir() => return Err(ReadError::NotAFile("a directory")),
        _ if file::is_fifo(&metadata) => return Err(ReadError::NotAFile("a FIFO")),
        _ => return Err(ReadError::NotAFile("a device")),
    }
    let mut start = [0; Header::BYTES];
    let header = match file::read_at(file, 0, &mut start)? {
        0 => return Err(ReadError::Empty),
        read => Header::parse(&start[..read])?,
    };
    let len_of = |metadata: &Metadata| metadata.len().min(MAX_FILE_BYTES as u64 + 1) as usize;
    let mut file_len = len_of(&metadata);
    let (bytes, outcome) = loop {
        let view_len =
            (file_len + GROWTH_HEADROOM_BYTES).next_multiple_of(Header::BYTES).min(MAX_FILE_BYTES);
        let size_now = |words: &[AtomicU64]| {
            let stated =
                layout::FILE_SIZE.get(words[layout::FILE_SIZE.word].load(Relaxed)) as usize;
            let stated = (header.size.is_some() && stated >= Header::BYTES).then_some(stated);
            if stated.is_none_or(|size| size > file_len) {
                file_len = len_of(&file.metadata()?);
            }
            let size = stated.map_or(file_len, |size| size.min(file_len));
            if size > view_len { Err(ReadError::TooLarge) } else { Ok(size) }
        };
        let is_dead = || !file::has_live_writer(file).unwrap_or(true);
        match View::new(file, view_len)?
            .read(|words| copy_words(words, size_now, is_dead, deadline))
        {
            Some(Err(ReadError::TooLarge)) if view_len < MAX_FILE_BYTES => {}
            copied => break copied.ok_or(ReadError::Truncated)??,
        }
    };
    // Truncation inside the last page raises no SIGBUS, since the rest of that page just reads as
    // zeros. So the length is checked too.
    if bytes.len() < Header::BYTES.min(len_of(&metadata))
        || file.metadata()?.len() < bytes.len() as u64
    {
        return Err(ReadError::Truncated);
    }
    Ok((bytes, outcome))
}

/// Runs the seqlock's retry loop over the mapped file.
fn copy_words(
    words: &[AtomicU64],
    mut size_now: impl FnMut(&[AtomicU64]) -> Result<usize, ReadError>,
    is_dead: impl Fn() -> bool,
    deadline: Option<Instant>,
) -> Result<(Vec<u8>, CopyOutcome), ReadError> {
    let generation_word = &words[layout::GENERATION.word];
    let mut copier = Copier::new(words);
    let mut stuck: Option<(u64, Instant)> = None;
    let mut failure = None;
    loop {
        let began = generation::begin_read(generation_word);
        if began % 2 == 0 || failure.is_some() {
            let size = size_now(words)?;
            copier.catch_up(size, began);
            if generation::end_read(generation_word, began) {
                return Ok((copier.into_bytes(size, began), CopyOutcome::Consistent));
            } else if let Some(outcome) = failure {
                // Give the copy an odd generation, so that it still reads as inconsistent if it is
                // saved.
                return Ok((copier.into_bytes(size, began | 1), outcome));
            }
        }
        let now = clock::instant();
        let since = match stuck {
            Some((generation, since)) if generation == began => since,
            _ => now,
        };
        stuck = Some((began, since));
        if now - since > DEAD_WRITER_TIMEOUT && is_dead() {
            failure = Some(CopyOutcome::WriterDied);
        } else if deadline.is_some_and(|deadline| now > deadline) {
            failure = Some(CopyOutcome::TimedOut);
        } else if now - since > SPIN_TIMEOUT {
            clock::sleep(SPIN_TIMEOUT);
        }
    }
}
