//! The table, in Markdown.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::timing::{least, nanos_each};

/// Rows wait until the end. U is measured again after each, and the fastest counts, since a slow U
/// would flatter every figure.
pub struct Table {
    unit_nanos: Cell<f64>,
    rows: RefCell<Vec<Row>>,
}

/// Writes a line, given U.
type Row = Box<dyn Fn(f64) -> String>;

/// A figure, and the bound that it should be within.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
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
        let (operation, others) = (operation.to_owned(), others.to_vec());
        self.add(move |unit| {
            let others: Vec<_> = others
                .iter()
                .map(|(name, nanos)| format!("{name} {}", digits(nanos / unit)))
                .collect();
            line(&operation, nanos / unit, " U", target, &others.join(", "))
        });
    }

    pub fn figure(&self, operation: &str, figure: f64, unit: &str, target: Target, remark: &str) {
        let line = line(operation, figure, unit, target, remark);
        self.add(move |_| line.clone());
    }

    fn add(&self, row: impl Fn(f64) -> String + 'static) {
        let word = Box::new(AtomicU64::new(0));
        let word = black_box(&*word);
        self.unit_nanos
            .update(|best| best.min(nanos_each(move |_| _ = word.fetch_add(1, Ordering::Relaxed))));
        self.rows.borrow_mut().push(Box::new(row));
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
        self.rows.take().iter().for_each(|row| println!("{}", row(unit)));
    }
}

fn line(operation: &str, figure: f64, unit: &str, target: Target, remark: &str) -> String {
    let verdict = |sign, bound, is_met| {
        format!("{sign} {bound}{unit}{}", if is_met { "" } else { " (missed)" })
    };
    let target = match target {
        Target::None => String::new(),
        Target::AtMost(bound) => verdict('≤', bound, figure <= bound),
        Target::AtLeast(bound) => verdict('≥', bound, figure >= bound),
    };
    format!("| {operation} | {}{unit} | {target} | {remark} |", digits(figure))
}

fn digits(figure: f64) -> String {
    format!("{figure:.*}", [10.0, 100.0].iter().filter(|&&bound| figure < bound).count())
}

pub fn fastest(others: &[(&str, f64)]) -> f64 {
    least(others.iter().map(|(_, nanos)| *nanos))
}
