//! The handle to one tree.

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

/// One tree, in one file or in private memory. Clones share it.
///
/// Most programs need only the [global](crate::global) one. The file stays open until the last
/// handle, node and attached wrapper is gone, and stays on disk after that.
///
/// ```
/// use inspect_core::{Attach, Inspector, assert_tree};
///
/// let inspector = Inspector::new();
/// let _answer = 42.attach_to(inspector.root(), "answer");
/// assert_tree!(inspector, { answer: 42 });
/// ```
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

    /// The root of the tree.
    pub fn root(&self) -> &Node {
        &self.root
    }

    /// Where the file is. `None` for private memory, for a memfd, and in the child of a `fork`
    /// until it [publishes again](Self::republish).
    pub fn path(&self) -> Option<&Path> {
        self.writer().path()
    }

    /// Opens the file or memfd again, read-only, for instance to pass to another process.
    ///
    /// # Errors
    ///
    /// If the inspector is in private memory, or `/proc` is not mounted. Systems other than Linux
    /// go by the path, and so fail if the file has been deleted.
    pub fn open_read_only(&self) -> io::Result<File> {
        self.writer().open_read_only()
    }

    /// Runs `changes` so that a reader sees all of its updates or none, numeric ones included.
    ///
    /// The closure should be short, since readers wait for it. It may nest, and may panic. Nothing is
    /// rolled back.
    ///
    /// Transactions take fair turns, but they are not a lock and cannot deadlock: another starts as
    /// soon as this one has to wait for a [`Shared`](crate::Shared), or has run for 100 ms.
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
    pub fn transaction<R>(&self, changes: impl FnOnce() -> R) -> R {
        self.writer().transaction(changes)
    }

    /// The tree as a reader would see it, with links left as values. Like a reader, this first asks
    /// for [live](crate::Live) values to be refreshed, and waits for that for up to a second.
    pub fn snapshot(&self) -> Snapshot {
        refresher::thread::ask(self.writer());
        Snapshot::of_own_file(self.writer().copy())
    }

    /// How full the file is, and how often the library has had to degrade.
    pub fn stats(&self) -> Stats {
        Stats::new(self.writer().size_bytes(), |stat| self.writer().stats.get(stat))
    }

    /// Why the inspector did not start as it was asked to: it fell back to private
    /// memory, or to the default size.
    pub fn setup_error(&self) -> Option<&Error> {
        self.setup_error.as_deref()
    }

    /// Publishes the tree in a new file, with its values intact, unless its file is in place.
    ///
    /// Call this in a child that has daemonised, after the file was deleted, or once a missing run
    /// directory has become usable. Live values are refreshed again. Wrappers keep working throughout, and what other threads add
    /// meanwhile is kept. A `set`, or an update of a [`Local`](crate::Local), that another thread
    /// makes while the tree moves may be lost, or leave the number off until its next `set`.
    ///
    /// # Errors
    ///
    /// If the file cannot be made. The tree then carries on unpublished.
    pub fn republish(&self) -> Result<(), Error> {
        let publish_target = self.writer().publish_target.for_present_user();
        let outcome = self.writer().republish(&publish_target);
        refresher::thread::revive();
        if outcome.map_err(|cause| Error::publishing(&publish_target, cause))? {
            worker::take_number(self.writer());
        }
        Ok(())
    }

    /// From now on, a panic first saves this tree as it stands, since unwinding will erase it.
    ///
    /// The first panic at each location is saved, after a refresh of the live values, and so is the one
    /// that ends the program. Other panics are saved at most four times a second, and less often for a
    /// large tree. The rest are only counted, so a burst that a runtime catches stays cheap.
    ///
    /// The copy goes beside this inspector's file, with the message and location under a root
    /// child named `panic`. The hook that was installed before runs afterwards. An inspector that
    /// is not published in a directory saves nothing. If the directory can no longer be written to,
    /// and the process ends with that panic, the copy takes the place of the file's own tree.
    pub fn snapshot_on_panic(&self) {
        panic_snapshot::enable(self.writer());
    }

    /// Keeps the tree for a post-mortem, however the program ends. Call it on the thread of `main`.
    ///
    /// After an exit, the file has the tree as it stood before that thread began to drop its
    /// values. Drops less than a second apart, with no attach in between, count as one such
    /// beginning. Single numbers are brought up to date, and other changes since then are undone; if those
    /// outnumber the values that would come back, the file is left as it is.
    ///
    /// A panic is [saved](Self::snapshot_on_panic) too, with a backtrace if those are enabled.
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
