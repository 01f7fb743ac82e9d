//! How old a value is.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::flat_tree::MemberMetadata;

/// A reader may come upon an edit at any time, and only one that lasts makes a value old.
const BRIEF_EDIT_NANOS: u64 = 100_000_000;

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
    /// From the remarks that say when a value was read, if it was, and those about its edits.
    pub(super) fn of(
        read: Option<&MemberMetadata>,
        edit: &MemberMetadata,
        now: u64,
    ) -> Option<Self> {
        let is_lasting = |&since: &u64| since > 0 && now.saturating_sub(since) > BRIEF_EDIT_NANOS;
        let editing = edit.editing.filter(is_lasting);
        let as_of = read.and_then(|read| read.as_of).into_iter().chain(editing).min()?;
        let locked =
            read.and_then(|read| Some(read.locked_until.saturating_sub(read.locked_since?)));
        Some(Self {
            as_of: UNIX_EPOCH + Duration::from_nanos(as_of),
            elapsed: Duration::from_nanos(now.saturating_sub(as_of)),
            locked_for: locked.map(Duration::from_nanos),
            is_editing: editing.is_some(),
        })
    }

    /// Whether it is old enough to mention: more than two seconds, which is twice the usual period.
    pub fn is_stale(&self) -> bool {
        self.elapsed > Duration::from_secs(2)
    }
}
