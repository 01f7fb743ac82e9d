//! [`Recording`], which lists the samples of a recording and decodes them.
//!
//! It treats every byte as untrusted, and may be used while the recorder is still writing.

use std::fs;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, ensure};

use super::frame::{Decoder, File, FrameHeader, HEADER_BYTES, MAX_WORK, Stamp};
use super::segments::{self, MAGIC, PREAMBLE_BYTES, Segment, VERSION};

/// A recording that is open for reading.
pub struct Recording {
    segments: Vec<Segment>,
    /// Where decoding last stopped, so that reading samples in order decodes each frame once.
    position: Option<Position>,
}

/// A sample's stamp and location. [`Recording::files`] decodes its contents.
#[derive(Clone, Copy)]
pub struct SampleRef {
    pub stamp: Stamp,
    segment: usize,
    offset: u64,
}

/// A decoder, and how far it has advanced through a segment.
struct Position {
    segment: usize,
    file: fs::File,
    /// The start and end offsets of the frame that was applied last.
    frame: (u64, u64),
    decoder: Decoder,
}

impl Recording {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { segments: segments::list(path)?, position: None })
    }

    /// Lists every sample, oldest first.
    pub fn moments(&self) -> anyhow::Result<Vec<SampleRef>> {
        Ok((0..self.segments.len())
            .map(|at| self.samples_in(at))
            .collect::<Result<Vec<_>, _>>()?
            .concat())
    }

    pub fn first(&self) -> anyhow::Result<Option<SampleRef>> {
        for segment in 0..self.segments.len() {
            if let Some(&first) = self.samples_in(segment)?.first() {
                return Ok(Some(first));
            }
        }
        Ok(None)
    }

    pub fn last(&self) -> anyhow::Result<Option<SampleRef>> {
        self.last_by(None)
    }

    /// Returns the last sample at or before `time`, or the very last if `time` is `None`.
    pub fn last_by(&self, time: Option<SystemTime>) -> anyhow::Result<Option<SampleRef>> {
        let is_in_time = |it: SystemTime| time.is_none_or(|time| it <= time);
        for segment in (0..self.segments.len()).rev() {
            if !is_in_time(self.segments[segment].start) {
                continue;
            }
            let last = self.samples_in(segment)?.into_iter().rfind(|it| is_in_time(it.stamp.time));
            if last.is_some() {
                return Ok(last);
            }
        }
        Ok(None)
    }

    /// Lists one segment's samples. An incomplete last frame is ignored, since it was still being
    /// written.
    fn samples_in(&self, segment: usize) -> anyhow::Result<Vec<SampleRef>> {
        let path = &self.segments[segment].path;
        let read = || {
            let file = match fs::File::open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
                file => file?,
            };
            let len = file.metadata()?.len();
            let mut input = BufReader::new(file);
            let mut samples = Vec::new();
            let mut preamble = [0; PREAMBLE_BYTES];
            let mut header = FrameHeader([0; HEADER_BYTES]);
            // A crash of the host can leave zeros in place of data that was not yet on disk.
            if input.read_exact(&mut preamble).is_err() || preamble == [0; PREAMBLE_BYTES] {
                return Ok(samples);
            }
            let version = u32::from_le_bytes(
                preamble.strip_prefix(&MAGIC).context("the file is not part of a recording; move it out of the recording's directory")?.try_into()?,
            );
            ensure!(
                version == VERSION,
                "the file has recording version {version}, but this command reads only version {VERSION}; use the release of inspect that recorded it"
            );
            let mut offset = PREAMBLE_BYTES as u64;
            while input.read_exact(&mut header.0).is_ok() && header.body_bytes() > 0 {
                let end = offset + HEADER_BYTES as u64 + header.body_bytes();
                if end > len {
                    break;
                }
                samples.push(SampleRef { stamp: header.stamp(), segment, offset });
                input.seek_relative(header.body_bytes() as i64)?;
                offset = end;
            }
            Ok(samples)
        };
        read().with_context(|| path.display().to_string())
    }

    /// Decodes the files of `sample`, by applying its segment's frames up to that one.
    pub fn files(&mut self, sample: SampleRef) -> anyhow::Result<&[File]> {
        let path = &self.segments[sample.segment].path;
        let usable = self
            .position
            .take()
            .filter(|it| it.segment == sample.segment && it.frame.0 <= sample.offset);
        let read = || {
            let mut position = match usable {
                Some(position) => position,
                None => Position {
                    segment: sample.segment,
                    file: fs::File::open(path)?,
                    frame: (0, PREAMBLE_BYTES as u64),
                    decoder: Decoder::new(MAX_WORK),
                },
            };
            while position.frame.0 < sample.offset {
                let offset = position.frame.1;
                position
                    .advance()
                    .with_context(|| format!("the frame at byte {offset} is damaged, so the rest of this file cannot be read (--at can select an earlier sample)"))?;
            }
            anyhow::Ok(position)
        };
        Ok(&self.position.insert(read().with_context(|| path.display().to_string())?).decoder.files)
    }
}

impl Position {
    fn advance(&mut self) -> anyhow::Result<()> {
        let mut header = FrameHeader([0; HEADER_BYTES]);
        let start = self.frame.1;
        self.file.read_exact_at(&mut header.0, start)?;
        self.frame = (start, start + HEADER_BYTES as u64 + header.body_bytes());
        ensure!(
            self.frame.1 <= self.file.metadata()?.len(),
            "the frame extends past the end of the file"
        );
        let mut body = vec![0; header.body_bytes() as usize];
        self.file.read_exact_at(&mut body, start + HEADER_BYTES as u64)?;
        self.decoder.apply(&header, &body)
    }
}
