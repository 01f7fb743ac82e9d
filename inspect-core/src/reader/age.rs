//! [`Age`], which says how out of date a value may be.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::flat_tree::MemberMetadata;

/// An open edit gives a value an age only once it has lasted this long. Brief edits are normal, and
/// a reader can meet one at any time.
const BRIEF_EDIT_NANOS: u64 = 100_000_000;

/// How out of date a value may be.
///
/// A wrapper, such as a [`Counter`](crate::Counter), publishes each change itself and is always
/// current. A value has an age if it was sampled through a lock, a cell, an atomic or a
/// [`Publisher`](crate::Publisher), or if an edit of it has been open for more than 100 ms.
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
    /// When the value was last known to be correct.
    pub as_of: SystemTime,
    /// The time from [`as_of`](Self::as_of) to the snapshot.
    pub elapsed: Duration,
    /// How long the value's lock had been busy at every attempt to read it, or `None` if the last
    /// attempt succeeded.
    pub locked_for: Option<Duration>,
    /// Whether an edit of the value is still open, or was interrupted by a panic.
    ///
    /// This is set on everything that the edit borrows, although the wrappers among those values
    /// stay current.
    pub is_editing: bool,
}

impl Age {
    /// Computes an age from the metadata that says when the value was sampled (`read`) and the
    /// metadata about its open edit (`edit`). Returns `None` if the value is current.
    pub(super) fn of(
        read: Option<&MemberMetadata>,
        edit: &MemberMetadata,
        now: u64,
    ) -> Option<Self> {
        let is_lasting = |&since: &u64| since > 0 && now.saturating_sub(since) > BRIEF_EDIT_NANOS;
        let editing = edit.editing.filter(is_lasting);
        let as_of = match (read.and_then(|read| read.as_of), editing) {
            (Some(sampled), Some(editing)) => sampled.min(editing),
            (sampled, editing) => sampled.or(editing)?,
        };
        let locked =
            read.and_then(|read| Some(read.locked_until.saturating_sub(read.locked_since?)));
        Some(Self {
            as_of: UNIX_EPOCH + Duration::from_nanos(as_of),
            elapsed: Duration::from_nanos(now.saturating_sub(as_of)),
            locked_for: locked.map(Duration::from_nanos),
            is_editing: editing.is_some(),
        })
    }

    /// Returns whether the value is more than two seconds old, which is twice the default refresh
    /// period.
    pub fn is_stale(&self) -> bool {
        self.elapsed > Duration::from_secs(2)
    }
}
