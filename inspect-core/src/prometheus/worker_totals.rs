//! [`WorkerTotals`], which sums the metrics of a program's workers, which are its several
//! processes.
//!
//! A plain sum of counters would decrease when a worker exits, and Prometheus would take that for a
//! reset. So each counter and histogram has a [`RunningTotal`], to which every scrape adds each
//! worker's increase since the previous scrape. Gauges are combined afresh each time.

use std::time::SystemTime;

use hashbrown::HashMap;

use super::identity::Source;
use super::samples::{Aggregation, MetricFamily, MetricKind, Sample, SampleKind, plus};
use crate::reader::Numeric;

/// The number of scrapes after which a worker or a series that has not been seen is forgotten.
const SCRAPES_REMEMBERED: u64 = 8;

/// A worker's pid and start time.
type WorkerId = (Option<u32>, Option<SystemTime>);
/// The kind, labels and value of each sample of one counter or histogram.
type SeriesSamples = Vec<(SampleKind, String, Numeric)>;

/// The state that an encoder keeps between scrapes, in order to sum workers.
#[derive(Debug, Default)]
pub(super) struct WorkerTotals {
    scrape: u64,
    /// For each worker, whether it was dead when it was last seen, and the number of that scrape.
    workers: HashMap<WorkerId, (bool, u64)>,
    /// The totals, keyed by program, metric name and labels.
    running_totals: HashMap<(String, String, String), RunningTotal>,
}

/// The total of one series over all of a program's workers, past and present.
#[derive(Debug, Default)]
struct RunningTotal {
    total: Option<SeriesSamples>,
    /// Each worker's latest values, and the number of the scrape that saw them.
    latest: HashMap<WorkerId, (SeriesSamples, u64)>,
}

impl WorkerTotals {
    /// Returns whether a dead worker's file may hold counts that no earlier scrape has added.
    pub(super) fn needs_final_counts(&self, dead: &Source) -> bool {
        self.scrape > 0 && self.workers.get(&(dead.pid, dead.started)).is_none_or(|it| !it.0)
    }

    /// Merges the workers' families into one family for each metric name and program.
    pub(super) fn add_up(
        &mut self,
        mut families: Vec<MetricFamily>,
        sources: &[Source],
    ) -> Vec<MetricFamily> {
        self.scrape += 1;
        let program = |family: &MetricFamily| family.source.map(|at| &sources[at].program);
        families.sort_by(|a, b| (&a.name, program(a)).cmp(&(&b.name, program(b))));
        let groups = families.chunk_by(|a, b| a.name == b.name && program(a) == program(b));
        let total = |workers: &[MetricFamily]| match (workers[0].kind, workers[0].source) {
            (MetricKind::Counter | MetricKind::Histogram, Some(_)) => {
                self.accumulate(workers, sources)
            }
            _ => aggregate_gauges(workers),
        };
        let totals = groups.map(total).filter(|it| it.samples().len() > 0).collect();

        let oldest = self.scrape.saturating_sub(SCRAPES_REMEMBERED);
        self.workers
            .extend(sources.iter().map(|it| ((it.pid, it.started), (it.is_dead, self.scrape))));
        self.workers.retain(|_, &mut (_, seen)| seen > oldest);
        self.running_totals.retain(|_, running_total| {
            running_total.latest.retain(|_, &mut (_, seen)| seen > oldest);
            !running_total.latest.is_empty()
        });
        totals
    }

