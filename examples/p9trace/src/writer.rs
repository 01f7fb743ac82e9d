//! Writes records.

use std::io::{self, Write};

use zlib_rs::{Deflate, DeflateFlush, Status};

use crate::Record;
use crate::codec::{self, MAX_RECORD_BYTES, WINDOW_BITS};
use crate::frames::{COMPRESSED_BIT, MAX_STORED_BYTES};

const LEVEL: i32 = 6;

/// Which records a [`Writer`] deflates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// None.
    Never,
    /// Those that it makes smaller, as in the published traces.
    WhereSmaller,
    /// All that fit.
    Always,
}

/// Writes records to a stream, which should be buffered.
pub struct Writer<W> {
    output: W,
    compression: Compression,
    deflater: Deflate,
    plain: Vec<u8>,
    deflated: Box<[u8]>,
}

impl<W: Write> Writer<W> {
    /// Writes to `output`.
    pub fn new(output: W, compression: Compression) -> Self {
        let deflater = Deflate::new(LEVEL, false, WINDOW_BITS);
        Self {
            output,
            compression,
            deflater,
            plain: Vec::new(),
            deflated: vec![0; 2 * MAX_RECORD_BYTES].into(),
        }
    }

    /// Appends a record.
    ///
    /// # Errors
    ///
    /// If the output fails, or the record is too long for the format; nothing is then written.
    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        self.plain.clear();
        codec::encode(record, &mut self.plain);
        if self.plain.len() > MAX_STORED_BYTES {
            let message = format!(
                "block {} takes {} bytes, and a record may have {MAX_STORED_BYTES}",
                record.addr,
                self.plain.len()
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        let deflated = match self.compression {
            Compression::Never => None,
            Compression::WhereSmaller => self.deflate().filter(|&len| len < self.plain.len()),
            Compression::Always => self.deflate().filter(|&len| len <= MAX_STORED_BYTES),
        };
        let (flag, bytes) =
            deflated.map_or((0, &self.plain[..]), |len| (COMPRESSED_BIT, &self.deflated[..len]));
        self.output.write_all(&(flag | bytes.len() as u16).to_be_bytes())?;
        self.output.write_all(bytes)
    }

    fn deflate(&mut self) -> Option<usize> {
        self.deflater.reset();
        let status = self.deflater.compress(&self.plain, &mut self.deflated, DeflateFlush::Finish);
        matches!(status, Ok(Status::StreamEnd)).then(|| self.deflater.total_out() as usize)
    }

    /// Gives the output back.
    pub fn into_inner(self) -> W {
        self.output
    }
}
