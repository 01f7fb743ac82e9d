//! Why an inspector or a link could not be made.

use std::io;

use crate::vmo::target::{Destination, PublishTarget};

/// Why an inspector or a link could not be made.
///
/// ```
/// let error = inspect_core::Inspector::builder().max_size(100).build().unwrap_err();
/// assert_eq!(error.to_string(), "the maximum size must be from 4 KiB to 128 MiB, not 100 bytes");
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The maximum size, in bytes, is out of range.
    #[error("the maximum size must be from 4 KiB to 128 MiB, not {0} bytes")]
    MaxSize(usize),
    /// The name cannot be part of a file's name.
    #[error(
        "the name {0:?} must have 1 to 128 bytes, no `/` or control character, and no leading `.`"
    )]
    Name(String),
    /// An environment variable has a value that makes no sense.
    #[error("{variable} is {value:?}, and should be {expected}")]
    #[non_exhaustive]
    Environment {
        /// The variable's name.
        variable: &'static str,
        /// Its value.
        value: String,
        /// What it may be.
        expected: &'static str,
    },
    /// The system refused to make the file or the mapping.
    #[error("cannot publish in {place}: {cause}")]
    #[non_exhaustive]
    Publish {
        /// The file, directory or kind of memory.
        place: String,
        /// What the system said.
        cause: io::Error,
    },
    /// The global inspector has been made already.
    #[error("the global inspector exists already; build it before anything is attached")]
    GlobalExists,
    /// The target of a link has no file beside the linking inspector's.
    #[error(
        "a link needs both inspectors to have files in one directory, the target's with a UTF-8 name"
    )]
    LinkTarget,
    /// The `metrics` facade has a global recorder already.
    #[cfg(feature = "metrics")]
    #[error("the metrics facade has a global recorder already")]
    RecorderExists,
}

impl Error {
    pub(super) fn publishing(publish_target: &PublishTarget, cause: io::Error) -> Self {
        let place = match &publish_target.destination {
            Destination::Private => "private memory".to_owned(),
            Destination::Memfd => "a memfd".to_owned(),
            Destination::File(path) => path.display().to_string(),
            Destination::RunDir(directory) => directory.path.display().to_string(),
        };
        Self::Publish { place, cause }
    }
}
