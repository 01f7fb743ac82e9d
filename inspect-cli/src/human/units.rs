//! [`Unit`], which formats times and sizes at a scale that suits their magnitude.

use super::quantities::{rounded, size};

/// Each unit of time: its accepted names, of which the first is printed, and its nanoseconds.
const TIMES: [(&[&str], f64); 7] = [
    (&["ns", "nanos", "nanoseconds", "nsec"], 1.0),
    (&["µs", "μs", "us", "micros", "microseconds", "usec"], 1e3),
    (&["ms", "millis", "milliseconds", "msec"], 1e6),
    (&["s", "secs", "seconds", "sec"], 1e9),
    (&["min", "minutes"], 60e9),
    (&["h", "hours"], 3600e9),
    (&["d", "days"], 86_400e9),
];
/// Each unit of size: its accepted names and its bytes.
const SIZES: [(&[&str], f64); 4] = [
    (&["bytes", "byte", "B", "By"], 1.0),
    (&["KiB", "kibibytes"], 1024.0),
    (&["MiB", "mebibytes"], 1_048_576.0),
    (&["GiB", "gibibytes"], 1_073_741_824.0),
];

/// A unit of time or size, as a multiple of the base unit. Milliseconds are `Nanoseconds(1e6)`.
#[derive(Clone, Copy)]
pub enum Unit {
    Nanoseconds(f64),
    Bytes(f64),
}

impl Unit {
    /// Looks up a unit by name. Returns `None` if it is neither a time nor a size.
    pub fn named(name: &str) -> Option<Self> {
        let find =
            |units: &[(&[&str], f64)]| units.iter().find(|it| it.0.contains(&name)).map(|it| it.1);
        find(&TIMES).map(Self::Nanoseconds).or_else(|| find(&SIZES).map(Self::Bytes))
    }

    /// Formats `number` at a better scale, such as `1.5 s` for 1500 ms. Returns `None` if its own
    /// unit is already the best.
    pub fn rescaled(self, number: f64) -> Option<String> {
        if number == 0.0 || !number.is_finite() {
            return None;
        }
        match self {
            Self::Nanoseconds(own) => {
                (time_for(number * own).1 != own).then(|| self.format(number))
            }
            Self::Bytes(_) => (number.abs() >= 1024.0).then(|| self.format(number)),
        }
    }

    pub fn format(self, number: f64) -> String {
        if number == 0.0 || !number.is_finite() {
            return rounded(number);
        }
        match self {
            Self::Nanoseconds(own) => {
                let (name, nanos) = time_for(number * own);
                format!("{} {name}", rounded(number * own / nanos))
            }
            Self::Bytes(own) => format!(
                "{}{}",
                if number < 0.0 { "-" } else { "" },
                size((number * own).abs() as u64)
            ),
        }
    }
}

/// Chooses the largest unit of time that fits. Seconds are used up to ten minutes.
fn time_for(nanos: f64) -> (&'static str, f64) {
    let fits =
        |it: &&(&[&str], f64)| nanos.abs() >= if it.0[0] == "min" { 10.0 * it.1 } else { it.1 };
    let (names, nanos) = TIMES.iter().rfind(fits).unwrap_or(&TIMES[0]);
    (names[0], *nanos)
}

/// Formats a rounded number, with its unit if that is a time or a size.
pub fn quantity(number: f64, unit: Option<Unit>) -> String {
    unit.map_or_else(|| rounded(number), |unit| unit.format(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_sizes_take_the_unit_that_suits_them() {
        let cases = [
            (2e6, "us", "2 s"),
            (0.00025, "seconds", "250 µs"),
            (-1500.0, "ms", "-1.5 s"),
            (90.0, "s", "90 s"),
            (5400.0, "s", "1.5 h"),
            (1536.0, "bytes", "1.5 KiB"),
            (12.5, "rows", "12.5"),
        ];
        for (number, unit, text) in cases {
            assert_eq!(quantity(number, Unit::named(unit)), text);
        }
    }
}
