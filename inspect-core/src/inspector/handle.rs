//! [`Inspector`], the public handle to one tree. Its constructors are in [`builder`](super::builder).

use std::fs::File;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use super::error::Error;
use super::node::Node;
use super::panic_snapshot;
use super::post_mortem;
use super::worker;
use crate::reader::{Snapshot, Stats};
use crate::refresher;
use crate::writer::binding::Handle;
use crate::writer::locking::Writer;

/// A handle to one tree, which is stored in a shared-memory file or in private memory.
///
/// Most programs need only the [global](crate::global) inspector. Use [`Inspector::new`] in tests, and
/// [`Inspector::builder`] for a tree with a file of its own. Clones share the tree.
///
/// The file stays open until the last clone, node and attached wrapper has been dropped, and is not deleted
/// then.
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let _answer = 42.attach_to(inspector.root(), "answer");
/// assert_tree!(inspector, { answer: 42 });
/// ```
#[doc(alias("Registry"))]
pub struct Inspector {
    root: Node,
    /// An `io::Error` is not unwind-safe in general, but this one never changes.
    setup_error: AssertUnwindSafe<Option<Arc<Error>>>,
}

impl Inspector {
    pub(super) fn from_writer(writer: &Arc<Writer>) -> Self {
        Self {
            root: Node::new(Handle::borrowed(writer, &writer.root)),
            setup_error: AssertUnwindSafe(None),
        }
    }

    pub(super) fn with_setup_error(self, error: Option<Arc<Error>>) -> Self {
        Self { setup_error: AssertUnwindSafe(error), ..self }
    }

    pub(super) fn writer(&self) -> &Arc<Writer> {
        &self.root.handle.writer
    }

    /// Returns the root node of the tree.
    pub fn root(&self) -> &Node {
        &self.root
    }

    /// Returns the path of the inspector's file.
    ///
    /// Returns `None` for private memory, for a memfd, and in the child of a `fork` until the child calls
    /// [`republish`](Self::republish).
    pub fn path(&self) -> Option<&Path> {
        self.writer().path()
    }

    /// Opens the inspector's file or memfd read-only, for example to pass it to another process.
    ///
    /// # Errors
    ///
    /// Fails if the inspector is in private memory. On Linux, it also fails if `/proc` is not mounted. Other
    /// systems open the file by its path, so there it fails if the file has been deleted.
    pub fn open_read_only(&self) -> io::Result<File> {
        self.writer().open_read_only()
    }

    /// Runs `changes` so that a reader sees either all of its updates or none, including numeric ones.
    ///
    /// Keep the closure short, because readers wait for it. Transactions may nest, and the closure may
    /// panic, but nothing is rolled back.
    ///
    /// Transactions on different threads run one at a time, in order of arrival. They are not a lock,
    /// however, and cannot deadlock: the next one starts as soon as this one has to wait for a
    /// [`Shared`](crate::Shared), or has run for 100 ms (less, if several in a row have).
    ///
    /// ```
    /// # use inspect_core::{Attach, Inspector, IntProperty};
    /// # let inspector = Inspector::new();
    /// let accounts = (IntProperty::new(100), IntProperty::new(0)).attach_to(inspector.root(), "accounts");
    /// inspector.transaction(|| {
    ///     accounts.0.sub(30);
    ///     accounts.1.add(30);
    /// });
    /// ```
    #[doc(alias("atomic_update", "batch"))]
    pub fn transaction<R>(&self, changes: impl FnOnce() -> R) -> R {
        self.writer().transaction(changes)
    }

    /// Returns a copy of the tree as a reader would see it, except that [links](crate::Link) are not
    /// followed.
    ///
    /// Like a reader, this first asks for [live values](crate::Live) to be refreshed, and waits up to a
    /// second for that.
    pub fn snapshot(&self) -> Snapshot {
        refresher::thread::request_round(self.writer());
        Snapshot::of_own_file(self.writer().copy())
    }

    /// Returns statistics on how full the file is, and on how often the library could not publish something.
    pub fn stats(&self) -> Stats {
        Stats::new(self.writer().size_bytes(), |stat| self.writer().stats.get(stat))
    }

    /// Returns the reason why the inspector did not start as configured, if there is one.
    ///
    /// The inspector has then fallen back to private memory, or has ignored an invalid environment variable.
    pub fn setup_error(&self) -> Option<&Error> {
        self.setup_error.as_deref()
    }

    /// Moves the tree to a new file, with its values intact, unless readers can already find its file.
    ///
    /// Call this in a child process that has daemonized, after the file was deleted, or once an unusable run
    /// directory has become usable. It also restarts the refreshing of [live values](crate::Live).
    ///
    /// Wrappers keep working during the move, and amounts that other threads add to them are kept. However,
    /// a concurrent `set`, or a concurrent update of a [`Local`](crate::Local), may be lost or may leave the
    /// number wrong until its next `set`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Publish`] if the file cannot be created. The tree keeps working, but stays
    /// unpublished.
    pub fn republish(&self) -> Result<(), Error> {
        let publish_target = self.writer().publish_target.for_present_user();
        let outcome = self.writer().republish(&publish_target);
        refresher::thread::revive();
        if outcome.map_err(|cause| Error::publishing(&publish_target, cause))? {
            worker::take_number(self.writer());
        }
        Ok(())
    }

    /// Makes every later panic save a copy of this tree, before unwinding drops the values in it.
    ///
    /// The copy is written beside this inspector's file, and has the panic's message and location in a node
    /// named `panic`. The previous panic hook runs afterwards. An inspector that has no file in a directory
    /// saves nothing. If the directory is no longer writable and the panic ends the process, the copy
    /// replaces the tree in the inspector's own file.
    ///
    /// The first panic at each source location is saved, after a refresh of the [live values](crate::Live),
    /// and so is the panic that ends the program. Other panics are saved at most four times a second, or
    /// less often for a large tree. The rest are only counted, so a burst of panics that a runtime catches
    /// stays cheap.
    pub fn snapshot_on_panic(&self) {
        panic_snapshot::enable(self.writer());
    }

    /// Keeps the tree readable after the program exits or panics. Call this on the thread that runs `main`.
    ///
    /// Values leave the tree when they are dropped, so returning from `main` normally leaves it empty. The
    /// library cannot detect that a shutdown has begun. Instead it copies the tree when this thread drops an
    /// attached value, and takes later drops as part of the same shutdown until a second passes without one
    /// or this thread attaches something.
    ///
    /// At exit, the copy is written back to the file. Single numbers get their latest values, and all other
    /// changes since the copy are undone. The copy is discarded unless it would restore more values than it
    /// would undo.
    ///
    /// This also enables [`snapshot_on_panic`](Self::snapshot_on_panic), and adds a backtrace to its copies
    /// if backtraces are enabled.
    pub fn keep_post_mortem(&self) {
        post_mortem::enable(self.writer());
        self.snapshot_on_panic();
    }
}

impl Clone for Inspector {
    fn clone(&self) -> Self {
        Self::from_writer(self.writer()).with_setup_error(self.setup_error.clone())
    }
}

impl fmt::Debug for Inspector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inspector").field("path", &self.path()).finish_non_exhaustive()
    }
}
