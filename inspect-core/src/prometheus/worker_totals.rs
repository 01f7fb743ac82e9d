//! Adds up the workers of a program, so that a total never falls when one of them ends.
//!
//! A counter or a histogram has an account, to which each scrape adds what each worker has gained.

use std::time::SystemTime;

use hashbrown::HashMap;

use super::identity::Source;
use super::samples::{Fold, Kind, MetricFamily, Part, Sample, plus};
use crate::reader::Numeric;

/// What is missing for more scrapes than this is forgotten.
const SCRAPES_REMEMBERED: u64 = 8;

type Worker = (Option<u32>, Option<SystemTime>);
/// The samples of one counter or histogram.
type Series = Vec<(Part, String, Numeric)>;

#[derive(Debug, Default)]
pub(super) struct Ledger {
    scrape: u64,
    /// Whether each was dead, at the last scrape that saw it.
    workers: HashMap<Worker, (bool, u64)>,
    /// By program, metric and labels.
    accounts: HashMap<(String, String, String), Account>,
}

#[derive(Debug, Default)]
struct Account {
    total: Option<Series>,
    /// Each worker's last values, and the scrape that saw them.
    latest: HashMap<Worker, (Series, u64)>,
}

impl Ledger {
    /// Whether a dead worker's file may have counts that were made since the last scrape.
    pub(super) fn awaits(&self, dead: &Source) -> bool {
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
            (Kind::Counter | Kind::Histogram, Some(_)) => self.carry_on(workers, sources),
            _ => fold(workers),
        };
        let totals = groups.map(total).filter(|it| it.samples().len() > 0).collect();

        let oldest = self.scrape.saturating_sub(SCRAPES_REMEMBERED);
        self.workers
            .extend(sources.iter().map(|it| ((it.pid, it.started), (it.is_dead, self.scrape))));
        self.workers.retain(|_, &mut (_, seen)| seen > oldest);
        self.accounts.retain(|_, account| {
            account.latest.retain(|_, &mut (_, seen)| seen > oldest);
            !account.latest.is_empty()
        });
        totals
    }

    fn carry_on(&mut self, workers: &[MetricFamily], sources: &[Source]) -> MetricFamily {
        let mut result = workers[0].emptied();
        result.has_estimate = workers.iter().any(|family| family.has_estimate);
        // Each account's key, and what the workers in this scrape have in it.
        let (mut present, mut positions) = (Vec::<(_, Series)>::new(), HashMap::new());
        for family in workers {
            let Some(source) = family.source.map(|at| &sources[at]) else { continue };
            let samples: Series =
                family.samples().map(|it| (it.part, it.labels.to_owned(), it.value)).collect();
            for series in samples.split_inclusive(|it| matches!(it.0, Part::Whole | Part::Count)) {
                let labels = &series[series.len() - 1].1;
                let key = (source.program.clone(), result.name.clone(), labels.clone());
                let account = self.accounts.entry(key.clone()).or_default();
                let before = account
                    .latest
                    .insert((source.pid, source.started), (series.to_vec(), self.scrape));
                let gain =
                    before.and_then(|it| gain(&it.0, series)).unwrap_or_else(|| series.to_vec());
                account.total =
                    Some(account.total.as_ref().map(|it| combine(it, &gain, plus)).unwrap_or(gain));
                let at = *positions.entry(labels.clone()).or_insert(present.len());
                match present.get_mut(at) {
                    Some((_, sum)) => *sum = combine(sum, series, plus),
                    None => present.push((key, series.to_vec())),
                }
            }
        }
        for (key, sum) in present {
            let Some(Account { total: Some(total), .. }) = self.accounts.get_mut(&key) else {
                continue;
            };
            *total = reshaped(total, sum);
            total
                .iter()
                .for_each(|&(part, ref labels, value)| result.push(Sample { part, labels, value }));
        }
        result
    }
}

fn value_in(series: &[(Part, String, Numeric)], part: Part, labels: &str) -> Option<Numeric> {
    series.iter().find(|it| it.0 == part && it.1 == labels).map(|it| it.2)
}

/// Of the samples that both have. A bucket or a sum that only one has would not agree with the count.
fn combine(
    a: &Series,
    b: &[(Part, String, Numeric)],
    by: fn(Numeric, Numeric) -> Numeric,
) -> Series {
    let both = a.iter().enumerate().filter_map(|(at, (part, labels, value))| {
        let other = value_in(b.get(at..=at).unwrap_or_default(), *part, labels)
            .or_else(|| value_in(b, *part, labels));
        Some((*part, labels.clone(), by(*value, other?)))
    });
    both.collect()
}

/// `None` if the value has begun again, so that some bucket has less than before.
fn gain(before: &Series, now: &[(Part, String, Numeric)]) -> Option<Series> {
    let gain = combine(before, now, |before, now| minus(now, before));
    let counts = gain.iter().filter(|it| it.0 != Part::Sum).map(|it| it.2.to_f64());
    (gain.len() == now.len() && [0.0].into_iter().chain(counts).is_sorted()).then_some(gain)
}

/// `total`, with the samples of `present`. A bucket that is new has as much from the past as the one below it.
fn reshaped(total: &Series, mut present: Series) -> Series {
    if total.len() == present.len() {
        return total.clone();
    }
    let (past, mut below) = (combine(total, &present, minus), Numeric::Integer(0));
    for (part, labels, value) in &mut present {
        let fallback = if *part == Part::Bucket { below } else { Numeric::Integer(0) };
        below = value_in(&past, *part, labels).unwrap_or(fallback);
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
fn fold(workers: &[MetricFamily]) -> MetricFamily {
    let (mut series, mut positions) = (Vec::<Sample<'_>>::new(), HashMap::new());
    for sample in workers.iter().flat_map(MetricFamily::samples) {
        let at = *positions.entry(sample.labels).or_insert(series.len());
        let Some(total) = series.get_mut(at) else {
            series.push(sample);
            continue;
        };
        total.value = match workers[0].fold {
            Fold::Sum => plus(total.value, sample.value),
            fold if (sample.value.to_f64() > total.value.to_f64()) == (fold == Fold::Greatest) => {
                sample.value
            }
            _ => total.value,
        };
    }
    let mut result = workers[0].emptied();
    series.into_iter().for_each(|sample| result.push(sample));
    result
}
