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

/// The record at the start of `bytes`, whether it is compressed, and what follows it.
#[inline]
fn split(bytes: &[u8]) -> Option<(&[u8], bool, &[u8])> {
    let (header, rest) = bytes.split_first_chunk()?;
    let header = u16::from_be_bytes(*header);
    let (record, rest) = rest.split_at_checked((header & !COMPRESSED_BIT).into())?;
    Some((record, header & COMPRESSED_BIT != 0, rest))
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
        self.fill(MAX_FRAME_BYTES * (RESYNC_RECORDS + 1))
            .map_err(|error| at_start(error.into()))?;
        let mut decoder = Decoder::new();
        let mut starts_run = |mut bytes: &[u8], records| {
            let mut last = None;
            (0..records).all(|_| match split(bytes) {
                Some((record, is_compressed, rest)) => {
                    bytes = rest;
                    decoder
                        .decode(record, is_compressed)
                        .is_ok_and(|record| last.replace(record.addr) < Some(record.addr))
                }
                None => bytes.is_empty() && last.is_some(),
            })
        };
        // At the very start one record is proof enough, or damage to the second would hide the first.
        let is_start = |&skip: &usize| {
            starts_run(&self.pending[skip..], if skip == 0 { 1 } else { RESYNC_RECORDS })
        };
        let found = (0..self.pending.len().min(MAX_FRAME_BYTES)).find(is_start);
        let skip =
            found.or(self.pending.is_empty().then_some(0)).ok_or(at_start(Fault::NoRecord))?;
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
