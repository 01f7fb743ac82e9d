//! [`TimeSpec`], the argument of `--at`.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

use super::durations::parse_duration;

/// A time in a recording, as the user typed it: relative to either end, or by the clock.
#[derive(Clone, Copy)]
pub enum TimeSpec {
    BeforeEnd(Duration),
    AfterStart(Duration),
    Exactly(SystemTime),
    /// A time of day, and whether it is in UTC. It refers to the last day on which the recording
    /// reaches that time.
    TimeOfDay(Time, bool),
}

impl FromStr for TimeSpec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let exactly = |time: Timestamp| time.try_into().ok().map(Self::Exactly);
        let local = || TimeZone::system().to_timestamp(text.parse::<DateTime>().ok()?).ok();
        let (time, is_utc) = text.strip_suffix('Z').map_or((text, false), |it| (it, true));
        if let Some(rest) = text.strip_prefix('-') {
            return parse_duration(rest).map(Self::BeforeEnd);
        }
        if let Some(rest) = text.strip_prefix('+') {
            return parse_duration(rest).map(Self::AfterStart);
        }
        if let Some(exact) = text.parse().ok().or_else(local).and_then(exactly) {
            return Ok(exact);
        }
        if time.find(':') == Some(2)
            && let Ok(time) = time.parse()
        {
            return Ok(Self::TimeOfDay(time, is_utc));
        }
        Err("expected a time such as -2s, +5m, 14:30:05 or 2030-01-31T14:30:05Z".to_owned())
    }
}

impl TimeSpec {
    /// Resolves to an absolute time, for a recording from `start` to `end`. The result may lie
    /// outside that range.
    pub fn within(self, start: SystemTime, end: SystemTime) -> Option<SystemTime> {
        match self {
            Self::BeforeEnd(time) => end.checked_sub(time),
            Self::AfterStart(time) => start.checked_add(time),
            Self::Exactly(time) => Some(time),
            Self::TimeOfDay(time, is_utc) => {
                let zone = if is_utc { TimeZone::UTC } else { TimeZone::system() };
                let day = zone.to_datetime(end.try_into().ok()?).date();
                let on = |day: Date| {
                    SystemTime::try_from(zone.to_timestamp(DateTime::from_parts(day, time)).ok()?)
                        .ok()
                };
                let same_day = on(day)?;
                match on(day.yesterday().ok()?) {
                    Some(day_before) if same_day > end && day_before >= start => Some(day_before),
                    _ => Some(same_day),
                }
            }
        }
    }
}

/// Formats a time in UTC, rounded up to the millisecond so that passing it to `--at` selects the
/// same sample.
pub fn clock_time(time: SystemTime) -> String {
    let rounded =
        time.checked_add(Duration::from_nanos(999_999)).and_then(|it| Timestamp::try_from(it).ok());
    format!("{:.3}", rounded.unwrap_or_default())
}
