//! Standard output for data, standard error for messages, and the exit code.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::process::ExitCode;

/// The numbers are the exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    NoMatch = 1,
    Incomplete = 3,
    Failure = 2,
}

#[derive(Clone, Copy)]
pub enum Style {
    Heading,
    Node,
    Faint,
    Bar,
    Added,
    Removed,
}

pub struct Console {
    output: BufWriter<Stdout>,
    has_colour: bool,
    status: Status,
}

impl Console {
    pub fn new() -> Self {
        let is_set = |name, unwanted: fn(&std::ffi::OsStr) -> bool| {
            std::env::var_os(name).is_some_and(|value| unwanted(&value))
        };
        let is_plain = is_set("NO_COLOR", |value| !value.is_empty())
            || is_set("TERM", |value| value == "dumb");
        Self {
            output: BufWriter::new(io::stdout()),
            has_colour: io::stdout().is_terminal() && !is_plain,
            status: Status::Success,
        }
    }

    /// Writes `text`, which must be safe already, in colour if colour is wanted.
    pub fn paint(&mut self, style: Style, text: impl Display) -> io::Result<()> {
        let code = match style {
            _ if !self.has_colour => return write!(self, "{text}"),
            Style::Heading => "1",
            Style::Node => "1;34",
            Style::Faint => "2",
            Style::Bar => "36",
            Style::Added => "32",
            Style::Removed => "31",
        };
        write!(self, "\x1b[{code}m{text}\x1b[0m")
    }

    /// Writes a message to standard error, and takes note of what it means for the exit code.
    pub fn report(&mut self, status: Status, message: impl Display) {
        let prefix = match status {
            Status::Success | Status::NoMatch => "",
            Status::Incomplete => "warning: ",
            Status::Failure => "error: ",
        };
        // Keeps the two streams in order. A closed one shows at the next write of data.
        let _ = self.output.flush();
        let _ = writeln!(io::stderr(), "inspect: {prefix}{}", safe(&message.to_string()));
        self.note(status);
    }

    pub fn note(&mut self, status: Status) {
        const PRECEDENCE: [Status; 4] =
            [Status::Failure, Status::Incomplete, Status::NoMatch, Status::Success];
        self.status = PRECEDENCE
            .into_iter()
            .find(|known| [self.status, status].contains(known))
            .unwrap_or(status);
    }

    /// Whether nobody reads standard output any more, which a quiet command would never notice.
    pub fn is_closed(&self) -> bool {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let mut descriptors = [PollFd::new(self.output.get_ref(), PollFlags::empty())];
        poll(&mut descriptors, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(self.status as u8)
    }
}

impl Write for Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// Whether a character could command a terminal, break a line or reorder the text around it.
pub fn is_dangerous(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Untrusted text, with dangerous characters written as escapes.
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

    /// Selectors are printed as the library spells them, with no further escapes.
    #[test]
    fn a_spelled_selector_has_no_dangerous_character() {
        let name: String = ('\0'..=char::MAX).filter(|&it| is_dangerous(it)).collect();
        assert!(!spell(Some(&name), &[&name], Some(&name)).contains(is_dangerous));
    }
}
