//! [`Capture`], the result of walking a value: plain data that can be applied to the tree later,
//! without running any of the program's code.

use std::ops::Range;

use crate::format::BlockType;
use crate::format::metadata::ValueMetadata;
use crate::writer::names::entry_name::{EntryKind, EntryNameRef, Field, FieldInfo};
use crate::writer::tree::anchor::{WalkFlags, Wrapper};

/// A range of [`Capture::bytes`], packed into one word.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ByteRange(u64);

impl ByteRange {
    #[inline]
    pub(crate) fn new(range: Range<usize>) -> Self {
        Self(u64::from(range.start as u32) | (range.end as u64) << 32)
    }
}

/// The name of a line. Each variant holds one word, so that a name is passed in registers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum LineName {
    /// A field that is known at compile time.
    Declared(&'static Field),
    /// A position in a sequence.
    Index(usize),
    /// A field that is named at run time.
    Field(ByteRange),
    /// A collection's key.
    Key(ByteRange),
    /// A field that is named at run time, and whose children appear directly under its parent.
    Flattened(ByteRange),
    /// No name. Only a capture's first line has this, if its entry is already named or needs no name.
    Same,
}

/// The value of a line.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Payload {
    /// The value shows nothing. Unlike a value with no line, it keeps an entry, which records that it
    /// was read.
    Absent,
    /// The value is behind a lock that was taken.
    Busy,
    /// The value was skipped because reading it could have blocked.
    NotRead,
    /// A number or a boolean: its block type and its bits.
    Scalar(BlockType, u64),
    /// A string or bytes: the [`buffer_format`](crate::format::buffer_format), how many bytes were
    /// omitted, and the data.
    Buffer(u8, u32, ByteRange),
    /// A placeholder string that says why the value is truncated here.
    Marker(ByteRange),
    /// The value could not be captured, for example a string too large to be worth copying. It counts
    /// as missing.
    Truncated,
    /// A node, and how many of its members were omitted. The deeper lines that follow are its members.
    Node(u64),
    /// A reference to a wrapper, as a position in [`Capture::wrappers`].
    Claim(u32),
    /// A link to another file: that file's name, and whether its tree is shown inline.
    Link(ByteRange, bool),
}

/// One node or property of a captured value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub(crate) name: LineName,
    pub(crate) payload: Payload,
    pub(crate) info: FieldInfo,
    pub(crate) depth: u16,
}

/// One kind of metadata for the value at one line.
#[derive(Clone, Copy)]
pub(crate) struct LineMetadata {
    pub(crate) line: usize,
    pub(crate) kind: ValueMetadata,
    /// Zero removes the metadata.
    pub(crate) value: u64,
}

/// A value flattened in pre-order: its own line comes first, and each node's members follow that node.
#[derive(Default)]
pub(crate) struct Capture {
    pub(crate) lines: Vec<Line>,
    /// The names and strings that the lines' [`ByteRange`]s refer to.
    pub(crate) bytes: Vec<u8>,
    /// The wrappers that the walk met. Applying a new claim takes its wrapper out.
    pub(crate) wrappers: Vec<Option<Wrapper>>,
    /// The metadata to give to values, such as the numbers of their locks, in the order of their lines.
    pub(crate) metadata: Vec<LineMetadata>,
    pub(crate) walk_flags: WalkFlags,
    /// When the sampled values were read, if there are any, by the steady clock.
    pub(crate) as_of: u64,
}

impl Capture {
    /// Buffers up to this total size are kept for the next walk, and larger ones are freed.
    const KEPT_BYTES: usize = 256 << 10;

    #[inline]
    pub(crate) fn add_bytes(&mut self, bytes: &[u8]) -> ByteRange {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        ByteRange::new(start..self.bytes.len())
    }

    /// Gives metadata to the next line that is added.
    pub(crate) fn add_metadata(&mut self, kind: ValueMetadata, value: u64) {
        self.metadata.push(LineMetadata { line: self.lines.len(), kind, value });
    }

    #[inline]
    pub(super) fn bytes_of(&self, ByteRange(ends): ByteRange) -> &[u8] {
        &self.bytes[ends as u32 as usize..(ends >> 32) as usize]
    }

    /// Returns the name that a line gives its entry, or `None` for [`LineName::Same`].
    #[inline]
    pub(in crate::writer) fn entry_name(&self, name: LineName) -> Option<EntryNameRef<'_>> {
        match name {
            LineName::Declared(field) => Some(EntryNameRef::Declared(field)),
            LineName::Index(index) => Some(EntryNameRef::Index(index)),
            LineName::Field(span) => {
                Some(EntryNameRef::Dynamic(EntryKind::Field, self.bytes_of(span)))
            }
            LineName::Key(span) => Some(EntryNameRef::Dynamic(EntryKind::Key, self.bytes_of(span))),
            LineName::Flattened(span) => {
                Some(EntryNameRef::Dynamic(EntryKind::Flattened, self.bytes_of(span)))
            }
            LineName::Same => None,
        }
    }

    /// Returns the position after the line at `at` and all its descendants.
    #[inline]
    pub(in crate::writer) fn end_of(&self, at: usize) -> usize {
        let depth = self.lines[at].depth;
        at + 1 + self.lines[at + 1..].iter().take_while(|line| line.depth > depth).count()
    }

    /// Gives an empty capture enough capacity for a small value or, without `has_space`, frees its
    /// buffers.
    pub(in crate::writer) fn resize_buffers(&mut self, has_space: bool) {
        fn resize<T>(buffer: &mut Vec<T>, capacity: usize) {
            buffer.clear();
            buffer.shrink_to(capacity);
            buffer.reserve_exact(capacity);
        }
        let scale = usize::from(has_space);
        resize(&mut self.lines, 32 * scale);
        resize(&mut self.bytes, 512 * scale);
        resize(&mut self.wrappers, 16 * scale);
    }

    /// Moves the contents to the empty capture `other` without allocating. Where `other` has the
    /// capacity, `self` keeps its buffers, so that the next walk need not allocate either.
    pub(in crate::writer) fn move_to(&mut self, other: &mut Self) {
        fn move_all<T>(from: &mut Vec<T>, to: &mut Vec<T>) {
            if from.len() <= to.capacity() { to.append(from) } else { std::mem::swap(from, to) }
        }
        move_all(&mut self.lines, &mut other.lines);
        move_all(&mut self.bytes, &mut other.bytes);
        move_all(&mut self.wrappers, &mut other.wrappers);
        move_all(&mut self.metadata, &mut other.metadata);
        (other.walk_flags, other.as_of) = (std::mem::take(&mut self.walk_flags), self.as_of);
    }

    /// Empties the capture. The tree must already have released its wrappers.
    #[inline]
    pub(crate) fn clear(&mut self) {
        debug_assert!(self.wrappers.is_empty());
        if self.lines.capacity() * size_of::<Line>() + self.bytes.capacity() > Self::KEPT_BYTES {
            *self = Self::default();
        }
        self.lines.clear();
        self.bytes.clear();
        self.metadata.clear();
        self.walk_flags = WalkFlags::default();
    }
}
