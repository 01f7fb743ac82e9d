//! [`ComparedValue`], which computes a property's change, rate and percentiles over an interval.

use std::cmp::Ordering;

use inspect_core::reader::{Numeric, PropertyRef};

use super::measure::Measure;
use crate::human::chart::Chart;
use crate::human::{self, Unit};

/// A property, paired with its value in an earlier snapshot if there is one.
#[derive(Clone, Copy)]
pub struct ComparedValue<'a> {
    pub property: PropertyRef<'a>,
    /// The earlier property, if it existed then, and the length of the interval in seconds.
    pub earlier: Option<(Option<PropertyRef<'a>>, f64)>,
}

/// The result of a [`Measure`]: a number, or a bound on one.
pub struct Measurement {
    pub number: Numeric,
    /// How the true value compares with `number`. It is `Equal` unless `number` is only a bound.
    pub side: Ordering,
    /// The result as it is printed, such as `= 5` or `≈ 2 s`.
    pub text: String,
}

impl Measurement {
    pub fn exact(number: Numeric, text: &str) -> Self {
        Self { number, side: Ordering::Equal, text: format!("= {text}") }
    }
}

/// Returns a number's value, or a histogram's count.
fn magnitude(property: PropertyRef<'_>) -> Option<f64> {
    property.value().as_f64().or_else(|| Chart::of(property).map(|it| it.total()))
}

impl ComparedValue<'_> {
    /// Returns the histogram of the values recorded in the interval, or of all values if there is
    /// no earlier one to subtract.
    pub fn chart(self) -> Option<Chart> {
        let now = Chart::of(self.property)?;
        let then = self.earlier.and_then(|it| Chart::of(it.0?));
        Some(then.and_then(|then| now.since(&then)).unwrap_or(now))
    }

    pub fn change(self) -> Option<f64> {
        let (before, _) = self.earlier?;
        if let Some(chart) = self.chart() {
            return Some(chart.total());
        }
        human::change(
            before.and_then(magnitude),
            magnitude(self.property)?,
            self.property.is_counter(),
        )
    }

    pub fn rate(self) -> Option<f64> {
        let (before, seconds) = self.earlier?;
        // A polled value changed over the time between its two polls, not between our two reads.
        let as_of =
            |it: PropertyRef<'_>| it.age().filter(|age| !age.is_editing).map(|age| age.as_of);
        let sampled = before
            .and_then(as_of)
            .zip(as_of(self.property))
            .map(|(then, now)| now.duration_since(then).unwrap_or_default());
        let seconds = sampled.map_or(seconds, |it| it.as_secs_f64());
        let change = self.change()?;
        (seconds > 0.0).then(|| change / seconds)
    }

    pub fn rate_text(self) -> Option<String> {
        let is_number = self.property.value().as_f64().is_some();
        let unit = if is_number { self.property.unit().and_then(Unit::named) } else { None };
        self.rate().map(|rate| human::rate(rate, unit))
    }

    pub fn measure(self, measure: Measure) -> Option<Measurement> {
        match measure {
            Measure::Value => Some(Measurement::exact(
                self.property.value().as_numeric()?,
                &human::value(self.property),
            )),
            Measure::Rate => {
                Some(Measurement::exact(Numeric::Double(self.rate()?), &self.rate_text()?))
            }
            Measure::Percentile(percent) => {
                let found = self.chart()?.percentile(percent)?;
                Some(Measurement {
                    number: Numeric::Double(found.value),
                    side: found.side,
                    text: found.to_string(),
                })
            }
        }
    }
}
