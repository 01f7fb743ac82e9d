//! Gives each key on the way to a value a label whose name is valid and free.

use super::identity::Workers;
use crate::labels;

pub(super) const DUPLICATE_PREFIX: &str = "duplicate_";

/// Ours, and the bound of a bucket.
const ALWAYS_RESERVED: [&str; 3] = ["program", "pid", "le"];
/// Prometheus gives these a meaning.
const RESERVED_BY_PROMETHEUS: [&str; 3] = ["quantile", "job", "instance"];
/// Some kinds of value add one of these.
const RESERVED_FOR_VALUES: [&str; 3] = ["state", "value", "index"];

/// Who chose a name. The more deliberate the choice, the less it is changed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LabelOrigin {
    /// It is the name of the key's collection.
    Collection,
    /// The key is a set of labels, or the name is one that a value adds.
    Key,
    /// A set of labels of a metric with a bare name.
    BareKey,
}

/// Those that are in use.
pub(super) struct LabelNames {
    pub(super) taken: Vec<String>,
    has_worker: bool,
}

impl LabelNames {
    pub(super) fn new(workers: Workers) -> Self {
        Self { taken: Vec::new(), has_worker: workers == Workers::Numbered }
    }

    pub(super) fn choose(&self, wanted: &str, origin: LabelOrigin) -> String {
        let mut name = match origin {
            LabelOrigin::BareKey => sanitize_like_other_recorders(wanted, &['_']),
            _ => labels::sanitize(wanted),
        };
        let is_valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
            || origin > LabelOrigin::Collection && name.starts_with('_') && !name.starts_with("__");
        if !is_valid || name.starts_with(DUPLICATE_PREFIX) {
            name.insert_str(0, "key_");
        }
        let is_free = |name: &String| {
            let is_among = |names: &[&str]| names.contains(&name.as_str());
            !(is_among(&ALWAYS_RESERVED)
                || self.has_worker && name == "worker"
                || origin < LabelOrigin::BareKey && is_among(&RESERVED_BY_PROMETHEUS)
                || origin < LabelOrigin::Key && is_among(&RESERVED_FOR_VALUES)
                || self.taken.contains(name))
        };
        if is_free(&name) {
            return name;
        }
        // A collection's number says how deep it lies. A key's must not depend on the other labels.
        let first = if origin == LabelOrigin::Collection { self.taken.len().max(1) + 1 } else { 2 };
        (first..).map(|number| format!("{name}_{number}")).find(is_free).unwrap_or_default()
    }
}

/// With `_` for each character that is no letter, no later digit and not `allowed`.
pub(super) fn sanitize_like_other_recorders(name: &str, allowed: &[char]) -> String {
    let is_kept = |at, c: char| {
        c.is_ascii_alphabetic() || at > 0 && c.is_ascii_digit() || allowed.contains(&c)
    };
    let sanitized = name.char_indices().map(|(at, c)| if is_kept(at, c) { c } else { '_' });
    sanitized.chain(name.is_empty().then_some('_')).collect()
}
