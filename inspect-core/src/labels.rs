//! Label sets as text: `name="value",name="value"`, escaped as Prometheus escapes them.

use std::fmt::{self, Write};

/// An empty text whose address tells a walk that the key being formatted is a set of labels. A key's
/// only bound is `Display`, and no text that a key holds can pass for this.
static SENTINEL: [u8; 1] = [0];

#[inline]
pub(crate) fn is_sentinel(text: &str) -> bool {
    text.is_empty() && text.as_ptr() == SENTINEL.as_ptr()
}

/// The `Display` form of a type that derives `Labels`.
pub fn write_labels(
    f: &mut fmt::Formatter<'_>,
    fields: &[(&str, &dyn fmt::Display)],
) -> fmt::Result {
    let mut labels = String::new();
    for (name, value) in fields {
        // `to_string` would panic where a `Display` fails.
        let mut text = String::new();
        let _ = write!(text, "{value}");
        push(&mut labels, name, &text);
    }
    f.write_str(std::str::from_utf8(&SENTINEL[..0]).unwrap_or_default())?;
    f.pad(&labels)
}

/// Appends `name="value"`, after a comma if need be.
pub(crate) fn push(labels: &mut String, name: &str, value: &str) {
    if !labels.is_empty() {
        labels.push(',');
    }
    labels.push_str(name);
    labels.push_str("=\"");
    escape(labels, value, true);
    labels.push('"');
}

pub(crate) fn escape(output: &mut String, text: &str, is_quoted: bool) {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'\\' && byte != b'"') {
        output.push_str(text);
        return;
    }
    for character in text.chars() {
        match character {
            '\\' => output.push_str("\\\\"),
            '\n' => output.push_str("\\n"),
            '"' if is_quoted => output.push_str("\\\""),
            // The format has no escape for these, and the text may be headed for a terminal.
            control if control.is_control() => {
                output.extend(['\\'].into_iter().chain(control.escape_unicode()))
            }
            other => output.push(other),
        }
    }
}

/// Replaces whatever a metric's or label's name may not hold by `_`.
#[cfg(any(feature = "metrics", feature = "prometheus"))]
pub(crate) fn sanitize(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

/// The pairs in a label set, unless it is malformed.
#[cfg(feature = "prometheus")]
pub(crate) fn parse(mut text: &str) -> Option<Vec<(&str, String)>> {
    let mut pairs = Vec::new();
    loop {
        let (name, rest) = text.split_once("=\"")?;
        let mut characters = rest.chars();
        let mut value = String::new();
        loop {
            value.push(match characters.next()? {
                '"' => break,
                '\\' => {
                    characters.next().map(|escaped| if escaped == 'n' { '\n' } else { escaped })?
                }
                other => other,
            });
        }
        pairs.push((name, value));
        match characters.as_str() {
            "" => return Some(pairs),
            rest => text = rest.strip_prefix(',')?,
        }
    }
}
