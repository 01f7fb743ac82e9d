//! Writes and parses sets of labels in Prometheus's syntax: `name="value",name="value"`.
//!
//! A label set is stored in the tree as the name of a child. `#[derive(Labels)]` and the `metrics` recorder
//! write such names, and the Prometheus encoder parses them back into labels.

use std::fmt::{self, Write};

/// Marks a key as a label set while the key is being formatted.
///
/// A key's only bound is `Display`, so [`write_labels`] signals through the formatter: it first writes an
/// empty string that has this address. No string that a key holds can be mistaken for that one.
static SENTINEL: [u8; 1] = [0];

/// Returns whether `text` is the empty string that announces a label set.
#[inline]
pub(crate) fn is_sentinel(text: &str) -> bool {
    text.is_empty() && text.as_ptr() == SENTINEL.as_ptr()
}

/// Formats `fields` as a label set. This is the `Display` impl that `#[derive(Labels)]` generates.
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

/// Appends `name="value"` to a label set, after a comma unless it is the first label.
pub(crate) fn push(labels: &mut String, name: &str, value: &str) {
    if !labels.is_empty() {
        labels.push(',');
    }
    labels.push_str(name);
    labels.push_str("=\"");
    escape(labels, value, true);
    labels.push('"');
}

/// Appends `text`, escaping backslashes and control characters, and also `"` if `is_quoted`.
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
            // Prometheus has no escape for these, and the output may be printed on a terminal.
            control if control.is_control() => {
                output.extend(['\\'].into_iter().chain(control.escape_unicode()))
            }
            other => output.push(other),
        }
    }
}

/// Replaces each character that is not allowed in a metric or label name with `_`.
#[cfg(any(feature = "metrics", feature = "prometheus"))]
pub(crate) fn sanitize(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

/// Splits a label set into its names and unescaped values. Returns `None` if it is malformed.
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
