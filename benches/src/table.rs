//! Collects the measurements, and prints them as a Markdown table.

use std::cell::RefCell;

use crate::timing::least;

/// The rows so far. A row may be measured several times, and its measurements are merged.
#[derive(Default)]
pub struct Table {
    rows: RefCell<Vec<Row>>,
}

struct Row {
    operation: String,
    measured: Measured,
}

enum Measured {
    /// The fastest times so far, in nanoseconds.
    Times { ours: f64, others: Vec<(&'static str, f64)> },
    /// Each figure so far, with its note. The median is printed.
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

    /// Returns our figure, and what stands beside it.
    fn cells(self) -> (String, String) {
        match self {
            Self::Times { ours, others } => {
                let describe = |(name, nanos)| format!("{name} {} ns", digits(nanos));
                let others: Vec<_> = others.into_iter().map(describe).collect();
                (format!("{} ns", digits(ours)), others.join(", "))
            }
            Self::Figures { unit, mut samples } => {
                samples.sort_by(|a, b| a.0.total_cmp(&b.0));
                let (figure, note) = samples.swap_remove(samples.len() / 2);
                (format!("{}{unit}", digits(figure)), note)
            }
        }
    }
}

impl Table {
    /// Adds a row of times. `others` has the name and the nanoseconds of each comparison.
    pub fn time(&self, operation: &str, nanos: f64, others: &[(&'static str, f64)]) {
        self.add(operation, Measured::Times { ours: nanos, others: others.to_vec() });
    }

    /// Adds a row whose figure is in another unit.
    pub fn figure(&self, operation: &str, figure: f64, unit: &'static str, note: &str) {
        self.add(operation, Measured::Figures { unit, samples: vec![(figure, note.to_owned())] });
    }

    fn add(&self, operation: &str, measured: Measured) {
        let mut rows = self.rows.borrow_mut();
        match rows.iter_mut().find(|row| row.operation == operation) {
            Some(row) => row.measured.merge(measured),
            None => rows.push(Row { operation: operation.to_owned(), measured }),
        }
    }

    pub fn print(self) {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let models: Vec<_> = processors
            .lines()
            .filter_map(|line| line.strip_prefix("model name")?.split(": ").nth(1))
            .collect();
        println!("Measured on {} × {}.\n", models.len(), models.first().unwrap_or(&"unknown"));
        println!("| operation | inspect | in the same run |\n|---|---|---|");
        for Row { operation, measured } in self.rows.take() {
            let (ours, others) = measured.cells();
            println!("| {operation} | {ours} | {others} |");
        }
    }
}

fn digits(figure: f64) -> String {
    format!("{figure:.*}", [10.0, 100.0].iter().filter(|&&bound| figure < bound).count())
}

pub fn fastest(others: &[(&str, f64)]) -> f64 {
    least(others.iter().map(|(_, nanos)| *nanos))
}
