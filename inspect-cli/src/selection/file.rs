//! Files of selectors, as any editor saves them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use inspect_core::reader::selector::Selector;

const MAX_BYTES: u64 = 16 << 20;

pub fn load(path: &Path) -> anyhow::Result<Vec<Selector>> {
    let read = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(
            bytes.len() as u64 <= MAX_BYTES,
            "it is larger than the limit of {} MiB",
            MAX_BYTES >> 20
        );
        parse(&decode(&bytes)?)
    };
    read().with_context(|| path.display().to_string())
}

fn decode(bytes: &[u8]) -> anyhow::Result<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        let text =
            char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>().ok();
        text.filter(|_| odd.is_empty()).context("it is not valid UTF-16; save it as UTF-8")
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
    ensure!(!text.contains('\0'), "it has NUL bytes, so it is not UTF-8 text; save it as UTF-8");
    Ok(text)
}

fn parse(text: &str) -> anyhow::Result<Vec<Selector>> {
    let mut selectors = Vec::new();
    for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
        // Joined files have a byte-order mark on more lines than the first.
        let line = line.trim_start_matches('\u{feff}').trim_start();
        if !line.is_empty() && !line.starts_with("//") {
            selectors.push(line.parse().with_context(|| format!("line {number}"))?);
        }
    }
    ensure!(!selectors.is_empty(), "it has no selectors");
    Ok(selectors)
}
