//! What is folded, filtered and selected, and how keys change that.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::sample::{Key, Row, Sample};

const HISTORY_SAMPLES: usize = 120;

#[derive(Default)]
pub struct State {
    pub sample: Sample,
    /// Positions in `sample.rows`.
    pub visible: Vec<usize>,
    /// A position in `visible`, as is `scroll`.
    pub cursor: usize,
    pub scroll: usize,
    pub page: usize,
    pub filter: String,
    pub is_typing: bool,
    pub is_paused: bool,
    folded: HashSet<Key>,
    /// Only for rows that have ever changed, so that a large and quiet tree costs little.
    history: HashMap<Key, VecDeque<f64>>,
}

impl State {
    pub fn selected(&self) -> Option<&Row> {
        self.visible.get(self.cursor).map(|&position| &self.sample.rows[position])
    }

    pub fn is_folded(&self, row: &Row) -> bool {
        self.filter.is_empty() && self.folded.contains(&row.key)
    }

    pub fn history(&self, row: &Row) -> Option<&VecDeque<f64>> {
        self.history.get(&row.key)
    }

    pub fn accept(&mut self, sample: Sample) {
        if self.is_paused {
            return;
        }
        let mut old = std::mem::take(&mut self.history);
        for row in &sample.rows {
            let Some(point) =
                (if row.is_cumulative { row.rate.or(row.number.map(|_| 0.0)) } else { row.number })
            else {
                continue;
            };
            if let Some(mut points) =
                old.remove(&row.key).or_else(|| row.is_changed.then(VecDeque::new))
            {
                points.truncate(HISTORY_SAMPLES - 1);
                points.push_front(point);
                self.history.insert(row.key, points);
            }
        }
        let selected = self.selected().map(|row| row.key);
        self.sample = sample;
        self.arrange(selected);
    }

    /// Works out which rows show, and keeps the cursor on `selected` if that is one of them.
    fn arrange(&mut self, selected: Option<Key>) {
        let rows = &self.sample.rows;
        let mut visible = Vec::new();
        if self.filter.is_empty() {
            let mut position = 0;
            while let Some(row) = rows.get(position) {
                visible.push(position);
                position = row.end.filter(|_| self.is_folded(row)).unwrap_or(position + 1);
            }
        } else {
            let filter = self.filter.to_lowercase();
            let mut is_shown: Vec<_> = rows.iter().map(|row| row.path.contains(&filter)).collect();
            for (position, row) in rows.iter().enumerate().rev() {
                if let Some(parent) = row.parent.filter(|_| is_shown[position]) {
                    is_shown[parent] = true;
                }
            }
            visible.extend((0..rows.len()).filter(|&position| is_shown[position]));
        }
        let found = visible.iter().position(|&position| Some(rows[position].key) == selected);
        self.cursor = found.unwrap_or(self.cursor).min(visible.len().saturating_sub(1));
        self.visible = visible;
    }

    pub fn press(&mut self, key: KeyEvent) -> ControlFlow<()> {
        let mut selected = self.selected().map(|row| row.key);
        match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                return ControlFlow::Break(());
            }
            KeyCode::Char(typed) if self.is_typing => self.filter.push(typed),
            KeyCode::Backspace if self.is_typing => drop(self.filter.pop()),
            KeyCode::Enter if self.is_typing => self.is_typing = false,
            KeyCode::Esc => (self.is_typing, self.filter) = Default::default(),
            KeyCode::Char('q') => return ControlFlow::Break(()),
            KeyCode::Char('/') => self.is_typing = true,
            KeyCode::Char('p') => self.is_paused = !self.is_paused,
            KeyCode::Char('+' | '=') => self.folded.clear(),
            KeyCode::Char('-') => {
                self.folded.extend(
                    self.sample
                        .rows
                        .iter()
                        .filter(|row| row.depth > 0 && row.end.is_some())
                        .map(|row| row.key),
                );
            }
            KeyCode::Left | KeyCode::Char('h') => selected = self.fold_or_ascend(),
            KeyCode::Right | KeyCode::Char('l') => self.folded.retain(|&key| Some(key) != selected),
            KeyCode::Enter | KeyCode::Char(' ') => {
                let was_folded = selected.is_some_and(|key| self.folded.remove(&key));
                self.folded.extend(selected.filter(|_| !was_folded));
            }
            other => {
                self.move_cursor(other);
                return ControlFlow::Continue(());
            }
        }
        self.arrange(selected);
        ControlFlow::Continue(())
    }

    /// Returns the row to select.
    fn fold_or_ascend(&mut self) -> Option<Key> {
        let &Row { key, end, parent, .. } = self.selected()?;
        let has_folded = end.is_some() && self.folded.insert(key);
        Some(parent.filter(|_| !has_folded).map_or(key, |parent| self.sample.rows[parent].key))
    }

    fn move_cursor(&mut self, key: KeyCode) {
        let wanted = match key {
            KeyCode::Up | KeyCode::Char('k') => self.cursor.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => self.cursor + 1,
            KeyCode::PageUp => self.cursor.saturating_sub(self.page),
            KeyCode::PageDown => self.cursor + self.page,
            KeyCode::Home | KeyCode::Char('g') => 0,
            KeyCode::End | KeyCode::Char('G') => usize::MAX,
            _ => self.cursor,
        };
        self.cursor = wanted.min(self.visible.len().saturating_sub(1));
    }
}
