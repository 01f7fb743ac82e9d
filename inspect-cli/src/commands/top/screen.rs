//! Draws the state. Only the rows that fit on the screen are looked at.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{self, Block, Borders, Paragraph, RenderDirection, Sparkline, Table};

use super::sample::Row;
use super::state::State;
use crate::human::chart::{Bar, Chart};
use crate::human::rounded;

const KEYS: &str = "q quit  / filter  ↑↓ move  ←→ fold  -+ fold all  p pause";
const SPARKLINE_HEIGHT: u16 = 3;
const RATE_WIDTH: u16 = 12;

pub fn draw(frame: &mut Frame<'_>, state: &mut State) {
    let bars = state
        .selected()
        .and_then(|row| row.chart.as_ref())
        .map_or(0, |chart| chart.bars(1).len() as u16);
    let panel = (2 + SPARKLINE_HEIGHT.max(bars)).min(frame.area().height / 2);
    let faults = state.sample.faults.len().min(2) as u16;
    let heights = [
        Constraint::Fill(1),
        Constraint::Length(panel),
        Constraint::Length(faults),
        Constraint::Length(1),
    ];
    let [reading, panel, faults, footer] = Layout::vertical(heights).areas(frame.area());
    draw_tree(frame, reading, state);
    draw_panel(frame, panel, state);
    frame.render_widget(
        Paragraph::new(
            state.sample.faults.iter().map(|fault| Line::from(fault.as_str())).collect::<Vec<_>>(),
        )
        .yellow(),
        faults,
    );
    draw_footer(frame, footer, state);
}

fn draw_tree(frame: &mut Frame<'_>, area: Rect, state: &mut State) {
    state.page = usize::from(area.height.saturating_sub(1)).max(1);
    let last_page = state.visible.len().saturating_sub(state.page);
    state.scroll = state
        .scroll
        .min(last_page)
        .clamp((state.cursor + 1).saturating_sub(state.page), state.cursor);
    let shown = state.visible.iter().enumerate().skip(state.scroll).take(state.page);
    let rows = shown.map(|(line, &position)| {
        let row = &state.sample.rows[position];
        let marker = match row.end {
            Some(_) if state.is_folded(row) => '▸',
            Some(_) => '▾',
            None if row.is_changed => '*',
            None => ' ',
        };
        let style = match row {
            Row { depth: 0, is_dead: true, .. } => Style::new().red().bold(),
            Row { is_dead: true, .. } => Style::new().dim(),
            Row { end: Some(_), .. } => Style::new().blue().bold(),
            Row { is_changed: true, .. } => Style::new().yellow(),
            _ => Style::new(),
        };
        let name = format!("{:indent$}{marker} {}", "", row.name, indent = 2 * row.depth);
        let rate = row.rate.map(|rate| format!("{}/s", rounded(rate))).unwrap_or_default();
        // First, so that a long value cannot push it out of sight.
        let staleness = row.staleness.as_ref().map(|staleness| format!("({staleness}) ").yellow());
        let value = Line::from_iter(staleness.into_iter().chain([row.text.as_str().into()]));
        let cells = [Line::from(name), value, Line::from(rate).right_aligned()];
        widgets::Row::new(cells).style(if line == state.cursor { style.reversed() } else { style })
    });
    let heading = widgets::Row::new([
        Line::from("NAME"),
        Line::from("VALUE"),
        Line::from("RATE").right_aligned(),
    ])
    .bold();
    let widths = [Constraint::Fill(2), Constraint::Fill(3), Constraint::Length(RATE_WIDTH)];
    frame.render_widget(Table::new(rows, widths).header(heading), area);
}

fn draw_panel(frame: &mut Frame<'_>, area: Rect, state: &State) {
    let Some(row) = state.selected() else { return };
    let block = Block::new().borders(Borders::TOP).title(format!("─ {} ", row.name));
    let [help, body] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(block.inner(area));
    frame.render_widget(block, area);
    frame.render_widget(Line::from(row.help.as_deref().unwrap_or_default()).dim(), help);
    match (&row.chart, state.history(row)) {
        (Some(chart), _) => draw_chart(frame, body, chart),
        (None, Some(points)) => {
            draw_sparkline(frame, body, points.iter().copied(), row.is_cumulative)
        }
        (None, None) => frame.render_widget(
            Paragraph::new(row.text.as_str()).wrap(widgets::Wrap { trim: false }),
            body,
        ),
    }
}

fn draw_chart(frame: &mut Frame<'_>, area: Rect, chart: &Chart) {
    let line = |Bar { range, bar, count }| {
        Line::from(vec![format!("{range} ").dim(), bar.cyan(), format!(" {count}").into()])
    };
    let mut lines: Vec<_> = chart.bars(usize::from(area.width / 2)).into_iter().map(line).collect();
    let room = usize::from(area.height);
    if lines.len() > room && room > 0 {
        let left_out = lines.drain(room - 1..).count();
        lines.push(
            Line::from(format!("and {left_out} more buckets; `inspect show` has them all")).dim(),
        );
    }
    frame.render_widget(Paragraph::new(lines), area);
}

/// `points` come newest first.
fn draw_sparkline(
    frame: &mut Frame<'_>,
    area: Rect,
    points: impl Iterator<Item = f64>,
    is_rate: bool,
) {
    const LEVELS: f64 = 1000.0;
    let [graph, scale] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(RATE_WIDTH + 5)]).areas(area);
    let points: Vec<_> = points.take(graph.width.into()).collect();
    let (low, high) = points
        .iter()
        .fold((0.0_f64, 0.0_f64), |(low, high), &point| (low.min(point), high.max(point)));
    let heights = points.iter().map(|point| ((point - low) / (high - low) * LEVELS) as u64);
    let sparkline = Sparkline::default()
        .data(heights)
        .max(LEVELS as u64)
        .direction(RenderDirection::RightToLeft);
    frame.render_widget(sparkline.cyan(), graph);
    frame.render_widget(
        Line::from(format!("max {}{}", rounded(high), if is_rate { "/s" } else { "" }))
            .right_aligned(),
        scale,
    );
}

fn draw_footer(frame: &mut Frame<'_>, area: Rect, state: &State) {
    let prompt = match (state.is_typing, state.filter.as_str()) {
        (true, filter) => format!("/{filter}▏  enter keep  esc clear"),
        (false, "") => KEYS.to_owned(),
        (false, filter) => format!("/{filter}  esc clear  q quit"),
    };
    let paused = if state.is_paused { "PAUSED  " } else { "" };
    let position =
        format!("{paused}{}/{}", state.visible.len().min(state.cursor + 1), state.visible.len());
    frame.render_widget(Line::from(prompt).dim(), area);
    frame.render_widget(Line::from(position).right_aligned(), area);
}
