//! Makes untrusted text safe for a terminal.

use std::borrow::Cow;

/// Whether a character could control a terminal, break a line or reorder the text around it.
pub fn is_dangerous(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Returns `text` with each dangerous character replaced by an escape sequence.
pub fn safe(text: &str) -> Cow<'_, str> {
    if !text.contains(is_dangerous) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        if is_dangerous(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped.into()
}

#[cfg(test)]
mod tests {
    use inspect_core::reader::selector::spell;

    use super::*;

    /// Selectors are printed as the library formats them, without further escaping.
    #[test]
    fn a_spelled_selector_has_no_dangerous_character() {
        let name: String = ('\0'..=char::MAX).filter(|&it| is_dangerous(it)).collect();
        assert!(!spell(Some(&name), &[&name], Some(&name)).contains(is_dangerous));
    }
}
