//! [`Pick`], a lenient selector: `root/` is optional, and `/` may stand before the property.
//!
//! The strict form, `[program:]root/node[:property]`, comes from the Fuchsia operating system. Text
//! that is valid in that form keeps that meaning too.

use std::fmt;
use std::str::FromStr;

use inspect_core::reader::selector::{Selector, SelectorError};

/// A selector as the user typed it, with each strict selector that it could mean.
#[derive(Clone, Debug)]
pub struct Pick {
    text: String,
    /// The possible meanings. A value is picked if any of them matches it.
    selectors: Vec<Selector>,
    /// The selector that [`Pick::widened`] adds. In Fuchsia's syntax `root/a/*` picks only nodes,
    /// and this picks the properties of `a`.
    wider: Option<Selector>,
    /// The names on the path below the root, still escaped.
    names: Vec<String>,
}

/// Splits `text` at each `separator` that is not escaped with a backslash.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut is_escaped = false;
    let is_separator = |character| {
        let is_plain = !is_escaped;
        is_escaped = is_plain && character == '\\';
        is_plain && character == separator
    };
    text.split(is_separator).collect()
}

pub fn has_wildcard(text: &str) -> bool {
    split(text, '*').len() > 1
}

fn has_root(nodes: &str) -> bool {
    let first = split(nodes, '/')[0];
    first == "root" || first.starts_with('[')
}

impl FromStr for Pick {
    type Err = SelectorError;

    fn from_str(text: &str) -> Result<Self, SelectorError> {
        let trimmed = text.trim();
        let quoted = trimmed.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
        let parse =
            |it: &str| if quoted.is_some() { format!("\"{it}\"").parse() } else { it.parse() };
        let strict: Result<Selector, _> = text.parse();
        // Trailing whitespace is kept if it is escaped.
        let body =
            quoted.unwrap_or(if trimmed.ends_with('\\') { text.trim_start() } else { trimmed });
        let body = body.strip_prefix("./").or_else(|| body.strip_prefix('/')).unwrap_or(body);
        let parts = split(body, ':');
        // Each form is one way to read the text, as (program, nodes, property).
        let forms = match parts[..] {
            [nodes] => vec![(None, nodes, None)],
            [nodes, property] if has_root(nodes) && !property.starts_with('[') => {
                vec![(None, nodes, Some(property))]
            }
            [program, nodes] if has_root(nodes) => vec![(Some(program), nodes, None)],
            // A first name such as `*` can match `root`, so only the strict meaning applies.
            [nodes, _] if strict.is_ok() && has_wildcard(nodes) => Vec::new(),
            [first, second] => vec![(None, first, Some(second)), (Some(first), second, None)],
            [program, nodes, property] => vec![(Some(program), nodes, Some(property))],
            _ => Vec::new(),
        };
        let mut selectors = Vec::from_iter(strict.clone());
        let mut wider = None;
        let mut names = None;
        let mut parse_error = None;
        for (program, nodes, property) in forms {
            let mut nodes = split(nodes, '/');
            nodes.pop_if(|last| last.is_empty() && !trimmed.is_empty());
            let is_rooted = nodes.first().is_some_and(|first| {
                has_root(first)
                    || strict.is_ok()
                        && has_wildcard(first)
                        && *first != "**"
                        && (program.is_none() || parts.len() == 3)
            });
            if !is_rooted {
                nodes.insert(0, "root");
            }
            let spell = |nodes: &[&str], property: Option<&str>| {
                let nodes = nodes.join("/");
                parse(
                    &program
                        .into_iter()
                        .chain([&*nodes])
                        .chain(property)
                        .collect::<Vec<_>>()
                        .join(":"),
                )
            };
            match spell(&nodes, property) {
                Ok(selector) if selectors.contains(&selector) => {}
                Ok(selector) => selectors.push(selector),
                Err(error) => parse_error = parse_error.or(Some(error)),
            }
            if let ([above @ .., last], None) = (&nodes[..], property)
                && !above.is_empty()
            {
                let selector = spell(above, Some(last)).ok();
                if is_rooted && has_wildcard(last) {
                    wider = selector
                } else {
                    selectors.extend(selector)
                }
            }
            names.get_or_insert_with(|| {
                nodes[1..].iter().copied().chain(property).map(str::to_owned).collect()
            });
        }
        if selectors.is_empty()
            && let Some(error) = parse_error.or(strict.err())
        {
            return Err(error);
        }
        Ok(Self { text: trimmed.to_owned(), selectors, wider, names: names.unwrap_or_default() })
    }
}

impl Pick {
    pub fn selectors(&self) -> &[Selector] {
        &self.selectors
    }

    /// Makes a trailing `*` match properties as well as nodes, even in a strict selector.
    pub fn widened(mut self) -> Self {
        self.selectors.extend(self.wider.take());
        self
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }
}

impl fmt::Display for Pick {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use inspect_core::reader::selector::Matcher;

    use super::*;

    #[test]
    fn loose_forms_pick_and_strict_ones_pick_no_more_than_they_did() {
        let picks = |text: &str| {
            Matcher::new(text.parse::<Pick>().unwrap().selectors(), "app").picks(&["a", "b"], "c")
        };
        let yes = [
            "a",
            "a/",
            "/a",
            "/",
            "a/b/c",
            "a/b:c",
            "a/b/:c",
            "root/a/b/c",
            "a/*/c",
            "a/b/*",
            "a/b:*",
            "**/c",
            "**:c",
            "**",
            "app:a",
            "app:a/b:c",
            "app:a/b/c",
            "\"a/b\"",
            "*/a/b:c",
            "./app:root",
        ];
        for text in yes {
            assert!(picks(text), "{text}");
        }
        let no = ["b", "c", "a:c", "root/a/b/*", "*/b:c", "*/b", "*:c", "other:a", "a:*"];
        for text in no {
            assert!(!picks(text), "{text}");
        }
        for text in ["", "a//b", "a b", "a:b:c:d"] {
            assert!(text.parse::<Pick>().is_err(), "{text}");
        }
    }
}
