//! The table, in Markdown.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::timing::{least, nanos_each};

/// Gathers rows, each of which may be measured several times. U is measured again after each, and
/// the fastest counts, since a slow U would flatter every figure.
pub struct Table {
    unit_nanos: Cell<f64>,
    rows: RefCell<Vec<Row>>,
}

struct Row {
    operation: String,
    target: Target,
    measured: Measured,
}

enum Measured {
    /// The fastest so far, in nanoseconds.
    Times { ours: f64, others: Vec<(&'static str, f64)> },
    /// Each figure so far, with its remark. The median counts.
    Figures { unit: &'static str, samples: Vec<(f64, String)> },
}

impl Measured {
    fn merge(&mut self, new: Self) {
        match (self, new) {
            (Self::Times { ours, others }, Self::Times { ours: new, others: new_others }) => {
                *ours = ours.min(new);
                for ((_, nanos), (_, new)) in others.iter_mut().zip(new_others) {
                    *nanos = nanos.min(new);
                }
            }
            (Self::Figures { samples, .. }, Self::Figures { samples: new, .. }) => {
                samples.extend(new);
            }
            _ => unreachable!("two rows have one name"),
        }
    }

    /// The figure, its unit, and the remark.
    fn summarise(self, unit_nanos: f64) -> (f64, &'static str, String) {
        match self {
            Self::Times { ours, others } => {
                let in_units = |(name, nanos)| format!("{name} {}", digits(nanos / unit_nanos));
                let others: Vec<_> = others.into_iter().map(in_units).collect();
                (ours / unit_nanos, " U", others.join(", "))
            }
            Self::Figures { unit, mut samples } => {
                samples.sort_by(|a, b| a.0.total_cmp(&b.0));
                let (figure, remark) = samples.swap_remove(samples.len() / 2);
                (figure, unit, remark)
            }
        }
    }
}

/// A figure, and the bound that it should be within.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
    /// At most this multiple of the first of the other times.
    WithinFirst(f64),
    /// The same of the least of them.
    WithinBest(f64),
}

impl Table {
    pub fn new() -> Self {
        Self { unit_nanos: Cell::new(f64::INFINITY), rows: RefCell::default() }
    }

    /// A row of times, in U. `others` have names and nanoseconds.
    pub fn time(
        &self,
        operation: &str,
        nanos: f64,
        target: Target,
        others: &[(&'static str, f64)],
    ) {
        self.add(operation, target, Measured::Times { ours: nanos, others: others.to_vec() });
    }

    pub fn figure(
        &self,
        operation: &str,
        figure: f64,
        unit: &'static str,
        target: Target,
        remark: &str,
    ) {
        let samples = vec![(figure, remark.to_owned())];
        self.add(operation, target, Measured::Figures { unit, samples });
    }

    fn add(&self, operation: &str, target: Target, measured: Measured) {
        let word = Box::new(AtomicU64::new(0));
        let word = black_box(&*word);
        self.unit_nanos
            .update(|best| best.min(nanos_each(move |_| _ = word.fetch_add(1, Ordering::Relaxed))));
        let mut rows = self.rows.borrow_mut();
        match rows.iter_mut().find(|row| row.operation == operation) {
            Some(row) => row.measured.merge(measured),
            None => rows.push(Row { operation: operation.to_owned(), target, measured }),
        }
    }

    pub fn print(self) {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let models: Vec<_> = processors
            .lines()
            .filter_map(|line| line.strip_prefix("model name")?.split(": ").nth(1))
            .collect();
        let unit = self.unit_nanos.get();
        println!(
            "U = {unit:.2} ns, on {} × {}.\n",
            models.len(),
            models.first().unwrap_or(&"unknown")
        );
        println!("| operation | inspect | target | others |\n|---|---|---|---|");
        self.rows.take().into_iter().for_each(|row| println!("{}", line(row, unit)));
    }
}

fn line(Row { operation, target, measured }: Row, unit_nanos: f64) -> String {
    let (ours, others) = match &measured {
        Measured::Times { ours, others } => (*ours, others.clone()),
        Measured::Figures { .. } => (f64::NAN, Vec::new()),
    };
    let (figure, unit, remark) = measured.summarise(unit_nanos);
    let (target, is_met) = match target {
        Target::None => (String::new(), true),
        Target::AtMost(bound) => (format!("≤ {bound}{unit}"), figure <= bound),
        Target::AtLeast(bound) => (format!("≥ {bound}{unit}"), figure >= bound),
        Target::WithinFirst(bound) => {
            (format!("≤ {bound} × {}", others[0].0), ours <= bound * others[0].1)
        }
        Target::WithinBest(bound) => {
            (format!("≤ {bound} × the best"), ours <= bound * fastest(&others))
        }
    };
    let verdict = if is_met { "" } else { " (missed)" };
    format!("| {operation} | {}{unit} | {target}{verdict} | {remark} |", digits(figure))
}

fn digits(figure: f64) -> String {
    format!("{figure:.*}", [10.0, 100.0].iter().filter(|&&bound| figure < bound).count())
}

pub fn fastest(others: &[(&str, f64)]) -> f64 {
    least(others.iter().map(|(_, nanos)| *nanos))
}
