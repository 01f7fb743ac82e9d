//! Numbers, times and values as people read them.

use std::cmp::Ordering;
use std::time::Duration;

use inspect_core::format::metadata::UNIX_SECONDS;
use inspect_core::reader::{PropertyRef, Value};

use crate::chart::Chart;
use crate::console::safe;

const SHOWN_BYTES: usize = 64;

/// A property's value on one line, with its unit, and safe for a terminal.
pub fn value(property: PropertyRef<'_>) -> String {
    let value = property.value();
    let text = match (&value, property.unit(), value.as_f64()) {
        (Value::Histogram(histogram), unit, _) => Chart::new(*histogram).summary(unit),
        (Value::Bytes(bytes), ..) if bytes.len() > SHOWN_BYTES => {
            format!("{}… ({} bytes)", Value::Bytes(&bytes[..SHOWN_BYTES]), bytes.len())
        }
        (_, Some(UNIX_SECONDS), Some(seconds)) => {
            date(seconds).unwrap_or_else(|| value.to_string())
        }
        (_, Some("bytes"), Some(bytes)) if bytes >= 1024.0 => {
            format!("{value} bytes ({})", size(bytes as u64))
        }
        (_, Some(unit), _) => format!("{value} {unit}"),
        (_, None, _) => value.to_string(),
    };
    safe(&text).into_owned()
}

fn date(unix_seconds: f64) -> Option<String> {
    let time = jiff::Timestamp::from_millisecond((unix_seconds * 1000.0).round() as i64).ok()?;
    unix_seconds.is_finite().then(|| format!("{time:.3}"))
}

pub fn size(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => format!("{:.1} {unit}", bytes as f64 / (1_u64 << shift) as f64),
        None => format!("{bytes} B"),
    }
}

pub fn age(age: Duration) -> String {
    let seconds = age.as_secs();
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        _ => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// An estimate, to three significant digits or to the unit.
pub fn rounded(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        100.0..1e15 => format!("{number:.0}"),
        magnitude @ 0.001..100.0 => {
            let digits = format!("{number:.*}", (2.0 - magnitude.log10().floor()) as usize);
            digits.trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        _ => format!("{number:.2e}"),
    }
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `500ms`, `2s` or `1h`; a bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let number = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok();
    number(text)
        .or_else(|| number(text.strip_suffix('d')?)?.checked_mul(86_400))
        .or_else(|| text.parse::<jiff::SignedDuration>().ok()?.try_into().ok())
        .ok_or_else(|| "expected a duration such as 500ms, 2s, 1h or 7d".to_owned())
}

/// The same, for the time between two reads.
pub fn parse_interval(text: &str) -> Result<Duration, String> {
    let is_sensible = |interval: &Duration| {
        (Duration::from_millis(1)..=Duration::from_secs(86_400)).contains(interval)
    };
    Some(parse_duration(text)?)
        .filter(is_sensible)
        .ok_or_else(|| "expected a time from 1ms to 24h".to_owned())
}

/// Integers first, by value; then names, with each run of digits compared as a number.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(text: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()).map(|run| {
            match run[0] {
                b'0'..=b'9' => {
                    let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                    (b'0', digits.len(), digits)
                }
                other => (other, 0, &run[..0]),
            }
        })
    }
    match (a.parse::<i64>(), b.parse::<i64>()) {
        (Ok(a), Ok(b)) => a.cmp(&b),
        (Ok(_), Err(_)) => Ordering::Less,
        (Err(_), Ok(_)) => Ordering::Greater,
        (Err(_), Err(_)) => runs(a).cmp(runs(b)),
    }
    .then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_naturally() {
        let sorted =
            ["-5", "02", "2", "10", "", "99999999999999999999", "a", "a2", "a10", "a10b", "b"];
        let mut names = sorted;
        names.reverse();
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, sorted);
    }

    #[test]
    fn estimates_keep_three_digits() {
        assert_eq!(
            [0.0, 0.012345, 10.0, 99.96, 1234.5, -2.5, 3e20].map(rounded),
            ["0", "0.0123", "10", "100", "1234", "-2.5", "3.00e20"]
        );
    }

    #[test]
    fn durations_take_a_unit_or_none() {
        assert_eq!(
            ["0.5", "500ms", "2m", "1d"].map(|text| parse_duration(text).unwrap().as_millis()),
            [500, 500, 120_000, 86_400_000]
        );
        assert!(["", "-1", "soon", "nan"].iter().all(|text| parse_duration(text).is_err()));
    }
}
