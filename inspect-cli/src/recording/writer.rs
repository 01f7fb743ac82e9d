//! [`Writer`], which appends samples to a recording and deletes old segments to stay within its
//! limits on size and age.

use std::fs::{self, DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, ensure};

use super::frame::{self, File, MAX_WORK, Stamp};
use super::reader::Recording;
use super::segments::{self, MAGIC, Segment, VERSION};

/// A recording is split into about this many segments, since old data is deleted a segment at a
/// time.
const SEGMENTS_PER_RECORDING: u32 = 8;
/// Reading a sample decodes its segment from the start, so this limit and the next two bound the
/// time that a read takes.
const TARGET_FRAMES: usize = 256;
const MAX_FRAMES: usize = 4096;
const MAX_DELTA_WORK: usize = 8 << 20;

/// The limits on a recording's total size and on the age of its samples.
#[derive(Clone, Copy)]
pub struct Caps {
    pub bytes: u64,
    pub age: Duration,
}

/// A recording that is open for appending. It locks the directory against other recorders.
pub struct Writer {
    directory: PathBuf,
    caps: Caps,
    _lock: fs::File,
    /// The finished segments with their sizes, oldest first.
    closed: Vec<(Segment, u64)>,
    open: Option<OpenSegment>,
    last_time: SystemTime,
}

/// The segment to which frames are being appended.
struct OpenSegment {
    segment: Segment,
    file: fs::File,
    /// The last sample in the segment, against which the next is encoded.
    files: Vec<File>,
    frames: usize,
    bytes: u64,
    first_bytes: u64,
    /// The decoding work of all frames after the first. See [`MAX_WORK`].
    delta_work: usize,
}

impl Writer {
    /// Creates a recording, or opens an existing one to continue it.
    pub fn open(directory: &Path, caps: Caps) -> anyhow::Result<Self> {
        ensure!(
            directory.is_dir() || !directory.exists(),
            "the path is a file, but a recording is a directory; give another path to --output"
        );
        DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let lock = fs::File::open(directory)?;
        lock.try_lock().context(
            "another recorder is writing to it (stop that one, or give another path to --output)",
        )?;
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

    /// Appends a sample. A failed write leaves the recording as it was, and later calls may
    /// succeed.
    pub fn append(&mut self, files: &[File], mut stamp: Stamp) -> anyhow::Result<()> {
        // This keeps samples in order even if the clock is set back.
        stamp.time = stamp.time.max(self.last_time + Duration::from_nanos(1));
        self.last_time = stamp.time;
        let delta =
            self.open.as_ref().map(|open| frame::encode(&open.files, files, stamp)).transpose()?;
        if let Some(open) = &mut self.open
            && let Some((frame, work)) = delta
            && open.can_append(&frame, work, stamp, self.caps)
        {
            if let Err(error) = open.file.write_all_at(&frame, open.bytes) {
                let _ = open.file.set_len(open.bytes);
                return Err(error.into());
            }
            open.files = files.to_vec();
            open.frames += 1;
            open.bytes += frame.len() as u64;
            open.delta_work += work;
        } else {
            self.start_segment(files, stamp)?;
        }
        // A program's death may mean that the host is about to go down too.
        if stamp.has_death
            && let Some(open) = &self.open
        {
            let _ = open.file.sync_data();
        }
        self.drop_oldest(stamp.time)
    }

    fn start_segment(&mut self, files: &[File], stamp: Stamp) -> anyhow::Result<()> {
        let (frame, work) = frame::encode(&[], files, stamp)?;
        let start = [&MAGIC[..], &VERSION.to_le_bytes(), &frame].concat();
        let bytes = start.len() as u64;
        ensure!(
            work + MAX_DELTA_WORK <= MAX_WORK,
            "the files are too large to fit in one sample; record fewer programs"
        );
        ensure!(
            bytes <= self.caps.bytes,
            "one sample takes {bytes} bytes, which is more than --max-size; raise that limit, or record fewer programs"
        );
        let segment = Segment::new(&self.directory, stamp.time);
        let file =
            OpenOptions::new().write(true).create_new(true).mode(0o600).open(&segment.path)?;
        if let Err(error) = file.write_all_at(&start, 0) {
            let _ = fs::remove_file(&segment.path);
            return Err(error.into());
        }
        let new = OpenSegment {
            segment,
            file,
            files: files.to_vec(),
            frames: 1,
            bytes,
            first_bytes: bytes,
            delta_work: 0,
        };
        if let Some(old) = self.open.replace(new) {
            self.closed.push((old.segment, old.bytes));
        }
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
            if let Err(error) = fs::remove_file(&oldest.path)
                && oldest.path.exists()
            {
                return Err(error.into());
            }
            total -= bytes;
            self.closed.remove(0);
        }
        Ok(())
    }
}

impl OpenSegment {
    /// Whether `frame` belongs in this segment. If not, the caller starts a new one.
    fn can_append(&self, frame: &[u8], work: usize, stamp: Stamp, caps: Caps) -> bool {
        let bytes = self.bytes + frame.len() as u64;
        // A new segment repeats every file in full, which pays off only once the deltas are as
        // large as the first frame.
        let is_large_enough = self.bytes >= 2 * self.first_bytes
            && (self.frames >= TARGET_FRAMES
                || bytes > caps.bytes / u64::from(SEGMENTS_PER_RECORDING));
        let is_old = stamp.time.duration_since(self.segment.start).unwrap_or_default()
            > caps.age / SEGMENTS_PER_RECORDING;
        let is_full = self.frames >= MAX_FRAMES
            || self.delta_work + work > MAX_DELTA_WORK
            || bytes > caps.bytes / 2;
        !is_large_enough && !is_old && !is_full && self.segment.path.exists()
    }
}
