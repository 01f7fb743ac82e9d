//! `[component:][[name=…]]root/node/node[:property]`. This file depends on no other, so that the
//! fuzzer can build it alone.
//!
//! Beyond Fuchsia's escapes there is `\u{…}`, for names that cannot be typed on one line, and
//! `\u{}`, for the empty name.

use std::iter::Peekable;
use std::str::{Chars, FromStr};

const ROOT: &str = "root";

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("a name is empty")]
    Empty,
    #[error("a blank must be escaped with a backslash")]
    Blank,
    #[error(
        r"there is a control character, such as a colour code; in a name, write one as `\u{{HEX}}`"
    )]
    Control,
    #[error(r"a backslash must be followed by `*`, `/`, `:`, `\`, a blank or `u{{HEX}}`")]
    Escape,
    #[error("`**` is valid only as the last segment of the component")]
    Recursive,
    #[error(r"there are more parts than component:nodes:property; write a `:` in a name as `\:`")]
    TooManyParts,
    #[error(r"a property is a single name; write a `/` in it as `\/`")]
    PropertyPath,
    #[error("tree names are written as `[name=root]` or `[...]`, just before `root`")]
    TreeNames,
    #[error("the nodes start at `root`, as in `root/server:requests`")]
    NoRoot,
}

/// A name in which `*` matches any run of characters, held as the text between the stars.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(Vec<String>);

impl Pattern {
    pub fn matches(&self, name: &str) -> bool {
        let [first, middle @ .., last] = &self.0[..] else { return self.is_exactly(name) };
        let between =
            name.strip_prefix(first.as_str()).and_then(|rest| rest.strip_suffix(last.as_str()));
        between.is_some_and(|between| {
            middle
                .iter()
                .try_fold(between, |rest, piece| Some(rest.split_once(piece.as_str())?.1))
                .is_some()
        })
    }

    pub fn is_exactly(&self, name: &str) -> bool {
        self.0 == [name]
    }

    fn is_recursive(&self) -> bool {
        self.0 == ["", "", ""]
    }

    fn has_double_star(&self) -> bool {
        matches!(&self.0[..], [_, middle @ .., _] if middle.iter().any(String::is_empty))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selector {
    component: Option<Vec<Pattern>>,
    /// Whether the tree names, if any are given, include the only one that our trees have.
    is_for_root_tree: bool,
    /// Starts with the root.
    pub nodes: Vec<Pattern>,
    pub property: Option<Pattern>,
}

impl Selector {
    pub fn applies_to(&self, program: &str) -> bool {
        self.is_for_root_tree
            && self
                .component
                .as_deref()
                .is_none_or(|segments| matches!(segments, [only] if only.matches(program)))
    }

    /// `nodes` are those between the root and the property.
    pub fn picks(&self, nodes: &[&str], property: &str) -> bool {
        let is_deep_enough = match &self.property {
            Some(pattern) => self.nodes.len() == nodes.len() + 1 && pattern.matches(property),
            None => self.nodes.len() <= nodes.len() + 1,
        };
        is_deep_enough
            && self
                .nodes
                .iter()
                .zip([ROOT].iter().chain(nodes))
                .all(|(pattern, name)| pattern.matches(name))
    }
}

/// What lies between two colons.
struct Part {
    /// Whether the tree names before it include the root tree's.
    tree_names: Option<bool>,
    segments: Vec<Pattern>,
}

impl FromStr for Selector {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let mut characters = text.trim_start().chars().peekable();
        let mut parts = vec![Part::parse(&mut characters, true)?];
        while characters.next().is_some() {
            // A property may start with a bracket, and is told from nodes by what came before it.
            let may_name_trees = matches!(&parts[..], [first] if !first.is_nodes())
                || characters.clone().collect::<String>().contains("]root");
            parts.push(Part::parse(&mut characters, may_name_trees && parts.len() == 1)?);
            if parts.len() > 3 {
                return Err(SyntaxError::TooManyParts);
            }
        }
        let has_component = match &parts[..] {
            [first, second] => {
                second.tree_names.is_some()
                    || (!first.is_nodes() && second.segments[0].matches(ROOT))
            }
            parts => parts.len() == 3,
        };
        let mut parts = parts.into_iter();
        let component = has_component.then(|| parts.next()).flatten();
        let (nodes, property) = (parts.next().ok_or(SyntaxError::Empty)?, parts.next());
        Self::assemble(component, nodes, property)
    }
}

impl Selector {
    fn assemble(
        component: Option<Part>,
        nodes: Part,
        property: Option<Part>,
    ) -> Result<Self, SyntaxError> {
        let component_segments =
            component.iter().flat_map(|part| part.segments.iter().rev().enumerate());
        let others = nodes.segments.iter().chain(property.iter().flat_map(|part| &part.segments));
        let mut plain = component_segments
            .filter(|(from_end, it)| *from_end > 0 || !it.is_recursive())
            .map(|(_, it)| it)
            .chain(others);
        if plain.any(Pattern::has_double_star) {
            return Err(SyntaxError::Recursive);
        } else if component.as_ref().is_some_and(|part| part.tree_names.is_some()) {
            return Err(SyntaxError::TreeNames);
        } else if component.is_none() && !nodes.segments[0].matches(ROOT) {
            return Err(SyntaxError::NoRoot);
        }
        let single = |part: Part| {
            <[Pattern; 1]>::try_from(part.segments)
                .map(|[only]| only)
                .map_err(|_| SyntaxError::PropertyPath)
        };
        Ok(Self {
            component: component.map(|part| part.segments),
            is_for_root_tree: nodes.tree_names.unwrap_or(true),
            nodes: nodes.segments,
            property: property.map(single).transpose()?,
        })
    }
}

impl Part {
    fn is_nodes(&self) -> bool {
        self.tree_names.is_some() || self.segments[0].is_exactly(ROOT)
    }

