//! [`Table`], the view of `top` that shows a collection with sortable columns.

use std::cmp::Ordering;

use ratatui::Frame;
use ratatui::crossterm::event::KeyCode;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets;

use super::cursor::Cursor;
use crate::human::{self, natural_order};
use crate::output::view_model::rows::{Key, Kind, Row, ViewModel};
use crate::output::view_model::table::{self, Column};

const MAX_COLUMN_WIDTH: usize = 40;
const GAP: u16 = 2;

/// The state of the table view.
pub struct Table {
    /// The path of the collection's node.
    path: Vec<Key>,
    columns: Vec<Column>,
    /// The sort column. Zero is the elements' names, and `columns` follow from one.
    sorted_by: usize,
    is_reversed: bool,
    pub shows_rates: bool,
    /// The elements' positions in the view model, in display order.
    pub order: Vec<u32>,
    pub cursor: Cursor,
}

impl Table {
    /// Opens the nearest collection at or above `row`, preferring one of structs to one of plain
    /// values.
    pub fn around(row: Row<'_>) -> Option<Self> {
        let nodes = || {
            row.ancestors()
                .filter(|it| it.is_node())
                .map(|it| (it, table::columns(it)))
                .filter(|it| !it.1.is_empty())
        };
        let has_structs = |(node, columns): &(Row<'_>, Vec<Column>)| {
            !columns[0].is_empty() && table::elements(*node).nth(1).is_some()
        };
        let is_near = |it: &(Row<'_>, _)| {
            !row.is_node() || row.ancestors().take(2).any(|near| near.position == it.0.position)
        };
        let (node, columns) =
            nodes().filter(is_near).find(has_structs).or_else(|| nodes().next())?;
        Some(Self {
            path: node.path(),
            columns,
            sorted_by: 0,
            is_reversed: false,
            shows_rates: false,
            order: Vec::new(),
            cursor: Cursor::default(),
        })
    }

