//! What can go wrong in reading: errors, which give no tree, and warnings, which come with one.

use std::{fmt, io};

use crate::format::address::Index;
use crate::format::header::{HeaderError, VERSION};
use crate::format::sizes::MAX_FILE_BYTES;

/// Why a file gave no tree.
///
/// ```
/// use inspect_core::reader::{ReadError, Snapshot};
///
/// assert!(matches!(Snapshot::from_bytes(b"hello"), Err(ReadError::NotInspect)));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The system refused to open or map the file.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The path leads to a directory, a FIFO or the like, which the field names.
    #[error("it is {0}, not a regular file")]
    NotAFile(&'static str),
    /// The file has no bytes.
    #[error("the file is empty")]
    Empty,
    /// The file does not start with an Inspect header.
    #[error("not an Inspect file: it does not start with a header that has the magic number INSP")]
    NotInspect,
    /// The file has the given version, which is newer than this library.
    #[error("the file has format version {0}, and this reader knows versions 0 to {VERSION}")]
    UnsupportedVersion(u64),
    /// The file is larger than 256 MiB, the most that the format can address.
    #[error("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)]
    TooLarge,
    /// Shared names or strings would make the tree vastly larger than the file.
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

/// A way in which a tree is incomplete or may be inconsistent. Its `Display` form says which.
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

/// Collects warnings, but only so many: a damaged file could give one for each block.
#[derive(Debug, Default)]
pub(super) struct Warnings {
    list: Vec<Warning>,
    omitted: usize,
    /// The linked file being read, if any.
    pub(super) link: Option<String>,
}

impl Warnings {
    #[cold]
    pub(super) fn add(&mut self, message: impl fmt::Display) {
        match &self.link {
            _ if self.list.len() == MAX_WARNINGS => self.omitted += 1,
            Some(link) => {
                self.list.push(Warning(format!("in the linked file {link:?}: {message}")))
            }
            None => self.list.push(Warning(message.to_string())),
        }
    }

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
