//! Lays out and draws `top`'s screen. Only the visible rows are formatted.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Paragraph;

use super::panel;
use super::state::State;

const TREE_KEYS: &str = "q quit  / filter  ←→-+ fold  t table  a all time  p pause";
const TABLE_KEYS: &str = "t tree  ←→ sort by  s reverse  r rates  a all time  / find";
const REPLAY_KEYS: &str = "p play  , . step  < > a minute  D d to a death";

pub fn draw(frame: &mut Frame<'_>, state: &mut State) {
    let panel = panel::height(state).min(frame.area().height / 2);
    let faults = state.model.faults.len().min(2) as u16;
    let heights = [
        Constraint::Fill(1),
        Constraint::Length(panel),
        Constraint::Length(faults),
        Constraint::Length(if state.position.is_some() { 2 } else { 0 }),
        Constraint::Length(1),
    ];
    let [main, panel, faults, replay, footer] = Layout::vertical(heights).areas(frame.area());
    match &mut state.table {
        Some(table) => table.draw(frame, main, &state.model, state.is_all_time),
        None => state.tree.draw(frame, main, &state.model, state.is_all_time),
    }
    panel::draw(frame, panel, state);
    let lines: Vec<_> = state.model.faults.iter().map(|fault| Line::from(fault.as_str())).collect();
    frame.render_widget(Paragraph::new(lines).yellow(), faults);
    let lines = state
        .position
        .iter()
        .flat_map(|it| [Line::from(it.as_str()).bold(), Line::from(REPLAY_KEYS).dim()]);
    frame.render_widget(Paragraph::new(lines.collect::<Vec<_>>()), replay);
    draw_footer(frame, footer, state);
}

fn draw_footer(frame: &mut Frame<'_>, area: Rect, state: &State) {
    let prompt = match (state.is_typing, state.tree.filter.as_str()) {
        (true, filter) => format!("/{filter}▏  enter keep  esc clear"),
        (false, "") => if state.table.is_some() { TABLE_KEYS } else { TREE_KEYS }.to_owned(),
        (false, filter) => format!("/{filter}  esc clear  q quit"),
    };
    let span = match state.selected().and_then(|row| row.program().recent_seconds()) {
        Some(seconds) if !state.is_all_time => format!("last {:.0}s", seconds.max(1.0)),
        _ => "all time".to_owned(),
    };
    let (line, lines) = match &state.table {
        Some(table) => (table.cursor.line, table.order.len()),
        None => (state.tree.cursor.line, state.tree.visible.len()),
    };
    let paused = if state.is_paused { "PAUSED  " } else { "" };
    let position = format!(" {paused}{span}  {}/{lines}", lines.min(line + 1));
    frame.render_widget(Line::from(prompt).dim(), area);
    frame.render_widget(Line::from(position).not_dim().right_aligned(), area);
}
