//! [`ReadOptions`] and [`Snapshot::open`], which turn a path into a snapshot.
//!
//! Opening a file takes four steps: ask the writer for a refresh ([`refresh_request`]), copy the
//! file ([`copy`]), parse the copy ([`TreeBuilder`]) and follow its links ([`LinkResolver`]).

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

/// How many files `refresh_all` keeps open at once. This is well below the usual limit on file
/// descriptors.
const MAX_OPEN_FILES: usize = 256;

impl Snapshot {
    /// Takes a snapshot of the file at `path`, with the default [`ReadOptions`].
    ///
    /// The first call installs a SIGBUS handler, so that a file which is truncated during a read
    /// causes an error instead of a crash. Any other SIGBUS is passed to the previous handler.
    ///
    /// # Errors
    ///
    /// Returns an error if the file cannot be read, is not an Inspect file, or exceeds a size
    /// limit.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        ReadOptions::new().open(path)
    }
}

/// Options for taking a snapshot of a file: how long to wait, and whether to follow links.
///
/// [`Snapshot::open`] uses the defaults.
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
    /// Whether `refresh_all` has already sent the refresh request. Linked files still need theirs.
    is_refresh_requested: bool,
}

impl ReadOptions {
    /// Returns the default options: follow links, wait up to 250 ms for a refresh, and wait up to
    /// one second for a consistent copy.
    pub const fn new() -> Self {
        Self {
            follow_links: true,
            timeout: Duration::from_secs(1),
            refresh: Duration::from_millis(250),
            is_refresh_requested: false,
        }
    }

    /// Sets whether links are replaced by the trees of their files, or left as
    /// [`Value::Link`](super::Value::Link).
    pub const fn follow_links(mut self, follow: bool) -> Self {
        self.follow_links = follow;
        self
    }

    /// Sets how long to retry for a consistent copy.
    ///
    /// After this time the read still succeeds, but the snapshot is marked as
    /// [inconsistent](Snapshot::is_consistent).
    pub const fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Sets how long to wait for a running program to refresh its [live](crate::Live) values.
    ///
    /// With a wait of zero, no refresh is requested. A value that is not refreshed in time has an
    /// [`Age`](super::Age) that shows how old it is.
    pub const fn refresh(mut self, wait: Duration) -> Self {
        self.refresh = wait;
        self
    }

    /// Asks the writers of all `paths` to refresh in parallel, and waits for them under one
    /// deadline.
    ///
    /// Use this before opening many files, so that their waits do not add up. Open the files with
    /// the returned options, which do not request a refresh again.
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

    /// Takes a snapshot of the file at `path`, with these options.
    ///
    /// # Errors
    ///
    /// Returns an error if the file cannot be read, is not an Inspect file, or exceeds a size
    /// limit.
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
        // If the writer exited during the copy, copy again. A snapshot that reports a dead writer
        // must include its last changes.
        let is_running = has_writer();
        if was_running && !is_running {
            copied = copy::copy(&file, deadline)?;
        }
        let (bytes, outcome) = copied;
        let mut builder = TreeBuilder::new();
        let parsed = builder.add(&bytes, Some(outcome), is_running)?;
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
