//! What can be wrong with a trace's bytes.

use std::io;

use crate::Tag;
use crate::codec::MAX_RECORD_BYTES;

/// A fault, and the offset in the stream of the record that has it.
#[derive(Debug, thiserror::Error)]
#[error("at offset {offset}: {fault}")]
#[non_exhaustive]
pub struct Error {
    /// Where the record's two-byte header starts.
    pub offset: u64,
    /// What is wrong.
    pub fault: Fault,
}

/// What is wrong with a record.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Fault {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("truncated record: the input ends after {found} of its {expected} bytes")]
    Truncated { expected: usize, found: usize },
    #[error("bad deflate data: {0}")]
    Deflate(&'static str),
    #[error("the record inflates to more than the limit of {MAX_RECORD_BYTES} bytes")]
    Oversized,
    #[error("unknown tag {0}")]
    UnknownTag(u8),
    #[error("wrong length: the record is empty")]
    Empty,
    #[error("wrong length: this {tag} record should have {expected} bytes, and has {found}")]
    Length { tag: Tag, expected: usize, found: usize },
    #[error("no whole record starts within a record's length of here")]
    NoRecord,
}
