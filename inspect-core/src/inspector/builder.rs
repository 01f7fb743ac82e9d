//! Creates inspectors. A [`Builder`] collects the settings, and a [`Plan`] resolves their defaults and
//! creates the file.

use std::alloc::{Layout, handle_alloc_error};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::error::Error;
use super::exit_hooks;
use super::handle::Inspector;
use super::worker;
use crate::format::{MAX_WRITTEN_BYTES, PAGE_BYTES};
use crate::platform::file::Access;
use crate::platform::process;
use crate::platform::system;
use crate::vmo::run_dir::{RunDir, safe_program_name};
use crate::vmo::target::{Destination, PublishTarget};
use crate::writer::fork::registry::WriterRegistry;
use crate::writer::locking::Writer;

const DEFAULT_MAX_BYTES: usize = 16 << 20;
pub(super) const MAX_SIZE_RANGE: std::ops::RangeInclusive<usize> = PAGE_BYTES..=MAX_WRITTEN_BYTES;

/// Configures an [`Inspector`]: where its file goes, how large it may grow, and who may read it.
///
/// [`file`](Self::file), [`directory`](Self::directory) and [`memfd`](Self::memfd) each choose the
/// destination, and the last one called wins. With only a [`name`](Self::name), the file goes in the run
/// directory, where the `inspect` command looks. With none of these, [`build`](Self::build) keeps the tree
/// in private memory.
///
/// ```
/// use inspect_core::Inspector;
///
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("indexer.inspect");
/// let inspector = Inspector::builder().file(&path).max_size(64 << 20).build()?;
/// assert_eq!(inspector.path(), Some(path.as_path()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "call `build` or `build_global`"]
pub struct Builder {
    pub(super) destination: Option<Destination>,
    name: Option<String>,
    pub(super) max_size: Option<usize>,
    pub(super) access: Option<Access>,
    pub(super) refresh_period: Option<Duration>,
}

impl Builder {
    /// Sets the name that readers know the program by, instead of the program's own name.
    ///
    /// Unless another destination is chosen, this also puts the file in the run directory.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Uses `path` instead of the run directory, and creates it if it does not exist.
    pub fn directory(mut self, path: impl AsRef<Path>) -> Self {
        self.destination = Some(Destination::RunDir(RunDir::chosen(path.as_ref())));
        self
    }

    /// Puts the file at exactly `path`.
    ///
    /// An empty file, or one left by a program that has ended, is replaced. Anything else at that path makes
    /// [`build`](Self::build) fail.
    pub fn file(mut self, path: impl AsRef<Path>) -> Self {
        self.destination = Some(Destination::File(RunDir::chosen(path.as_ref()).path));
        self
    }

    /// Keeps the tree in a sealed memfd, which needs no directory and which nobody can truncate.
    ///
    /// `inspect show PID` finds the memfd while the process is running. Only Linux supports this.
    pub fn memfd(mut self) -> Self {
        self.destination = Some(Destination::Memfd);
        self
    }

    /// Sets the size that the file may grow to, which is 16 MiB by default and at most 128 MiB.
    ///
    /// The size is rounded down to whole 4 KiB pages. The file starts at one page.
    pub fn max_size(mut self, bytes: usize) -> Self {
        self.max_size = Some(bytes);
        self
    }

    /// Sets whether the file's group may read it, as a sidecar that runs as another user needs to.
    pub fn group_readable(mut self, readable: bool) -> Self {
        self.access = Some(if readable { Access::Group } else { Access::Owner });
        self
    }

    /// Sets how often [live values](crate::Live) are refreshed when no reader asks. The default is one
    /// second.
    ///
    /// With a period of zero, they are refreshed only when a reader asks.
    pub fn refresh_period(mut self, period: Duration) -> Self {
        self.refresh_period = Some(period);
        self
    }

