//! Formats a property's value for people to read.

use inspect_core::format::metadata::UNIX_SECONDS;
use inspect_core::reader::{PropertyRef, Value};

use super::chart::Chart;
use super::staleness::grouped;
use super::units::{Unit, quantity};
use crate::terminal::escape::safe;

const SHOWN_BYTES: usize = 64;

/// Formats a property's value on one line, with its unit, escaped for a terminal.
pub fn value(property: PropertyRef<'_>) -> String {
    let value = property.value();
    let text = match (&value, property.unit(), value.as_f64()) {
        (Value::Histogram(_), ..) => Chart::of(property).map(|it| it.summary()).unwrap_or_default(),
        (Value::Bytes(bytes), ..) => data(bytes, property.omitted()),
        (Value::String(text), ..) if property.omitted() > 0 => {
            format!("{text} (and {} more bytes)", grouped(property.omitted()))
        }
        (_, Some(UNIX_SECONDS), Some(seconds)) => {
            date(seconds).unwrap_or_else(|| value.to_string())
        }
        (_, Some(unit), number) => {
            let rescaled = Unit::named(unit).zip(number).and_then(|(unit, it)| unit.rescaled(it));
            format!(
                "{} {unit}{}",
                plain(&value),
                rescaled.map(|it| format!(" ({it})")).unwrap_or_default()
            )
        }
        (_, None, _) => plain(&value),
    };
    safe(&text).into_owned()
}

/// Formats a value without its unit. The file format has no `f32`, so a double that looks like a
/// widened `f32` is printed as one, without the noise in its last digits.
fn plain(value: &Value<'_>) -> String {
    let text = value.to_string();
    match *value {
        Value::Double(wide) if f64::from(wide as f32) == wide && digits(wide) >= 12 => {
            (wide as f32).to_string().parse().map_or(text, |it| Value::Double(it).to_string())
        }
        _ => text,
    }
}

/// Counts a number's significant digits, or returns 0 for an integer of up to about 64 bits.
fn digits(number: f64) -> usize {
    let is_exact_integer = number.fract() == 0.0 && number.abs() < 2e19;
    let text = format!("{number:e}");
    if is_exact_integer {
        0
    } else {
        text.split('e').next().map_or(0, |it| it.matches(char::is_numeric).count())
    }
}

/// Formats bytes as a byte string literal if they are mostly text, and otherwise in hexadecimal.
/// Neither form can be mistaken for a number.
fn data(bytes: &[u8], omitted: u64) -> String {
    let shown = &bytes[..bytes.len().min(SHOWN_BYTES)];
    let printable =
        shown.iter().filter(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    let text = if printable.count() * 10 >= shown.len() * 9 {
        format!("b\"{}\"", shown.escape_ascii())
    } else {
        let hex: Vec<_> = shown.iter().map(|byte| format!("{byte:02x}")).collect();
        format!("<{}>", hex.join(" "))
    };
    match omitted.saturating_add(bytes.len() as u64) {
        len if len > shown.len() as u64 => format!("{text}… ({} bytes)", grouped(len)),
        _ => text,
    }
}

/// Formats a rate per second, such as `1.5 MiB/s`.
pub fn rate(rate: f64, unit: Option<Unit>) -> String {
    format!("{}/s", quantity(rate, unit))
}

fn date(unix_seconds: f64) -> Option<String> {
    let time = jiff::Timestamp::from_millisecond((unix_seconds * 1000.0).round() as i64).ok()?;
    unix_seconds.is_finite().then(|| format!("{time:.3}"))
}
