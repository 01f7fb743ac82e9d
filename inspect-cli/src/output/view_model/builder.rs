//! Makes an outline, walking the one before it alongside.

use std::collections::HashMap;
use std::iter::Peekable;
use std::time::{Duration, SystemTime};

use inspect_core::reader::PropertyRef;

use super::rows::{Cell, Charts, Description, Kind, Outline, Row, Source, hash};
use crate::human::chart::Chart;
use crate::human::{self, Unit};
use crate::selection::Selection;
use crate::selection::filtered::Excerpt;
use crate::sources::snapshot::{Reading, WriterState};
use crate::terminal::escape::safe;

/// A histogram's recent values are those of between one and two such times.
const MARK_PERIOD: Duration = Duration::from_secs(5);
/// Far more than a screen shows.
const MAX_TEXT_BYTES: usize = 4096;

pub fn outline(readings: &[Reading], selection: &Selection, before: &Outline) -> Outline {
    let mut outline = Outline {
        cells: Vec::with_capacity(before.cells.len()),
        texts: String::with_capacity(before.texts.len()),
        descriptions: vec![Description::default()],
        ..Outline::default()
    };
    let mut described = HashMap::from([((None, None), 0)]);
    for (at, reading) in readings.iter().enumerate() {
        let warnings = reading.snapshot.warnings().iter();
        outline
            .faults
            .extend(warnings.map(|it| safe(&format!("{}: {it}", reading.name())).into_owned()));
        // After a restart there is nothing to compare with.
        let writer = hash((reading.program.path(), reading.pid()));
        let old = before.programs.iter().find(|it| it.writer == writer && it.time <= reading.time);
        let is_dead = reading.state_then() == WriterState::Exited;
        let since = |time| reading.time.duration_since(time).unwrap_or_default();
        let (marks, step) = match old.map(|old| (old.time, old.marks)) {
            // The last values of the dead stay the recent ones.
            Some((_, marks)) if is_dead => (marks, Marks::Stay),
            Some((time, Some([_, last]))) if since(last) > MARK_PERIOD => {
                (Some([last, time]), Marks::Move)
            }
            Some((time, None)) => (Some([time; 2]), Marks::First),
            other => (other.and_then(|it| it.1), Marks::Stay),
        };
        // A successor takes its predecessor's worker number.
        let identity =
            |it: &'_ Reading| hash((it.name(), it.snapshot.process().and_then(|it| it.worker)));
        let key = hash((
            identity(reading),
            readings[..at].iter().filter(|it| identity(it) == identity(reading)).count(),
        ));
        let position = outline.cells.len();
        let has_just_ended =
            reading.has_just_exited() || is_dead && old.is_some_and(|it| !it.is_dead);
        outline.programs.push(Source {
            position,
            key,
            is_dead,
            has_just_ended,
            writer,
            time: reading.time,
            marks,
        });
        let mut builder = Builder {
            outline: &mut outline,
            described: &mut described,
            seconds: old.map(|old| since(old.time).as_secs_f64()).filter(|&it| it > 0.0),
            marks: marks.map(|_| step),
            is_repeat: !is_dead && old.is_some_and(|it| it.time == reading.time),
            end: reading.end(),
        };
        let last_values = is_dead.then(|| "EXITED: these are its last values".to_owned());
        let notes: Vec<_> = last_values.into_iter().chain(reading.circumstances()).collect();
        builder.push(position, Kind::Node, &reading.title(), &notes.join("; "), None);
        if let Some(root) = selection.apply(reading) {
            builder.add_members(position, &root, old.map(|old| before.row(old.position)));
        }
    }
    outline
}

#[derive(Clone, Copy)]
enum Marks {
    First,
    Stay,
    Move,
}

struct Builder<'b, 'a> {
    outline: &'b mut Outline,
    described: &'b mut HashMap<(Option<&'a str>, Option<&'a str>), u16>,
    /// Since the outline before, if that had this writer.
    seconds: Option<f64>,
    marks: Option<Marks>,
    /// Another program's ending has a moment of its own, in which this one's sample comes twice.
    is_repeat: bool,
    /// When the program ended, if that is known.
    end: Option<SystemTime>,
}

/// The next of `old`, which are in order, if it has this name.
fn advance<'o>(old: &mut Peekable<impl Iterator<Item = Row<'o>>>, name: &str) -> Option<Row<'o>> {
    let name = safe(name);
    while old
        .next_if(|it| it.name() != name && human::natural_order(it.name(), &name).is_lt())
        .is_some()
    {}
    old.next_if(|it| it.name() == name)
}

