//! [`Point`], a row's formatted value in the web UI. `page/model.js` declares the same types.

use serde::Serialize;

use crate::human;
use crate::human::chart::Chart;
use crate::output::view_model::rows::Row;

/// What a row shows from one sample until its next change.
#[derive(Default, PartialEq, Serialize)]
pub struct Point {
    /// The formatted value, or `None` if the row is absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    /// The numeric value. For a histogram it is the count, which says less than the rate does.
    #[serde(skip_serializing_if = "Option::is_none")]
    number: Option<f64>,
    /// The number in a short, scaled form, if it has a unit of time or size.
    #[serde(skip_serializing_if = "Option::is_none")]
    brief: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate: Option<FormattedNumber>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stale: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    histogram: Option<Box<Histogram>>,
}

#[derive(PartialEq, Serialize)]
struct FormattedNumber {
    number: f64,
    text: String,
}

#[derive(PartialEq, Serialize)]
struct Histogram {
    all: Distribution,
    recent: Option<Distribution>,
}

#[derive(PartialEq, Serialize)]
struct Distribution {
    count: String,
    p50: Option<FormattedNumber>,
    p90: Option<FormattedNumber>,
    p99: Option<FormattedNumber>,
    /// Each bucket's range and count.
    buckets: Vec<(String, f64)>,
}

impl Distribution {
    fn new(chart: &Chart) -> Self {
        let percentile = |percent| {
            chart
                .percentile(percent)
                .map(|it| FormattedNumber { number: it.value, text: it.to_string() })
        };
        let buckets = chart
            .bars(0)
            .into_iter()
            .map(|it| (it.range.trim_start().to_owned(), it.count.parse().unwrap_or_default()));
        Self {
            count: chart.count(),
            p50: percentile(50.0),
            p90: percentile(90.0),
            p99: percentile(99.0),
            buckets: buckets.collect(),
        }
    }
}

impl Point {
    pub fn new(row: Row<'_>) -> Self {
        let number = row.number().filter(|it| it.is_finite());
        Self {
            text: Some(row.text().to_owned()),
            number,
            brief: number.zip(row.unit()).map(|(number, unit)| human::quantity(number, Some(unit))),
            rate: row
                .rate()
                .zip(row.rate_text())
                .map(|(number, text)| FormattedNumber { number, text }),
            stale: row.staleness().map(str::to_owned),
            histogram: row.charts().map(|it| {
                Box::new(Histogram {
                    all: Distribution::new(&it.all),
                    recent: it.recent.as_ref().map(Distribution::new),
                })
            }),
        }
    }
}
