//! The records of a trace. The format calls its integers signed, but only user ids ever are.

use std::fmt;
use std::num::NonZeroU32;

use serde::{Serialize, Serializer};

macro_rules! numbers {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
        pub struct $name(pub u32);
    )*};
}

numbers! {
    /// The number of a block on the file server.
    Address;
    /// A file's identity, which is never used again. The traces have no names.
    PathId;
    /// Seconds since 1970, in UTC.
    Time;
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for PathId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        jiff::Timestamp::from_second(self.0.into()).map_err(|_| fmt::Error)?.fmt(f)
    }
}

impl PathId {
    /// The path of a snapshot's two root blocks.
    pub const ROOT: Self = Self(1);
    /// The path of every super block.
    pub const SUPER: Self = Self(2);
}

/// The address of a block, or a hole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Pointer(Option<NonZeroU32>);

impl Pointer {
    /// Points at nothing.
    pub const HOLE: Self = Self(None);

    /// Points at `address`; address 0 makes a hole.
    pub fn to(address: Address) -> Self {
        Self(NonZeroU32::new(address.0))
    }

    /// Where it points.
    pub fn address(self) -> Option<Address> {
        self.0.map(|address| Address(address.get()))
    }
}

impl fmt::Display for Pointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(address) => address.fmt(f),
            None => f.pad("-"),
        }
    }
}

/// A keyed hash of a block's data: equal scores mean equal data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Score(pub [u8; 20]);

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl Serialize for Score {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A file's permissions and kind. It displays as Plan 9's `ls -l` has it, such as `d-rwxr-xr-x`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Mode(pub u16);

impl Mode {
    /// The bit of a directory.
    pub const DIRECTORY: u16 = 0x4000;
    /// The bit of a file that can only be appended to.
    pub const APPEND_ONLY: u16 = 0x2000;
    /// The bit of a file that only one client may have open.
    pub const LOCK: u16 = 0x1000;

    /// Whether the file is a directory.
    pub fn is_directory(self) -> bool {
        self.0 & Self::DIRECTORY != 0
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag = |bit: u16, letter| if self.0 & bit == 0 { '-' } else { letter };
        let kind = if self.is_directory() { 'd' } else { flag(Self::APPEND_ONLY, 'a') };
        let permissions =
            (0..9).rev().zip("rwxrwxrwx".chars()).map(|(bit, letter)| flag(1 << bit, letter));
        f.pad(&[kind, flag(Self::LOCK, 'l')].into_iter().chain(permissions).collect::<String>())
    }
}

/// The type of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    /// Unused, or corrupt.
    Null,
    /// The start of a snapshot.
    Super,
    /// Directory entries.
    Dir,
    /// Pointers to File or Dir blocks.
    Ind1,
    /// Pointers to Ind1 blocks.
    Ind2,
    /// A file's data.
    File,
}

impl Tag {
    /// Every tag, in order of its code.
    pub const ALL: [Self; 6] =
        [Self::Null, Self::Super, Self::Dir, Self::Ind1, Self::Ind2, Self::File];

    /// The name, in lower case.
    pub fn name(self) -> &'static str {
        ["null", "super", "dir", "ind1", "ind2", "file"][self as usize]
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How much data a block has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Sizes {
    /// Without its trailing zeros.
    pub zsize: u16,
    /// Compressed by Bell Labs' fast Lempel-Ziv coder.
    pub wsize: u16,
    /// Compressed by deflate.
    pub dsize: u16,
}

/// What a trace says of one block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Record {
    /// Where the block is.
    pub addr: Address,
    /// The file that it belongs to.
    pub path: PathId,
    /// How much data it has.
    #[serde(flatten)]
    pub sizes: Sizes,
    /// The hash of that data.
    pub score: Score,
    /// Its type, and what the trace keeps of its contents.
    #[serde(flatten)]
    pub body: Body,
}

/// The part of a record that depends on its [`Tag`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "tag", content = "contents", rename_all = "lowercase")]
#[allow(missing_docs, reason = "each is the tag of the same name")]
pub enum Body {
    Null,
    Super(Super),
    Dir(Vec<DirEntry>),
    Ind1(Vec<Pointer>),
    Ind2(Vec<Pointer>),
    File,
}

impl Body {
    /// The block's type.
    #[inline]
    pub fn tag(&self) -> Tag {
        match self {
            Self::Null => Tag::Null,
            Self::Super(_) => Tag::Super,
            Self::Dir(_) => Tag::Dir,
            Self::Ind1(_) => Tag::Ind1,
            Self::Ind2(_) => Tag::Ind2,
            Self::File => Tag::File,
        }
    }
}

/// The contents of a super block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Super {
    /// The root of the file system as of this snapshot.
    pub cwraddr: Address,
    /// The root of the dump tree, which holds every snapshot so far.
    pub roraddr: Address,
    /// The super block before.
    pub last: Address,
    /// Where the next super block goes.
    pub next: Address,
}

/// A file's metadata, less its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct DirEntry {
    /// Its position in the original block.
    pub slot: u16,
    /// The file's identity, which its blocks carry too.
    pub path: PathId,
    /// Rises with every write.
    pub version: u32,
    /// Its permissions and kind.
    pub mode: Mode,
    /// Its length in bytes; 0 for a directory.
    pub size: u32,
    /// Its first six blocks.
    pub dblock: [Pointer; 6],
    /// An Ind1 block, for the blocks after those.
    pub iblock: Pointer,
    /// An Ind2 block, for the rest.
    pub diblock: Pointer,
    /// When it was last written.
    pub mtime: Time,
    /// When it was last read.
    pub atime: Time,
    /// Its owner, or -1.
    pub uid: i16,
    /// Its group, or -1.
    pub gid: i16,
    /// Who last wrote it, or -1.
    pub wid: i16,
}

impl DirEntry {
    /// The tag of the blocks that hold the file's contents.
    pub fn data_tag(&self) -> Tag {
        if self.mode.is_directory() { Tag::Dir } else { Tag::File }
    }

    /// Each of the eight pointers, with the tag that its target should have.
    pub fn pointers(&self) -> impl Iterator<Item = (Pointer, Tag)> {
        self.dblock
            .map(|pointer| (pointer, self.data_tag()))
            .into_iter()
            .chain([(self.iblock, Tag::Ind1), (self.diblock, Tag::Ind2)])
    }
}
