//! Builds a [`ViewModel`] from snapshots, walking the previous model alongside to compute rates.

use std::collections::HashMap;
use std::iter::Peekable;
use std::time::{Duration, SystemTime};

use inspect_core::reader::PropertyRef;

use super::rows::{Cell, Charts, Description, Kind, ProgramInfo, Row, ViewModel, hash};
use crate::diagnosis::Diagnosis;
use crate::diagnosis::crashes::CrashHistory;
use crate::human::chart::Chart;
use crate::human::{self, Unit};
use crate::selection::Selection;
use crate::selection::filtered::FilteredTree;
use crate::sources::snapshot::{ProgramSnapshot, WriterState};
use crate::terminal::escape::safe;

/// How often the baselines advance. A histogram's recent values cover one to two such periods.
const BASELINE_PERIOD: Duration = Duration::from_secs(5);
/// The limit on a row's name and on its text, which is far more than a screen shows.
const MAX_TEXT_BYTES: usize = 4096;

/// Builds the rows for `snapshots`. Rates and changes are relative to the model `before`.
pub fn build_view_model(
    snapshots: &[ProgramSnapshot],
    selection: &Selection,
    before: &ViewModel,
) -> ViewModel {
    let mut model = ViewModel {
        cells: Vec::with_capacity(before.cells.len()),
        texts: String::with_capacity(before.texts.len()),
        descriptions: vec![Description::default()],
        ..ViewModel::default()
    };
    let history = CrashHistory::default();
    let mut described = HashMap::from([((None, None), 0)]);
    for (at, snapshot) in snapshots.iter().enumerate() {
        let warnings = snapshot.contents.warnings().iter();
        model
            .faults
            .extend(warnings.map(|it| safe(&format!("{}: {it}", snapshot.name())).into_owned()));
        // A restarted program is a new writer, so it has no earlier values to compare with.
        let writer = hash((snapshot.program.path(), snapshot.pid()));
        let old = before.programs.iter().find(|it| it.writer == writer && it.time <= snapshot.time);
        let is_dead = snapshot.state_when_saved() == WriterState::Exited;
        let since = |time| snapshot.time.duration_since(time).unwrap_or_default();
        let (baselines, step) = match old.map(|old| (old.time, old.baselines)) {
            // A dead program's baselines freeze, so that its last values remain the recent ones.
            Some((_, baselines)) if is_dead => (baselines, BaselineStep::Stay),
            Some((time, Some([_, last]))) if since(last) > BASELINE_PERIOD => {
                (Some([last, time]), BaselineStep::Advance)
            }
            Some((time, None)) => (Some([time; 2]), BaselineStep::First),
            other => (other.and_then(|it| it.1), BaselineStep::Stay),
        };
        // A restarted process takes its predecessor's worker number, and so gets the same key.
        let identity = |it: &'_ ProgramSnapshot| {
            hash((it.name(), it.contents.process().and_then(|it| it.worker)))
        };
        let key = hash((
            identity(snapshot),
            snapshots[..at].iter().filter(|it| identity(it) == identity(snapshot)).count(),
        ));
        let position = model.cells.len();
        let has_just_ended =
            snapshot.has_just_exited() || is_dead && old.is_some_and(|it| !it.is_dead);
        model.programs.push(ProgramInfo {
            position,
            key,
            is_dead,
            has_just_ended,
            writer,
            time: snapshot.time,
            baselines,
        });
        let mut builder = Builder {
            model: &mut model,
            described: &mut described,
            seconds: old.map(|old| since(old.time).as_secs_f64()).filter(|&it| it > 0.0),
            baselines: baselines.map(|_| step),
            is_repeat: !is_dead && old.is_some_and(|it| it.time == snapshot.time),
            end: snapshot.end(),
        };
        let last_values = is_dead.then(|| "EXITED: these are its last values".to_owned());
        let verdict = Diagnosis::brief(snapshot, &history).notable_summary().map(str::to_owned);
        let notes: Vec<_> =
            last_values.into_iter().chain(snapshot.origin()).chain(verdict).collect();
        builder.push(position, Kind::Node, &snapshot.title(), &notes.join("; "), None);
        if let Some(root) = selection.apply(snapshot) {
            builder.add_members(position, &root, old.map(|old| before.row(old.position)));
        }
    }
    model
}

/// What happens to a program's histogram baselines in this update.
#[derive(Clone, Copy)]
enum BaselineStep {
    First,
    Stay,
    Advance,
}

/// Adds the rows of one program.
struct Builder<'b, 'a> {
    model: &'b mut ViewModel,
    described: &'b mut HashMap<(Option<&'a str>, Option<&'a str>), u16>,
    /// The time since the previous model, if that model had this writer.
    seconds: Option<f64>,
    baselines: Option<BaselineStep>,
    /// Whether this snapshot repeats the previous one, as it does when another program's exit adds
    /// an extra sample to a recording.
    is_repeat: bool,
    /// When the program ended, if that is known.
    end: Option<SystemTime>,
}

