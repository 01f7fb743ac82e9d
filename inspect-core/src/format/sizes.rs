//! The format's sizes, limits and offsets, and [`pack`], which reads a word from bytes.

/// The number of bytes in a word, which is the unit of every atomic access.
pub const WORD_BYTES: usize = 8;
/// The size of a page. Files grow by whole pages.
pub(crate) const PAGE_BYTES: usize = 4096;
/// The maximum size of a file that the writer produces, which is also Fuchsia's maximum.
pub(crate) const MAX_WRITTEN_BYTES: usize = 128 << 20;
/// The maximum size of a file in bytes, which is all that a 24-bit block index can address.
pub const MAX_FILE_BYTES: usize = 256 << 20;
/// The maximum number of 64-bit slots in an ARRAY block.
pub(crate) const MAX_ARRAY_SLOTS: usize = 254;

/// The byte offset of the data in a NAME or an EXTENT block.
pub const DATA_OFFSET: usize = 8;
/// The byte offset of the inline data in a STRING_REFERENCE block.
pub const STRING_DATA_OFFSET: usize = 12;
/// The byte offset of the first slot in an ARRAY block.
pub const SLOTS_OFFSET: usize = 16;

/// Reads up to eight bytes as a little-endian word, padded with zeros.
#[inline]
pub(crate) fn pack(bytes: &[u8]) -> u64 {
    if let Some(whole) = bytes.first_chunk() {
        return u64::from_le_bytes(*whole);
    }
    // A few overlapping loads avoid a loop over the bytes.
    let len = bytes.len();
    let at = |position: usize| u64::from(bytes[position]) << (8 * position);
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(&first), Some(&last)) => {
            u64::from(u32::from_le_bytes(first))
                | u64::from(u32::from_le_bytes(last)) << (8 * (len - 4))
        }
        _ if len > 0 => at(0) | at(len / 2) | at(len - 1),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn bytes_of_every_length_pack_into_a_padded_word() {
        let bytes = [1, 2, 3, 4, 5, 6, 7, 8, 9];
        for len in 0..=bytes.len() {
            let expected: [u8; 8] = std::array::from_fn(|at| if at < len { bytes[at] } else { 0 });
            assert_eq!(super::pack(&bytes[..len]).to_le_bytes(), expected);
        }
    }
}
