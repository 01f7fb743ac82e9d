//! Cuts a stream into batches of whole records, by their two-byte headers alone.

use std::io::{self, Read};

use crate::codec::Decoder;
use crate::{Error, Fault, Traced};

const HEADER_BYTES: usize = 2;
pub(crate) const COMPRESSED_BIT: u16 = 0x8000;
pub(crate) const MAX_STORED_BYTES: usize = COMPRESSED_BIT as usize - 1;
const MAX_FRAME_BYTES: usize = HEADER_BYTES + MAX_STORED_BYTES;

/// Small enough to stay in cache, and for a batch of deflate bombs to fit in memory.
const BATCH_BYTES: usize = 64 << 10;
/// How many records in a row it takes to trust a place in the middle of a stream.
const RESYNC_RECORDS: usize = 4;
/// Enough to find such a place.
pub(crate) const RESYNC_BYTES: usize = MAX_FRAME_BYTES * (RESYNC_RECORDS + 1);

/// The record at the start of `bytes`, whether it is compressed, and what follows it.
#[inline]
fn split(bytes: &[u8]) -> Option<(&[u8], bool, &[u8])> {
    let (header, rest) = bytes.split_first_chunk()?;
    let header = u16::from_be_bytes(*header);
    let (record, rest) = rest.split_at_checked((header & !COMPRESSED_BIT).into())?;
    Some((record, header & COMPRESSED_BIT != 0, rest))
}

/// The length of the records that are whole.
pub(crate) fn whole_len(bytes: &[u8]) -> usize {
    let rests = std::iter::successors(Some(bytes), |rest| Some(split(rest)?.2));
    bytes.len() - rests.last().map_or(0, <[u8]>::len)
}

/// Whether so many sound records follow each other. Fewer will do where `may_end` accepts what is left.
fn starts_run(
    mut bytes: &[u8],
    records: usize,
    decoder: &mut Decoder,
    may_end: impl Fn(&[u8], bool) -> bool,
) -> bool {
    let mut last = None;
    (0..records).all(|_| match split(bytes) {
        Some((record, is_compressed, rest)) => {
            bytes = rest;
            decoder
                .decode(record, is_compressed)
                .is_ok_and(|record| last.replace(record.addr) < Some(record.addr))
        }
        None => may_end(bytes, last.is_some()),
    })
}

/// How far the first whole record is from the start of a piece.
pub(crate) fn first_record(bytes: &[u8]) -> Option<usize> {
    let mut decoder = Decoder::new();
    // At the very start one record is proof enough, or damage to the second would hide the first.
    let is_start = |&skip: &usize| {
        let records = if skip == 0 { 1 } else { RESYNC_RECORDS };
        starts_run(&bytes[skip..], records, &mut decoder, |rest, has_one| {
            rest.is_empty() && has_one
        })
    };
    (0..bytes.len().min(MAX_FRAME_BYTES)).find(is_start).or(bytes.is_empty().then_some(0))
}

/// Whether nothing speaks against reading on from the start of `bytes`.
pub(crate) fn is_sound_start(bytes: &[u8]) -> bool {
    starts_run(bytes, RESYNC_RECORDS, &mut Decoder::new(), |_, _| true)
}

/// Whole records, and the error that comes after them, if any.
pub(crate) struct Batch {
    offset: u64,
    bytes: Vec<u8>,
    records: usize,
    error: Option<Error>,
}

#[derive(Default)]
pub(crate) struct Decoded {
    pub(crate) records: std::vec::IntoIter<Traced>,
    pub(crate) error: Option<Error>,
}

impl Batch {
    pub(crate) fn decode(self, decoder: &mut Decoder) -> Decoded {
        let (mut records, mut rest, mut error) =
            (Vec::with_capacity(self.records), &self.bytes[..], self.error);
        while let Some((bytes, is_compressed, after)) = split(rest) {
            let offset = self.offset + (self.bytes.len() - rest.len()) as u64;
            match decoder.decode(bytes, is_compressed) {
                Ok(record) => records.push(Traced { record, offset, is_compressed }),
                Err(fault) => {
                    error = Some(Error { offset, fault });
                    break;
                }
            }
            rest = after;
        }
        Decoded { records: records.into_iter(), error }
    }
}

pub(crate) struct Frames<R> {
    pub(crate) input: R,
    /// Read, but not yet in a batch.
    pending: Vec<u8>,
    /// Where `pending` starts.
    offset: u64,
    is_finished: bool,
}

impl<R: Read> Frames<R> {
    pub(crate) fn new(input: R) -> Self {
        Self { input, pending: Vec::new(), offset: 0, is_finished: false }
    }

    /// Reads until `len` bytes are pending, and returns whether the input ended first.
    fn fill(&mut self, len: usize) -> io::Result<bool> {
        let wanted = len.saturating_sub(self.pending.len());
        self.pending.reserve(wanted);
        Ok(self.input.by_ref().take(wanted as u64).read_to_end(&mut self.pending)? < wanted)
    }

    /// Skips to the first whole record, and returns how far that was.
    pub(crate) fn resync(&mut self) -> Result<u64, Error> {
        let at_start = |fault| Error { offset: 0, fault };
        self.fill(RESYNC_BYTES).map_err(|error| at_start(error.into()))?;
        let skip = first_record(&self.pending).ok_or(at_start(Fault::NoRecord))?;
        self.pending.drain(..skip);
        self.offset += skip as u64;
        Ok(skip as u64)
    }
}

impl<R: Read> Iterator for Frames<R> {
    type Item = Batch;

    fn next(&mut self) -> Option<Batch> {
        if self.is_finished {
            return None;
        }
        let outcome = self.fill(self.pending.len() + BATCH_BYTES);
        let (mut rest, mut records) = (&self.pending[..], 0);
        while let Some((_, _, after)) = split(rest) {
            (rest, records) = (after, records + 1);
        }
        self.is_finished = !matches!(outcome, Ok(false));
        let fault = match outcome {
            Ok(true) if !rest.is_empty() => {
                let stored = rest
                    .first_chunk()
                    .map_or(0, |header| u16::from_be_bytes(*header) & !COMPRESSED_BIT);
                Some(Fault::Truncated {
                    expected: HEADER_BYTES + usize::from(stored),
                    found: rest.len(),
                })
            }
            outcome => outcome.err().map(Fault::Io),
        };
        let partial = self.pending.split_off(self.pending.len() - rest.len());
        let (offset, bytes) = (self.offset, std::mem::replace(&mut self.pending, partial));
        self.offset += bytes.len() as u64;
        Some(Batch {
            offset,
            bytes,
            records,
            error: fault.map(|fault| Error { offset: self.offset, fault }),
        })
    }
}
