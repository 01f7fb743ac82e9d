//! What somebody who mistyped a name may have meant.

/// The name that is nearest to `typed`, if it is off by no more than a third.
pub fn nearest<N: AsRef<str>>(typed: &str, names: impl IntoIterator<Item = N>) -> Option<N> {
    const MAX_BYTES: usize = 100;
    let (most, lower) = (typed.len() / 3, typed.to_lowercase());
    let distance = |name: &str| match name {
        _ if name == typed => Some((0, false)),
        _ if typed.len() > MAX_BYTES || name.len().abs_diff(typed.len()) > most => None,
        _ => Some((strsim::osa_distance(&lower, &name.to_lowercase()), true))
            .filter(|it| it.0 <= most),
    };
    names
        .into_iter()
        .filter_map(|name| Some((distance(name.as_ref())?, name)))
        .min_by_key(|it| it.0)
        .map(|it| it.1)
}

/// The end of a message.
pub fn did_you_mean(meant: Option<impl AsRef<str>>) -> String {
    meant.map(|it| format!("; did you mean {}?", it.as_ref())).unwrap_or_default()
}
