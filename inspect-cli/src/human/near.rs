//! Spelling suggestions for mistyped names.

/// Returns the name closest to `typed`, if their edit distance is at most a third of its length.
pub fn nearest<N: AsRef<str>>(typed: &str, names: impl IntoIterator<Item = N>) -> Option<N> {
    const MAX_BYTES: usize = 100;
    let max_distance = typed.len() / 3;
    let lower = typed.to_lowercase();
    // The flag ranks an exact match before one that differs only in case.
    let distance = |name: &str| {
        if name == typed {
            return Some((0, false));
        }
        if typed.len() > MAX_BYTES || name.len().abs_diff(typed.len()) > max_distance {
            return None;
        }
        let distance = strsim::osa_distance(&lower, &name.to_lowercase());
        (distance <= max_distance).then_some((distance, true))
    };
    names
        .into_iter()
        .filter_map(|name| Some((distance(name.as_ref())?, name)))
        .min_by_key(|it| it.0)
        .map(|it| it.1)
}

/// Formats a suggestion as a suffix for a message. Returns an empty string for `None`.
pub fn did_you_mean(meant: Option<impl AsRef<str>>) -> String {
    meant.map(|it| format!("; did you mean {}?", it.as_ref())).unwrap_or_default()
}
