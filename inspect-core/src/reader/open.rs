//! Opening a file.

use std::path::Path;
use std::time::Duration;

use super::copy;
use super::error::ReadError;
use super::links::LinkResolver;
use super::refresh_request;
use super::snapshot::Snapshot;
use super::tree_builder::TreeBuilder;
use crate::platform::clock;
use crate::platform::file::{self, Symlinks};

/// Well within the usual limit on descriptors.
const MAX_OPEN_FILES: usize = 256;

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
    refresh: Duration,
    /// The files to be opened have been asked, though not those that they link to.
    is_refresh_requested: bool,
}

impl ReadOptions {
    /// Follows links, and waits up to 250 ms for a refresh and one second for a consistent copy.
    pub const fn new() -> Self {
        Self {
            follow_links: true,
            timeout: Duration::from_secs(1),
            refresh: Duration::from_millis(250),
            is_refresh_requested: false,
        }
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

    /// How long to wait for a running program to refresh its [live](crate::Live) values. With zero it
    /// is not asked. A value that was not refreshed in time has an [age](super::Age) that says so.
    pub const fn refresh(mut self, wait: Duration) -> Self {
        self.refresh = wait;
        self
    }

    /// Asks many programs for a refresh at once, so that the wait for all is that for one. Returns
    /// the options to open their files with, which do not ask again.
    pub fn refresh_all(self, paths: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        let mut paths = paths.into_iter();
        let deadline = clock::instant().checked_add(self.refresh);
        let open = |path: &dyn AsRef<Path>| file::open(path.as_ref(), Symlinks::Follow).ok();
        while !self.refresh.is_zero() {
            let running = paths
                .by_ref()
                .filter_map(|path| open(&path))
                .filter(|file| file::has_live_writer(file).unwrap_or(false));
            let files: Vec<_> = running.take(MAX_OPEN_FILES).collect();
            refresh_request::send_and_wait(&files, deadline);
            if files.len() < MAX_OPEN_FILES {
                break;
            }
        }
        Self { is_refresh_requested: true, ..self }
    }

    /// Takes a snapshot of a file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is not an Inspect file, or is past a limit.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Snapshot, ReadError> {
        let path = path.as_ref();
        let refresh_deadline = clock::instant().checked_add(self.refresh);
        let file = file::open(path, Symlinks::Follow)?;
        if !self.is_refresh_requested {
            refresh_request::send_and_wait([&file], refresh_deadline);
        }
        let deadline = clock::instant().checked_add(self.timeout);
        let has_writer = || file::has_live_writer(&file).unwrap_or(false);
        let was_running = has_writer();
        let mut copied = copy::copy(&file, deadline)?;
        // A snapshot that says its writer is dead must have that writer's last changes.
        let is_running = has_writer();
        if was_running && !is_running {
            copied = copy::copy(&file, deadline)?;
        }
        let (bytes, outcome) = copied;
        let mut builder = TreeBuilder::new();
        let parsed = builder.add(&bytes, Some(outcome))?;
        if self.follow_links && !parsed.link_parents.is_empty() {
            LinkResolver::new(path, &file, refresh_deadline, deadline)?
                .resolve(&mut builder, &parsed.link_parents);
            builder.measure_again(parsed.root)?;
        }
        Ok(Snapshot::new(builder, &parsed, bytes, is_running))
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self::new()
    }
}
