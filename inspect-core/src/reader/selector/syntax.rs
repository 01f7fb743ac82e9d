//! [`Selector`] and its parser.
//!
//! The full grammar is `[component:][[name=…]]root/node/node[:property]`. Fuchsia's *component* is
//! matched against the program's name. The optional *tree names* in brackets choose among a
//! component's trees, and a program here has only one, called `root`.

use std::iter::Peekable;
use std::str::{Chars, FromStr};

use super::pattern::NamePattern;
use crate::format::metadata;

pub(super) const ROOT: &str = "root";

/// An error from parsing a [`Selector`]. Its `Display` form explains the rule that was broken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct SelectorError(SelectorErrorKind);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
enum SelectorErrorKind {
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
    #[error(
        "`**` stands alone between slashes, for any number of nodes, or at the end of the component"
    )]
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

/// A parsed selector, which picks nodes or properties by their path.
///
/// Create one with [`str::parse`], and apply it with a [`Matcher`](super::Matcher). The [module
/// documentation](super) describes the syntax.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selector {
    component: Option<Vec<NamePattern>>,
    /// Whether the selector applies to the tree called `root`. This is true if it lists no tree
    /// names.
    is_for_root_tree: bool,
    /// The patterns for the path of nodes, starting with the one for `root`.
    pub(super) nodes: Vec<NamePattern>,
    pub(super) property: Option<NamePattern>,
}

impl Selector {
    /// Returns whether the selector ends in a property, rather than selecting whole nodes.
    pub fn names_property(&self) -> bool {
        self.property.is_some()
    }

    /// Returns whether the selector names the `.inspect` node literally, without a wildcard.
    ///
    /// The `inspect` command hides that node unless a selector asks for it in this way.
    pub fn names_metadata(&self) -> bool {
        self.nodes.get(1).is_some_and(|node| node.is_exactly(metadata::NODE))
    }

    pub(super) fn applies_to(&self, program: &str) -> bool {
        self.is_for_root_tree
            && self
                .component
                .as_deref()
                .is_none_or(|segments| matches!(segments, [only] if only.matches(program)))
    }
}

/// One colon-separated section of a selector: the component, the nodes or the property.
struct Section {
    /// Whether the section's tree names include `root`, or `None` if it lists none.
    tree_names: Option<bool>,
    segments: Vec<NamePattern>,
}

impl FromStr for Selector {
    type Err = SelectorError;

    fn from_str(text: &str) -> Result<Self, SelectorError> {
        Self::parse(text).map_err(SelectorError)
    }
}

impl Selector {
    fn parse(text: &str) -> Result<Self, SelectorErrorKind> {
        let quoted = text
            .trim()
            .strip_prefix('"')
            .and_then(|it| it.strip_suffix('"'))
            .map(escape_whitespace);
        let text = quoted.as_deref().unwrap_or(text).trim_start();
        let below_top = text.strip_prefix("./").or_else(|| text.strip_prefix('/'));
        let mut characters = below_top.unwrap_or(text).chars().peekable();
        let mut sections = vec![Section::parse(&mut characters, true)?];
        while characters.next().is_some() {
            // A `[` may open tree names, or just start a property's name. It opens tree names if
            // the first section was a component, or if `]root` follows.
            let may_name_trees = matches!(&sections[..], [first] if !first.is_nodes())
                || characters.clone().collect::<String>().contains("]root");
            sections.push(Section::parse(&mut characters, may_name_trees && sections.len() == 1)?);
            if sections.len() > 3 {
                return Err(SelectorErrorKind::TooManyParts);
            }
        }
        let has_component = match &sections[..] {
            [first, second] => {
                second.tree_names.is_some()
                    || (!first.is_nodes() && second.segments[0].matches(ROOT))
            }
            sections => sections.len() == 3,
        };
        let mut sections = sections.into_iter();
        let component = if has_component { sections.next() } else { None };
        let nodes = sections.next().ok_or(SelectorErrorKind::Empty)?;
        let property = sections.next();
        Self::assemble(component, nodes, property)
    }

    /// Checks the sections of a selector, and combines them.
    fn assemble(
        component: Option<Section>,
        nodes: Section,
        property: Option<Section>,
    ) -> Result<Self, SelectorErrorKind> {
        let component_segments =
            component.iter().flat_map(|section| section.segments.iter().rev().enumerate());
        let others = nodes
            .segments
            .iter()
            .filter(|it| !it.is_recursive())
            .chain(property.iter().flat_map(|section| &section.segments));
        let mut plain = component_segments
            .filter(|(from_end, it)| *from_end > 0 || !it.is_recursive())
            .map(|(_, it)| it)
            .chain(others);
        if plain.any(NamePattern::has_double_star) {
            return Err(SelectorErrorKind::Recursive);
        } else if component.as_ref().is_some_and(|section| section.tree_names.is_some()) {
            return Err(SelectorErrorKind::TreeNames);
        } else if component.is_none() && !nodes.segments[0].matches(ROOT) {
            return Err(SelectorErrorKind::NoRoot);
        }
        let single = |section: Section| {
            <[NamePattern; 1]>::try_from(section.segments)
                .map(|[only]| only)
                .map_err(|_| SelectorErrorKind::PropertyPath)
        };
        Ok(Self {
            component: component.map(|section| section.segments),
            is_for_root_tree: nodes.tree_names.unwrap_or(true),
            nodes: nodes.segments,
            property: property.map(single).transpose()?,
        })
    }
}