/// Advances the sorted rows in `old` up to `name`, and returns the row with that name if there is
/// one.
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
        let ViewModel { cells, texts, extras, .. } = &mut *self.model;
        let (position, start) = (cells.len(), texts.len());
        let max_bytes = MAX_TEXT_BYTES.min((u32::MAX as usize - start) / 2);
        let name = safe(name);
        let [name, text] = [&*name, text].map(|it| &it[..it.floor_char_boundary(max_bytes)]);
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

    /// Sets a row's help and unit. Rows that have the same ones share a [`Description`].
    fn describe(&mut self, position: usize, help: Option<&'a str>, unit: Option<&'a str>) {
        let ViewModel { cells, descriptions, .. } = &mut *self.model;
        let Ok(next) = u16::try_from(descriptions.len()) else { return };
        cells[position].description = *self.described.entry((help, unit)).or_insert_with(|| {
            let help = safe(help.and_then(|it| it.lines().next()).unwrap_or_default()).into_owned();
            descriptions.push(Description { help, unit: unit.and_then(Unit::named) });
            next
        });
    }

    fn add_members(&mut self, parent: usize, filtered: &FilteredTree<'a>, old: Option<Row<'_>>) {
        let of_kinds = |kinds: [Kind; 2]| {
            old.into_iter()
                .flat_map(Row::members)
                .filter(move |it| kinds.contains(&it.kind()))
                .peekable()
        };
        let age = filtered.age();
        let mut old_values = of_kinds([Kind::Value, Kind::Total]);
        let mut old_nodes = of_kinds([Kind::Node, Kind::Event]);
        let end = self.end;
        let staleness = |own| human::staleness_at_end(own, age, end);
        for &property in &filtered.properties {
            let old = advance(&mut old_values, property.name());
            self.add_value(parent, property, staleness(property.age()), old);
        }
        for (name, own) in filtered.absent() {
            if let note @ Some(_) = staleness(Some(own)) {
                self.push(parent, Kind::Note, name, "absent", note);
            }
        }
        for child in &filtered.children {
            let name = child.node.name();
            let old = advance(&mut old_nodes, name);
            if child.is_event() {
                let position =
                    self.push(parent, Kind::Event, name, &human::event(child.node), None);
                self.model.cells[position].is_changed = old.is_none() && self.seconds.is_some();
                continue;
            }
            let position = self.push(parent, Kind::Node, name, "", staleness(child.age()));
            self.describe(position, child.node.help(), None);
            self.add_members(position, child, old);
        }
        if let Some(rest) = human::remainder(filtered.omitted()) {
            self.push(parent, Kind::Note, &rest, "", None);
        }
        self.model.cells[parent].end = self.model.cells.len() as u32;
    }

    fn add_value(
        &mut self,
        parent: usize,
        property: PropertyRef<'a>,
        staleness: Option<String>,
        old: Option<Row<'_>>,
    ) {
        let chart = Chart::of(property);
        let is_monotonic = property.is_counter() || chart.is_some();
        let kind = if is_monotonic { Kind::Total } else { Kind::Value };
        let position = self.push(parent, kind, property.name(), &human::value(property), staleness);
        let unit = if chart.is_some() { None } else { property.unit() };
        self.describe(position, property.help(), unit);
        let number = chart.as_ref().map(Chart::total).or(property.value().as_f64());
        let is_changed = old.is_some_and(|old| old.text() != self.model.row(position).text());
        let change =
            number.and_then(|it| human::change(old.and_then(Row::number), it, is_monotonic));
        let rate = match (change, self.seconds) {
            (Some(change), Some(seconds)) if is_changed || is_monotonic => Some(change / seconds),
            _ => None,
        };
        let (rate, is_changed) = match old {
            Some(old) if self.is_repeat => (old.rate(), old.is_changed()),
            _ => (rate, is_changed),
        };
        let cell = &mut self.model.cells[position];
        cell.number = number.unwrap_or(f64::NAN);
        cell.rate = rate.unwrap_or(f64::NAN) as f32;
        cell.is_changed = is_changed;
        if let Some(all) = chart {
            let baselines = match (self.baselines, old.and_then(Row::charts)) {
                (Some(BaselineStep::First), Some(old)) => {
                    [Some(old.all.clone()), Some(old.all.clone())]
                }
                (Some(BaselineStep::Advance), Some(old)) => {
                    [old.baselines[1].clone(), Some(old.all.clone())]
                }
                (Some(BaselineStep::Stay), Some(old)) => old.baselines.clone(),
                _ => [None, None],
            };
            let recent = self.baselines.map(|_| {
                baselines[0]
                    .as_ref()
                    .and_then(|baseline| all.since(baseline))
                    .unwrap_or_else(|| all.clone())
            });
            self.model.extras.entry(position as u32).or_default().charts =
                Some(Box::new(Charts { all, recent, baselines }));
        }
    }
}
