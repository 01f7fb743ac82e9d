//! The fallback back end, in which the tree stays in the process's private memory. It needs only
//! `std`. It cannot publish files, but it can read them.

pub(crate) mod file;
pub(crate) mod futex;
pub(crate) mod memory;
pub(crate) mod view;

pub(crate) mod system {
    use std::time::Duration;

    pub(crate) const RUN_DIRECTORIES: &str = "/tmp";
    pub(crate) const HAS_FILES: bool = false;
    pub(crate) const HAS_MEMFD: bool = false;
    pub(crate) const MAPS_AHEAD: bool = false;
    pub(crate) const EPOLL_CALLS: &[i64] = &[];
    pub(crate) const FUTEX_CALL: Option<i64> = None;

    pub(crate) fn user_id() -> u32 {
        0
    }

    pub(crate) fn monotonic_nanos() -> Option<u64> {
        None
    }

    pub(crate) fn coarse_monotonic_nanos() -> Option<u64> {
        None
    }

    pub(crate) fn process_time() -> Option<Duration> {
        None
    }

    pub(crate) fn cpu_time_of_thread(_: u32) -> Option<Duration> {
        None
    }

    pub(crate) fn thread_time() -> Option<Duration> {
        None
    }
}

pub(crate) mod descriptor {
    use std::fs::File;
    use std::io;

    use super::file::{FileId, unsupported};

    /// An uninhabited type, since this back end never has a file to write.
    #[derive(Debug)]
    pub(crate) enum Descriptor {}

    impl Descriptor {
        pub(crate) fn new(_: File) -> io::Result<Self> {
            unsupported()
        }

        pub(crate) fn id(&self) -> FileId {
            match *self {}
        }

        pub(crate) fn get(&self) -> Option<&File> {
            match *self {}
        }

        pub(crate) fn recover(&mut self, _: File) {}
    }
}
