//! [`NamePattern`], a glob that matches one name.

/// A name in which `*` matches any sequence of characters. It is stored as the pieces between the
/// stars, so `a*b` is `["a", "b"]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct NamePattern(pub(super) Vec<String>);

impl NamePattern {
    pub(super) fn matches(&self, name: &str) -> bool {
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

    /// Returns the only name that the pattern matches, or `None` if it has a star.
    pub(super) fn literal(&self) -> Option<&str> {
        if let [name] = &self.0[..] { Some(name) } else { None }
    }

    pub(super) fn is_exactly(&self, name: &str) -> bool {
        self.0 == [name]
    }

    /// Returns whether the pattern is exactly `**`.
    pub(super) fn is_recursive(&self) -> bool {
        self.0 == ["", "", ""]
    }

    pub(super) fn has_double_star(&self) -> bool {
        matches!(&self.0[..], [_, middle @ .., _] if middle.iter().any(String::is_empty))
    }
}
