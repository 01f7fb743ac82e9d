//! Joins pieces of traces, whether or not they are neighbours.

use std::io::{self, Read};

use crate::Fault;
use crate::frames::{RESYNC_BYTES, first_record, is_sound_start, whole_len};

/// Passes on only whole records, so that a piece's last can be dropped if the next does not finish it.
#[derive(Debug, Default)]
pub struct Pool {
    pending: Vec<u8>,
    /// The part of that which is whole, and not passed on yet.
    ready: std::ops::Range<usize>,
}

/// What is lost between two pieces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Seam {
    /// The bytes of a partial record at the end of the earlier one.
    pub dropped: usize,
    /// The same at the start of the later one.
    pub skipped: usize,
}

impl Pool {
    /// Starts on a piece, once [`read`](Self::read) has reached the end of the one before.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or no run of sound records starts within a record's length.
    pub fn begin(&mut self, piece: &mut impl Read) -> Result<Seam, Fault> {
        let tail = self.held_back();
        piece.take(RESYNC_BYTES as u64).read_to_end(&mut self.pending)?;
        let seam = match tail > 0 && is_sound_start(&self.pending) {
            true => Seam::default(),
            false => Seam {
                dropped: tail,
                skipped: first_record(&self.pending[tail..]).ok_or(Fault::NoRecord)?,
            },
        };
        self.pending.drain(..seam.dropped + seam.skipped);
        self.ready = 0..whole_len(&self.pending);
        Ok(seam)
    }

    /// As `piece.read`, but it holds a partial record back.
    ///
    /// # Errors
    ///
    /// Those of `piece`.
    pub fn read(&mut self, piece: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.is_empty() {
            self.pending.drain(..std::mem::take(&mut self.ready).end);
            let read = piece.read(buffer)?;
            if read == 0 {
                return Ok(0);
            }
            self.pending.extend_from_slice(&buffer[..read]);
            self.ready = 0..whole_len(&self.pending);
        }
        let read = (&self.pending[self.ready.clone()]).read(buffer)?;
        self.ready.start += read;
        Ok(read)
    }

    /// At the end of a piece, the bytes of its partial record.
    pub fn held_back(&self) -> usize {
        self.pending.len() - self.ready.end
    }
}
