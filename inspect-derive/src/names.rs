//! The names and spans of generated code.

use proc_macro2::{Ident, Span};
use syn::spanned::Spanned;

/// The names that generated code binds. The prefix keeps them apart from the user's constants,
/// which hygiene does not.
pub(crate) struct GeneratedNames {
    pub(crate) krate: Ident,
    pub(crate) this: Ident,
    pub(crate) slot: Ident,
    pub(crate) fields: Ident,
    pub(crate) table: Ident,
    pub(crate) value: Ident,
}

impl GeneratedNames {
    pub(crate) fn new() -> Self {
        let local = |name| Ident::new(name, Span::mixed_site());
        Self {
            krate: local("__inspect"),
            this: local("self"),
            slot: local("__inspect_slot"),
            fields: local("__inspect_fields"),
            table: local("__INSPECT_TABLE"),
            value: local("__inspect_value"),
        }
    }
}

/// A span at which errors point to the user's tokens, while lints still know the code as ours.
pub(crate) fn span_at(tokens: &impl Spanned) -> Span {
    Span::call_site().located_at(tokens.span())
}
