//! The `assert_tree!` macro for tests.
//!
//! The macro turns its literal into an [`Expected`], which [`assert_tree()`] compares with a snapshot of the
//! tree. [`Tree`] covers what can be checked, and [`Pattern`] covers the values that a literal can hold.

use std::fmt::Debug;

use crate::inspector::handle::Inspector;
use crate::reader::{NodeRef, Numeric, Snapshot, Value};

/// Asserts that a tree matches a literal, and otherwise panics with every path at which they differ.
///
/// The first argument is an [`Inspector`], a [`Snapshot`] or a [`NodeRef`]. The literal lists the members of
/// its root, in these forms:
///
/// | Form | Meaning |
/// |---|---|
/// | `name: value` | Matches a property with that value. An integer matches a signed or an unsigned property. A list matches an array, bytes, or a histogram's counts. |
/// | `name: { … }` | Matches a node with those members. |
/// | `name: _` | Matches any property or node with that name. |
/// | `"a name": …` or `(expression): …` | Gives a name that is not an identifier. |
/// | `..` at the end | Allows other members. Without it, the node must have only the members listed. |
///
/// ```
/// use inspect_core::{Attach, Counter, Histogram, Inspect, Inspector, Linear, assert_tree};
///
/// #[derive(Inspect)]
/// struct Cache {
///     hits: Counter,
///     sizes: Histogram<Linear>,
///     created: std::time::SystemTime,
/// }
///
/// let inspector = Inspector::new();
/// let cache = Cache { hits: Counter::new(), sizes: Histogram::linear(0, 10, 2), created: std::time::SystemTime::now() }
///     .attach_to(inspector.root(), "cache");
/// cache.hits.inc();
/// cache.sizes.record(15);
///
/// assert_tree!(inspector, { cache: { hits: 1, sizes: [0, 0, 1, 0], created: _ } });
/// assert_tree!(inspector, { cache: { hits: 1, .. } });
/// ```
#[macro_export]
macro_rules! assert_tree {
    ($tree:expr, { $($members:tt)* } $(,)?) => {
        $crate::__private::assert_tree(&$tree, $crate::__expected_node!([] $($members)*))
    };
}

/// Builds the `Expected` for one pair of braces, moving one member at a time into the leading brackets.
#[doc(hidden)]
#[macro_export]
macro_rules! __expected_node {
    ([$($done:tt)*]) => { $crate::__private::Expected::node([$($done)*], false) };
    ([$($done:tt)*] .. $(,)?) => { $crate::__private::Expected::node([$($done)*], true) };
    ([$($done:tt)*] $name:tt : _ $(, $($rest:tt)*)?) => {
        $crate::__expected_node!([$($done)* ($crate::__expected_name!($name), $crate::__private::Expected::Anything),] $($($rest)*)?)
    };
    ([$($done:tt)*] $name:tt : { $($members:tt)* } $(, $($rest:tt)*)?) => {
        $crate::__expected_node!([$($done)* ($crate::__expected_name!($name), $crate::__expected_node!([] $($members)*)),] $($($rest)*)?)
    };
    ([$($done:tt)*] $name:tt : $value:expr $(, $($rest:tt)*)?) => {
        $crate::__expected_node!([$($done)* ($crate::__expected_name!($name), $crate::__private::Expected::Value(&$value)),] $($($rest)*)?)
    };
}

/// Turns a member's name, which is an identifier or an expression, into a `String`.
#[doc(hidden)]
#[macro_export]
macro_rules! __expected_name {
    ($name:ident) => {
        ::std::string::ToString::to_string(::core::stringify!($name).trim_start_matches("r#"))
    };
    ($name:expr) => {
        ::std::string::ToString::to_string(&$name)
    };
}

