//! What a walk over a value has seen, as plain data that can be applied to the tree later.

use std::ops::Range;

use crate::format::BlockType;
use crate::writer::names::entry_name::{EntryKind, EntryNameRef, Field, FieldInfo};
use crate::writer::tree::anchor::{WalkFlags, Wrapper};

/// A range of a capture's bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span(u64);

impl Span {
    #[inline]
    pub(crate) fn new(range: Range<usize>) -> Self {
        Self(u64::from(range.start as u32) | (range.end as u64) << 32)
    }
}

/// Each kind has one word, so that a name stays in registers on its way to its line.
#[derive(Clone, Copy, Debug)]
pub(crate) enum LineName {
    Declared(&'static Field),
    Index(usize),
    Field(Span),
    Key(Span),
    Flattened(Span),
    /// For the first line of a pass over an entry that has its name already, or needs none.
    Same,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Payload {
    /// Nothing is shown, but unlike a value with no line, it is remembered to have been read.
    Absent,
    /// It is behind a lock that is taken.
    Busy,
    /// Reading it could have blocked.
    NotRead,
    Scalar(BlockType, u64),
    /// A [`buffer_format`](crate::format::buffer_format), how many bytes are left out, and the data.
    Buffer(u8, u32, Span),
    /// A text that says why the value is cut short here.
    Marker(Span),
    /// It could not be had, as when a text is too large to be worth copying. It counts as missing.
    Cut,
    /// The lines that follow, and are deeper, are its members. So many more are left out.
    Node(u64),
    /// A position among the capture's wrappers.
    Claim(u32),
    /// A file's name, and whether its tree goes inline.
    Link(Span, bool),
}

/// One place in the tree, and what is there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub(crate) name: LineName,
    pub(crate) payload: Payload,
    pub(crate) info: FieldInfo,
    pub(crate) depth: u16,
}

/// An outline of a value: its own line first, and each node's members after it.
#[derive(Default)]
pub(crate) struct Capture {
    pub(crate) lines: Vec<Line>,
    pub(crate) bytes: Vec<u8>,
    /// Applying a claim takes its wrapper out.
    pub(crate) wrappers: Vec<Option<Wrapper>>,
    /// The position of each line that is behind a watched lock, in order, and that lock's number.
    pub(crate) locks: Vec<(usize, u64)>,
    pub(crate) walk_flags: WalkFlags,
    /// If it has met a sample, when, in nanoseconds since 1970.
    pub(crate) as_of: u64,
}

impl Capture {
    /// Larger buffers are freed after use.
    const KEPT_BYTES: usize = 256 << 10;

    #[inline]
    pub(crate) fn add_bytes(&mut self, bytes: &[u8]) -> Span {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        Span::new(start..self.bytes.len())
    }

    #[inline]
    pub(super) fn bytes_of(&self, Span(ends): Span) -> &[u8] {
        &self.bytes[ends as u32 as usize..(ends >> 32) as usize]
    }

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

    /// The position after the line at `at` and all that lies under it.
    #[inline]
    pub(in crate::writer) fn end_of(&self, at: usize) -> usize {
        let depth = self.lines[at].depth;
        at + 1 + self.lines[at + 1..].iter().take_while(|line| line.depth > depth).count()
    }

    /// Gives an empty capture room for a small value, or else no memory at all.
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

    /// Moves the contents to an empty capture without allocating. Where it can, it keeps its own
    /// buffers, so that the next walk need not allocate either.
    pub(in crate::writer) fn move_to(&mut self, other: &mut Self) {
        fn move_all<T>(from: &mut Vec<T>, to: &mut Vec<T>) {
            if from.len() <= to.capacity() { to.append(from) } else { std::mem::swap(from, to) }
        }
        move_all(&mut self.lines, &mut other.lines);
        move_all(&mut self.bytes, &mut other.bytes);
        move_all(&mut self.wrappers, &mut other.wrappers);
        move_all(&mut self.locks, &mut other.locks);
        (other.walk_flags, other.as_of) = (std::mem::take(&mut self.walk_flags), self.as_of);
    }

    /// Empties the capture, once the tree has let go of its wrappers.
    #[inline]
    pub(crate) fn clear(&mut self) {
        debug_assert!(self.wrappers.is_empty());
        if self.lines.capacity() * size_of::<Line>() + self.bytes.capacity() > Self::KEPT_BYTES {
            *self = Self::default();
        }
        self.lines.clear();
        self.bytes.clear();
        self.locks.clear();
        self.walk_flags = WalkFlags::default();
    }
}
