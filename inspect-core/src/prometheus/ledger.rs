//! Adds up the workers of a program, so that a total never falls when one of them ends.

use std::time::SystemTime;

use hashbrown::HashMap;

use super::identity::Source;
use super::samples::{Fold, Kind, MetricFamily, Part, Sample, plus};
use crate::reader::Numeric;

/// A worker that is missing for fewer scrapes than this is not counted twice when it is back.
const SCRAPES_REMEMBERED: u64 = 8;

#[derive(Debug, Default)]
pub(super) struct Ledger {
    scrape: u64,
    /// By program, metric, part and labels.
    accounts: HashMap<(String, String, Part, String), Account>,
}

/// One series that only rises.
#[derive(Debug, Default)]
struct Account {
    /// What workers had counted before they ended or began again.
    settled: Option<Numeric>,
    /// Each worker's last value, and the scrape that saw it.
    latest: HashMap<(Option<u32>, Option<SystemTime>), (Numeric, u64)>,
}

impl Account {
    fn settle(settled: &mut Option<Numeric>, value: Numeric) {
        *settled = Some(settled.map_or(value, |before| plus(before, value)));
    }

    /// What the workers that are not in this scrape have counted.
    fn balance(&self, scrape: u64) -> Option<Numeric> {
        let absent = self.latest.values().filter(|it| it.1 != scrape).map(|it| it.0);
        absent.chain(self.settled).reduce(plus)
    }
}

impl Ledger {
    /// Gives one family for each name and program. `families` are sorted by name.
    pub(super) fn add_up(
        &mut self,
        mut families: Vec<MetricFamily>,
        sources: &[Source],
    ) -> Vec<MetricFamily> {
        self.scrape += 1;
        let program = |family: &MetricFamily| family.source.map(|at| &sources[at].program);
        families.sort_by(|a, b| (&a.name, program(a)).cmp(&(&b.name, program(b))));
        let groups = families.chunk_by(|a, b| a.name == b.name && program(a) == program(b));
        let totals = groups.map(|workers| self.total(workers, sources)).collect();

        let oldest = self.scrape.saturating_sub(SCRAPES_REMEMBERED);
        self.accounts.retain(|_, Account { settled, latest }| {
            let gone = latest.extract_if(|_, &mut (_, seen)| seen <= oldest);
            gone.for_each(|(_, (value, _))| Account::settle(settled, value));
            !latest.is_empty()
        });
        totals
    }

    fn total(&mut self, workers: &[MetricFamily], sources: &[Source]) -> MetricFamily {
        let first = &workers[0];
        let source_of = |family: &MetricFamily| {
            let only_rises = matches!(first.kind, Kind::Counter | Kind::Histogram);
            family.source.filter(|_| only_rises).map(|at| &sources[at])
        };
        let key = |source: &Source, sample: Sample<'_>| {
            (source.program.clone(), first.name.clone(), sample.part, sample.labels.to_owned())
        };
        // Each series, with the number of workers that have it.
        let (mut series, mut positions) = (Vec::<(Sample<'_>, usize)>::new(), HashMap::new());
        for family in workers {
            let mut has_fallen = false;
            for sample in family.samples() {
                let at = *positions.entry((sample.part, sample.labels)).or_insert(series.len());
                match series.get_mut(at) {
                    Some((total, count)) => {
                        (total.value, *count) =
                            (fold(first.fold, total.value, sample.value), *count + 1)
                    }
                    None => series.push((sample, 1)),
                }
                let Some(source) = source_of(family) else { continue };
                let account = self.accounts.entry(key(source, sample)).or_default();
                let now = (sample.value, self.scrape);
                let before =
                    account.latest.insert((source.pid, source.started), now).map(|it| it.0);
                // A sum may fall by itself, so it goes by the last bucket, which comes just before.
                if sample.part != Part::Sum {
                    has_fallen = before.is_some_and(|it| it.to_f64() > sample.value.to_f64());
                }
                if let Some(before) = before.filter(|_| has_fallen) {
                    Account::settle(&mut account.settled, before);
                }
            }
        }
        let mut total = first.emptied();
        total.has_estimate = workers.iter().any(|family| family.has_estimate);
        for &(mut sample, count) in &series {
            // A bucket or a sum that only some workers have would not agree with the count.
            let counted = positions.get(&(Part::Count, without_bound(sample)));
            if counted.is_none_or(|&at| series[at].1 == count) {
                let account = source_of(first).and_then(|it| self.accounts.get(&key(it, sample)));
                let balance = account.and_then(|account| account.balance(self.scrape));
                sample.value = balance.map_or(sample.value, |balance| plus(balance, sample.value));
                total.push(sample);
            }
        }
        total
    }
}

fn fold(fold: Fold, a: Numeric, b: Numeric) -> Numeric {
    match fold {
        Fold::Sum => plus(a, b),
        _ if (b.to_f64() > a.to_f64()) == (fold == Fold::Greatest) => b,
        _ => a,
    }
}

fn without_bound(sample: Sample<'_>) -> &str {
    let bucket = sample.labels.rsplit_once("le=\"").filter(|_| sample.part == Part::Bucket);
    bucket.map_or(sample.labels, |(before, _)| before.trim_end_matches(','))
}
