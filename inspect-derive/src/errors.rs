//! [`Errors`], which collects an item's compile errors so that they are all reported at once.

use std::fmt::Display;

use quote::ToTokens;

/// The errors that have been found so far.
#[derive(Default)]
pub(crate) struct Errors(Option<syn::Error>);

impl Errors {
    pub(crate) fn at(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.push(syn::Error::new_spanned(tokens, message));
    }

    pub(crate) fn push(&mut self, error: syn::Error) {
        match &mut self.0 {
            Some(earlier) => earlier.combine(error),
            None => self.0 = Some(error),
        }
    }

    /// Records the error in `result`, if there is one, and otherwise returns its value.
    pub(crate) fn keep<T>(&mut self, result: syn::Result<T>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub(crate) fn finish(self) -> Option<syn::Error> {
        self.0
    }
}

/// Returns the end of an error message about an unknown `word`: the closest of `known` if one is
/// close, and otherwise the whole list.
pub(crate) fn suggest<'a>(word: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let distance =
        |candidate: &str| strsim::osa_distance(&word.to_lowercase(), &candidate.to_lowercase());
    let closest = known.clone().min_by_key(|candidate| distance(candidate));
    match closest.filter(|candidate| distance(candidate) <= candidate.len().div_ceil(3)) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None => format!("expected one of `{}`", known.collect::<Vec<_>>().join("`, `")),
    }
}
