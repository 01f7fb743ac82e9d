//! [`LabelNames`], which gives each collection key on a value's path a valid and unique label name.

use super::identity::Workers;
use crate::labels;

/// The prefix of the labels that distinguish duplicates, which no key's label may use.
pub(super) const DUPLICATE_PREFIX: &str = "duplicate_";

/// The labels that identify a process, and the label for a histogram bucket's bound.
const ALWAYS_RESERVED: [&str; 3] = ["program", "pid", "le"];
/// The labels that have a special meaning to Prometheus.
const RESERVED_BY_PROMETHEUS: [&str; 3] = ["quantile", "job", "instance"];
/// The labels that the encoder adds for enums, strings and arrays.
const RESERVED_FOR_VALUES: [&str; 3] = ["state", "value", "index"];

/// The source of a label's name. Later variants are more deliberate choices, and fewer names are
/// reserved from them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LabelOrigin {
    /// The label is named after the collection that holds the key.
    Collection,
    /// The name comes from a key that is a label set, or is one of [`RESERVED_FOR_VALUES`].
    Key,
    /// The name comes from the label set of a metric that is exported under its bare name.
    BareKey,
}

/// The label names that are in use on the current path.
pub(super) struct LabelNames {
    pub(super) taken: Vec<String>,
    has_worker: bool,
}

impl LabelNames {
    pub(super) fn new(workers: Workers) -> Self {
        Self { taken: Vec::new(), has_worker: workers == Workers::Numbered }
    }

    /// Returns a valid, unused name that is as close to `wanted` as possible. The caller adds it to
    /// `taken`.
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
        // A collection's suffix reflects how deeply it is nested. A label set's suffix must not
        // depend on which other labels are present.
        let first = if origin == LabelOrigin::Collection { self.taken.len().max(1) + 1 } else { 2 };
        (first..).map(|number| format!("{name}_{number}")).find(is_free).unwrap_or_default()
    }
}

/// Sanitises a name as other `metrics` recorders do. Every character becomes `_` except ASCII
/// letters, digits after the first position, and those in `allowed`.
pub(super) fn sanitize_like_other_recorders(name: &str, allowed: &[char]) -> String {
    let is_kept = |at, c: char| {
        c.is_ascii_alphabetic() || at > 0 && c.is_ascii_digit() || allowed.contains(&c)
    };
    let sanitized = name.char_indices().map(|(at, c)| if is_kept(at, c) { c } else { '_' });
    sanitized.chain(name.is_empty().then_some('_')).collect()
}
