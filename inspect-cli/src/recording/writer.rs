//! Appends moments, and keeps a recording within its caps.

use std::fs::{self, DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, ensure};

use super::frame::{self, File, MAX_WORK, Stamp};
use super::reader::Recording;
use super::segments::{self, MAGIC, Segment, VERSION};

/// A recording is dropped in parts of about this share.
const PARTS: u32 = 8;
/// Any moment is opened by reading its segment from the start, so these bound the time for that.
const USUAL_FRAMES: usize = 256;
const MOST_FRAMES: usize = 4096;
const MOST_LATER_WORK: usize = 8 << 20;

#[derive(Clone, Copy)]
pub struct Caps {
    pub bytes: u64,
    pub age: Duration,
}

pub struct Writer {
    directory: PathBuf,
    caps: Caps,
    _lock: fs::File,
    /// Those that are complete, with their sizes.
    closed: Vec<(Segment, u64)>,
    open: Option<Open>,
    last_time: SystemTime,
}

struct Open {
    segment: Segment,
    file: fs::File,
    /// The last moment that is in it.
    files: Vec<File>,
    frames: usize,
    bytes: u64,
    first_bytes: u64,
    /// Of the frames after the first.
    later_work: usize,
}

impl Writer {
    /// Starts a recording, or carries on with one.
    pub fn open(directory: &Path, caps: Caps) -> anyhow::Result<Self> {
        ensure!(
            directory.is_dir() || !directory.exists(),
            "it is a file, and a recording is a directory"
        );
        DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let lock = fs::File::open(directory)?;
        lock.try_lock().context("another recorder is writing to it")?;
        let with_size = |segment: Segment| segment.path.metadata().map(|it| (segment, it.len()));
        let closed: Vec<_> =
            segments::list(directory)?.into_iter().map(with_size).collect::<Result<_, _>>()?;
        let last_stamp = Recording::open(directory)?.last()?.map(|it| it.stamp.time);
        let last_time = last_stamp.max(closed.last().map(|it| it.0.start)).unwrap_or(UNIX_EPOCH);
        Ok(Self {
            directory: directory.to_owned(),
            caps,
            _lock: lock,
            closed,
            open: None,
            last_time,
        })
    }

    /// After an error, the recording is as it was, and takes further moments.
    pub fn append(&mut self, files: &[File], mut stamp: Stamp) -> anyhow::Result<()> {
        // Moments stay in order though the clock is set back.
        stamp.time = stamp.time.max(self.last_time + Duration::from_nanos(1));
        self.last_time = stamp.time;
        let later =
            self.open.as_ref().map(|open| frame::encode(&open.files, files, stamp)).transpose()?;
        match self
            .open
            .as_mut()
            .zip(later)
            .filter(|(open, (frame, work))| open.takes(frame, *work, stamp, self.caps))
        {
            Some((open, (frame, work))) => {
                open.file
                    .write_all_at(&frame, open.bytes)
                    .inspect_err(|_| _ = open.file.set_len(open.bytes))?;
                (open.files, open.frames) = (files.to_vec(), open.frames + 1);
                (open.bytes, open.later_work) =
                    (open.bytes + frame.len() as u64, open.later_work + work);
            }
            None => self.start_segment(files, stamp)?,
        }
        // The host may be about to go down too.
        if let Some(open) = self.open.as_ref().filter(|_| stamp.has_death) {
            let _ = open.file.sync_data();
        }
        self.drop_oldest(stamp.time)
    }

    fn start_segment(&mut self, files: &[File], stamp: Stamp) -> anyhow::Result<()> {
        let (frame, work) = frame::encode(&[], files, stamp)?;
        let start = [&MAGIC[..], &VERSION.to_le_bytes(), &frame].concat();
        let bytes = start.len() as u64;
        ensure!(
            work + MOST_LATER_WORK <= MAX_WORK,
            "the files are too large together for one moment"
        );
        ensure!(
            bytes <= self.caps.bytes,
            "one moment takes {bytes} bytes, which is more than --max-size"
        );
        let segment = Segment::new(&self.directory, stamp.time);
        let file =
            OpenOptions::new().write(true).create_new(true).mode(0o600).open(&segment.path)?;
        file.write_all_at(&start, 0).inspect_err(|_| _ = fs::remove_file(&segment.path))?;
        let new = Open {
            segment,
            file,
            files: files.to_vec(),
            frames: 1,
            bytes,
            first_bytes: bytes,
            later_work: 0,
        };
        self.closed.extend(self.open.replace(new).map(|old| (old.segment, old.bytes)));
        Ok(())
    }

    fn drop_oldest(&mut self, now: SystemTime) -> anyhow::Result<()> {
        let mut total = self
            .closed
            .iter()
            .map(|it| it.1)
            .chain(self.open.as_ref().map(|it| it.bytes))
            .sum::<u64>();
        while let Some((oldest, bytes)) = self.closed.first() {
            if total <= self.caps.bytes
                && now.duration_since(oldest.start).unwrap_or_default() <= self.caps.age
            {
                break;
            }
            fs::remove_file(&oldest.path)
                .or_else(|error| if oldest.path.exists() { Err(error) } else { Ok(()) })?;
            total -= bytes;
            self.closed.remove(0);
        }
        Ok(())
    }
}

impl Open {
    fn takes(&self, frame: &[u8], work: usize, stamp: Stamp, caps: Caps) -> bool {
        let bytes = self.bytes + frame.len() as u64;
        // A first frame has everything, and is worth writing again only after as much again.
        let is_ripe = self.bytes >= 2 * self.first_bytes
            && (self.frames >= USUAL_FRAMES || bytes > caps.bytes / u64::from(PARTS));
        let is_old =
            stamp.time.duration_since(self.segment.start).unwrap_or_default() > caps.age / PARTS;
        let is_full = self.frames >= MOST_FRAMES
            || self.later_work + work > MOST_LATER_WORK
            || bytes > caps.bytes / 2;
        !is_ripe && !is_old && !is_full && self.segment.path.exists()
    }
}
