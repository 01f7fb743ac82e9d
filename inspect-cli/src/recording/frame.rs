//! Delta encoding of samples: a frame holds the words that differ from the previous sample.
//!
//! A sample is a copy of each recorded program's file, and little of it changes between samples.
//!
//! [`encode`] makes a frame, and [`Decoder`] applies frames in order.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, ensure};
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use inspect_core::format::MAX_FILE_BYTES;

pub const HEADER_BYTES: usize = 24;
/// The limit on the *work* of decoding one segment, which guards against decompression bombs. Work
/// is the bytes that the frames inflate to, plus the bytes by which the files grow.
pub const MAX_WORK: usize = 1 << 30;
const MAX_FILES: usize = 4096;
const MAX_PATH_BYTES: usize = 4096;
const WORD: usize = 8;
const HAS_DEATH: u32 = 1;

/// A copy of one program's file, as part of a sample.
#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub path: String,
    pub state: State,
    /// The file's contents. The length is a multiple of the word size.
    pub bytes: Arc<Vec<u8>>,
}

/// The state of a file's writer when a sample was taken. The discriminants are stored on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Running = 1,
    Stopped = 2,
    Exited = 3,
    Panicked = 4,
    Saved = 5,
    Unknown = 6,
    /// The writer has exited since the previous sample.
    JustExited = 7,
}

impl State {
    const ALL: [Self; 7] = [
        Self::Running,
        Self::Stopped,
        Self::Exited,
        Self::Panicked,
        Self::Saved,
        Self::Unknown,
        Self::JustExited,
    ];
}

/// The facts about a sample that its frame header holds, and that can be read without inflating it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub time: SystemTime,
    /// The recorder's interval between samples.
    pub interval: Duration,
    /// Whether a program has ended since the previous sample, other than by a clean exit.
    pub has_death: bool,
}

