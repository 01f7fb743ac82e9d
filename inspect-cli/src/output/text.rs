//! The tree for people to read.

use std::io::{self, Write};
use std::time::SystemTime;

use inspect_core::reader::Age;

use crate::human;
use crate::human::chart::Bar;
use crate::selection::filtered::Excerpt;
use crate::sources::snapshot::Reading;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

const INDENT: usize = 2;
const BAR_CELLS: usize = 30;

pub fn write(console: &mut Console, reading: &Reading, root: &Excerpt<'_>) -> io::Result<()> {
    console.paint(Style::Heading, reading.title())?;
    if let Some(circumstances) = reading.circumstances() {
        console.paint(Style::Warning, format_args!("\n{circumstances}"))?;
    }
    if let Some(seconds) = root.seconds() {
        console.paint(
            Style::Faint,
            format_args!("\nrates and histograms are of the last {} s", human::rounded(seconds)),
        )?;
    }
    writeln!(console)?;
    node(console, root, reading.end(), 0, None)
}

fn node(
    console: &mut Console,
    excerpt: &Excerpt<'_>,
    end: Option<SystemTime>,
    indent: usize,
    age_above: Option<Age>,
) -> io::Result<()> {
    let staleness = |own, of_parent| human::staleness_at_end(own, of_parent, end);
    let (age, name) = (excerpt.age(), safe(excerpt.node.name()));
    if excerpt.is_event() {
        return writeln!(console, "{:indent$}{name}: {}", "", human::event(excerpt.node));
    }
    console.paint(Style::Node, format_args!("{:indent$}{name}:", ""))?;
    if excerpt.hidden > 0 && excerpt.properties.len() + excerpt.children.len() == 0 {
        write!(console, " … {} more", human::grouped(excerpt.omitted()))?;
        return end_line(console, staleness(age, age_above));
    }
    end_line(console, staleness(age, age_above))?;
    let indent = indent + INDENT;
    for &property in &excerpt.properties {
        let figure = excerpt.figure(property);
        let chart = figure.chart();
        let text = chart.as_ref().map_or_else(|| human::value(property), |it| it.summary());
        write!(console, "{:indent$}{} = {text}", "", safe(property.name()))?;
        let is_telling = |_: &String| figure.change() != Some(0.0) || property.is_counter();
        if let Some(rate) = figure.rate_text().filter(is_telling) {
            console.paint(Style::Bar, format_args!("  {rate}"))?;
        }
        end_line(console, staleness(property.age(), age))?;
        for Bar { range, bar, count } in chart.iter().flat_map(|it| it.bars(BAR_CELLS)) {
            console.paint(Style::Faint, format_args!("{:indent$}{:INDENT$}{range} ", "", ""))?;
            console.paint(Style::Bar, bar)?;
            writeln!(console, " {count}")?;
        }
    }
    for (name, own) in excerpt.absent() {
        if let Some(staleness) = staleness(Some(own), age) {
            write!(console, "{:indent$}{} is absent", "", safe(name))?;
            end_line(console, Some(staleness))?;
        }
    }
    excerpt.children.iter().try_for_each(|child| node(console, child, end, indent, age))?;
    human::remainder(excerpt.omitted())
        .map_or(Ok(()), |rest| writeln!(console, "{:indent$}{rest}", ""))
}

fn end_line(console: &mut Console, staleness: Option<String>) -> io::Result<()> {
    if let Some(staleness) = staleness {
        console.paint(Style::Warning, format_args!("  ({staleness})"))?;
    }
    writeln!(console)
}
