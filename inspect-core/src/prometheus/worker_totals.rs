//! Adds up the workers of a program, so that a total never falls when one of them ends.
//!
//! A counter or a histogram has an account, to which each scrape adds what each worker has gained.

use std::time::SystemTime;

use hashbrown::HashMap;

use super::identity::Source;
use super::samples::{Aggregation, MetricFamily, MetricKind, Sample, SampleKind, plus};
use crate::reader::Numeric;

/// What is missing for more scrapes than this is forgotten.
const SCRAPES_REMEMBERED: u64 = 8;

type WorkerId = (Option<u32>, Option<SystemTime>);
/// The samples of one counter or histogram.
type SeriesSamples = Vec<(SampleKind, String, Numeric)>;

#[derive(Debug, Default)]
pub(super) struct WorkerTotals {
    scrape: u64,
    /// Whether each was dead, at the last scrape that saw it.
    workers: HashMap<WorkerId, (bool, u64)>,
    /// By program, metric and labels.
    running_totals: HashMap<(String, String, String), RunningTotal>,
}

#[derive(Debug, Default)]
struct RunningTotal {
    total: Option<SeriesSamples>,
    /// Each worker's last values, and the scrape that saw them.
    latest: HashMap<WorkerId, (SeriesSamples, u64)>,
}

impl WorkerTotals {
    /// Whether a dead worker's file may have counts that were made since the last scrape.
    pub(super) fn needs_final_counts(&self, dead: &Source) -> bool {
        self.scrape > 0 && self.workers.get(&(dead.pid, dead.started)).is_none_or(|it| !it.0)
    }

    /// Gives one family for each name and program.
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

    fn accumulate(&mut self, workers: &[MetricFamily], sources: &[Source]) -> MetricFamily {
        let mut result = workers[0].without_samples();
        result.has_estimate = workers.iter().any(|family| family.has_estimate);
        // Each account's key, and what the workers in this scrape have in it.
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

/// Of the samples that both have. A bucket or a sum that only one has would not agree with the count.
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

/// `None` if the value has begun again, so that some bucket has less than before.
fn increase(
    before: &SeriesSamples,
    now: &[(SampleKind, String, Numeric)],
) -> Option<SeriesSamples> {
    let increase = combine(before, now, |before, now| minus(now, before));
    let counts = increase.iter().filter(|it| it.0 != SampleKind::Sum).map(|it| it.2.to_f64());
    (increase.len() == now.len() && [0.0].into_iter().chain(counts).is_sorted()).then_some(increase)
}

/// `total`, with the samples of `present`. A bucket that is new has as much from the past as the one below it.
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

/// For what may fall.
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
