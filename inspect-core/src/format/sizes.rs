//! Sizes, limits and offsets, in bytes and words.

/// Bytes in a word, the unit of every atomic access.
pub const WORD_BYTES: usize = 8;
/// Files grow in whole pages.
pub(crate) const PAGE_BYTES: usize = 4096;
/// The largest file that a writer makes, which is also the largest that Fuchsia makes.
pub(crate) const MAX_WRITTEN_BYTES: usize = 128 << 20;
/// The largest file that a 24-bit index can address.
pub const MAX_FILE_BYTES: usize = 256 << 20;
/// The most numbers that an array block holds.
pub(crate) const MAX_ARRAY_SLOTS: usize = 254;

/// Where the data of a NAME or an EXTENT starts.
pub const DATA_OFFSET: usize = 8;
/// Where the inline data of a STRING_REFERENCE starts.
pub const STRING_DATA_OFFSET: usize = 12;
/// Where the slots of an ARRAY start.
pub const SLOTS_OFFSET: usize = 16;

/// Packs up to eight bytes into a word, padded with zeros.
#[inline]
pub(crate) fn pack(bytes: &[u8]) -> u64 {
    if let Some(whole) = bytes.first_chunk() {
        return u64::from_le_bytes(*whole);
    }
    // Loads that overlap spare a loop over the bytes.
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