    /// Creates the inspector.
    ///
    /// On a platform that does not support the chosen destination, the tree is kept in private memory, and
    /// [`Inspector::setup_error`] says why.
    ///
    /// # Errors
    ///
    /// Returns [`Error::MaxSize`] or [`Error::Name`] if that setting is invalid, and [`Error::Publish`] if
    /// the file cannot be created.
    pub fn build(self) -> Result<Inspector, Error> {
        self.check()?;
        self.plan().publish(&mut WriterRegistry::lock())
    }

    /// Validates the size and the name.
    pub(super) fn check(&self) -> Result<(), Error> {
        if let Some(max_size) = self.max_size.filter(|size| !MAX_SIZE_RANGE.contains(size)) {
            return Err(Error::MaxSize(max_size));
        }
        match self.name.as_ref().filter(|&name| safe_program_name(name) != *name) {
            Some(name) => Err(Error::Name(name.clone())),
            None => Ok(()),
        }
    }

    /// Fills in the defaults. If there will be a file, this also installs the exit and panic hooks.
    pub(super) fn plan(&self) -> Plan {
        let default = || match self.name {
            Some(_) => Destination::RunDir(RunDir::current()),
            None => Destination::Private,
        };
        let own_name = || safe_program_name(&process::program_name());
        let publish_target = PublishTarget {
            destination: self.destination.clone().unwrap_or_else(default),
            program: self.name.clone().unwrap_or_else(own_name),
            access: self.access.unwrap_or_default(),
        };
        if system::HAS_FILES && !matches!(publish_target.destination, Destination::Private) {
            exit_hooks::install();
        }
        Plan {
            publish_target,
            refresh_period: self.refresh_period,
            max_bytes: self.max_size.unwrap_or(DEFAULT_MAX_BYTES) / PAGE_BYTES * PAGE_BYTES,
        }
    }
}

/// A builder's settings with every default resolved.
///
/// Resolving them is a separate step so that the environment is read before any of our locks is taken.
pub(super) struct Plan {
    publish_target: PublishTarget,
    max_bytes: usize,
    refresh_period: Option<Duration>,
}

impl Plan {
    /// Creates the inspector at its destination, or in private memory if the platform lacks that
    /// destination.
    pub(super) fn publish(&self, registry: &mut WriterRegistry) -> Result<Inspector, Error> {
        if let Err(cause) = self.publish_target.check_support() {
            let error = Arc::new(Error::publishing(&self.publish_target, cause));
            return Ok(self.keep_private(registry).with_setup_error(Some(error)));
        }
        match registry.publish(&self.publish_target, self.max_bytes) {
            Ok(writer) => Ok(self.new_inspector(&writer)),
            Err(cause) => Err(Error::publishing(&self.publish_target, cause)),
        }
    }

    fn new_inspector(&self, writer: &Arc<Writer>) -> Inspector {
        // The worker number tells this process from others of the same program. Unlike a pid, it is
        // reused after a restart, so it makes a stable Prometheus label.
        worker::take_number(writer);
        if let Some(period) = self.refresh_period {
            writer.doorbell.set_period(period);
        }
        Inspector::from_writer(writer)
    }

    /// Creates the inspector in private memory, halving the maximum size until the address space can hold
    /// it.
    pub(super) fn keep_private(&self, registry: &mut WriterRegistry) -> Inspector {
        let mut sizes = std::iter::successors(Some(self.max_bytes), |size| {
            (*size > PAGE_BYTES).then(|| (size / 2).next_multiple_of(PAGE_BYTES))
        });
        match sizes.find_map(|size| registry.keep_private(&self.publish_target, size).ok()) {
            Some(writer) => self.new_inspector(&writer),
            // Not even one page could be allocated, which is fatal to any Rust program.
            None => handle_alloc_error(Layout::new::<[u8; PAGE_BYTES]>()),
        }
    }
}

impl Inspector {
    /// Creates an inspector in private memory, which other processes cannot read. This is meant for tests.
    pub fn new() -> Self {
        Builder::default().plan().keep_private(&mut WriterRegistry::lock())
    }

    /// Returns a [`Builder`], to create an inspector with its own file, name or size limit.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Default for Inspector {
    fn default() -> Self {
        Self::new()
    }
}
