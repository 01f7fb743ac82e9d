//! The crate's [`Error`] type.

use std::io;

use crate::vmo::target::{Destination, PublishTarget};

/// An error from setting up an inspector, a link or the `metrics` recorder.
///
/// ```
/// let error = inspect_core::Inspector::builder().max_size(100).build().unwrap_err();
/// assert_eq!(error.to_string(), "the maximum size must be from 4 KiB to 128 MiB, not 100 bytes");
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The size given to [`Builder::max_size`](crate::Builder::max_size), in bytes, is out of range.
    #[error("the maximum size must be from 4 KiB to 128 MiB, not {0} bytes")]
    MaxSize(usize),
    /// The name given to [`Builder::name`](crate::Builder::name) cannot be part of a file name.
    #[error(
        "the name {0:?} is not allowed; use 1 to 128 bytes, with no `/`, control character or leading `.`"
    )]
    Name(String),
    /// An environment variable has an invalid value.
    #[error("{variable} is {value:?}, and should be {expected}")]
    #[non_exhaustive]
    Environment {
        /// The variable's name.
        variable: &'static str,
        /// The variable's value.
        value: String,
        /// A description of the valid values.
        expected: &'static str,
    },
    /// The file or its mapping could not be created.
    #[error("cannot publish in {place}: {cause}")]
    #[non_exhaustive]
    Publish {
        /// The file, directory or kind of memory that was to hold the tree.
        place: String,
        /// The underlying I/O error.
        cause: io::Error,
    },
    /// [`Builder::build_global`](crate::Builder::build_global) was called when the global inspector already
    /// existed.
    #[error(
        "the global inspector already exists; call `build_global` once, before anything is attached"
    )]
    GlobalExists,
    /// The two inspectors of a link do not have files in one directory, or the target's file name is not
    /// UTF-8.
    #[error(
        "cannot link these inspectors; give both a file in the same directory, and give the target's file a \
         UTF-8 name"
    )]
    LinkTarget,
    /// The `metrics` crate already has a global recorder.
    #[cfg(feature = "metrics")]
    #[error("the `metrics` crate already has a global recorder; install only one")]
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
