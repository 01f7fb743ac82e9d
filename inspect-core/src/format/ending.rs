//! How a program ended, as one word of `.inspect/process`.

/// How a program ended.
///
/// ```
/// use inspect_core::reader::Ending;
///
/// assert!(Ending::Exit(Some(0)).is_clean() && !Ending::Killed.is_clean());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It left no record: SIGKILL, any signal that it did not [record](crate::record_fatal_signals),
    /// or a call of `_exit` or `exec`.
    Killed,
    /// It exited, with this code where the C library tells that, or it closed its inspector.
    Exit(Option<u8>),
    /// A panic ended it.
    Panic,
    /// The signal with this number did.
    Signal(u8),
    /// The handler of a memory fault aborted, which is how Rust ends a stack overflow.
    StackOverflow,
}

impl Ending {
    /// Whether it exited, and with no code that says failure.
    pub fn is_clean(self) -> bool {
        matches!(self, Self::Exit(None | Some(0)))
    }

    /// The kind is in the low byte, and its number in the next.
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

/// The words of the last panic: how many there have been, its time, and three texts.
pub(crate) mod panic {
    use std::ops::Range;

    pub(crate) const COUNT: usize = 0;
    pub(crate) const TIME: usize = 1;
    pub(crate) const THREAD: Range<usize> = 2..6;
    pub(crate) const LOCATION: Range<usize> = 6..21;
    pub(crate) const MESSAGE: Range<usize> = 21..63;
    pub(crate) const WORDS: usize = MESSAGE.end;
}
