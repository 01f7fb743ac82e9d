//! Finds and opens moments. It trusts no byte, and may run beside the recorder.

use std::fs;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, ensure};

use super::frame::{Decoder, File, HEAD_BYTES, Head, MAX_WORK, Stamp};
use super::segments::{self, MAGIC, PREAMBLE_BYTES, Segment, VERSION};

pub struct Recording {
    segments: Vec<Segment>,
    /// So that moments are cheap to read in order.
    position: Option<Position>,
}

#[derive(Clone, Copy)]
pub struct Moment {
    pub stamp: Stamp,
    segment: usize,
    offset: u64,
}

struct Position {
    segment: usize,
    file: fs::File,
    /// Where the frame that was applied last starts, and where it ends.
    frame: (u64, u64),
    decoder: Decoder,
}

impl Recording {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { segments: segments::list(path)?, position: None })
    }

    pub fn moments(&self) -> anyhow::Result<Vec<Moment>> {
        Ok((0..self.segments.len())
            .map(|at| self.moments_in(at))
            .collect::<Result<Vec<_>, _>>()?
            .concat())
    }

    pub fn first(&self) -> anyhow::Result<Option<Moment>> {
        (0..self.segments.len())
            .find_map(|at| self.moments_in(at).map(|it| it.first().copied()).transpose())
            .transpose()
    }

    pub fn last(&self) -> anyhow::Result<Option<Moment>> {
        self.last_by(None)
    }

    /// The last that is not after `time`.
    pub fn last_by(&self, time: Option<SystemTime>) -> anyhow::Result<Option<Moment>> {
        let is_in_time = |it: SystemTime| time.is_none_or(|time| it <= time);
        let mut candidates =
            (0..self.segments.len()).rev().filter(|&at| is_in_time(self.segments[at].start));
        let last_in = |at| {
            self.moments_in(at).map(|all| all.into_iter().rfind(|it| is_in_time(it.stamp.time)))
        };
        candidates.find_map(|at| last_in(at).transpose()).transpose()
    }

    /// A frame that the file's end cuts short was being written, and is no moment.
    fn moments_in(&self, segment: usize) -> anyhow::Result<Vec<Moment>> {
        let path = &self.segments[segment].path;
        let read = || {
            let file = match fs::File::open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
                file => file?,
            };
            let (len, mut input, mut moments) =
                (file.metadata()?.len(), BufReader::new(file), Vec::new());
            let (mut preamble, mut head) = ([0; PREAMBLE_BYTES], Head([0; HEAD_BYTES]));
            // A crash of the host can leave zeros where data was to go.
            if input.read_exact(&mut preamble).is_err() || preamble == [0; PREAMBLE_BYTES] {
                return Ok(moments);
            }
            let version = u32::from_le_bytes(
                preamble.strip_prefix(&MAGIC).context("it is no recording")?.try_into()?,
            );
            ensure!(
                version == VERSION,
                "it has recording version {version}, and this command knows version {VERSION}"
            );
            let mut offset = PREAMBLE_BYTES as u64;
            while input.read_exact(&mut head.0).is_ok() && head.body_bytes() > 0 {
                let end = offset + HEAD_BYTES as u64 + head.body_bytes();
                if end > len {
                    break;
                }
                moments.push(Moment { stamp: head.stamp(), segment, offset });
                input.seek_relative(head.body_bytes() as i64)?;
                offset = end;
            }
            Ok(moments)
        };
        read().with_context(|| path.display().to_string())
    }

    pub fn files(&mut self, moment: Moment) -> anyhow::Result<&[File]> {
        let path = &self.segments[moment.segment].path;
        let usable = self
            .position
            .take()
            .filter(|it| it.segment == moment.segment && it.frame.0 <= moment.offset);
        let read = || {
            let start = || {
                let (frame, decoder) = ((0, PREAMBLE_BYTES as u64), Decoder::new(MAX_WORK));
                fs::File::open(path).map(|file| Position {
                    segment: moment.segment,
                    file,
                    frame,
                    decoder,
                })
            };
            let mut position = usable.map_or_else(start, Ok)?;
            while position.frame.0 < moment.offset {
                let offset = position.frame.1;
                position
                    .advance()
                    .with_context(|| format!("the frame at byte {offset} is damaged"))?;
            }
            anyhow::Ok(position)
        };
        Ok(&self.position.insert(read().with_context(|| path.display().to_string())?).decoder.files)
    }
}

impl Position {
    fn advance(&mut self) -> anyhow::Result<()> {
        let (mut head, start) = (Head([0; HEAD_BYTES]), self.frame.1);
        self.file.read_exact_at(&mut head.0, start)?;
        self.frame = (start, start + HEAD_BYTES as u64 + head.body_bytes());
        ensure!(self.frame.1 <= self.file.metadata()?.len(), "it ends too early");
        let mut body = vec![0; head.body_bytes() as usize];
        self.file.read_exact_at(&mut body, start + HEAD_BYTES as u64)?;
        self.decoder.apply(&head, &body)
    }
}
