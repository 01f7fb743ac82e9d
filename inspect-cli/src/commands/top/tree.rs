//! [`Tree`], the main view of `top`, with folding and a filter.

use std::collections::HashSet;

use ratatui::Frame;
use ratatui::crossterm::event::KeyCode;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{self, Table};

use super::cursor::Cursor;
use crate::output::view_model::rows::{Charts, Key, Row, ViewModel};

const RATE_WIDTH: u16 = 11;

/// The state of the tree view.
#[derive(Default)]
pub struct Tree {
    /// The view model positions of the rows that are not folded away or filtered out.
    pub visible: Vec<u32>,
    pub cursor: Cursor,
    pub filter: String,
    are_all_folded: bool,
    /// The nodes whose folding is the opposite of `are_all_folded`.
    toggled: HashSet<Key>,
}

impl Tree {
    pub fn selected<'o>(&self, model: &'o ViewModel) -> Option<Row<'o>> {
        self.visible.get(self.cursor.line).map(|&position| model.row(position as usize))
    }

    fn is_folded(&self, row: Row<'_>) -> bool {
        let is_toggled = || !self.toggled.is_empty() && self.toggled.contains(&row.key());
        row.is_node()
            && self.filter.is_empty()
            && (self.are_all_folded && row.parent().is_some()) != is_toggled()
    }

    fn set_folded(&mut self, row: Row<'_>, is_folded: bool) {
        if row.is_node()
            && self.filter.is_empty()
            && self.is_folded(row) != is_folded
            && !self.toggled.remove(&row.key())
        {
            self.toggled.insert(row.key());
        }
    }

    pub fn unfold_to(&mut self, row: Row<'_>) {
        for ancestor in row.ancestors() {
            self.set_folded(ancestor, false);
        }
    }

    /// Recomputes the visible rows, and keeps the cursor on `selected` if it is one of them.
    pub fn arrange(&mut self, model: &ViewModel, selected: Option<Row<'_>>) {
        self.visible.clear();
        if self.filter.is_empty() {
            let mut position = 0;
            while position < model.len() {
                self.visible.push(position as u32);
                let row = model.row(position);
                position = if self.is_folded(row) { row.end() } else { position + 1 };
            }
        } else {
            let filter = self.filter.to_lowercase();
            for program in &model.programs {
                self.add_matches(model.row(program.position), &mut String::new(), &filter);
            }
        }
        let found =
            selected.and_then(|row| self.visible.binary_search(&(row.position as u32)).ok());
        self.cursor.go_to(found.unwrap_or(self.cursor.line), self.visible.len());
    }

    /// Adds the rows whose paths contain `filter`, and their ancestors.
    fn add_matches(&mut self, row: Row<'_>, path: &mut String, filter: &str) {
        let (before, len) = (self.visible.len(), path.len());
        self.visible.push(row.position as u32);
        for member in row.members() {
            path.push('/');
            path.extend(member.name().chars().flat_map(char::to_lowercase));
            self.add_matches(member, path, filter);
            path.truncate(len);
        }
        if self.visible.len() == before + 1 && !path.contains(filter) {
            self.visible.pop();
        }
    }

    pub fn press(&mut self, key: KeyCode, model: &ViewModel) {
        let Some(mut row) = self.selected(model) else { return };
        match key {
            KeyCode::Char(sign @ ('+' | '=' | '-')) => {
                self.are_all_folded = sign == '-';
                self.toggled = HashSet::new();
            }
            KeyCode::Left | KeyCode::Char('h')
                if row.is_node() && self.filter.is_empty() && !self.is_folded(row) =>
            {
                self.set_folded(row, true)
            }
            KeyCode::Left | KeyCode::Char('h') => row = row.parent().unwrap_or(row),
            KeyCode::Right | KeyCode::Char('l') => self.set_folded(row, false),
            KeyCode::Enter | KeyCode::Char(' ') => self.set_folded(row, !self.is_folded(row)),
            _ => return self.cursor.press(key, self.visible.len()),
        }
        self.arrange(model, Some(row));
    }

    pub fn draw(
        &mut self,
        frame: &mut Frame<'_>,
        area: Rect,
        model: &ViewModel,
        is_all_time: bool,
    ) {
        let name_width = (area.width * 3 / 8).min(60);
        let value_width = usize::from(area.width.saturating_sub(name_width + RATE_WIDTH + 2));
        let rows = self.cursor.window(area.height, self.visible.len()).map(|line| {
            let row = model.row(self.visible[line] as usize);
            let marker = match row.is_node() {
                true if self.is_folded(row) => '▸',
                true => '▾',
                false if row.is_changed() => '*',
                false => ' ',
            };
            let style = match row.program().is_dead {
                true if row.parent().is_none() => Style::new().red().bold(),
                true => Style::new().dim(),
                false if row.is_node() => Style::new().blue().bold(),
                false if row.is_changed() => Style::new().yellow(),
                false => Style::new(),
            };
            let name = format!(
                "{:indent$}{marker} {}",
                "",
                row.name(),
                indent = 2 * (row.ancestors().count() - 1)
            );
            // The staleness comes first, so that a long value cannot push it off the screen.
            let staleness = row.staleness().map(|staleness| format!("({staleness}) ").yellow());
            let text = row
                .charts()
                .map_or_else(|| row.text().to_owned(), |it| summary(it, is_all_time, value_width));
            let value = Line::from_iter(staleness.into_iter().chain([text.into()]));
            let cells = [
                Line::from(name),
                value,
                Line::from(row.rate_text().unwrap_or_default()).right_aligned(),
            ];
            widgets::Row::new(cells).style(if line == self.cursor.line {
                style.reversed()
            } else {
                style
            })
        });
        let heading = widgets::Row::new([
            Line::from("NAME"),
            Line::from("VALUE"),
            Line::from("RATE").right_aligned(),
        ])
        .bold();
        let widths =
            [Constraint::Length(name_width), Constraint::Fill(1), Constraint::Length(RATE_WIDTH)];
        frame.render_widget(Table::new(rows, widths).header(heading), area);
    }
}

fn summary(charts: &Charts, is_all_time: bool, width: usize) -> String {
    const IDLE: &str = "idle; all time: ";
    let recent = if is_all_time { None } else { charts.recent.as_ref() };
    match recent {
        Some(recent) if recent.total() > 0.0 || charts.all.total() == 0.0 => {
            recent.summary_within(width)
        }
        Some(_) => format!("{IDLE}{}", charts.all.summary_within(width.saturating_sub(IDLE.len()))),
        None => charts.all.summary_within(width),
    }
}
