//! The table, in Markdown.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::timing::nanos_each;

pub struct Table {
    unit_nanos: f64,
}

/// A figure, and the bound that it should be within.
pub enum Target {
    None,
    AtMost(f64),
    AtLeast(f64),
}

impl Table {
    pub fn start() -> Self {
        let word = Box::new(AtomicU64::new(0));
        let word = black_box(&*word);
        // A slow U would flatter every figure, so it gets more chances than they do.
        let measure = |_| nanos_each(move |_| _ = word.fetch_add(1, Ordering::Relaxed));
        let unit_nanos = (0..5).map(measure).fold(f64::INFINITY, f64::min);
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let models: Vec<_> = processors
            .lines()
            .filter_map(|line| line.strip_prefix("model name")?.split(": ").nth(1))
            .collect();
        println!(
            "U = {unit_nanos:.2} ns, on {} × {}.\n",
            models.len(),
            models.first().unwrap_or(&"unknown")
        );
        println!("| operation | inspect | target | others |\n|---|---|---|---|");
        Self { unit_nanos }
    }

    /// A row of times, in U. `others` have names and nanoseconds.
    pub fn time(&self, operation: &str, nanos: f64, target: Target, others: &[(&str, f64)]) {
        let others: Vec<_> = others
            .iter()
            .map(|(name, nanos)| format!("{name} {}", digits(nanos / self.unit_nanos)))
            .collect();
        self.figure(operation, nanos / self.unit_nanos, " U", target, &others.join(", "));
    }

    pub fn figure(&self, operation: &str, figure: f64, unit: &str, target: Target, remark: &str) {
        let verdict = |sign, bound, is_met| {
            format!("{sign} {bound}{unit}{}", if is_met { "" } else { " (missed)" })
        };
        let target = match target {
            Target::None => String::new(),
            Target::AtMost(bound) => verdict('≤', bound, figure <= bound),
            Target::AtLeast(bound) => verdict('≥', bound, figure >= bound),
        };
        println!("| {operation} | {}{unit} | {target} | {remark} |", digits(figure));
    }
}

pub fn digits(figure: f64) -> String {
    format!("{figure:.*}", [10.0, 100.0].iter().filter(|&&bound| figure < bound).count())
}

pub fn fastest(others: &[(&str, f64)]) -> f64 {
    others.iter().map(|(_, nanos)| *nanos).fold(f64::INFINITY, f64::min)
}
