//! [`spell()`], which formats a path as a selector.

use super::syntax::ROOT;

/// Formats the selector that picks exactly one node or property.
///
/// `nodes` is the path below the root. Without a `program`, the selector applies to every program.
/// Names are escaped, so the result is a single line that is safe to print on a terminal.
///
/// ```
/// use inspect_core::reader::selector::spell;
///
/// assert_eq!(spell(None, &["routes", "/login"], Some("hits")), r"root/routes/\/login:hits");
/// assert_eq!(spell(Some("my app"), &[], None), r"my\ app:root");
/// ```
pub fn spell(program: Option<&str>, nodes: &[&str], property: Option<&str>) -> String {
    let mut text = String::new();
    if let Some(program) = program {
        push_section_start(&mut text, program, &['[', '"']);
        text.push(':');
    }
    text.push_str(ROOT);
    for node in nodes {
        text.push('/');
        push_name(&mut text, node);
    }
    if let Some(property) = property {
        text.push(':');
        push_section_start(&mut text, property, &['[']);
    }
    text
}

/// Appends the first name of a section. A leading character among `openers` is escaped, because the
/// parser would take `[` to open a list of tree names, and `"` to open a quoted selector.
fn push_section_start(text: &mut String, name: &str, openers: &[char]) {
    match name.strip_prefix(openers) {
        Some(rest) => {
            text.extend(name.chars().take(1).flat_map(char::escape_unicode));
            push_escaped(text, rest);
        }
        None => push_name(text, name),
    }
}

fn push_name(text: &mut String, name: &str) {
    if name.is_empty() { text.push_str(r"\u{}") } else { push_escaped(text, name) }
}

fn push_escaped(text: &mut String, name: &str) {
    for character in name.chars() {
        match character {
            '*' | '/' | ':' | '\\' | ' ' => text.extend(['\\', character]),
            _ if character.is_whitespace()
                || character.is_control()
                || reorders_text(character) =>
            {
                text.extend(character.escape_unicode())
            }
            _ => text.push(character),
        }
    }
}

/// Returns whether `character` is a Unicode bidirectional control, which could disguise the text
/// around it.
fn reorders_text(character: char) -> bool {
    matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
