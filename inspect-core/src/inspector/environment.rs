//! Reads the `INSPECT*` environment variables into the [`Builder`] of the global inspector.

use std::time::Duration;

use super::builder::{Builder, MAX_SIZE_RANGE};
use super::error::Error;
use crate::platform::file::Access;
use crate::platform::process;
use crate::vmo::run_dir::RunDir;
use crate::vmo::target::Destination;

/// Applies every valid variable, and returns an error for the first invalid one.
///
/// Settings that the builder already has win over the environment, except for `INSPECT=off`.
pub(super) fn apply(builder: &mut Builder) -> Result<(), Error> {
    const SWITCH: &str = "`on` or `off`";
    let is_on = variable("INSPECT", SWITCH, parse_switch);
    let group_read = variable("INSPECT_GROUP_READ", SWITCH, parse_switch);
    let max_size = variable("INSPECT_MAX_SIZE", "a size from 4K to 128M", parse_size);
    let period =
        variable("INSPECT_REFRESH", "a time such as 500ms, 2s or 1m, or `off`", parse_period);
    if let Ok(Some(false)) = is_on {
        builder.refresh_period = Some(Duration::ZERO);
        builder.destination = Some(Destination::Private);
    }
    builder.destination.get_or_insert_with(|| Destination::RunDir(RunDir::current()));
    if let Ok(Some(true)) = group_read {
        builder.access.get_or_insert(Access::Group);
    }
    if let Ok(Some(bytes)) = max_size {
        builder.max_size.get_or_insert(bytes);
    }
    if let Ok(Some(period)) = period {
        builder.refresh_period.get_or_insert(period);
    }
    is_on?;
    group_read?;
    max_size?;
    period?;
    Ok(())
}

/// Parses a variable, ignoring case and surrounding whitespace. Returns `Ok(None)` if it is not set.
fn variable<T>(
    variable: &'static str,
    expected: &'static str,
    parse: fn(&str) -> Option<T>,
) -> Result<Option<T>, Error> {
    let Some(value) = process::variable(variable) else {
        return Ok(None);
    };
    let value = value.to_string_lossy().into_owned();
    parse(&value.trim().to_ascii_lowercase()).map(Some).ok_or(Error::Environment {
        variable,
        value,
        expected,
    })
}

fn parse_switch(text: &str) -> Option<bool> {
    match text {
        "on" | "1" | "true" | "yes" => Some(true),
        "off" | "0" | "false" | "no" => Some(false),
        _ => None,
    }
}

/// Parses a size such as `64m` into bytes. Returns `None` also if it is not an allowed maximum size.
fn parse_size(text: &str) -> Option<usize> {
    let (digits, suffix) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit: usize = match suffix.trim_start() {
        "" | "b" => 1,
        "k" | "ki" | "kb" | "kib" => 1 << 10,
        "m" | "mi" | "mb" | "mib" => 1 << 20,
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?).filter(|bytes| MAX_SIZE_RANGE.contains(bytes))
}

/// Parses a period such as `250ms`. A number without a unit means seconds, and `off` means zero.
fn parse_period(text: &str) -> Option<Duration> {
    if text == "off" {
        return Some(Duration::ZERO);
    }
    let (number, suffix) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = match suffix {
        "ms" => 0.001,
        "" | "s" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    };
    Duration::try_from_secs_f64(number.trim_end().parse::<f64>().ok()? * unit).ok()
}

#[cfg(test)]
mod tests {
    use super::{parse_period, parse_size};

    #[test]
    fn periods_take_a_unit_or_none() {
        let millis = |text| parse_period(text).map(|period| period.as_millis());
        assert_eq!(
            ["250ms", "2", "0.5 s", "1m", "off"].map(millis),
            [250, 2000, 500, 60_000, 0].map(Some)
        );
        assert_eq!(["", "s", "-1", "inf", "1e3", "1 week"].map(millis), [None; 6]);
    }

    #[test]
    fn sizes_take_the_usual_suffixes() {
        assert_eq!(
            ["8192", "64k", "64 mib", "128m"].map(parse_size),
            [8192, 64 << 10, 64 << 20, 128 << 20].map(Some)
        );
        assert_eq!(
            ["", "m", "1", "129m", "1g", "-4k", "99999999999999999999m"].map(parse_size),
            [None; 7]
        );
    }
}
