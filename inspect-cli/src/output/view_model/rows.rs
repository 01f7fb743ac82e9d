//! [`ViewModel`] and [`Row`], a view of one of its rows. Rows are stored compactly, since there may
//! be millions.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::SystemTime;

use crate::human::chart::Chart;
use crate::human::{self, Unit};

/// A hash of a row's path, which identifies the row across updates and across a restart.
pub type Key = u64;

/// The trees of all programs at one time, flattened into rows.
#[derive(Default)]
pub struct ViewModel {
    /// The rows in depth-first order. Each program's tree starts with a row for the program.
    pub(super) cells: Vec<Cell>,
    /// Each row's name followed by its text, all escaped for a terminal.
    pub(super) texts: String,
    pub(super) descriptions: Vec<Description>,
    /// The data that few rows have, by row position.
    pub(super) extras: HashMap<u32, Extra>,
    pub programs: Vec<ProgramInfo>,
    pub faults: Vec<String>,
}

/// The stored form of one row.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// The row's number, or NaN if it has none. `rate` uses NaN in the same way.
    pub number: f64,
    pub rate: f32,
    /// The parent's position. A program's row is its own parent.
    pub parent: u32,
    /// The position after the row's last descendant.
    pub end: u32,
    /// The offset of the row's name in `ViewModel::texts`.
    pub start: u32,
    pub name_len: u16,
    /// An index into `ViewModel::descriptions`.
    pub description: u16,
    pub kind: Kind,
    pub is_changed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Node,
    Value,
    /// A counter or a histogram, whose rate is more informative than its value.
    Total,
    Event,
    /// A note that a value is absent, or that a collection has more elements.
    #[serde(rename = "remark")]
    Note,
}

#[derive(Default)]
pub(super) struct Description {
    pub help: String,
    pub unit: Option<Unit>,
}

#[derive(Default)]
pub(super) struct Extra {
    pub staleness: Option<String>,
    pub charts: Option<Box<Charts>>,
}

/// A histogram's values over all time and over the last few seconds.
pub struct Charts {
    pub all: Chart,
    /// The values since the program's older baseline, once it has one.
    pub recent: Option<Chart>,
    /// The histogram as it was at each of the program's two baselines.
    pub(super) baselines: [Option<Chart>; 2],
}

/// What the model knows about one process.
pub struct ProgramInfo {
    pub position: usize,
    /// The key of the program's row, which a restarted process inherits.
    pub key: Key,
    pub is_dead: bool,
    pub has_just_ended: bool,
    /// Identifies this process. Unlike `key`, it changes at a restart.
    pub(super) writer: Key,
    pub(super) time: SystemTime,
    /// The two times from which recent values are measured, older first. When they advance, the
    /// newer replaces the older, so that the recent window is never empty.
    pub(super) baselines: Option<[SystemTime; 2]>,
}

impl ProgramInfo {
    /// Returns how far back the histograms' recent values reach.
    pub fn recent_seconds(&self) -> Option<f64> {
        Some(self.time.duration_since(self.baselines?[0]).ok()?.as_secs_f64())
    }
}

pub(super) fn hash(value: impl std::hash::Hash) -> Key {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(value)
}

impl ViewModel {
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn row(&self, position: usize) -> Row<'_> {
        Row { model: self, position }
    }

    /// Finds a row by the result of [`Row::path`], which may come from an earlier model.
    pub fn find(&self, path: &[Key]) -> Option<Row<'_>> {
        let (first, rest) = path.split_first()?;
        let top = self.row(self.programs.iter().find(|it| it.key == *first)?.position);
        rest.iter().zip(path).try_fold(top, |row, (&key, &above)| {
            row.members().find(|it| it.key_under(above) == key)
        })
    }
}

/// One row of a [`ViewModel`]: a program, a node, a value, an event or a note.
#[derive(Clone, Copy)]
pub struct Row<'o> {
    model: &'o ViewModel,
    pub position: usize,
}

impl<'o> Row<'o> {
    fn cell(self) -> &'o Cell {
        &self.model.cells[self.position]
    }

    fn texts(self) -> (&'o str, &'o str) {
        let end = self
            .model
            .cells
            .get(self.position + 1)
            .map_or(self.model.texts.len(), |it| it.start as usize);
        self.model.texts[self.cell().start as usize..end].split_at(self.cell().name_len.into())
    }

    pub fn name(self) -> &'o str {
        self.texts().0
    }

    pub fn text(self) -> &'o str {
        self.texts().1
    }

    pub fn kind(self) -> Kind {
        self.cell().kind
    }

    pub fn is_node(self) -> bool {
        self.kind() == Kind::Node
    }

    pub fn is_changed(self) -> bool {
        self.cell().is_changed
    }

    /// Returns a number's value, or a histogram's count.
    pub fn number(self) -> Option<f64> {
        Some(self.cell().number).filter(|it| !it.is_nan())
    }

    pub fn rate(self) -> Option<f64> {
        Some(self.cell().rate.into()).filter(|it: &f64| !it.is_nan())
    }

    /// Returns the unit of [`Self::number`].
    pub fn unit(self) -> Option<Unit> {
        self.model.descriptions[usize::from(self.cell().description)].unit
    }

    pub fn rate_text(self) -> Option<String> {
        self.rate().map(|rate| human::rate(rate, self.unit()))
    }

    pub fn help(self) -> &'o str {
        &self.model.descriptions[usize::from(self.cell().description)].help
    }

    /// Returns the note that says why the value may be out of date.
    pub fn staleness(self) -> Option<&'o str> {
        self.model.extras.get(&(self.position as u32))?.staleness.as_deref()
    }

    pub fn charts(self) -> Option<&'o Charts> {
        self.model.extras.get(&(self.position as u32))?.charts.as_deref()
    }

    /// Returns the position after the row's last descendant.
    pub fn end(self) -> usize {
        self.cell().end as usize
    }

    pub fn parent(self) -> Option<Self> {
        Some(self.model.row(self.cell().parent as usize)).filter(|it| it.position != self.position)
    }

    /// Iterates over this row and then its ancestors, up to the program's row.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |it| it.parent())
    }

    pub fn members(self) -> impl Iterator<Item = Self> + Clone {
        let within = move |position| (position < self.end()).then(|| self.model.row(position));
        std::iter::successors(within(self.position + 1), move |it| within(it.end()))
    }

    pub fn program(self) -> &'o ProgramInfo {
        &self.model.programs
            [self.model.programs.partition_point(|it| it.position <= self.position) - 1]
    }

    pub fn key_under(self, parent: Key) -> Key {
        hash((parent, self.name(), self.is_node()))
    }

    pub fn key(self) -> Key {
        self.parent().map_or_else(|| self.program().key, |parent| self.key_under(parent.key()))
    }

    /// Returns the keys of the rows from the program down to this one.
    pub fn path(self) -> Vec<Key> {
        let mut path = self.parent().map(Self::path).unwrap_or_default();
        path.push(path.last().map_or_else(|| self.program().key, |&above| self.key_under(above)));
        path
    }
}
