//! [`Console`], which writes data to standard output and messages to standard error, and tracks the
//! exit code.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::process::ExitCode;

use super::escape::safe;

/// The outcome of a command. Each discriminant is its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    NoMatch = 1,
    Incomplete = 3,
    Unhealthy = 4,
    Failure = 2,
}

/// The role of a piece of text, which decides its colour.
#[derive(Clone, Copy)]
pub enum Style {
    Heading,
    Node,
    Faint,
    Bar,
    Added,
    Removed,
    Warning,
}

/// Buffered standard output, together with the most severe [`Status`] reported so far.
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

    /// Writes `text`, in colour if colour is enabled. The caller must have escaped it with
    /// [`safe`].
    pub fn paint(&mut self, style: Style, text: impl Display) -> io::Result<()> {
        if !self.has_colour {
            return write!(self, "{text}");
        }
        let code = match style {
            Style::Heading => "1",
            Style::Node => "1;34",
            Style::Faint => "2",
            Style::Bar => "36",
            Style::Added => "32",
            Style::Removed => "31",
            Style::Warning => "33",
        };
        write!(self, "\x1b[{code}m{text}\x1b[0m")
    }

    /// Writes a message to standard error, and records `status` for the exit code.
    pub fn report(&mut self, status: Status, message: impl Display) {
        let prefix = match status {
            Status::Success | Status::NoMatch | Status::Unhealthy => "",
            Status::Incomplete => "warning: ",
            Status::Failure => "error: ",
        };
        // Flushing keeps the two streams in order. A closed pipe is noticed at the next write of
        // data.
        let _ = self.output.flush();
        let _ = writeln!(io::stderr(), "inspect: {prefix}{}", safe(&message.to_string()));
        self.note(status);
    }

    /// Records `status` without a message. The most severe status becomes the exit code.
    pub fn note(&mut self, status: Status) {
        const PRECEDENCE: [Status; 5] = [
            Status::Failure,
            Status::Unhealthy,
            Status::Incomplete,
            Status::NoMatch,
            Status::Success,
        ];
        self.status = PRECEDENCE
            .into_iter()
            .find(|known| [self.status, status].contains(known))
            .unwrap_or(status);
    }

    /// Whether the reader of standard output has gone. A command with nothing to write would not
    /// notice otherwise.
    pub fn is_closed(&self) -> bool {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let mut descriptors = [PollFd::new(self.output.get_ref(), PollFlags::empty())];
        poll(&mut descriptors, Some(&Timespec::default())).is_ok()
            // macOS cannot poll a terminal and reports `NVAL`, so that flag is ignored.
            && descriptors[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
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
