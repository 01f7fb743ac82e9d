//! Reads files of selectors or conditions, in UTF-8 or UTF-16 and with any line endings.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, bail, ensure};

use crate::sources::find::is_stdin;

const MAX_BYTES: u64 = 16 << 20;

/// Calls `parse` with the text and the trailing comment of each line, skipping blank lines and
/// comment lines. `plural` names the items in an error.
pub fn load<T>(
    path: &Path,
    plural: &str,
    parse: impl Fn(&str, Option<&str>) -> anyhow::Result<T>,
) -> anyhow::Result<Vec<T>> {
    let read = || {
        let mut bytes = Vec::new();
        let input: Box<dyn Read> =
            if is_stdin(path) { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
        input.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(
            bytes.len() as u64 <= MAX_BYTES,
            "the file is larger than the limit of {} MiB; split it into several files",
            MAX_BYTES >> 20
        );
        let mut items = Vec::new();
        for (number, line) in (1..).zip(decode(&bytes)?.replace("\r\n", "\n").split(['\n', '\r'])) {
            // Concatenated files can have a byte-order mark on any line.
            let (text, comment) = split_comment(line.trim_start_matches('\u{feff}').trim_start());
            if !text.is_empty() && !text.starts_with("//") {
                items.push(parse(text, comment).with_context(|| format!("line {number}"))?);
            }
        }
        ensure!(!items.is_empty(), "the file has no {plural}; write one on each line");
        Ok(items)
    };
    read().with_context(|| path.display().to_string())
}

fn decode(bytes: &[u8]) -> anyhow::Result<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        let text =
            char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok();
        match text {
            Some(text) if odd.is_empty() => Ok(text),
            _ => bail!("it is not valid UTF-16; save it as UTF-8"),
        }
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => {
                let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
                bail!("line {line} is not valid UTF-8; save the file as UTF-8");
            }
        },
    };
    ensure!(
        !text.contains('\0'),
        "the file has NUL bytes, so it is not UTF-8 text; save it as UTF-8"
    );
    Ok(text)
}

/// Splits off a comment, which starts with a `#` at the start of the line or after whitespace,
/// outside quotes.
fn split_comment(line: &str) -> (&str, Option<&str>) {
    let mut is_quoted = false;
    let mut is_escaped = false;
    let mut follows_whitespace = true;
    for (at, character) in line.char_indices() {
        if character == '#' && follows_whitespace && !is_quoted {
            return (&line[..at], Some(line[at + 1..].trim()).filter(|it| !it.is_empty()));
        }
        follows_whitespace = !is_escaped && character.is_whitespace();
        is_quoted ^= !is_escaped && character == '"';
        is_escaped = !is_escaped && character == '\\';
    }
    (line, None)
}
