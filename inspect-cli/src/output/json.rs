//! Writes JSON that is safe for a terminal.

use std::io::{self, Write};

use serde::Serialize;

use crate::terminal::escape::is_dangerous;

/// Writes one document and a newline.
pub fn write(output: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    value
        .serialize(&mut serde_json::Serializer::with_formatter(&mut *output, EscapingFormatter))?;
    writeln!(output)
}

/// Escapes every dangerous character. Standard JSON escapes only the C0 controls.
struct EscapingFormatter;

impl serde_json::ser::Formatter for EscapingFormatter {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        output: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        for piece in fragment.split_inclusive(is_dangerous) {
            match piece.char_indices().next_back().filter(|&(_, last)| is_dangerous(last)) {
                Some((at, last)) => write!(output, "{}\\u{:04x}", &piece[..at], u32::from(last))?,
                None => output.write_all(piece.as_bytes())?,
            }
        }
        Ok(())
    }
}