    /// Stops before a colon, or at the end.
    fn parse(
        characters: &mut Peekable<Chars<'_>>,
        may_name_trees: bool,
    ) -> Result<Self, SyntaxError> {
        let has_names = may_name_trees && characters.next_if_eq(&'[').is_some();
        let tree_names = has_names.then(|| parse_tree_names(characters)).transpose()?;
        let mut segments = vec![parse_pattern(characters)?];
        while characters.next_if_eq(&'/').is_some() {
            segments.push(parse_pattern(characters)?);
        }
        Ok(Self { tree_names, segments })
    }
}

fn parse_tree_names(characters: &mut Peekable<Chars<'_>>) -> Result<bool, SyntaxError> {
    let (mut names, mut name, mut is_quoted) = (Vec::new(), String::new(), false);
    loop {
        match characters.next().ok_or(SyntaxError::TreeNames)? {
            '"' => is_quoted = !is_quoted,
            ',' if !is_quoted => names.push(std::mem::take(&mut name)),
            ']' if !is_quoted => break names.push(name),
            other => name.push(other),
        }
    }
    names.iter().try_fold(false, |has_root, name| match name.trim() {
        "..." => Ok(true),
        name => {
            let pieces = name.strip_prefix("name=").ok_or(SyntaxError::TreeNames)?.split('*');
            Ok(has_root || Pattern(pieces.map(str::to_owned).collect()).matches(ROOT))
        }
    })
}

fn parse_pattern(characters: &mut Peekable<Chars<'_>>) -> Result<Pattern, SyntaxError> {
    let (mut pieces, mut piece, mut is_empty) = (Vec::new(), String::new(), true);
    while let Some(character) = characters.next_if(|&next| next != '/' && next != ':') {
        match character {
            '*' => pieces.push(std::mem::take(&mut piece)),
            '\\' => piece.extend(parse_escape(characters).ok_or(SyntaxError::Escape)?),
            blank if blank.is_whitespace() => {
                if !characters.all(char::is_whitespace) {
                    return Err(SyntaxError::Blank);
                }
                break;
            }
            control if control.is_control() => return Err(SyntaxError::Control),
            other => piece.push(other),
        }
        is_empty = false;
    }
    pieces.push(piece);
    if is_empty { Err(SyntaxError::Empty) } else { Ok(Pattern(pieces)) }
}

/// The character, if any, that a sound escape stands for.
fn parse_escape(characters: &mut Peekable<Chars<'_>>) -> Option<Option<char>> {
    match characters.next()? {
        literal @ ('*' | '/' | ':' | '\\' | ' ' | '\t') => Some(Some(literal)),
        'u' => {
            characters.next_if_eq(&'{')?;
            let digits: String =
                std::iter::from_fn(|| characters.next_if(char::is_ascii_hexdigit)).collect();
            characters.next_if_eq(&'}')?;
            if digits.is_empty() {
                Some(None)
            } else {
                char::from_u32(u32::from_str_radix(&digits, 16).ok()?).map(Some)
            }
        }
        _ => None,
    }
}

/// The text that selects exactly this path. Characters that `is_unprintable` accepts are numbered.
pub fn spell(nodes: &[&str], property: Option<&str>, is_unprintable: fn(char) -> bool) -> String {
    let mut text = String::new();
    let separators = [None].into_iter().chain(std::iter::repeat(Some('/')));
    for (separator, name) in
        separators.zip(nodes.iter().copied()).chain(property.map(|name| (Some(':'), name)))
    {
        text.extend(separator);
        if name.is_empty() {
            text.push_str(r"\u{}");
        }
        for (position, character) in name.char_indices() {
            let opens_tree_names = character == '[' && position == 0 && separator != Some('/');
            match character {
                '*' | '/' | ':' | '\\' | ' ' => text.extend(['\\', character]),
                _ if opens_tree_names || character.is_whitespace() || is_unprintable(character) => {
                    text.extend(character.escape_unicode())
                }
                _ => text.push(character),
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn picks(selector: &str, program: &str, nodes: &[&str], property: &str) -> bool {
        let selector: Selector = selector.parse().unwrap();
        selector.applies_to(program) && selector.picks(nodes, property)
    }

    #[test]
    fn every_form_picks_what_it_should() {
        let yes = [
            "root",
            "root/a",
            "root/a/b",
            "root/a/b:c",
            "root/*/*:*",
            "app:root/a",
            "a*p:root/a/b:c",
            "**:root",
            "*:*",
            "*/a/b:c",
            "app:[...]root",
            "app:[name=root]root/a",
            r#"[name="x:y", name=root]root/a/b:c"#,
            " root/a ",
            "root/*a*/b:*c",
        ];
        let no = [
            "root:c",
            "root/a:*",
            "root/a/b/c",
            "other:root",
            "app/**:root",
            "app:[name=x]root",
            "app:other:c",
            "root/a*a",
            r"root/\*",
        ];
        for (selectors, expected) in [(&yes[..], true), (&no, false)] {
            selectors.iter().for_each(|selector| {
                assert_eq!(picks(selector, "app", &["a", "b"], "c"), expected, "{selector}")
            });
        }
        assert!(
            picks("root:root", "app", &[], "root")
                && picks("root:[0]", "app", &[], "[0]")
                && picks("root:root:x", "root", &[], "x")
        );
    }

    #[test]
    fn mistakes_are_named() {
        use SyntaxError::*;
        let cases = [
            ("", Empty),
            ("root//a", Empty),
            ("root:", Empty),
            ("root/a b", Blank),
            ("\x1b[1mroot", Control),
            (r"root/\n", Escape),
            ("root\\", Escape),
            (r"root/\u{d800}", Escape),
            ("root/**", Recursive),
            ("**/a:root", Recursive),
            ("a**:root", Recursive),
            ("a:root:b:c", TooManyParts),
            ("a:root:b/c", PropertyPath),
            ("a:[name=x", TreeNames),
            ("a:[x]root", TreeNames),
            ("server:requests", NoRoot),
            ("server/requests", NoRoot),
        ];
        cases
            .into_iter()
            .for_each(|(text, error)| assert_eq!(text.parse::<Selector>(), Err(error), "{text}"));
    }

    proptest! {
        #![proptest_config(test_support::seeded(2000))]

        #[test]
        fn a_spelled_path_picks_exactly_itself(names in prop::collection::vec(r"([ -~\t\n\u{0}\u{a0}é]|root|\]root|\*){0,3}", 2..5)) {
            let names: Vec<_> = names.iter().map(String::as_str).collect();
            let [program, nodes @ .., property] = &names[..] else { unreachable!() };
            let path = spell(&[&[ROOT], nodes].concat(), Some(property), char::is_control);
            for text in [format!("{}:{path}", spell(&[program], None, char::is_control)), path] {
                prop_assert!(!text.contains(char::is_control));
                prop_assert!(picks(&text, program, nodes, property), "{}", text);
                let longer = format!("{property}x");
                prop_assert!(!picks(&text, program, nodes, &longer));
            }
        }
    }
}