/// What an `assert_tree!` literal expects at one path.
#[allow(missing_docs, reason = "only the macro names it")]
pub enum Expected<'a> {
    Anything,
    Value(&'a dyn Pattern),
    Node { members: Vec<(String, Expected<'a>)>, allows_others: bool },
}

impl<'a> Expected<'a> {
    /// Expects a node with these members, and with no others unless `allows_others`.
    pub fn node<const N: usize>(members: [(String, Self); N], allows_others: bool) -> Self {
        Self::Node { members: members.into(), allows_others }
    }

    /// Returns a message for each mismatch at or below `path`.
    fn differences(&self, found: &Found<'_>, path: &str) -> Vec<String> {
        match (self, found) {
            (Self::Anything, _) => Vec::new(),
            (Self::Value(pattern), Found::Property(value)) if pattern.matches(value) => Vec::new(),
            (Self::Node { members, allows_others }, Found::Node(node)) => {
                compare(members, *allows_others, *node, path)
            }
            _ => vec![format!("{path}: expected {}, found {}", self.describe(), found.describe())],
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Anything => "anything".to_owned(),
            Self::Value(pattern) => format!("{pattern:?}"),
            Self::Node { .. } => "a node".to_owned(),
        }
    }
}

/// What the tree actually has at one path.
enum Found<'a> {
    Property(Value<'a>),
    Node(NodeRef<'a>),
}

impl Found<'_> {
    fn describe(&self) -> String {
        match self {
            Self::Property(Value::String(text)) => format!("{text:?}"),
            Self::Property(value) => value.to_string(),
            Self::Node(_) => "a node".to_owned(),
        }
    }
}

/// Returns a message for each mismatch between the expected members and those of `node`.
fn compare(
    members: &[(String, Expected<'_>)],
    allows_others: bool,
    node: NodeRef<'_>,
    path: &str,
) -> Vec<String> {
    let properties =
        node.properties().map(|property| (property.name(), Found::Property(property.value())));
    let mut unmatched: Vec<_> =
        properties.chain(node.children().map(|child| (child.name(), Found::Node(child)))).collect();
    let mut differences = Vec::new();
    for (name, expected) in members {
        let path = format!("{path}/{name}");
        // A node may have duplicate names, so match the member that differs least.
        let candidates = unmatched.iter().enumerate().filter(|(_, (found, _))| found == name);
        let closest = candidates
            .map(|(at, (_, found))| (at, expected.differences(found, &path)))
            .min_by_key(|(_, found)| found.len());
        match closest {
            Some((at, found)) => {
                unmatched.remove(at);
                differences.extend(found);
            }
            None => {
                differences.push(format!("{path}: expected {}, found nothing", expected.describe()))
            }
        }
    }
    if !allows_others {
        differences.extend(unmatched.iter().map(|(name, found)| {
            format!("{path}/{name}: expected nothing, found {}", found.describe())
        }));
    }
    differences
}

/// Panics unless `tree` matches `expected`. [`assert_tree!`] expands to a call of this function.
#[track_caller]
pub fn assert_tree(tree: &impl Tree, expected: Expected<'_>) {
    let differences = tree.with_root(|root| expected.differences(&Found::Node(root), root.name()));
    assert!(differences.is_empty(), "the tree is not as expected:\n  {}", differences.join("\n  "));
}

/// A tree that [`assert_tree!`] can check.
#[diagnostic::on_unimplemented(
    message = "`assert_tree!` needs an `Inspector`, a `Snapshot` or a `NodeRef`, not `{Self}`"
)]
pub trait Tree {
    /// Calls `action` with the root node.
    fn with_root<R>(&self, action: impl FnOnce(NodeRef<'_>) -> R) -> R;
}

impl Tree for NodeRef<'_> {
    fn with_root<R>(&self, action: impl FnOnce(NodeRef<'_>) -> R) -> R {
        action(*self)
    }
}

impl Tree for Snapshot {
    fn with_root<R>(&self, action: impl FnOnce(NodeRef<'_>) -> R) -> R {
        action(self.root())
    }
}

impl Tree for Inspector {
    fn with_root<R>(&self, action: impl FnOnce(NodeRef<'_>) -> R) -> R {
        self.snapshot().with_root(action)
    }
}

impl<T: Tree> Tree for &T {
    fn with_root<R>(&self, action: impl FnOnce(NodeRef<'_>) -> R) -> R {
        (**self).with_root(action)
    }
}

/// A Rust value that [`assert_tree!`] can compare with a property.
#[diagnostic::on_unimplemented(
    message = "`assert_tree!` compares with numbers, Booleans, strings and lists of them, not `{Self}`"
)]
pub trait Pattern: Debug {
    /// Returns whether the property's `value` equals `self`.
    fn matches(&self, value: &Value<'_>) -> bool;
}

macro_rules! patterns {
    ($($($type:ty),+ => |$pattern:ident, $value:ident| $test:expr;)*) => {$($(
        impl Pattern for $type {
            fn matches(&self, $value: &Value<'_>) -> bool {
                let $pattern = self;
                $test
            }
        }
    )+)*};
}

patterns! {
    i8, i16, i32, i64, isize, u8, u16, u32, u64, usize => |pattern, value| value.as_numeric() == Some(Numeric::Integer(*pattern as i128));
    f32 => |pattern, value| f64::from(*pattern).matches(value);
    f64 => |pattern, value| matches!(*value, Value::Double(found) if found == *pattern || found.is_nan() && pattern.is_nan());
    bool => |pattern, value| value.as_bool() == Some(*pattern);
    str, String => |pattern, value| value.as_str() == Some(pattern);
}

impl<T: Pattern + ?Sized> Pattern for &T {
    fn matches(&self, value: &Value<'_>) -> bool {
        (**self).matches(value)
    }
}

impl<T: Pattern> Pattern for [T] {
    fn matches(&self, value: &Value<'_>) -> bool {
        let number = |number| match number {
            Numeric::Integer(value) => {
                value.try_into().map_or(Value::Int(value as i64), Value::Uint)
            }
            Numeric::Double(value) => Value::Double(value),
        };
        let elements: Vec<_> = match value {
            Value::Array(numbers) => numbers.iter().map(number).collect(),
            Value::Histogram(histogram) => histogram.counts().iter().map(number).collect(),
            Value::StringArray(strings) => strings.iter().copied().map(Value::String).collect(),
            Value::Bytes(bytes) => bytes.iter().map(|&byte| Value::Uint(byte.into())).collect(),
            _ => return false,
        };
        self.len() == elements.len()
            && self.iter().zip(&elements).all(|(pattern, element)| pattern.matches(element))
    }
}

impl<T: Pattern, const N: usize> Pattern for [T; N] {
    fn matches(&self, value: &Value<'_>) -> bool {
        self.as_slice().matches(value)
    }
}

impl<T: Pattern> Pattern for Vec<T> {
    fn matches(&self, value: &Value<'_>) -> bool {
        self.as_slice().matches(value)
    }
}
