//! [`ReadError`], for a read that produces no tree, and [`Warning`], for a flaw in a tree that was
//! read.

use std::{fmt, io};

use crate::format::address::Index;
use crate::format::header::{HeaderError, VERSION};
use crate::format::sizes::MAX_FILE_BYTES;

/// An error that prevents a file from being read at all. Lesser damage gives a [`Warning`].
///
/// ```
/// use inspect_core::reader::{ReadError, Snapshot};
///
/// assert!(matches!(Snapshot::from_bytes(b"hello"), Err(ReadError::NotInspect)));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The operating system could not open, read or map the file.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The path is not a regular file. The field says what it is instead, such as `a directory`.
    #[error("it is {0}, not a regular file")]
    NotAFile(&'static str),
    /// The file is empty.
    #[error("the file is empty")]
    Empty,
    /// The file does not start with an Inspect header.
    #[error("not an Inspect file: it does not start with a header that has the magic number INSP")]
    NotInspect,
    /// The file has this format version, which is newer than the library supports.
    #[error("the file has format version {0}, and this reader knows versions 0 to {VERSION}")]
    UnsupportedVersion(u64),
    /// The file is larger than 256 MiB, the most that the format can address.
    #[error("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)]
    TooLarge,
    /// The file shares names or strings so heavily that its tree, written out, would take more than
    /// 256 MiB plus 32 times the file's size.
    #[error(
        "written out, the tree's paths and values would pass the limit of 256 MiB plus 32 times the file's size"
    )]
    TooRepetitive,
    /// The file shrank while it was being read.
    #[error("the file was truncated while it was being read")]
    Truncated,
}

impl From<HeaderError> for ReadError {
    fn from(error: HeaderError) -> Self {
        match error {
            HeaderError::NoMagic => Self::NotInspect,
            HeaderError::Version(version) => Self::UnsupportedVersion(version),
        }
    }
}

/// A notice that a snapshot's tree is incomplete or may be inconsistent.
///
/// Its `Display` form describes the problem.
///
/// ```
/// use inspect_core::{Inspector, reader::Snapshot};
///
/// let snapshot = Snapshot::from_bytes(&Inspector::new().snapshot().bytes()[..2048])?;
/// assert_eq!(snapshot.warnings()[0].to_string(), "the file is cut short: it has 2048 of its 4096 bytes");
/// # Ok::<(), inspect_core::reader::ReadError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(String);

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

const MAX_WARNINGS: usize = 100;

/// The warnings of one read. Only the first [`MAX_WARNINGS`] are kept and the rest are counted,
/// because a damaged file could produce one for every block.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    list: Vec<Warning>,
    omitted: usize,
    /// The name of the linked file that is being read, if any, which prefixes new warnings.
    pub(super) link: Option<String>,
}

impl Warnings {
    #[cold]
    pub(super) fn add(&mut self, message: impl fmt::Display) {
        if self.list.len() == MAX_WARNINGS {
            self.omitted += 1;
            return;
        }
        match &self.link {
            Some(link) => {
                self.list.push(Warning(format!("in the linked file {link:?}: {message}")))
            }
            None => self.list.push(Warning(message.to_string())),
        }
    }

    /// Adds a warning about one damaged block.
    #[cold]
    pub(super) fn damage(&mut self, block: Index, fault: impl fmt::Display) {
        self.add(format_args!("block {block}: {fault}"));
    }

    pub(super) fn finish(mut self) -> Vec<Warning> {
        if self.omitted > 0 {
            self.list.push(Warning(format!("{} more warnings are left out", self.omitted)));
        }
        self.list
    }
}
