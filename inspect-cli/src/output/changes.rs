//! What differs between two trees, a line each.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::io::{self, Write};

use inspect_core::reader::selector::spell;
use inspect_core::reader::{PropertyRef, Value};

use crate::human::natural_order;
use crate::selection::excerpt::Excerpt;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

/// Writes `+`, `-` and `~` lines, each after `prefix`. A tree that is `None` has nothing in it.
pub fn write<'a>(
    console: &mut Console,
    prefix: &str,
    old: Option<&Excerpt<'a>>,
    new: Option<&Excerpt<'a>>,
) -> io::Result<()> {
    Comparison { console, prefix, path: Vec::new() }.node(old, new)
}

struct Comparison<'c, 'a> {
    console: &'c mut Console,
    prefix: &'c str,
    /// Starts with the root.
    path: Vec<&'a str>,
}

impl<'a> Comparison<'_, 'a> {
    fn node(&mut self, old: Option<&Excerpt<'a>>, new: Option<&Excerpt<'a>>) -> io::Result<()> {
        let Some(either) = old.or(new) else { return Ok(()) };
        self.path.push(either.node.name());
        // A node with members shows through them.
        if old.is_some() != new.is_some()
            && either.properties.is_empty()
            && either.children.is_empty()
            && self.path.len() > 1
        {
            self.line(old.is_some(), new.is_some(), None, "")?;
        }
        let [old_properties, new_properties] =
            [old, new].map(|side| side.map_or(&[][..], |side| &side.properties));
        for (old, new) in by_name(old_properties, new_properties, |property| property.name()) {
            self.namesakes(old, new)?;
        }
        let [old_children, new_children] =
            [old, new].map(|side| side.map_or(&[][..], |side| &side.children));
        for (old, new) in by_name(old_children, new_children, |child| child.node.name()) {
            (0..old.len().max(new.len())).try_for_each(|at| self.node(old.get(at), new.get(at)))?;
        }
        self.path.pop();
        Ok(())
    }

    fn namesakes(&mut self, old: &[PropertyRef<'a>], new: &[PropertyRef<'a>]) -> io::Result<()> {
        let Some(name) = old.iter().chain(new).next().map(|property| property.name()) else {
            return Ok(());
        };
        if matches!((old, new), ([old], [new]) if old.value() == new.value()) {
            return Ok(());
        }
        let (old, new) = (without_matches(old, new), without_matches(new, old));
        for at in 0..old.len().max(new.len()) {
            let text = match (old.get(at), new.get(at)) {
                (Some(old), Some(new)) if old.to_string() == new.to_string() => {
                    format!("{} -> {}", identity(old), identity(new))
                }
                (Some(old), Some(new)) => format!("{old} -> {new}"),
                (old, new) => old.or(new).map(ToString::to_string).unwrap_or_default(),
            };
            self.line(at < old.len(), at < new.len(), Some(name), &format!(" = {}", safe(&text)))?;
        }
        Ok(())
    }

    fn line(
        &mut self,
        was_there: bool,
        is_there: bool,
        property: Option<&str>,
        rest: &str,
    ) -> io::Result<()> {
        let (style, sign) = match (was_there, is_there) {
            (true, true) => (Style::Heading, '~'),
            (true, false) => (Style::Removed, '-'),
            (false, _) => (Style::Added, '+'),
        };
        write!(self.console, "{}", self.prefix)?;
        self.console
            .paint(style, format_args!("{sign} {}", spell(None, &self.path[1..], property)))?;
        writeln!(self.console, "{rest}")
    }
}

/// A value with its type and shape. Unlike with `==`, NaN equals itself.
fn identity(value: &Value<'_>) -> String {
    match value {
        Value::Histogram(histogram) => {
            let multiplier =
                histogram.multiplier().map(|by| format!(" times {by}")).unwrap_or_default();
            format!(
                "{value} ({} from {} by {}{multiplier})",
                histogram.counts().number_type().name(),
                histogram.floor(),
                histogram.step()
            )
        }
        Value::Link(link) if link.is_inline => format!("{value} (inline)"),
        _ => format!("{value} ({})", value.type_name()),
    }
}

/// The values of `these` that are left once each of `those` has cancelled an equal one.
fn without_matches<'a>(these: &[PropertyRef<'a>], those: &[PropertyRef<'a>]) -> Vec<Value<'a>> {
    let mut unmatched = HashMap::new();
    those
        .iter()
        .for_each(|property| *unmatched.entry(identity(&property.value())).or_insert(0) += 1);
    let is_left = |value: &Value<'_>| {
        unmatched
            .get_mut(&identity(value))
            .filter(|count| **count > 0)
            .map(|count| *count -= 1)
            .is_none()
    };
    these.iter().map(|property| property.value()).filter(is_left).collect()
}

/// Merges two sorted lists, and gives each name's run in both.
fn by_name<'l, T>(
    old: &'l [T],
    new: &'l [T],
    name: fn(&T) -> &str,
) -> impl Iterator<Item = (&'l [T], &'l [T])> {
    let runs = |list: &'l [T]| list.chunk_by(move |a, b| name(a) == name(b)).peekable();
    let (mut old, mut new) = (runs(old), runs(new));
    std::iter::from_fn(move || {
        let order = match (old.peek(), new.peek()) {
            (Some(old), Some(new)) => natural_order(name(&old[0]), name(&new[0])),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => return None,
        };
        Some((
            old.next_if(|_| order.is_le()).unwrap_or_default(),
            new.next_if(|_| order.is_ge()).unwrap_or_default(),
        ))
    })
}
