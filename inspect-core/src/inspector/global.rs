//! The process-wide [`Inspector`] that [`global`] returns, and the free functions that act on it.

use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::builder::Builder;
use super::environment;
use super::error::Error;
use super::handle::Inspector;
use crate::writer::fork::registry::WriterRegistry;
use crate::writer::locks::file::track_unattached_locks;

/// Initialized under the registry's lock, which a fork also takes, so that no child sees it half
/// initialized.
static GLOBAL: OnceCell<Inspector> = OnceCell::new();

/// Returns the global inspector, which [`attach`](crate::Attach::attach) and
/// [`attach_live`](crate::Attach::attach_live) use.
///
/// The first call creates it, with a file in the run directory, where the `inspect` command looks. This
/// cannot fail: if the directory is unusable, the tree is kept in private memory, and
/// [`Inspector::setup_error`] says why. To configure the inspector in code, call [`Builder::build_global`]
/// first.
///
/// These environment variables configure it:
///
/// | Variable | Effect |
/// |---|---|
/// | `INSPECT=off` | Keeps the tree in private memory. |
/// | `INSPECT_DIR` | Sets the run directory. The default on Linux is `/dev/shm/inspect-UID`. |
/// | `INSPECT_MAX_SIZE` | Sets the file's size limit, such as `64M`. The default is 16 MiB. |
/// | `INSPECT_REFRESH` | Sets how often [live values](crate::Live) are refreshed, such as `250ms`. The default is `1s`. |
/// | `INSPECT_GROUP_READ=on` | Lets the file's group read it. |
///
/// A set-user-ID program, or any other with privileges that its caller lacks, ignores all of these
/// variables.
///
/// ```no_run
/// if let Some(error) = inspect_core::global().setup_error() {
///     eprintln!("not inspectable: {error}");
/// }
/// ```
pub fn global() -> &'static Inspector {
    GLOBAL.get().unwrap_or_else(|| {
        let mut builder = Builder::default();
        let bad_variable = environment::apply(&mut builder).err();
        let plan = builder.plan();
        let mut registry = WriterRegistry::lock();
        install(|| match plan.publish(&mut registry) {
            Ok(inspector) if inspector.setup_error().is_some() => inspector,
            Ok(inspector) => inspector.with_setup_error(bad_variable.map(Arc::new)),
            Err(error) => plan.keep_private(&mut registry).with_setup_error(Some(Arc::new(error))),
        })
    })
}

/// Sets the global inspector, unless it exists. The caller must hold the registry's lock.
fn install(create: impl FnOnce() -> Inspector) -> &'static Inspector {
    GLOBAL.get_or_init(|| {
        let inspector = create();
        track_unattached_locks(inspector.writer());
        inspector
    })
}

/// Makes a panic save a copy of the global inspector's tree, before unwinding empties the tree.
///
/// See [`Inspector::snapshot_on_panic`] for the details.
///
/// ```no_run
/// inspect_core::snapshot_on_panic();
/// ```
pub fn snapshot_on_panic() {
    global().snapshot_on_panic();
}

/// Keeps the global inspector's tree readable after the program exits or panics.
///
/// Call this on the thread that runs `main`. See [`Inspector::keep_post_mortem`] for the details.
///
/// ```no_run
/// inspect_core::keep_post_mortem();
/// ```
pub fn keep_post_mortem() {
    global().keep_post_mortem();
}

impl Builder {
    /// Creates the inspector that [`global`] returns. Call this before anything is attached.
    ///
    /// Settings that the builder leaves unset come from the environment variables listed under [`global`].
    /// `INSPECT=off` overrides the builder.
    ///
    /// # Errors
    ///
    /// Returns [`Error::GlobalExists`] if the global inspector already exists, [`Error::Environment`] if a
    /// variable is invalid, and otherwise the errors of [`build`](Self::build).
    pub fn build_global(mut self) -> Result<&'static Inspector, Error> {
        let environment = environment::apply(&mut self);
        let plan = self.plan();
        let mut registry = WriterRegistry::lock();
        if GLOBAL.get().is_some() {
            return Err(Error::GlobalExists);
        }
        environment?;
        self.check()?;
        let inspector = plan.publish(&mut registry)?;
        Ok(install(|| inspector))
    }
}
