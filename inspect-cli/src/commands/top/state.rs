//! [`State`], everything that `top` shows, and how keys and new samples change it.

use std::collections::{HashMap, VecDeque};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::feed::{PlaybackCommand, Update};
use super::table::Table;
use super::tree::Tree;
use crate::output::view_model::rows::{Key, Kind, Row, ViewModel};

const HISTORY_SAMPLES: usize = 120;
/// History is kept for this many rows on each side of the selected row.
const HISTORY_REACH: usize = 2000;

/// The state of the interface between two frames.
#[derive(Default)]
pub struct State {
    pub model: Arc<ViewModel>,
    pub tree: Tree,
    /// The table, which replaces the tree while it is open.
    pub table: Option<Table>,
    /// Sends keys to the player. This and `position` are present only when replaying a recording.
    pub commands: Option<Sender<PlaybackCommand>>,
    pub position: Option<String>,
    pub is_typing: bool,
    pub is_paused: bool,
    pub is_all_time: bool,
    /// The sparkline points of rows that have changed, newest first.
    history: HashMap<Key, VecDeque<f64>>,
}

impl State {
    pub fn selected(&self) -> Option<Row<'_>> {
        self.table
            .as_ref()
            .map_or_else(|| self.tree.selected(&self.model), |it| it.selected(&self.model))
    }

    pub fn history(&self, row: Row<'_>) -> Option<&VecDeque<f64>> {
        self.history.get(&row.key())
    }

    /// Shows a new sample, unless paused, and keeps the cursor on the same row.
    pub fn accept(&mut self, Update { model, position, has_jumped }: Update) {
        self.position = position;
        if self.is_paused || Arc::ptr_eq(&model, &self.model) {
            return;
        } else if has_jumped {
            self.history.clear();
        }
        let path = self.tree.selected(&self.model).map(Row::path).unwrap_or_default();
        self.model = model;
        self.tree.arrange(&self.model, self.model.find(&path));
        self.arrange_table();
        let mut old = std::mem::take(&mut self.history);
        let middle = self.selected().map_or(0, |it| it.position);
        for position in
            middle.saturating_sub(HISTORY_REACH)..self.model.len().min(middle + HISTORY_REACH)
        {
            let row = self.model.row(position);
            let Some(number) = row.number() else { continue };
            if let Some(mut points) =
                old.remove(&row.key()).or_else(|| row.is_changed().then(VecDeque::new))
            {
                points.truncate(HISTORY_SAMPLES - 1);
                points.push_front(if row.kind() == Kind::Total {
                    row.rate().unwrap_or(0.0)
                } else {
                    number
                });
                self.history.insert(row.key(), points);
            }
        }
    }

    fn arrange_table(&mut self) {
        if let Some(table) = &mut self.table {
            table.arrange(&self.model, &self.tree.filter, self.is_all_time);
        }
    }

    /// Handles a key. Returns `Break` if the user has asked to quit.
    pub fn press(&mut self, key: KeyEvent) -> ControlFlow<()> {
        let model = Arc::clone(&self.model);
        let mut selected = self.tree.selected(&model);
        match (key.code, &mut self.table) {
            (KeyCode::Char('c'), _) if key.modifiers.contains(KeyModifiers::CONTROL) => {
                return ControlFlow::Break(());
            }
            (KeyCode::Char(typed), _) if self.is_typing => self.tree.filter.push(typed),
            (KeyCode::Backspace, _) if self.is_typing => drop(self.tree.filter.pop()),
            (KeyCode::Enter, _) if self.is_typing => self.is_typing = false,
            (KeyCode::Esc, _) if self.is_typing || !self.tree.filter.is_empty() => {
                self.is_typing = false;
                self.tree.filter.clear();
            }
            (KeyCode::Char('q'), _) => return ControlFlow::Break(()),
            (KeyCode::Char('/'), _) => self.is_typing = true,
            (KeyCode::Char(key), _)
                if let Some((commands, command)) =
                    self.commands.as_ref().zip(playback_command(key)) =>
            {
                _ = commands.send(command)
            }
            (KeyCode::Char('p'), _) => self.is_paused = !self.is_paused,
            (KeyCode::Char('a'), _) => self.is_all_time = !self.is_all_time,
            (KeyCode::Char('t'), None) => {
                self.table = selected.and_then(Table::around);
                self.tree.filter.clear();
            }
            (KeyCode::Char('t') | KeyCode::Esc, Some(_)) => {
                self.table = None;
                self.tree.filter.clear();
            }
            (KeyCode::Enter, Some(table)) => {
                selected = table.selected(&model);
                self.table = None;
                self.tree.filter.clear();
                if let Some(row) = selected {
                    self.tree.unfold_to(row);
                }
            }
            (other, Some(table)) => {
                if !table.press(other) {
                    return ControlFlow::Continue(());
                }
            }
            (other, None) => {
                self.tree.press(other, &model);
                return ControlFlow::Continue(());
            }
        }
        self.tree.arrange(&model, selected);
        self.arrange_table();
        ControlFlow::Continue(())
    }
}

fn playback_command(key: char) -> Option<PlaybackCommand> {
    let is_forward = ['.', '>', 'd'].contains(&key);
    match key {
        'p' => Some(PlaybackCommand::PlayOrPause),
        ',' | '.' => Some(PlaybackCommand::Step { is_forward }),
        '<' | '>' => Some(PlaybackCommand::Leap { is_forward }),
        'D' | 'd' => Some(PlaybackCommand::ToDeath { is_forward }),
        _ => None,
    }
}
