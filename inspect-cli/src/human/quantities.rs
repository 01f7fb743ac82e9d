//! Arithmetic and formatting for sums, changes, sizes and counts.

use inspect_core::reader::Numeric;

/// Adds two numbers. Two integers are added exactly, without conversion to floating point.
pub fn plus(a: Numeric, b: Numeric) -> Numeric {
    match (a, b) {
        (Numeric::Integer(a), Numeric::Integer(b)) => Numeric::Integer(a.saturating_add(b)),
        _ => Numeric::Double(a.to_f64() + b.to_f64()),
    }
}

/// Returns how much a number has changed. A monotonic number counts from zero if it is new or has
/// been reset.
pub fn change(before: Option<f64>, now: f64, is_monotonic: bool) -> Option<f64> {
    if is_monotonic {
        Some(now - before.filter(|&it| it <= now).unwrap_or(0.0))
    } else {
        before.map(|before| now - before)
    }
}

/// Formats a number of bytes, such as `1.5 KiB`.
pub fn size(bytes: u64) -> String {
    let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
    match units.into_iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, unit)) => format!("{:.1} {unit}", bytes as f64 / (1_u64 << shift) as f64),
        None => format!("{bytes} B"),
    }
}

/// Parses a size such as `64K`, `256M` or `2GiB`. A number without a unit is in bytes.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.to_uppercase();
    let bare = upper.trim_end_matches('B').trim_end_matches('I');
    let scaled = [('K', 10), ('M', 20), ('G', 30)]
        .into_iter()
        .find_map(|(unit, shift)| Some((bare.strip_suffix(unit)?, shift)));
    let (digits, shift) = scaled.unwrap_or((bare, 0));
    let bytes = digits.trim().parse::<u64>().ok().and_then(|it| it.checked_mul(1 << shift));
    bytes.filter(|&it| it > 0).ok_or_else(|| "expected a size such as 64K, 256M or 2G".to_owned())
}

/// Formats a number to three significant digits, or as a whole number from 100 up.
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

/// Formats a count with its noun, such as `1 thread` or `2 threads`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_keep_three_digits() {
        assert_eq!(
            [0.0, 0.012345, 10.0, 99.96, 1234.5, -2.5, 3e20].map(rounded),
            ["0", "0.0123", "10", "100", "1234", "-2.5", "3.00e20"]
        );
    }
}
