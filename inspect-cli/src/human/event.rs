//! Formats a log event on one line.

use inspect_core::format::metadata::UNIX_SECONDS;
use inspect_core::reader::{NodeRef, Value};

use super::order::natural_order;
use super::property::value;
use crate::terminal::escape::safe;

/// The fields of a `tracing` event that are printed first, and without their names.
const HEADLINE: [&str; 4] = ["level", "target", "spans", "message"];

/// Whether `node` is a record of a `Recent`: part of a log, with a timestamp called `at`.
pub fn is_event(node: NodeRef<'_>) -> bool {
    node.is_log() && node.property("at").is_some_and(|it| it.unit() == Some(UNIX_SECONDS))
}

/// Formats a record of a `Recent` as its time and then its value, escaped for a terminal.
pub fn event(record: NodeRef<'_>) -> String {
    let mut words: Vec<_> =
        ["at", "value"].into_iter().filter_map(|name| record.property(name)).map(value).collect();
    if let Some(node) = record.child("value") {
        let is_traced = node.property("level").is_some() && node.property("target").is_some();
        let headline = if is_traced { &HEADLINE[..] } else { &[] };
        for property in headline.iter().filter_map(|name| node.property(name)) {
            words.push(
                value(property)
                    + if ["target", "spans"].contains(&property.name()) { ":" } else { "" },
            );
        }
        add_fields(&mut words, node, "", headline);
    }
    words.join(" ")
}

/// Formats every property at or below `node` as `name=value`.
pub fn fields(node: NodeRef<'_>) -> String {
    let mut words = Vec::new();
    add_fields(&mut words, node, "", &[]);
    words.join(" ")
}

fn add_fields(words: &mut Vec<String>, node: NodeRef<'_>, prefix: &str, shown: &[&str]) {
    let mut properties: Vec<_> =
        node.properties().filter(|it| !shown.contains(&it.name())).collect();
    properties.sort_by(|a, b| natural_order(a.name(), b.name()));
    for property in properties {
        let text = match property.value() {
            Value::String(text) if text.is_empty() || text.contains([' ', '=', '"']) => {
                format!("\"{}\"", value(property).replace('"', "\\\""))
            }
            _ => value(property),
        };
        words.push(format!("{prefix}{}={text}", safe(property.name())));
    }
    let mut children: Vec<_> = node.children().collect();
    children.sort_by(|a, b| natural_order(a.name(), b.name()));
    for child in children {
        let is_implied = !shown.is_empty() && ["fields", "span_fields"].contains(&child.name());
        let prefix =
            if is_implied { String::new() } else { format!("{prefix}{}.", safe(child.name())) };
        add_fields(words, child, &prefix, &[]);
    }
}
