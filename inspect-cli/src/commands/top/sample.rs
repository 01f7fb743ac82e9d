//! Turns trees into rows, with what has changed since the sample before.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use inspect_core::reader::{PropertyRef, Value};

use crate::human;
use crate::human::chart::Chart;
use crate::selection::Selection;
use crate::selection::excerpt::Excerpt;
use crate::sources::fate::Fate;
use crate::sources::follower::Follower;
use crate::sources::reading::{Reading, WriterState};
use crate::terminal::escape::safe;

/// Stands for a path, from one sample to the next and across a restart.
pub type Key = u64;

#[derive(Default)]
pub struct Sample {
    /// Depth first.
    pub rows: Vec<Row>,
    pub faults: Vec<String>,
}

#[derive(Default)]
pub struct Row {
    pub key: Key,
    pub depth: usize,
    pub parent: Option<usize>,
    /// For a node, the position after its last descendant.
    pub end: Option<usize>,
    pub name: String,
    /// In lower case, for the filter.
    pub path: String,
    pub text: String,
    /// Why the text may be old.
    pub staleness: Option<String>,
    pub help: Option<String>,
    /// A number's value, or the size of a histogram.
    pub number: Option<f64>,
    /// Whether the rate says more than the number does.
    pub is_cumulative: bool,
    pub rate: Option<f64>,
    pub is_changed: bool,
    pub is_dead: bool,
    pub chart: Option<Box<Chart>>,
}

pub struct Sampler {
    follower: Follower,
    selection: Selection,
    hasher: RandomState,
    taken: Instant,
    /// Each property's writer, number, and the hash of its text.
    before: HashMap<Key, (u64, Option<f64>, u64)>,
}

impl Sampler {
    pub fn new(follower: Follower, selection: Selection) -> Self {
        Self {
            follower,
            selection,
            hasher: RandomState::new(),
            taken: Instant::now(),
            before: HashMap::new(),
        }
    }

    pub fn sample(&mut self) -> Sample {
        let seconds = std::mem::replace(&mut self.taken, Instant::now()).elapsed().as_secs_f64();
        let (readings, mut faults) = self.follower.sample();
        let (mut rows, mut now) = (Vec::new(), HashMap::with_capacity(self.before.len()));
        for (occurrence, reading) in numbered(&readings, |reading| reading.name()) {
            faults.extend(
                reading
                    .snapshot
                    .warnings()
                    .iter()
                    .map(|warning| format!("{}: {warning}", reading.name())),
            );
            let first = rows.len();
            self.add_tree(&mut rows, reading, occurrence);
            let writer = self.hasher.hash_one((&reading.program.path(), reading.pid()));
            for row in rows[first..].iter_mut().filter(|row| row.end.is_none()) {
                let text = self.hasher.hash_one(&row.text);
                now.insert(row.key, (writer, row.number, text));
                // After a restart there is nothing to compare with.
                let Some(&(_, old_number, old_text)) =
                    self.before.get(&row.key).filter(|old| old.0 == writer)
                else {
                    continue;
                };
                row.is_changed = old_text != text;
                let change = row.number.zip(old_number).map(|(new, old)| new - old);
                row.rate = change
                    .filter(|_| row.is_changed || row.is_cumulative)
                    .map(|change| change / seconds);
            }
        }
        self.before = now;
        Sample { rows, faults: faults.iter().map(|fault| safe(fault).into_owned()).collect() }
    }

    fn add_tree(&self, rows: &mut Vec<Row>, reading: &Reading, occurrence: usize) {
        let (position, is_dead) = (rows.len(), reading.state() == WriterState::Exited);
        let last_values = is_dead.then(|| "EXITED: these are its last values".to_owned());
        let notes = last_values.into_iter().chain(reading.fate().map(Fate::describe));
        let text = notes.collect::<Vec<_>>().join("; ");
        rows.push(Row {
            key: self.hasher.hash_one((reading.name(), occurrence)),
            name: reading.title(),
            text,
            is_dead,
            ..Row::default()
        });
        if let Some(root) = self.selection.apply(reading) {
            self.add_members(rows, position, &root);
        }
        rows[position].end = Some(rows.len());
    }

    fn add_members(&self, rows: &mut Vec<Row>, parent: usize, excerpt: &Excerpt<'_>) {
        let member = |above: &Row, name: &str, help: Option<&str>, identity: (usize, bool)| Row {
            key: self.hasher.hash_one((above.key, name, identity)),
            depth: above.depth + 1,
            parent: Some(parent),
            name: safe(name).into_owned(),
            path: format!("{}/{}", above.path, name.to_lowercase()),
            help: help.map(|help| safe(help.lines().next().unwrap_or(help)).into_owned()),
            is_dead: above.is_dead,
            ..Row::default()
        };
        let age = excerpt.age();
        for (occurrence, &property) in numbered(&excerpt.properties, |property| property.name()) {
            let row = member(&rows[parent], property.name(), property.help(), (occurrence, false));
            let staleness = human::staleness(property.age(), age);
            rows.push(with_value(Row { staleness, ..row }, property));
        }
        for (name, own) in excerpt.absent() {
            if let staleness @ Some(_) = human::staleness(Some(own), age) {
                let row = member(&rows[parent], name, None, (usize::MAX, true));
                rows.push(Row { staleness, text: "absent".to_owned(), ..row });
            }
        }
        for (occurrence, child) in numbered(&excerpt.children, |child| child.node.name()) {
            let position = rows.len();
            rows.push(member(
                &rows[parent],
                child.node.name(),
                child.node.help(),
                (occurrence, true),
            ));
            rows[position].staleness = human::staleness(child.age(), age);
            self.add_members(rows, position, child);
            rows[position].end = Some(rows.len());
        }
        if let Some(rest) = human::remainder(excerpt.node.omitted()) {
            rows.push(Row { name: rest, ..member(&rows[parent], "", None, (usize::MAX, false)) });
        }
    }
}

fn with_value(row: Row, property: PropertyRef<'_>) -> Row {
    let value = property.value();
    let chart = if let Value::Histogram(histogram) = value {
        Some(Box::new(Chart::new(histogram)))
    } else {
        None
    };
    Row {
        text: human::value(property),
        number: chart.as_deref().map(Chart::total).or(value.as_f64()),
        is_cumulative: property.is_counter() || chart.is_some(),
        chart,
        ..row
    }
}

/// Each item with how many just before it have the same name.
fn numbered<T>(items: &[T], name: fn(&T) -> &str) -> impl Iterator<Item = (usize, &T)> {
    items
        .chunk_by(move |a, b| name(a) == name(b))
        .flat_map(|namesakes| namesakes.iter().enumerate())
}
