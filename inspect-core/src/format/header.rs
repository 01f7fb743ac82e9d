//! [`Header`], the first block of a file, which gives its version, generation and size.

use super::block_type::BlockType;
use super::layout::{self, Bits, Layout};
use super::sizes::{WORD_BYTES, pack};

/// The header's magic number, as a little-endian field.
pub(crate) const MAGIC: u64 = u32::from_le_bytes(*b"INSP") as u64;
/// The format version that the writer produces, which is also the newest that the reader supports.
pub(crate) const VERSION: u64 = 2;
/// The generation that marks a file as frozen, which means that it will never change again.
pub(crate) const FROZEN: u64 = u64::MAX - 1;
/// The generation that marks a frozen copy which was taken during a change. It is even because
/// Fuchsia's readers refuse an odd generation. No running writer counts this high.
pub(crate) const FROZEN_MID_CHANGE: u64 = u64::MAX - 3;

/// The decoded first block of a file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Header {
    /// The format version.
    pub version: u64,
    /// The field layout of the file's format version.
    pub layout: &'static Layout,
    /// The generation, which the writer increments before and after it changes blocks.
    ///
    /// [`is_mid_change`](Self::is_mid_change) and [`is_frozen`](Self::is_frozen) interpret it.
    pub generation: u64,
    /// The size of the file in bytes, if the header states it.
    pub size: Option<usize>,
}

/// An error from [`Header::parse`], for bytes that do not start with a supported header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HeaderError {
    /// The bytes do not start with a complete header block that has the magic number.
    #[error("there is no header with the magic number INSP")]
    NoMagic,
    /// The file has this format version, which is newer than the library supports.
    #[error("format version {0} is newer than this library")]
    Version(u64),
}

impl Header {
    /// The maximum number of bytes that [`Header::parse`] reads.
    pub const BYTES: usize = 32;

    /// Parses the header at the start of a file.
    ///
    /// # Errors
    ///
    /// Returns an error if there is no header, or if its version is not supported.
    pub fn parse(bytes: &[u8]) -> Result<Self, HeaderError> {
        let field = |bits: Bits| {
            let word = bytes.get(bits.word * WORD_BYTES..)?.get(..WORD_BYTES)?;
            Some(bits.get(pack(word)))
        };
        let layout = [&Layout::VERSION_0, &Layout::VERSION_1]
            .into_iter()
            .find(|layout| field(layout.block_type) == Some(BlockType::Header as u64))
            .ok_or(HeaderError::NoMagic)?;
        if field(layout::MAGIC) != Some(MAGIC) {
            return Err(HeaderError::NoMagic);
        }
        let generation = field(layout::GENERATION).ok_or(HeaderError::NoMagic)?;
        let version = field(layout.version).ok_or(HeaderError::NoMagic)?;
        if version > VERSION {
            return Err(HeaderError::Version(version));
        }
        // Only a header of order 1 is large enough to hold the size.
        let size = if field(layout::ORDER) == Some(1) { field(layout::FILE_SIZE) } else { None };
        Ok(Self { version, layout, generation, size: size.map(|size| size as usize) })
    }

    /// Returns whether the file is frozen: marked as one that will never change again, as a saved
    /// copy is.
    pub fn is_frozen(&self) -> bool {
        matches!(self.generation, FROZEN | FROZEN_MID_CHANGE)
    }

    /// Returns whether the writer was in the middle of a change, so that the tree may be
    /// inconsistent.
    pub fn is_mid_change(&self) -> bool {
        self.generation % 2 == 1 || self.generation == FROZEN_MID_CHANGE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn header(start: [u8; 4]) -> Result<Header, HeaderError> {
        Header::parse(
            &[&start, &b"INSP"[..], &[6, 0, 0, 0, 0, 0, 0, 0], &[0, 16], &[0; 14]].concat(),
        )
    }

    #[test]
    fn each_version_is_told_by_its_first_bytes() {
        let seen = |start| header(start).map(|it| (it.version, it.generation, it.size));
        assert_eq!(seen([0x20, 0, 0, 0]), Ok((0, 6, None)));
        assert_eq!(seen([0, 2, 1, 0]), Ok((1, 6, None)));
        assert_eq!(seen([1, 2, 2, 0]), Ok((2, 6, Some(4096))));
        assert_eq!(seen([1, 2, 3, 0]), Err(HeaderError::Version(3)));
        assert_eq!(seen(*b"text"), Err(HeaderError::NoMagic));
    }
}
