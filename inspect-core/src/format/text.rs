//! Cutting text.

/// The longest start of `text` that has at most `max_bytes`.
pub(crate) fn start_of(text: &str, max_bytes: usize) -> &str {
    let end = (0..=max_bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or(0)]
}

/// At most the last `max_bytes` of `text`, from a character's start.
pub(crate) fn end_of(text: &str, max_bytes: usize) -> &str {
    let start = (text.len().saturating_sub(max_bytes)..).find(|&at| text.is_char_boundary(at));
    &text[start.unwrap_or(0)..]
}

/// A text that is padded with zeros, as far as it is valid.
pub(crate) fn unpadded(bytes: &[u8]) -> &str {
    let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    text.utf8_chunks().next().map_or("", |chunk| chunk.valid())
}
