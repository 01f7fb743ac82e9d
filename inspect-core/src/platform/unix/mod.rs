//! The Unix back end, in which the tree is in a file that other processes can map. `system` is
//! `linux` or `posix`, and has the few calls that differ between them.

pub(crate) mod descriptor;
pub(crate) mod file;
pub(crate) mod memory;
mod time;
pub(crate) mod view;

cfg_if::cfg_if! {
    if #[cfg(all(target_os = "linux", not(inspect_backend = "posix")))] {
        pub(crate) mod futex;
        pub(crate) mod linux;
        pub(crate) use linux as system;
    } else {
        #[path = "../private/futex.rs"]
        pub(crate) mod futex;
        pub(crate) mod posix;
        pub(crate) use posix as system;
    }
}
