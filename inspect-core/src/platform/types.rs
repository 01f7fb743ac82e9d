//! Types and helpers that all of the platform's back ends share.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Who may read a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Access {
    #[default]
    Owner,
    Group,
}

/// Whether to open a path whose last component is a symbolic link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symlinks {
    Follow,
    Refuse,
}

/// Copies the first `bytes` bytes of `from` to `to`, one atomic word at a time.
pub(crate) fn copy_words(from: &[AtomicU64], to: &[AtomicU64], bytes: usize) {
    for (to, from) in to.iter().zip(&from[..bytes / size_of::<u64>()]) {
        to.store(from.load(Relaxed), Relaxed);
    }
}