impl Section {
    fn is_nodes(&self) -> bool {
        self.tree_names.is_some() || self.segments[0].is_exactly(ROOT)
    }

    /// Parses one section, and stops before the next colon or at the end of the input.
    fn parse(
        characters: &mut Peekable<Chars<'_>>,
        may_name_trees: bool,
    ) -> Result<Self, SelectorErrorKind> {
        let has_names = may_name_trees && characters.next_if_eq(&'[').is_some();
        let tree_names = if has_names { Some(parse_tree_names(characters)?) } else { None };
        let mut segments = vec![parse_pattern(characters)?];
        while characters.next_if_eq(&'/').is_some() {
            segments.push(parse_pattern(characters)?);
        }
        Ok(Self { tree_names, segments })
    }
}

/// Escapes the spaces and tabs of a quoted selector, except those that already have a backslash.
fn escape_whitespace(text: &str) -> String {
    let mut escaped = String::new();
    let mut is_escaped = false;
    for character in text.chars() {
        if !is_escaped && [' ', '\t'].contains(&character) {
            escaped.push('\\');
        }
        escaped.push(character);
        is_escaped = !is_escaped && character == '\\';
    }
    escaped
}

/// Parses a list of tree names after its `[`, and returns whether the list includes `root`.
fn parse_tree_names(characters: &mut Peekable<Chars<'_>>) -> Result<bool, SelectorErrorKind> {
    let mut names = Vec::new();
    let mut name = String::new();
    let mut is_quoted = false;
    loop {
        match characters.next().ok_or(SelectorErrorKind::TreeNames)? {
            '"' => is_quoted = !is_quoted,
            ',' if !is_quoted => names.push(std::mem::take(&mut name)),
            ']' if !is_quoted => break names.push(name),
            other => name.push(other),
        }
    }
    names.iter().try_fold(false, |has_root, name| match name.trim_matches([' ', '\t', '\\']) {
        "..." => Ok(true),
        name => {
            let pieces = name.strip_prefix("name=").ok_or(SelectorErrorKind::TreeNames)?.split('*');
            Ok(has_root || NamePattern(pieces.map(str::to_owned).collect()).matches(ROOT))
        }
    })
}

fn parse_pattern(characters: &mut Peekable<Chars<'_>>) -> Result<NamePattern, SelectorErrorKind> {
    let mut pieces = Vec::new();
    let mut piece = String::new();
    let mut is_empty = true;
    while let Some(character) = characters.next_if(|&next| next != '/' && next != ':') {
        match character {
            '*' => pieces.push(std::mem::take(&mut piece)),
            '\\' => piece.extend(parse_escape(characters).ok_or(SelectorErrorKind::Escape)?),
            whitespace if whitespace.is_whitespace() => {
                if !characters.all(char::is_whitespace) {
                    return Err(SelectorErrorKind::Blank);
                }
                break;
            }
            control if control.is_control() => return Err(SelectorErrorKind::Control),
            other => piece.push(other),
        }
        is_empty = false;
    }
    pieces.push(piece);
    if is_empty { Err(SelectorErrorKind::Empty) } else { Ok(NamePattern(pieces)) }
}

/// Parses an escape after its backslash. Returns `None` if it is invalid, and `Some(None)` for
/// `\u{}`, which stands for no character.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_syntax_error_is_identified() {
        use SelectorErrorKind::*;
        let cases = [
            ("", Empty),
            ("root//a", Empty),
            ("root:", Empty),
            ("root/a b", Blank),
            ("\x1b[1mroot", Control),
            (r"root/\n", Escape),
            ("root\\", Escape),
            (r"root/\u{d800}", Escape),
            ("root/a**", Recursive),
            ("root:**", Recursive),
            ("**/a:root", Recursive),
            ("a**:root", Recursive),
            ("a:root:b:c", TooManyParts),
            ("a:root:b/c", PropertyPath),
            ("a:[name=x", TreeNames),
            ("a:[x]root", TreeNames),
            ("server:requests", NoRoot),
            ("server/requests", NoRoot),
        ];
        for (text, error) in cases {
            assert_eq!(text.parse::<Selector>(), Err(SelectorError(error)), "{text}");
        }
    }
}
