//! The rows, which are small because there may be millions.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::SystemTime;

use crate::human::chart::Chart;
use crate::human::{self, Unit};

/// Stands for a path, from one outline to the next and across a restart.
pub type Key = u64;

#[derive(Default)]
pub struct ViewModel {
    /// Depth first, with a row for each program at the top.
    pub(super) cells: Vec<Cell>,
    /// Each row's name and then its text, all safe for a terminal.
    pub(super) texts: String,
    pub(super) descriptions: Vec<Description>,
    pub(super) extras: HashMap<u32, Extra>,
    pub programs: Vec<ProgramInfo>,
    pub faults: Vec<String>,
}

#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// NaN if there is none, as is the rate.
    pub number: f64,
    pub rate: f32,
    /// Its own position, for a program.
    pub parent: u32,
    /// The position after its last descendant.
    pub end: u32,
    pub start: u32,
    pub name_len: u16,
    pub description: u16,
    pub kind: Kind,
    pub is_changed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Node,
    Value,
    /// A counter or a histogram, whose rate says more than its number.
    Total,
    Event,
    /// That there is no value, or that there are more.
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

pub struct Charts {
    pub all: Chart,
    /// Since the first of its program's marks, if there is one.
    pub recent: Option<Chart>,
    /// As it was at those marks.
    pub(super) baselines: [Option<Chart>; 2],
}

pub struct ProgramInfo {
    pub position: usize,
    /// The same for its successor.
    pub key: Key,
    pub is_dead: bool,
    pub has_just_ended: bool,
    pub(super) writer: Key,
    pub(super) time: SystemTime,
    /// Two earlier times, which move on in turn.
    pub(super) baselines: Option<[SystemTime; 2]>,
}

impl ProgramInfo {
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

    pub fn find(&self, path: &[Key]) -> Option<Row<'_>> {
        let (first, rest) = path.split_first()?;
        let top = self.row(self.programs.iter().find(|it| it.key == *first)?.position);
        rest.iter().zip(path).try_fold(top, |row, (&key, &above)| {
            row.members().find(|it| it.key_under(above) == key)
        })
    }
}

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

    /// A number's value, or the size of a histogram.
    pub fn number(self) -> Option<f64> {
        Some(self.cell().number).filter(|it| !it.is_nan())
    }

    pub fn rate(self) -> Option<f64> {
        Some(self.cell().rate.into()).filter(|it: &f64| !it.is_nan())
    }

    /// That of its number.
    pub fn unit(self) -> Option<Unit> {
        self.model.descriptions[usize::from(self.cell().description)].unit
    }

    pub fn rate_text(self) -> Option<String> {
        self.rate().map(|rate| human::rate(rate, self.unit()))
    }

    pub fn help(self) -> &'o str {
        &self.model.descriptions[usize::from(self.cell().description)].help
    }

    /// Why the text may be old.
    pub fn staleness(self) -> Option<&'o str> {
        self.model.extras.get(&(self.position as u32))?.staleness.as_deref()
    }

    pub fn charts(self) -> Option<&'o Charts> {
        self.model.extras.get(&(self.position as u32))?.charts.as_deref()
    }

    pub fn end(self) -> usize {
        self.cell().end as usize
    }

    pub fn parent(self) -> Option<Self> {
        Some(self.model.row(self.cell().parent as usize)).filter(|it| it.position != self.position)
    }

    /// It and those above it.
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

    /// The keys from its program's to its own.
    pub fn path(self) -> Vec<Key> {
        let mut path = self.parent().map(Self::path).unwrap_or_default();
        path.push(path.last().map_or_else(|| self.program().key, |&above| self.key_under(above)));
        path
    }
}
