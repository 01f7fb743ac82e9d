//! The notes printed beside a value that is stale or truncated.

use std::time::{Duration, SystemTime};

use inspect_core::reader::Age;

use super::durations::age;

/// Describes a value's age. Returns `None` if the value is fresh, or has the same age as its
/// parent.
pub fn staleness(own: Option<Age>, of_parent: Option<Age>) -> Option<String> {
    if own == of_parent {
        return None;
    }
    let own = own?;
    let as_of = format!("as of {} ago", age(own.elapsed));
    match own.locked_for {
        // No pass has tried the lock for a while.
        Some(time) if own.elapsed.as_secs() > time.as_secs() + 3 => {
            Some(format!("{as_of}; found locked since"))
        }
        Some(time) if time.as_secs() > 0 => Some(format!("locked for {}", age(time))),
        Some(_) => Some("locked".to_owned()),
        None if !own.is_stale() => None,
        None if own.is_editing => Some(format!("{as_of}, when an unfinished edit began")),
        None => Some(as_of),
    }
}

/// Describes a value's age relative to `end`, the time at which its program ended. Falls back to
/// [`staleness`] if `end` is unknown, or the value was locked or being edited.
pub fn staleness_at_end(
    own: Option<Age>,
    of_parent: Option<Age>,
    end: Option<SystemTime>,
) -> Option<String> {
    /// A value that the panic hook refreshed is at most this much older than the panic.
    const REFRESH_TIME: Duration = Duration::from_millis(50);
    let is_plain = |age: &Age| age.locked_for.is_none() && !age.is_editing;
    let (Some(age), Some(end)) = (own.filter(is_plain), end) else {
        return staleness(own, of_parent);
    };
    let gap = end.duration_since(age.as_of).ok().filter(|&gap| gap > REFRESH_TIME)?;
    let gap = if gap.as_secs() == 0 { format!("{}ms", gap.as_millis()) } else { self::age(gap) };
    (own != of_parent).then(|| format!("read {gap} before it ended"))
}

/// Formats the last line of a truncated list, such as `… and 5 more`.
pub fn remainder(omitted: u64) -> Option<String> {
    (omitted > 0).then(|| format!("… and {} more", grouped(omitted)))
}

/// Formats a number with commas between the thousands.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
