//! The tree for people to read.

use std::io::{self, Write};

use inspect_core::reader::{Age, Value};

use crate::human;
use crate::human::chart::{Bar, Chart};
use crate::selection::excerpt::Excerpt;
use crate::sources::reading::Reading;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

const INDENT: usize = 2;
const BAR_CELLS: usize = 30;

pub fn write(console: &mut Console, reading: &Reading, root: &Excerpt<'_>) -> io::Result<()> {
    console.paint(Style::Heading, reading.title())?;
    if let Some(fate) = reading.fate() {
        console.paint(Style::Warning, format_args!("\n{}", fate.describe()))?;
    }
    writeln!(console)?;
    node(console, root, 0, None)
}

fn node(
    console: &mut Console,
    excerpt: &Excerpt<'_>,
    indent: usize,
    age_above: Option<Age>,
) -> io::Result<()> {
    let age = excerpt.age();
    console.paint(Style::Node, format_args!("{:indent$}{}:", "", safe(excerpt.node.name())))?;
    end_line(console, human::staleness(age, age_above))?;
    let indent = indent + INDENT;
    for &property in &excerpt.properties {
        write!(console, "{:indent$}{} = {}", "", safe(property.name()), human::value(property))?;
        end_line(console, human::staleness(property.age(), age))?;
        let Value::Histogram(histogram) = property.value() else { continue };
        for Bar { range, bar, count } in Chart::new(histogram).bars(BAR_CELLS) {
            console.paint(Style::Faint, format_args!("{:indent$}{:INDENT$}{range} ", "", ""))?;
            console.paint(Style::Bar, bar)?;
            writeln!(console, " {count}")?;
        }
    }
    for (name, own) in excerpt.absent() {
        if let Some(staleness) = human::staleness(Some(own), age) {
            write!(console, "{:indent$}{} is absent", "", safe(name))?;
            end_line(console, Some(staleness))?;
        }
    }
    excerpt.children.iter().try_for_each(|child| node(console, child, indent, age))?;
    human::remainder(excerpt.node.omitted())
        .map_or(Ok(()), |rest| writeln!(console, "{:indent$}{rest}", ""))
}

fn end_line(console: &mut Console, staleness: Option<String>) -> io::Result<()> {
    if let Some(staleness) = staleness {
        console.paint(Style::Warning, format_args!("  ({staleness})"))?;
    }
    writeln!(console)
}