    /// Adds each worker's increase to the running totals of one metric, and returns those totals.
    fn accumulate(&mut self, workers: &[MetricFamily], sources: &[Source]) -> MetricFamily {
        let mut result = workers[0].without_samples();
        result.has_estimate = workers.iter().any(|family| family.has_estimate);
        // The key of each running total in this scrape, with the sum of the workers' current
        // values.
        let mut present = Vec::<(_, SeriesSamples)>::new();
        let mut positions = HashMap::new();
        for family in workers {
            let Some(source) = family.source.map(|at| &sources[at]) else { continue };
            let samples: SeriesSamples = family
                .samples()
                .map(|it| (it.sample_kind, it.labels.to_owned(), it.value))
                .collect();
            for series in
                samples.split_inclusive(|it| matches!(it.0, SampleKind::Whole | SampleKind::Count))
            {
                let labels = &series[series.len() - 1].1;
                let key = (source.program.clone(), result.name.clone(), labels.clone());
                let running_total = self.running_totals.entry(key.clone()).or_default();
                let before = running_total
                    .latest
                    .insert((source.pid, source.started), (series.to_vec(), self.scrape));
                let increase = before
                    .and_then(|it| increase(&it.0, series))
                    .unwrap_or_else(|| series.to_vec());
                running_total.total = Some(
                    running_total
                        .total
                        .as_ref()
                        .map(|it| combine(it, &increase, plus))
                        .unwrap_or(increase),
                );
                let at = *positions.entry(labels.clone()).or_insert(present.len());
                match present.get_mut(at) {
                    Some((_, sum)) => *sum = combine(sum, series, plus),
                    None => present.push((key, series.to_vec())),
                }
            }
        }
        for (key, sum) in present {
            let Some(RunningTotal { total: Some(total), .. }) = self.running_totals.get_mut(&key)
            else {
                continue;
            };
            *total = reshaped(total, sum);
            for &(sample_kind, ref labels, value) in total.iter() {
                result.push(Sample { sample_kind, labels, value });
            }
        }
        result
    }
}

fn value_in(
    series: &[(SampleKind, String, Numeric)],
    sample_kind: SampleKind,
    labels: &str,
) -> Option<Numeric> {
    series.iter().find(|it| it.0 == sample_kind && it.1 == labels).map(|it| it.2)
}

/// Combines the samples that `a` and `b` both have. A bucket or a sum that only one has is dropped,
/// because it would disagree with the count.
fn combine(
    a: &SeriesSamples,
    b: &[(SampleKind, String, Numeric)],
    by: fn(Numeric, Numeric) -> Numeric,
) -> SeriesSamples {
    let both = a.iter().enumerate().filter_map(|(at, (sample_kind, labels, value))| {
        let other = value_in(b.get(at..=at).unwrap_or_default(), *sample_kind, labels)
            .or_else(|| value_in(b, *sample_kind, labels));
        Some((*sample_kind, labels.clone(), by(*value, other?)))
    });
    both.collect()
}

/// Returns the increase from `before` to `now`, or `None` if the series was reset. A count that
/// decreased, or a sample that `before` lacks, shows a reset.
fn increase(
    before: &SeriesSamples,
    now: &[(SampleKind, String, Numeric)],
) -> Option<SeriesSamples> {
    let increase = combine(before, now, |before, now| minus(now, before));
    let counts = increase.iter().filter(|it| it.0 != SampleKind::Sum).map(|it| it.2.to_f64());
    (increase.len() == now.len() && [0.0].into_iter().chain(counts).is_sorted()).then_some(increase)
}

/// Adapts `total` to the set of samples in `present`, for when a histogram's buckets have changed.
/// A new bucket inherits the past count of the bucket below it.
fn reshaped(total: &SeriesSamples, mut present: SeriesSamples) -> SeriesSamples {
    if total.len() == present.len() {
        return total.clone();
    }
    let past = combine(total, &present, minus);
    let mut below = Numeric::Integer(0);
    for (sample_kind, labels, value) in &mut present {
        let fallback = if *sample_kind == SampleKind::Bucket { below } else { Numeric::Integer(0) };
        below = value_in(&past, *sample_kind, labels).unwrap_or(fallback);
        *value = plus(*value, below);
    }
    present
}

fn minus(a: Numeric, b: Numeric) -> Numeric {
    match b {
        Numeric::Integer(b) => plus(a, Numeric::Integer(b.saturating_neg())),
        Numeric::Double(b) => plus(a, Numeric::Double(-b)),
    }
}

/// Combines the workers' current values by the family's [`Aggregation`], with no memory of earlier
/// scrapes.
fn aggregate_gauges(workers: &[MetricFamily]) -> MetricFamily {
    let mut series = Vec::<Sample<'_>>::new();
    let mut positions = HashMap::new();
    for sample in workers.iter().flat_map(MetricFamily::samples) {
        let at = *positions.entry(sample.labels).or_insert(series.len());
        let Some(total) = series.get_mut(at) else {
            series.push(sample);
            continue;
        };
        total.value = match workers[0].aggregation {
            Aggregation::Sum => plus(total.value, sample.value),
            aggregation
                if (sample.value.to_f64() > total.value.to_f64())
                    == (aggregation == Aggregation::Greatest) =>
            {
                sample.value
            }
            _ => total.value,
        };
    }
    let mut result = workers[0].without_samples();
    for sample in series {
        result.push(sample);
    }
    result
}
