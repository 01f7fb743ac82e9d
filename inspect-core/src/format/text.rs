//! Functions that truncate strings at character boundaries, and read zero-padded strings.

/// Returns the longest prefix of `text` that has at most `max_bytes`.
pub(crate) fn start_of(text: &str, max_bytes: usize) -> &str {
    let end = (0..=max_bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or(0)]
}

/// Returns the longest suffix of `text` that has at most `max_bytes`.
pub(crate) fn end_of(text: &str, max_bytes: usize) -> &str {
    let start = (text.len().saturating_sub(max_bytes)..).find(|&at| text.is_char_boundary(at));
    &text[start.unwrap_or(0)..]
}

/// Returns the string in `bytes`, up to the first zero byte or invalid UTF-8.
pub(crate) fn unpadded(bytes: &[u8]) -> &str {
    let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    text.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}
