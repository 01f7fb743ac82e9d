//! How old a value is.

use std::time::{Duration, SystemTime};

/// How old a value is that does not publish its own changes: one that was read through a lock, a
/// cell or an atomic, or by a [`Publisher`](crate::Publisher), or that is being edited.
///
/// ```
/// use inspect_core::{Attach, Inspected, Inspector};
/// use std::sync::Mutex;
///
/// let inspector = Inspector::new();
/// let depth = Mutex::new(3).attach_to(inspector.root(), "depth");
/// let _held = depth.lock();
/// Inspected::refresh(&depth);
///
/// let snapshot = inspector.snapshot();
/// let age = snapshot.root().property("depth").unwrap().age().unwrap();
/// assert!(age.locked_for.is_some());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Age {
    /// When the value was last known to be right, by the writer's clock.
    pub as_of: SystemTime,
    /// How long before the snapshot that was.
    pub elapsed: Duration,
    /// If the last pass found its lock taken, for how long all passes had.
    pub locked_for: Option<Duration>,
    /// Whether an edit has been open since then, or was interrupted by a panic. An edit covers all
    /// that it lends, though the wrappers among that stay current.
    pub is_editing: bool,
}

impl Age {
    /// Whether it is old enough to mention: more than two seconds, which is twice the usual period.
    pub fn is_stale(&self) -> bool {
        self.elapsed > Duration::from_secs(2)
    }
}
