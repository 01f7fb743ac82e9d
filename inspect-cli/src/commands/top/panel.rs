//! The detail panel of `top`: the selected row's help, and its histogram, history or full text.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph, RenderDirection, Sparkline, Wrap};

use super::state::State;
use crate::human;
use crate::human::chart::{Bar, Chart};
use crate::output::view_model::rows::{Kind, Row};

const SPARKLINE_HEIGHT: u16 = 3;
const SCALE_WIDTH: u16 = 17;

/// Returns the histogram to draw, and whether it is the recent one. The all-time one is used on
/// request, or if there are no recent values.
fn chart<'o>(row: Row<'o>, state: &State) -> Option<(&'o Chart, bool)> {
    let charts = row.charts()?;
    let recent = charts.recent.as_ref().filter(|it| !state.is_all_time && it.total() > 0.0);
    Some((recent.unwrap_or(&charts.all), recent.is_some()))
}

pub fn height(state: &State) -> u16 {
    let bars =
        state.selected().and_then(|row| row.charts()).map_or(0, |it| it.all.bars(1).len() as u16);
    2 + SPARKLINE_HEIGHT.max(bars)
}

pub fn draw(frame: &mut Frame<'_>, area: Rect, state: &State) {
    let Some(row) = state.selected() else { return };
    let span = chart(row, state)
        .map_or("", |(_, is_recent)| if is_recent { ", recent" } else { ", all time" });
    let block = Block::new().borders(Borders::TOP).title(format!("─ {}{span} ", row.name()));
    let [help, body] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(block.inner(area));
    frame.render_widget(block, area);
    frame.render_widget(Line::from(row.help()).dim(), help);
    let label = |number| {
        if row.kind() == Kind::Total {
            human::rate(number, row.unit())
        } else {
            human::quantity(number, row.unit())
        }
    };
    match (chart(row, state), state.history(row)) {
        (Some((chart, _)), _) => draw_chart(frame, body, chart),
        (None, Some(points)) => draw_sparkline(frame, body, points.iter().copied(), label),
        (None, None) => {
            frame.render_widget(Paragraph::new(row.text()).wrap(Wrap { trim: false }), body)
        }
    }
}

fn draw_chart(frame: &mut Frame<'_>, area: Rect, chart: &Chart) {
    let line = |Bar { range, bar, count }| {
        Line::from(vec![format!("{range} ").dim(), bar.cyan(), format!(" {count}").into()])
    };
    let mut lines: Vec<_> = chart.bars(usize::from(area.width / 2)).into_iter().map(line).collect();
    let max_lines = usize::from(area.height);
    if lines.len() > max_lines && max_lines > 0 {
        let left_out = lines.drain(max_lines - 1..).count();
        lines.push(
            Line::from(format!("and {left_out} more buckets; `inspect show` has them all")).dim(),
        );
    }
    frame.render_widget(Paragraph::new(lines), area);
}

/// Draws `points`, which come newest first, from right to left.
fn draw_sparkline(
    frame: &mut Frame<'_>,
    area: Rect,
    points: impl Iterator<Item = f64>,
    label: impl Fn(f64) -> String,
) {
    const LEVELS: f64 = 1000.0;
    let [graph, scale] =
        Layout::horizontal([Constraint::Fill(1), Constraint::Length(SCALE_WIDTH)]).areas(area);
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
    frame.render_widget(Line::from(format!("max {}", label(high))).right_aligned(), scale);
}
