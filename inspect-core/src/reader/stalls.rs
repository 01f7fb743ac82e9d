//! [`Stall`], the writer's evidence that one of its live values has stood still.

use std::time::{Duration, SystemTime};

use super::refs::NodeRef;
use crate::format::stall::StallKind;
use crate::platform::clock::from_unix_nanos;

/// A stall is left over from another value if the value has been read this long after it was last confirmed.
const LEFT_OVER_AFTER: Duration = Duration::from_secs(3);

/// Evidence that a [live value](crate::Live) has stood still, such as a channel that stays full.
///
/// The program's background thread gathers this evidence over consecutive refreshes. A stall need not be a
/// fault: `inspect why` decides that from its kind and its duration.
///
/// ```
/// fn describe(stall: &inspect_core::reader::Stall<'_>) -> String {
///     format!("{}: {:?} for {:?}", stall.path.join("/"), stall.kind, stall.duration)
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stall<'a> {
    /// The path from the root to the value.
    pub path: Vec<&'a str>,
    /// How the value has stood still.
    pub kind: StallKind,
    /// The time of the first reading that found the value so.
    pub since: SystemTime,
    /// The time from that reading to the latest one.
    pub duration: Duration,
    /// The duration of the value's longest earlier stall, from which it recovered.
    pub longest_before: Duration,
}

pub(super) fn read(root: NodeRef<'_>) -> Vec<Stall<'_>> {
    let mut stalls = Vec::new();
    root.for_each_metadata(&mut Vec::new(), &mut |path, metadata, age| {
        let Some((kind, longest_before)) = StallKind::from_word(metadata.stall) else { return };
        let [since, until] = [metadata.stalled_since, metadata.stalled_until].map(from_unix_nanos);
        let is_left_over = age.is_some_and(|age| age.as_of > until + LEFT_OVER_AFTER);
        // A full file may have had space for only some of the metadata.
        if metadata.stalled_since != 0 && !is_left_over {
            let duration = until.duration_since(since).unwrap_or_default();
            stalls.push(Stall { path: path.to_vec(), kind, since, duration, longest_before });
        }
    });
    stalls
}
