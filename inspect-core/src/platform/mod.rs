//! The platform layer: everything that differs between operating systems. No other module names
//! `libc`, `rustix` or `std::os`, or reads a clock.
//!
//! One back end is compiled in, and provides the modules that are re-exported at the end of this
//! file:
//!
//! | back end | for | the tree is in |
//! |---|---|---|
//! | `unix`, with `unix/linux.rs` | 64-bit little-endian Linux | a shared file |
//! | `unix`, with `unix/posix.rs` | 64-bit little-endian macOS and BSDs | a shared file |
//! | `private` | all else | private memory |
//!
//! Whichever back end is used, `hooks` and `fatal` are compiled for the Unix systems listed below,
//! and `no_hooks` replaces them elsewhere.
//!
//! `--cfg inspect_backend="posix"` or `"private"` selects that back end on Linux, so that it can be
//! tested there.

pub(crate) mod activity;
pub(crate) mod clock;
pub(crate) mod process;
pub(crate) mod sockets;
pub(crate) mod steady;
pub(crate) mod stopwatch;
pub(crate) mod types;

cfg_if::cfg_if! {
    if #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "illumos",
        target_os = "macos",
        target_os = "freebsd",
        target_os = "netbsd",
        target_os = "openbsd",
        target_os = "dragonfly",
    ))] {
        pub(crate) mod fatal;
        pub(crate) mod hooks;
    } else {
        pub(crate) mod no_hooks;
        pub(crate) use no_hooks::{self as fatal, self as hooks};
    }
}

cfg_if::cfg_if! {
    if #[cfg(all(
        any(
            target_os = "linux",
            target_os = "macos",
            target_os = "freebsd",
            target_os = "netbsd",
            target_os = "openbsd",
            target_os = "dragonfly",
        ),
        target_pointer_width = "64",
        target_endian = "little",
        not(inspect_backend = "private"),
    ))] {
        mod unix;
        use unix as backend;
    } else {
        mod private;
        use private as backend;
    }
}

pub(crate) use backend::{descriptor, file, futex, memory, system, view};
