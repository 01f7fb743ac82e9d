//! A property's value for people to read.

use inspect_core::format::metadata::UNIX_SECONDS;
use inspect_core::reader::{PropertyRef, Value};

use super::chart::Chart;
use super::quantities::size;
use crate::terminal::escape::safe;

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
