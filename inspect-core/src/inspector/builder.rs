//! Choosing where an inspector lives.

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
use crate::writer::fork::registry::Registry;
use crate::writer::locking::Writer;

const DEFAULT_MAX_BYTES: usize = 16 << 20;
pub(super) const MAX_SIZE_RANGE: std::ops::RangeInclusive<usize> = PAGE_BYTES..=MAX_WRITTEN_BYTES;

/// Describes an [`Inspector`]. Of `file`, `directory` and `memfd`, the last one called counts.
/// With none of them and no `name`, the inspector is in private memory.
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
    /// Publishes in the run directory under this name, in place of the program's.
    /// With another destination, it only names the process in the file.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Publishes in this directory as in the run directory, making it if need be.
    pub fn directory(mut self, path: impl AsRef<Path>) -> Self {
        self.destination = Some(Destination::RunDir(RunDir::chosen(path.as_ref())));
        self
    }

    /// Publishes at exactly this path. An empty file or a dead writer's is replaced; anything else
    /// that is there gives an error.
    pub fn file(mut self, path: impl AsRef<Path>) -> Self {
        self.destination = Some(Destination::File(RunDir::chosen(path.as_ref()).path));
        self
    }

    /// Uses a sealed memfd, which nobody can shrink and which needs no directory.
    /// `inspect show PID` finds it while the process lives.
    pub fn memfd(mut self) -> Self {
        self.destination = Some(Destination::Memfd);
        self
    }

    /// The size that the file may grow to, rounded down to whole 4 KiB pages: 16 MiB by default,
    /// and at most 128 MiB. It starts at one page.
    pub fn max_size(mut self, bytes: usize) -> Self {
        self.max_size = Some(bytes);
        self
    }

    /// Whether the file's group may read it, for a sidecar that runs as another user.
    pub fn group_readable(mut self, readable: bool) -> Self {
        self.access = Some(if readable { Access::Group } else { Access::Owner });
        self
    }

    /// How often [live](crate::Live) values are refreshed if no reader asks, in place of every second.
    /// With zero, they are refreshed only when one does.
    pub fn refresh_period(mut self, period: Duration) -> Self {
        self.refresh_period = Some(period);
        self
    }

    /// Makes the inspector. On a platform that has no such files it is in private memory, and
    /// [`Inspector::setup_error`] says so.
    ///
    /// # Errors
    ///
    /// If the size or the name is not allowed, or the file cannot be made.
    pub fn build(self) -> Result<Inspector, Error> {
        self.check()?;
        self.plan().publish(&mut Registry::lock())
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        if let Some(max_size) = self.max_size.filter(|size| !MAX_SIZE_RANGE.contains(size)) {
            return Err(Error::MaxSize(max_size));
        }
        match self.name.as_ref().filter(|&name| safe_program_name(name) != *name) {
            Some(name) => Err(Error::Name(name.clone())),
            None => Ok(()),
        }
    }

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

/// A builder with nothing left open. The environment is read before any lock of ours is taken.
pub(super) struct Plan {
    publish_target: PublishTarget,
    max_bytes: usize,
    refresh_period: Option<Duration>,
}

impl Plan {
    pub(super) fn publish(&self, registry: &mut Registry) -> Result<Inspector, Error> {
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
        worker::take_number(writer);
        if let Some(period) = self.refresh_period {
            writer.doorbell.set_period(period);
        }
        Inspector::from_writer(writer)
    }

    /// An inspector in private memory, as large as the address space allows.
    pub(super) fn keep_private(&self, registry: &mut Registry) -> Inspector {
        let mut sizes = std::iter::successors(Some(self.max_bytes), |size| {
            (*size > PAGE_BYTES).then(|| (size / 2).next_multiple_of(PAGE_BYTES))
        });
        match sizes.find_map(|size| registry.keep_private(&self.publish_target, size).ok()) {
            Some(writer) => self.new_inspector(&writer),
            // Not one page is to be had, which is fatal to any Rust program.
            None => handle_alloc_error(Layout::new::<[u8; PAGE_BYTES]>()),
        }
    }
}

impl Inspector {
    /// An inspector in private memory, for tests.
    pub fn new() -> Self {
        Builder::default().plan().keep_private(&mut Registry::lock())
    }

    /// Starts to describe an inspector with a file, a name or a size of its own.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Default for Inspector {
    fn default() -> Self {
        Self::new()
    }
}
