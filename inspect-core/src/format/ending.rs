//! [`Ending`], a program's exit status, and the layout of the exit and panic records in
//! `.inspect/process`.

/// The way in which a program ended: an exit, a panic, a signal or an unrecorded kill.
///
/// ```
/// use inspect_core::reader::Ending;
///
/// assert!(Ending::Exit(Some(0)).is_clean() && !Ending::Killed.is_clean());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The program left no exit record. It received SIGKILL or a signal that it did not
    /// [record](crate::record_fatal_signals), or it called `_exit` or `exec`.
    Killed,
    /// The program exited, or closed its inspector. The field is the exit code, where the C library
    /// reports it.
    Exit(Option<u8>),
    /// A panic ended the program.
    Panic,
    /// The signal with this number ended the program.
    Signal(u8),
    /// The program aborted in the handler for a memory fault, which is how Rust reports a stack
    /// overflow.
    StackOverflow,
}

impl Ending {
    /// Returns whether the program exited normally, with a code that is zero or unknown.
    pub fn is_clean(self) -> bool {
        matches!(self, Self::Exit(None | Some(0)))
    }

    /// Encodes the ending with its kind in the low byte, and its exit code or signal in the next
    /// byte.
    pub(crate) fn to_word(self) -> u64 {
        match self {
            Self::Killed => 0,
            Self::Exit(None) => 1,
            Self::Exit(Some(code)) => 2 | u64::from(code) << 8,
            Self::Panic => 3,
            Self::Signal(signal) => 4 | u64::from(signal) << 8,
            Self::StackOverflow => 5,
        }
    }

    pub(crate) fn from_word(word: u64) -> Option<Self> {
        let number = (word >> 8) as u8;
        let all = [
            Self::Killed,
            Self::Exit(None),
            Self::Exit(Some(number)),
            Self::Panic,
            Self::Signal(number),
            Self::StackOverflow,
        ];
        all.into_iter().find(|ending| ending.to_word() == word)
    }
}

/// What the library's signal handler has to report.
#[derive(Clone, Copy)]
#[cfg_attr(not(unix), allow(dead_code))]
pub(crate) enum SignalEvent {
    /// The program is about to end in this way.
    Fatal(Ending),
    /// The handler that the program had installed for this signal is about to be called.
    HandlerCalled(u8),
    HandlerReturned,
}

/// The layout of the word `.inspect/process/signals`.
pub(crate) mod signals {
    /// Set while fatal signals are being recorded.
    pub(crate) const ARE_RECORDED: u64 = 1;
    /// The position of the byte with the signal whose handler has been called and has not returned.
    pub(crate) const HANDLER_SHIFT: u32 = 8;
    /// The position of the time of that call, in seconds of the steady clock.
    pub(crate) const TIME_SHIFT: u32 = 16;
}

/// The layout of the panic record, as offsets in words: the number of panics, and the time, thread,
/// location and message of the last one.
pub(crate) mod panic {
    use std::ops::Range;

    pub(crate) const COUNT: usize = 0;
    pub(crate) const TIME: usize = 1;
    pub(crate) const THREAD: Range<usize> = 2..6;
    pub(crate) const LOCATION: Range<usize> = 6..21;
    pub(crate) const MESSAGE: Range<usize> = 21..63;
    pub(crate) const WORDS: usize = MESSAGE.end;
}