    pub fn selected<'o>(&self, model: &'o ViewModel) -> Option<Row<'o>> {
        let element = model.row(*self.order.get(self.cursor.line)? as usize);
        Some(self.sort_cell(element).unwrap_or(element))
    }

    fn sort_cell<'o>(&self, element: Row<'o>) -> Option<Row<'o>> {
        table::cell(element, self.columns.get(self.sorted_by.checked_sub(1)?)?)
    }

    /// Returns a cell's sort value and its text. A histogram is represented by its p99.
    fn content(&self, cell: Row<'_>, is_all_time: bool) -> (Option<f64>, String) {
        match (cell.number(), cell.charts()) {
            (Some(_), _) if self.shows_rates => {
                (cell.rate().or(Some(0.0)), cell.rate_text().unwrap_or_default())
            }
            (_, Some(charts)) => {
                let chart = match &charts.recent {
                    Some(recent) if !is_all_time => recent,
                    _ => &charts.all,
                };
                let p99 = chart.percentile(99.0);
                (p99.map(|it| it.value), p99.map(|it| format!("p99 {it}")).unwrap_or_default())
            }
            (number @ Some(it), _) if cell.unit().is_some() => {
                (number, human::quantity(it, cell.unit()))
            }
            (number, _) => (number, cell.text().to_owned()),
        }
    }

    /// Filters and sorts the elements into `order`.
    pub fn arrange(&mut self, model: &ViewModel, filter: &str, is_all_time: bool) {
        let node = model.find(&self.path);
        let filter = filter.to_lowercase();
        let is_wanted = |it: &Row<'_>| {
            let mut texts =
                (it.position..it.end()).map(|at| model.row(at).text()).chain([it.name()]);
            filter.is_empty() || texts.any(|text| text.to_lowercase().contains(&filter))
        };
        let rank = |element| {
            let cell = self.sort_cell(element);
            (
                cell.and_then(|it| self.content(it, is_all_time).0),
                cell.filter(|it| it.number().is_none()).map(Row::text),
                element.position as u32,
            )
        };
        let mut ranked: Vec<_> =
            node.into_iter().flat_map(table::elements).filter(is_wanted).map(rank).collect();
        let directed = |order: Ordering| if self.is_reversed { order.reverse() } else { order };
        ranked.sort_by(|a, b| match (a, b) {
            ((Some(a), ..), (Some(b), ..)) => directed(b.total_cmp(a)),
            ((None, Some(a), _), (None, Some(b), _)) => directed(natural_order(a, b)),
            _ => (a.0.is_none(), a.1.is_none())
                .cmp(&(b.0.is_none(), b.1.is_none()))
                .then(directed(a.2.cmp(&b.2))),
        });
        self.order = ranked.into_iter().map(|it| it.2).collect();
        self.cursor.go_to(self.cursor.line, self.order.len());
    }

    /// Handles a key. Returns whether the table must be sorted again.
    pub fn press(&mut self, key: KeyCode) -> bool {
        match key {
            KeyCode::Left | KeyCode::Char('h') => self.sorted_by = self.sorted_by.saturating_sub(1),
            KeyCode::Right | KeyCode::Char('l') => {
                self.sorted_by = self.columns.len().min(self.sorted_by + 1)
            }
            KeyCode::Char('r') => self.shows_rates = !self.shows_rates,
            KeyCode::Char('s') => self.is_reversed = !self.is_reversed,
            _ => {
                self.cursor.press(key, self.order.len());
                return false;
            }
        }
        true
    }

    pub fn draw(
        &mut self,
        frame: &mut Frame<'_>,
        area: Rect,
        model: &ViewModel,
        is_all_time: bool,
    ) {
        let window = self.cursor.window(area.height, self.order.len());
        let elements: Vec<_> =
            self.order[window.clone()].iter().map(|&it| model.row(it as usize)).collect();
        let title = model.find(&self.path).map_or_else(
            || "(gone)".to_owned(),
            |node| {
                let rest = node
                    .members()
                    .last()
                    .filter(|it| it.kind() == Kind::Note && it.text().is_empty());
                format!(
                    "{}{}",
                    node.name(),
                    rest.map(|it| format!(" {} unseen", it.name())).unwrap_or_default()
                )
            },
        );
        let names = (title, elements.iter().map(|it| Line::from(it.name())).collect::<Vec<_>>());
        let others = self.columns.iter().map(|column| {
            let line = |cell: Row<'_>| {
                let line = Line::from(self.content(cell, is_all_time).1);
                let line = if cell.number().is_some() { line.right_aligned() } else { line };
                if cell.is_changed() { line.yellow() } else { line }
            };
            (
                table::heading(column),
                elements
                    .iter()
                    .map(|&it| table::cell(it, column).map(line).unwrap_or_default())
                    .collect(),
            )
        });
        let mut columns: Vec<_> = std::iter::once(names)
            .chain(others)
            .enumerate()
            .map(|(at, (heading, mut cells))| {
                let mark = if self.is_reversed { "↑" } else { "↓" };
                let mut heading = if at == self.sorted_by {
                    Line::from(format!("{mark}{heading}")).underlined()
                } else {
                    Line::from(heading)
                };
                heading.alignment = cells.iter().find_map(|it| it.alignment);
                cells.insert(0, heading);
                (
                    cells.iter().map(Line::width).max().unwrap_or(0).min(MAX_COLUMN_WIDTH) as u16,
                    cells,
                )
            })
            .collect();
        // The names stay in view, and the other columns scroll to show the sort column.
        let width_up_to = |columns: &[(u16, _)], last: usize| {
            columns[..=last].iter().map(|it| it.0 + GAP).sum::<u16>() - GAP
        };
        let mut sorted_by = self.sorted_by;
        while sorted_by > 1 && width_up_to(&columns, sorted_by) > area.width {
            columns.remove(1);
            sorted_by -= 1;
        }
        while columns.len() > sorted_by + 1 && width_up_to(&columns, columns.len() - 1) > area.width
        {
            columns.pop();
        }
        let line = |at: usize| widgets::Row::new(columns.iter().map(|it| it.1[at].clone()));
        let rows = window.zip(1..).map(|(number, at)| {
            line(at).style(if number == self.cursor.line {
                Style::new().reversed()
            } else {
                Style::new()
            })
        });
        let widths = columns.iter().map(|it| Constraint::Length(it.0));
        frame.render_widget(
            widgets::Table::new(rows, widths).header(line(0).bold()).column_spacing(GAP),
            area,
        );
    }
}
