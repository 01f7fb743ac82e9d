//! The derive macros of `inspect-core`, which re-exports and documents them.
//!
//! The input flows one way: `attributes` reads, `model` names and shapes, `checks` finds what
//! cannot work, and `expand` writes the impls, with `values` for each field and `bounds` for
//! generic types.

mod attributes;
mod bounds;
mod case;
mod checks;
mod errors;
mod expand;
mod help;
mod keys;
mod labels;
mod model;
mod names;
mod values;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use errors::Errors;
use model::Container;

#[allow(missing_docs, reason = "documented where it is re-exported")]
#[proc_macro_derive(Inspect, attributes(inspect))]
pub fn derive_inspect(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let mut errors = Errors::default();
    let container = Container::new(&input, &mut errors);
    checks::check(&container, &mut errors);
    match errors.finish() {
        None => expand::impls(&container),
        // With the stubs in place, one mistake gives one message.
        Some(errors) => {
            errors.into_compile_error().into_iter().chain(expand::stubs(&container)).collect()
        }
    }
    .into()
}

#[allow(missing_docs, reason = "documented where it is re-exported")]
#[proc_macro_derive(Labels, attributes(labels))]
pub fn derive_labels(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    labels::expand(&input).unwrap_or_else(syn::Error::into_compile_error).into()
}
