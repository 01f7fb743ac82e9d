//! Compares two trees, giving a [`Change`] for each difference, for `diff` and `watch`.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::io::{self, Write};

use inspect_core::reader::selector::spell;
use inspect_core::reader::{PropertyRef, Value};
use serde::Serialize;

use crate::human::chart::Chart;
use crate::human::natural_order;
use crate::selection::filtered::FilteredTree;
use crate::terminal::console::{Console, Style};
use crate::terminal::escape::safe;

/// A property or an empty node that has been added, removed or changed.
#[derive(Serialize)]
pub struct Change<'a> {
    change: Kind,
    path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    old: Option<PropertyRef<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    new: Option<PropertyRef<'a>>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Added,
    Removed,
    Changed,
}

/// Calls `on_change` for each difference between two trees. `None` stands for an empty tree.
pub fn for_each<'a>(
    old: Option<&FilteredTree<'a>>,
    new: Option<&FilteredTree<'a>>,
    mut on_change: impl FnMut(Change<'a>) -> io::Result<()>,
) -> io::Result<()> {
    Comparison { on_change: &mut on_change, path: Vec::new() }.node(old, new)
}

impl Change<'_> {
    /// Writes a line that starts with `+`, `-` or `~`.
    pub fn write(&self, console: &mut Console) -> io::Result<()> {
        let (style, sign) = match self.change {
            Kind::Changed => (Style::Heading, '~'),
            Kind::Removed => (Style::Removed, '-'),
            Kind::Added => (Style::Added, '+'),
        };
        console.paint(style, format_args!("{sign} {}", self.path))?;
        let value_text = |it: PropertyRef<'_>| {
            Chart::of(it).map_or_else(|| it.value().to_string(), |it| it.summary())
        };
        let gain = |old, new| Chart::of(new)?.since(&Chart::of(old)?).filter(|it| it.total() > 0.0);
        let text = match (self.old, self.new) {
            (Some(old), Some(new)) if let Some(gain) = gain(old, new) => {
                let total = Chart::of(new).map_or(0.0, |it| it.total());
                format!(
                    "{:.0} -> {total:.0} values; the last {}",
                    total - gain.total(),
                    gain.summary()
                )
            }
            (Some(old), Some(new)) if value_text(old) == value_text(new) => {
                format!("{} -> {}", typed_text(&old.value()), typed_text(&new.value()))
            }
            (Some(old), Some(new)) => format!("{} -> {}", value_text(old), value_text(new)),
            (Some(only), None) | (None, Some(only)) => value_text(only),
            (None, None) => return writeln!(console),
        };
        writeln!(console, " = {}", safe(&text))
    }
}

/// A traversal of two trees side by side.
struct Comparison<'c, 'a> {
    on_change: &'c mut dyn FnMut(Change<'a>) -> io::Result<()>,
    /// The names from the root, inclusive, to the current node.
    path: Vec<&'a str>,
}

impl<'a> Comparison<'_, 'a> {
    fn node(
        &mut self,
        old: Option<&FilteredTree<'a>>,
        new: Option<&FilteredTree<'a>>,
    ) -> io::Result<()> {
        let Some(either) = old.or(new) else { return Ok(()) };
        self.path.push(either.node.name());
        // Only an empty node needs a line of its own. Any other appears in its members' paths.
        if old.is_some() != new.is_some()
            && either.properties.is_empty()
            && either.children.is_empty()
            && self.path.len() > 1
        {
            let change = if old.is_some() { Kind::Removed } else { Kind::Added };
            (self.on_change)(Change {
                change,
                path: spell(None, &self.path[1..], None),
                old: None,
                new: None,
            })?;
        }
        let [old_properties, new_properties] =
            [old, new].map(|side| side.map_or(&[][..], |side| &side.properties));
        for (old, new) in by_name(old_properties, new_properties, |property| property.name()) {
            self.same_named_properties(old, new)?;
        }
        let [old_children, new_children] =
            [old, new].map(|side| side.map_or(&[][..], |side| &side.children));
        for (old, new) in by_name(old_children, new_children, |child| child.node.name()) {
            for at in 0..old.len().max(new.len()) {
                self.node(old.get(at), new.get(at))?;
            }
        }
        self.path.pop();
        Ok(())
    }

    fn same_named_properties(
        &mut self,
        old: &[PropertyRef<'a>],
        new: &[PropertyRef<'a>],
    ) -> io::Result<()> {
        let Some(name) = old.iter().chain(new).next().map(|property| property.name()) else {
            return Ok(());
        };
        if matches!((old, new), ([old], [new]) if old.value() == new.value()) {
            return Ok(());
        }
        let (old, new) = (without_matches(old, new), without_matches(new, old));
        for at in 0..old.len().max(new.len()) {
            let (old, new) = (old.get(at).copied(), new.get(at).copied());
            let change = match (old, new) {
                (Some(_), Some(_)) => Kind::Changed,
                (Some(_), None) => Kind::Removed,
                (None, _) => Kind::Added,
            };
            (self.on_change)(Change {
                change,
                path: spell(None, &self.path[1..], Some(name)),
                old,
                new,
            })?;
        }
        Ok(())
    }
}

/// Formats a value with its type and shape. Comparing these strings, unlike `==`, treats NaN as
/// equal to itself.
fn typed_text(value: &Value<'_>) -> String {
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

/// Returns the multiset difference: each of `those` cancels one equal value in `these`.
fn without_matches<'a>(
    these: &[PropertyRef<'a>],
    those: &[PropertyRef<'a>],
) -> Vec<PropertyRef<'a>> {
    let mut unmatched = HashMap::new();
    for property in those {
        *unmatched.entry(typed_text(&property.value())).or_insert(0) += 1;
    }
    let is_left =
        |property: &PropertyRef<'_>| match unmatched.get_mut(&typed_text(&property.value())) {
            Some(count) if *count > 0 => {
                *count -= 1;
                false
            }
            _ => true,
        };
    these.iter().copied().filter(is_left).collect()
}

/// Merges two lists that are sorted by name. For each name it yields the items of both lists.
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
