//! How old a value is, and how much of it is left out.

use std::time::{Duration, SystemTime};

use inspect_core::reader::Age;

use super::durations::age;

/// What to say beside a value, if its age matters and is not that of its node already.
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

/// As [`staleness`], but for a program that has ended at a known time, ages count back from that.
pub fn staleness_at_end(
    own: Option<Age>,
    of_parent: Option<Age>,
    end: Option<SystemTime>,
) -> Option<String> {
    /// A value that was refreshed for the panic is at most this much older than it.
    const REFRESH_TIME: Duration = Duration::from_millis(50);
    let is_plain = |age: &Age| age.locked_for.is_none() && !age.is_editing;
    let (Some(age), Some(end)) = (own.filter(is_plain), end) else {
        return staleness(own, of_parent);
    };
    let gap = end.duration_since(age.as_of).ok().filter(|&gap| gap > REFRESH_TIME)?;
    let gap = if gap.as_secs() == 0 { format!("{}ms", gap.as_millis()) } else { self::age(gap) };
    (own != of_parent).then(|| format!("read {gap} before it ended"))
}

/// The last line of a collection that is cut short.
pub fn remainder(omitted: u64) -> Option<String> {
    (omitted > 0).then(|| format!("… and {} more", grouped(omitted)))
}

pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
