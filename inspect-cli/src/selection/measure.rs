//! [`Measure`], the number that a condition or `--sort` takes from a property.

/// A property's value (`NAME`), its rate (`rate(NAME)`) or a percentile (`p99(NAME)`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Value,
    Rate,
    Percentile(f64),
}

/// Splits `name(argument)` into its two parts. Returns `None` if `text` is not a call.
pub fn call(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.split_once('(')?;
    let is_name = name.trim_end().chars().all(|it| it.is_ascii_alphanumeric() || it == '.');
    if !is_name {
        return None;
    }
    Some((name.trim_end(), rest.strip_suffix(')')?.trim()))
}

impl Measure {
    /// Parses a measure, and returns it with the selector or field that it applies to.
    pub fn parse(text: &str) -> Result<(Self, &str), String> {
        let Some((name, argument)) = call(text) else { return Ok((Self::Value, text)) };
        let percent = name
            .strip_prefix('p')
            .and_then(|it| it.parse().ok())
            .filter(|&it| it > 0.0 && it <= 100.0);
        match (name, percent) {
            _ if call(argument).is_some() => {
                Err(format!("{name}() cannot contain another function; give it a selector"))
            }
            ("rate", _) => Ok((Self::Rate, argument)),
            (_, Some(percent)) => Ok((Self::Percentile(percent), argument)),
            _ => Err(format!(
                "{name}() is no function that applies to a single value; use rate(), or a percentile such as p99() or p99.9()"
            )),
        }
    }
}
