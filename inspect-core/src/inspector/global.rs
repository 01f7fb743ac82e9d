//! The global inspector.

use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::builder::Builder;
use super::environment;
use super::error::Error;
use super::handle::Inspector;
use crate::writer::fork::registry::Registry;

/// Set under the registry's lock, so that no fork finds it half made.
static GLOBAL: OnceCell<Inspector> = OnceCell::new();

/// The inspector that [`attach`](crate::Attach::attach) uses, made on first use and published in
/// the run directory.
///
/// This cannot fail. With no usable directory the tree is kept in private memory, and
/// [`Inspector::setup_error`] says why.
///
/// | variable | effect |
/// |---|---|
/// | `INSPECT=off` | Keeps the tree in private memory. |
/// | `INSPECT_DIR` | The run directory, in place of `/dev/shm/inspect-UID`. |
/// | `INSPECT_MAX_SIZE` | The size limit, such as `64M`, in place of 16 MiB. |
/// | `INSPECT_REFRESH` | How often live values are refreshed, such as `250ms`, in place of `1s`. |
/// | `INSPECT_GROUP_READ=on` | Lets the file's group read it. |
///
/// A set-user-ID program, or any other with privileges that its caller lacks, ignores them all.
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
        let mut registry = Registry::lock();
        GLOBAL.get_or_init(|| match plan.publish(&mut registry) {
            Ok(inspector) if inspector.setup_error().is_some() => inspector,
            Ok(inspector) => inspector.with_setup_error(bad_variable.map(Arc::new)),
            Err(error) => plan.keep_private(&mut registry).with_setup_error(Some(Arc::new(error))),
        })
    })
}

/// Calls [`Inspector::snapshot_on_panic`] on the global inspector.
///
/// ```no_run
/// inspect_core::snapshot_on_panic();
/// ```
pub fn snapshot_on_panic() {
    global().snapshot_on_panic();
}

/// Calls [`Inspector::keep_post_mortem`] on the global inspector.
///
/// ```no_run
/// inspect_core::keep_post_mortem();
/// ```
pub fn keep_post_mortem() {
    global().keep_post_mortem();
}

impl Builder {
    /// Makes the inspector that [`global`] returns. What the builder leaves open is
    /// settled by the environment, as for the default one, and `INSPECT=off` overrides it.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), or if the global inspector exists already.
    pub fn build_global(mut self) -> Result<&'static Inspector, Error> {
        let environment = environment::apply(&mut self);
        let plan = self.plan();
        let mut registry = Registry::lock();
        if GLOBAL.get().is_some() {
            return Err(Error::GlobalExists);
        }
        environment?;
        self.check()?;
        let inspector = plan.publish(&mut registry)?;
        Ok(GLOBAL.get_or_init(|| inspector))
    }
}
