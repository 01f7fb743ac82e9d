//! The bytes of several files, gzipped or not, as one stream.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use indicatif::ProgressBar;
use p9trace::{Fault, Pool};

use crate::run::{Phase, Run};

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

pub struct Pieces<'a> {
    files: &'a [PathBuf],
    /// For each file opened so far, where in the stream it starts, and how much of its start is not there.
    starts: Vec<(u64, u64)>,
    current: Box<dyn Read>,
    offset: u64,
    /// If partial records are to be skipped.
    pool: Option<Pool>,
    pub skipped_bytes: u64,
    run: &'a Run,
    bar: &'a ProgressBar,
}

impl<'a> Pieces<'a> {
    pub fn new(files: &'a [PathBuf], resync: bool, run: &'a Run, bar: &'a ProgressBar) -> Self {
        let (current, pool) = (Box::new(io::empty()), resync.then(Pool::default));
        Self { files, starts: Vec::new(), current, offset: 0, pool, skipped_bytes: 0, run, bar }
    }

    /// The number of the file that has this offset of the stream, and the offset in that.
    pub fn locate(&self, offset: u64) -> (usize, u64) {
        let file = self.starts.partition_point(|&(start, _)| start <= offset) - 1;
        (file, offset - self.starts[file].0 + self.starts[file].1)
    }

    pub fn last_opened(&self) -> &Path {
        &self.files[self.starts.len() - 1]
    }

    fn open(&mut self, path: &Path) -> io::Result<()> {
        let file = self.starts.len();
        self.starts.push((self.offset, 0));
        *self.run.phase.edit() = Phase::Reading { file: name(path) };
        let raw: Box<dyn Read> =
            if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let (mut raw, mut start) = (self.bar.wrap_read(raw), Vec::new());
        raw.by_ref().take(GZIP_MAGIC.len() as u64).read_to_end(&mut start)?;
        let (is_gzipped, whole) = (start == GZIP_MAGIC, Cursor::new(start).chain(raw));
        self.current =
            if is_gzipped { Box::new(MultiGzDecoder::new(whole)) } else { Box::new(whole) };
        let Some(pool) = &mut self.pool else { return Ok(()) };
        let tail = pool.held_back();
        let seam = pool.begin(&mut self.current).map_err(|fault| match fault {
            Fault::Io(error) => error,
            fault => io::Error::other(format!("offset 0: {fault}; is this a trace?")),
        })?;
        self.starts[file] = (self.offset + (tail - seam.dropped) as u64, seam.skipped as u64);
        self.note_skipped(seam.dropped, "end", file.saturating_sub(1));
        self.note_skipped(seam.skipped, "start", file);
        Ok(())
    }

    fn note_skipped(&mut self, bytes: usize, side: &str, file: usize) {
        let is_obvious = side == "start" && self.files.len() == 1;
        let place = if is_obvious {
            String::new()
        } else {
            format!(" at the {side} of {}", name(&self.files[file]))
        };
        if bytes > 0 {
            self.skipped_bytes += bytes as u64;
            self.bar.suspend(|| {
                self.run.warn(format!("skipped {bytes} bytes of a partial record{place}"))
            });
        }
    }
}

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = match &mut self.pool {
                Some(pool) => pool.read(&mut self.current, buffer),
                None => self.current.read(buffer),
            }?;
            self.offset += read as u64;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let Some(path) = self.files.get(self.starts.len()) else {
                let tail = self.pool.take().map_or(0, |pool| pool.held_back());
                self.note_skipped(tail, "end", self.files.len() - 1);
                return Ok(0);
            };
            self.open(path)?;
        }
    }
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
}
