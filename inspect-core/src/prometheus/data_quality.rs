//! [`DataQuality`], which builds the metrics that report stale values and truncated collections.
//!
//! Each series has a `path` label with `*` in place of keys. So the number of series depends on the
//! number of fields, and not on the size of collections.

use std::collections::BTreeMap;

use super::samples::{Aggregation, MetricFamily, MetricKind};
use crate::reader::{Age, Numeric};

/// The greatest age, the longest time locked and the total of omitted elements, over all values at
/// one path.
#[derive(Clone, Copy, Default)]
struct PathQuality {
    age_seconds: Option<f64>,
    locked_seconds: Option<f64>,
    omitted: u64,
}

/// The staleness and truncation of one snapshot's values, by path.
#[derive(Default)]
pub(super) struct DataQuality(BTreeMap<String, PathQuality>);

impl DataQuality {
    pub(super) fn add(&mut self, path: String, age: Option<Age>, omitted: u64) {
        let quality = self.0.entry(path).or_default();
        let raise = |greatest: &mut Option<f64>, seconds: f64| {
            *greatest = Some(seconds.max(greatest.unwrap_or(0.0)))
        };
        if let Some(age) = age {
            raise(&mut quality.age_seconds, age.elapsed.as_secs_f64());
            if let Some(time) = age.locked_for {
                raise(&mut quality.locked_seconds, time.as_secs_f64());
            }
        }
        quality.omitted = quality.omitted.saturating_add(omitted);
    }

    pub(super) fn into_families(self, source: usize) -> impl Iterator<Item = MetricFamily> {
        type Column = fn(&PathQuality) -> Option<Numeric>;
        let columns: [(&str, Aggregation, &str, Column); 3] = [
            (
                "age_seconds",
                Aggregation::Greatest,
                "How old the oldest values at the path are.",
                |it| it.age_seconds.map(Numeric::Double),
            ),
            (
                "locked_seconds",
                Aggregation::Greatest,
                "For how long a lock at the path has been found taken.",
                |it| it.locked_seconds.map(Numeric::Double),
            ),
            (
                "omitted_elements",
                Aggregation::Sum,
                "Elements of the collections at the path that have no series.",
                |it| (it.omitted > 0).then_some(Numeric::Integer(it.omitted.into())),
            ),
        ];
        columns.into_iter().map(move |(name, aggregation, help, column)| {
            let mut family = MetricFamily::built_in(Some(source), MetricKind::Gauge, name, help);
            for (path, quality) in &self.0 {
                if let Some(value) = column(quality) {
                    family.add_labelled("", "path", path, value);
                }
            }
            family.aggregated_by(aggregation)
        })
    }
}