impl<'a> Builder<'_, 'a> {
    fn push(
        &mut self,
        parent: usize,
        kind: Kind,
        name: &str,
        text: &str,
        staleness: Option<String>,
    ) -> usize {
        let Outline { cells, texts, extras, .. } = &mut *self.outline;
        let (position, start) = (cells.len(), texts.len());
        let room = MAX_TEXT_BYTES.min((u32::MAX as usize - start) / 2);
        let name = safe(name);
        let [name, text] = [&*name, text].map(|it| &it[..it.floor_char_boundary(room)]);
        texts.extend([name, text]);
        cells.push(Cell {
            number: f64::NAN,
            rate: f32::NAN,
            parent: parent as u32,
            end: position as u32 + 1,
            start: start as u32,
            name_len: name.len() as u16,
            description: 0,
            kind,
            is_changed: false,
        });
        if staleness.is_some() {
            extras.entry(position as u32).or_default().staleness = staleness;
        }
        position
    }

    fn describe(&mut self, position: usize, help: Option<&'a str>, unit: Option<&'a str>) {
        let Outline { cells, descriptions, .. } = &mut *self.outline;
        let Ok(next) = u16::try_from(descriptions.len()) else { return };
        cells[position].description = *self.described.entry((help, unit)).or_insert_with(|| {
            let help = safe(help.and_then(|it| it.lines().next()).unwrap_or_default()).into_owned();
            descriptions.push(Description { help, unit: unit.and_then(Unit::named) });
            next
        });
    }

    fn add_members(&mut self, parent: usize, excerpt: &Excerpt<'a>, old: Option<Row<'_>>) {
        let of_kinds = |kinds: [Kind; 2]| {
            old.into_iter()
                .flat_map(Row::members)
                .filter(move |it| kinds.contains(&it.kind()))
                .peekable()
        };
        let (age, mut old_values, mut old_nodes) = (
            excerpt.age(),
            of_kinds([Kind::Value, Kind::Total]),
            of_kinds([Kind::Node, Kind::Event]),
        );
        let end = self.end;
        let staleness = |own| human::staleness_at_end(own, age, end);
        for &property in &excerpt.properties {
            let old = advance(&mut old_values, property.name());
            self.add_value(parent, property, staleness(property.age()), old);
        }
        for (name, own) in excerpt.absent() {
            if let note @ Some(_) = staleness(Some(own)) {
                self.push(parent, Kind::Remark, name, "absent", note);
            }
        }
        for child in &excerpt.children {
            let (name, old) = (child.node.name(), advance(&mut old_nodes, child.node.name()));
            if child.is_event() {
                let position =
                    self.push(parent, Kind::Event, name, &human::event(child.node), None);
                self.outline.cells[position].is_changed = old.is_none() && self.seconds.is_some();
                continue;
            }
            let position = self.push(parent, Kind::Node, name, "", staleness(child.age()));
            self.describe(position, child.node.help(), None);
            self.add_members(position, child, old);
        }
        if let Some(rest) = human::remainder(excerpt.omitted()) {
            self.push(parent, Kind::Remark, &rest, "", None);
        }
        self.outline.cells[parent].end = self.outline.cells.len() as u32;
    }

    fn add_value(
        &mut self,
        parent: usize,
        property: PropertyRef<'a>,
        staleness: Option<String>,
        old: Option<Row<'_>>,
    ) {
        let chart = Chart::of(property);
        let only_rises = property.is_counter() || chart.is_some();
        let kind = if only_rises { Kind::Total } else { Kind::Value };
        let position = self.push(parent, kind, property.name(), &human::value(property), staleness);
        self.describe(position, property.help(), property.unit().filter(|_| chart.is_none()));
        let number = chart.as_ref().map(Chart::total).or(property.value().as_f64());
        let is_changed = old.is_some_and(|old| old.text() != self.outline.row(position).text());
        let change = number.and_then(|it| human::change(old.and_then(Row::number), it, only_rises));
        let rate = change
            .zip(self.seconds)
            .filter(|_| is_changed || only_rises)
            .map(|(change, seconds)| change / seconds);
        let (rate, is_changed) = old
            .filter(|_| self.is_repeat)
            .map_or((rate, is_changed), |old| (old.rate(), old.is_changed()));
        let cell = &mut self.outline.cells[position];
        (cell.number, cell.rate, cell.is_changed) =
            (number.unwrap_or(f64::NAN), rate.unwrap_or(f64::NAN) as f32, is_changed);
        if let Some(all) = chart {
            let marks = match (self.marks, old.and_then(Row::charts)) {
                (Some(Marks::First), Some(old)) => [Some(old.all.clone()), Some(old.all.clone())],
                (Some(Marks::Move), Some(old)) => [old.marks[1].clone(), Some(old.all.clone())],
                (Some(Marks::Stay), Some(old)) => old.marks.clone(),
                _ => [None, None],
            };
            let recent = self.marks.map(|_| {
                marks[0].as_ref().and_then(|mark| all.since(mark)).unwrap_or_else(|| all.clone())
            });
            self.outline.extras.entry(position as u32).or_default().charts =
                Some(Box::new(Charts { all, recent, marks }));
        }
    }
}
