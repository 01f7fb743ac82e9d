//! Formatting and parsing of durations and Unix times.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Serialize, Serializer};

/// A time that is serialised as seconds since 1970.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub SystemTime);

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(unix_seconds(self.0))
    }
}

/// Formats a duration in at most two units, such as `1m34s`.
pub fn age(age: Duration) -> String {
    let seconds = age.as_secs();
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        _ => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

pub fn ago(time: SystemTime, now: SystemTime) -> String {
    format!("{} ago", age(now.duration_since(time).unwrap_or_default()))
}

pub fn unix_seconds(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

pub fn from_unix_seconds(seconds: f64) -> Option<SystemTime> {
    UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
}

/// Parses a duration such as `500ms`, `2s` or `1h`. A number without a unit is in seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let number = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok();
    number(text)
        .or_else(|| number(text.strip_suffix('d')?)?.checked_mul(86_400))
        .or_else(|| text.parse::<jiff::SignedDuration>().ok()?.try_into().ok())
        .ok_or_else(|| "expected a duration such as 500ms, 2s, 1h or 7d".to_owned())
}

/// Parses the interval between two reads, which must be from 1 ms to 24 hours.
pub fn parse_interval(text: &str) -> Result<Duration, String> {
    let interval = parse_duration(text)?;
    if !(Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(&interval) {
        return Err("expected a time from 1ms to 24h".to_owned());
    }
    Ok(interval)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_take_a_unit_or_none() {
        assert_eq!(
            ["0.5", "500ms", "2m", "1d"].map(|text| parse_duration(text).unwrap().as_millis()),
            [500, 500, 120_000, 86_400_000]
        );
        assert!(["", "-1", "soon", "nan"].iter().all(|text| parse_duration(text).is_err()));
    }
}
