//! Prints a tree as indented text, which is the default output of `inspect show`.

use std::io::{self, Write};
use std::time::SystemTime;

use inspect_core::reader::Age;

use crate::human;
use crate::human::chart::Bar;
use crate::selection::filtered::FilteredTree;
use crate::sources::snapshot::ProgramSnapshot;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

const INDENT: usize = 2;
const BAR_CELLS: usize = 30;

/// Writes the program's heading and then its tree.
pub fn write(
    console: &mut Console,
    snapshot: &ProgramSnapshot,
    root: &FilteredTree<'_>,
) -> io::Result<()> {
    console.paint(Style::Heading, snapshot.title())?;
    if let Some(status_line) = snapshot.status_line() {
        console.paint(Style::Warning, format_args!("\n{status_line}"))?;
    }
    if let Some(seconds) = root.seconds() {
        console.paint(
            Style::Faint,
            format_args!("\nrates and histograms are of the last {} s", human::rounded(seconds)),
        )?;
    }
    writeln!(console)?;
    node(console, root, snapshot.end(), 0, None)
}

fn node(
    console: &mut Console,
    filtered: &FilteredTree<'_>,
    end: Option<SystemTime>,
    indent: usize,
    age_above: Option<Age>,
) -> io::Result<()> {
    let staleness = |own, of_parent| human::staleness_at_end(own, of_parent, end);
    let age = filtered.age();
    let name = safe(filtered.node.name());
    if filtered.is_event() {
        return writeln!(console, "{:indent$}{name}: {}", "", human::event(filtered.node));
    }
    console.paint(Style::Node, format_args!("{:indent$}{name}:", ""))?;
    if filtered.hidden > 0 && filtered.properties.len() + filtered.children.len() == 0 {
        write!(console, " … {} more", human::grouped(filtered.omitted()))?;
        return end_line(console, staleness(age, age_above));
    }
    end_line(console, staleness(age, age_above))?;
    let indent = indent + INDENT;
    for &property in &filtered.properties {
        let compared = filtered.compared(property);
        let chart = compared.chart();
        let text = chart.as_ref().map_or_else(|| human::value(property), |it| it.summary());
        write!(console, "{:indent$}{} = {text}", "", safe(property.name()))?;
        if let Some(rate) = compared.rate_text()
            && (compared.change() != Some(0.0) || property.is_counter())
        {
            console.paint(Style::Bar, format_args!("  {rate}"))?;
        }
        end_line(console, staleness(property.age(), age))?;
        for Bar { range, bar, count } in chart.iter().flat_map(|it| it.bars(BAR_CELLS)) {
            console.paint(Style::Faint, format_args!("{:indent$}{:INDENT$}{range} ", "", ""))?;
            console.paint(Style::Bar, bar)?;
            writeln!(console, " {count}")?;
        }
    }
    for (name, own) in filtered.absent() {
        if let Some(staleness) = staleness(Some(own), age) {
            write!(console, "{:indent$}{} is absent", "", safe(name))?;
            end_line(console, Some(staleness))?;
        }
    }
    for child in &filtered.children {
        node(console, child, end, indent, age)?;
    }
    if let Some(rest) = human::remainder(filtered.omitted()) {
        writeln!(console, "{:indent$}{rest}", "")?;
    }
    Ok(())
}

fn end_line(console: &mut Console, staleness: Option<String>) -> io::Result<()> {
    if let Some(staleness) = staleness {
        console.paint(Style::Warning, format_args!("  ({staleness})"))?;
    }
    writeln!(console)
}
