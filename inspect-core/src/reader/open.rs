//! Opening a file.

use std::path::Path;
use std::time::Duration;

use super::assembly::Assembly;
use super::copy;
use super::error::ReadError;
use super::links::Resolver;
use super::snapshot::Snapshot;
use crate::platform::clock;
use crate::platform::file::{self, Symlinks};

impl Snapshot {
    /// Takes a snapshot of a file, with the default [`ReadOptions`].
    ///
    /// The first call installs a SIGBUS handler, which turns a file's truncation during a read
    /// into an error, and passes all else to the handler before it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not an Inspect file, or is past a limit.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        ReadOptions::new().open(path)
    }
}

/// How to open a file, for when [`Snapshot::open`] does not suit.
///
/// ```
/// use inspect_core::reader::ReadOptions;
/// use std::time::Duration;
///
/// let options = ReadOptions::new().follow_links(false).timeout(Duration::from_millis(100));
/// assert!(options.open("no-such-file.inspect").is_err());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ReadOptions {
    follow_links: bool,
    timeout: Duration,
}

impl ReadOptions {
    /// Follows links, and waits one second for a consistent copy.
    pub const fn new() -> Self {
        Self { follow_links: true, timeout: Duration::from_secs(1) }
    }

    /// Whether to splice linked files into the tree, or to leave links as values.
    pub const fn follow_links(mut self, follow: bool) -> Self {
        self.follow_links = follow;
        self
    }

    /// How long to try for a consistent copy, before settling for one that is marked as not.
    pub const fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Takes a snapshot of a file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not an Inspect file, or is past a limit.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Snapshot, ReadError> {
        let (path, deadline) = (path.as_ref(), clock::instant().checked_add(self.timeout));
        let file = file::open(path, Symlinks::Follow)?;
        let (bytes, outcome) = copy::copy(&file, deadline)?;
        let mut assembly = Assembly::new();
        let parsed = assembly.add(&bytes, Some(outcome))?;
        if self.follow_links && !parsed.link_parents.is_empty() {
            Resolver::new(path, &file, deadline)?.resolve(&mut assembly, &parsed.link_parents);
            assembly.survey_again(parsed.root)?;
        }
        Ok(Snapshot::new(assembly, &parsed, bytes, file::has_live_writer(&file).unwrap_or(false)))
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self::new()
    }
}