pub fn unix_nanos(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

/// The uncompressed start of a frame: a checksum, the body's length and the [`Stamp`].
#[derive(Clone, Copy)]
pub struct FrameHeader(pub [u8; HEADER_BYTES]);

impl FrameHeader {
    fn number(&self, at: usize, bytes: usize) -> u64 {
        self.0[at..at + bytes].iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn body_bytes(&self) -> u64 {
        self.number(4, 4)
    }

    pub fn stamp(&self) -> Stamp {
        Stamp {
            time: UNIX_EPOCH + Duration::from_nanos(self.number(8, 8)),
            interval: Duration::from_millis(self.number(16, 4)),
            has_death: self.number(20, 4) & u64::from(HAS_DEATH) != 0,
        }
    }

    fn checksum(&self, body: &[u8]) -> u32 {
        let mut crc = Crc::new();
        crc.update(&self.0[4..]);
        crc.update(body);
        crc.sum()
    }
}

fn push_varint(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Encodes `now` as its difference from `before`. Returns the frame and the work of decoding it.
pub fn encode(before: &[File], now: &[File], stamp: Stamp) -> anyhow::Result<(Vec<u8>, usize)> {
    ensure!(
        now.len() <= MAX_FILES,
        "a sample cannot hold more than {MAX_FILES} files; record fewer programs"
    );
    let mut plain = Vec::new();
    let mut growth = 0;
    push_varint(&mut plain, now.len() as u64);
    for file in now {
        ensure!(
            file.path.len() <= MAX_PATH_BYTES && file.bytes.len() <= MAX_FILE_BYTES,
            "{} is too large to record, or its path is too long; leave it out of the sources",
            file.path
        );
        let old = before.iter().find(|it| it.path == file.path).map_or(&[][..], |it| &it.bytes);
        let mut skips = Vec::new();
        let mut values = Vec::new();
        let mut next = 0;
        let words =
            if std::ptr::eq(old, &file.bytes[..]) { &[] } else { file.bytes.as_chunks::<WORD>().0 };
        let old_words = old.as_chunks::<WORD>().0.iter().chain(std::iter::repeat(&[0; WORD]));
        for (at, (new, old)) in
            words.iter().zip(old_words).enumerate().filter(|(_, (new, old))| new != old)
        {
            push_varint(&mut skips, (at - next) as u64);
            next = at + 1;
            match u64::from_le_bytes(*old) {
                // Words that were zero are stored whole, since new strings and block headers
                // compress best that way.
                0 => values.extend(new),
                old => {
                    let step = u64::from_le_bytes(*new).wrapping_sub(old) as i64;
                    push_varint(&mut values, (step << 1 ^ step >> 63) as u64);
                }
            }
        }
        growth += file.bytes.len().saturating_sub(old.len());
        let numbers = [file.state as usize, file.bytes.len() / WORD, file.path.len(), skips.len()];
        for number in numbers {
            push_varint(&mut plain, number as u64);
        }
        for part in [file.path.as_bytes(), &skips, &values] {
            plain.extend(part);
        }
    }
    let mut deflater = DeflateEncoder::new(vec![0; HEADER_BYTES], Compression::new(4));
    deflater.write_all(&plain)?;
    let mut frame = deflater.finish()?;
    let fields = [
        &[0; 4][..],
        &u32::try_from(frame.len() - HEADER_BYTES)?.to_le_bytes(),
        &unix_nanos(stamp.time).to_le_bytes(),
        &u32::try_from(stamp.interval.as_millis())?.to_le_bytes(),
        &(u32::from(stamp.has_death) * HAS_DEATH).to_le_bytes(),
    ];
    let mut header = FrameHeader(fields.concat()[..].try_into()?);
    let checksum = header.checksum(&frame[HEADER_BYTES..]);
    header.0[..4].copy_from_slice(&checksum.to_le_bytes());
    frame[..HEADER_BYTES].copy_from_slice(&header.0);
    Ok((frame, plain.len() + growth))
}

/// Rebuilds the files of one segment by applying its frames in order. Discard it after an error.
pub struct Decoder {
    pub files: Vec<File>,
    work_left: usize,
}

/// The unread rest of a frame's body.
struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    fn bytes(&mut self, len: usize) -> anyhow::Result<&'a [u8]> {
        self.0.split_off(..len).context("the frame's body ends too early")
    }

    fn number(&mut self) -> anyhow::Result<u64> {
        let last = self
            .0
            .iter()
            .take(10)
            .position(|byte| byte & 0x80 == 0)
            .context("a number in the frame is not terminated")?;
        Ok(self
            .bytes(last + 1)?
            .iter()
            .rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    fn at_most(&mut self, limit: usize) -> anyhow::Result<usize> {
        usize::try_from(self.number()?)
            .ok()
            .filter(|&it| it <= limit)
            .context("a number in the frame exceeds its limit")
    }
}

impl Decoder {
    pub fn new(max_work: usize) -> Self {
        Self { files: Vec::new(), work_left: max_work }
    }

    fn spend(&mut self, work: usize) -> anyhow::Result<()> {
        self.work_left = self
            .work_left
            .checked_sub(work)
            .context("the frames inflate to more than the limit for one file")?;
        Ok(())
    }

    pub fn apply(&mut self, header: &FrameHeader, body: &[u8]) -> anyhow::Result<()> {
        ensure!(
            u64::from(header.checksum(body)) == header.number(0, 4),
            "the frame's checksum is wrong"
        );
        let mut plain = Vec::new();
        DeflateDecoder::new(body).take(self.work_left as u64 + 1).read_to_end(&mut plain)?;
        self.apply_inflated(&plain)
    }

    pub fn apply_inflated(&mut self, plain: &[u8]) -> anyhow::Result<()> {
        self.spend(plain.len())?;
        let mut input = Input(plain);
        let mut before: HashMap<_, _> =
            self.files.drain(..).map(|it| (it.path, it.bytes)).collect();
        for _ in 0..input.at_most(MAX_FILES)? {
            let code = input.number()?;
            let state = State::ALL
                .into_iter()
                .find(|&it| it as u64 == code)
                .context("the frame has an unknown program state")?;
            let len = input.at_most(MAX_FILE_BYTES / WORD)? * WORD;
            let path_bytes = input.at_most(MAX_PATH_BYTES)?;
            let skips_bytes = input.at_most(plain.len())?;
            let path = String::from_utf8(input.bytes(path_bytes)?.to_vec())?;
            let mut skips = Input(input.bytes(skips_bytes)?);
            let mut bytes = before.remove(&path).unwrap_or_default();
            self.spend(len.saturating_sub(bytes.len()))?;
            let own = Arc::make_mut(&mut bytes);
            own.resize(len, 0);
            let mut words = own.as_chunks_mut::<WORD>().0.iter_mut();
            while !skips.0.is_empty() {
                let word = words
                    .nth(skips.at_most(len)?)
                    .context("the frame changes a word past the end of a program's file")?;
                match u64::from_le_bytes(*word) {
                    0 => word.copy_from_slice(input.bytes(WORD)?),
                    old => {
                        let zigzag = input.number()?;
                        *word = old
                            .wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg())
                            .to_le_bytes();
                    }
                }
            }
            self.files.push(File { path, state, bytes });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn files() -> impl Strategy<Value = Vec<File>> {
        let word = prop_oneof![Just(0), 0..3_u64, any::<u64>()];
        let file = |(path, words): (String, Vec<u64>)| File {
            path,
            state: State::Running,
            bytes: Arc::new(words.into_iter().flat_map(u64::to_le_bytes).collect()),
        };
        prop::collection::btree_map("[abc]", prop::collection::vec(word, 0..20), 0..3)
            .prop_map(move |it| it.into_iter().map(file).collect())
    }

    proptest! {
        #![proptest_config(test_support::seeded(300))]

        #[test]
        fn any_files_come_back_and_any_changed_byte_is_noticed(samples in prop::collection::vec(files(), 1..6), at: usize) {
            let stamp = Stamp { time: UNIX_EPOCH + Duration::from_nanos(7), interval: Duration::from_secs(2), has_death: true };
            let mut decoder = Decoder::new(MAX_WORK);
            for files in samples {
                let (mut frame, work) = encode(&decoder.files, &files, stamp).unwrap();
                let (header, left) = (FrameHeader(*frame.first_chunk().unwrap()), decoder.work_left);
                decoder.apply(&header, &frame[HEADER_BYTES..]).unwrap();
                prop_assert_eq!((&decoder.files, header.stamp(), left - decoder.work_left), (&files, stamp, work));
                let at = at % frame.len();
                frame[at] ^= 1;
                prop_assert!(Decoder::new(MAX_WORK).apply(&FrameHeader(*frame.first_chunk().unwrap()), &frame[HEADER_BYTES..]).is_err());
            }
        }
    }
}
