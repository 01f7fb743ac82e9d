//! The derive macros `Inspect` and `Labels`. Use them through `inspect-core`, which re-exports and
//! documents them.
//!
//! The input of `#[derive(Inspect)]` passes through these modules in order:
//!
//! 1. `keys` splits each `#[inspect(…)]` into settings, and `attributes` parses their values.
//! 2. `model` works out the type's shape, and the published name of each field and variant.
//! 3. `checks` reports what cannot work, or would have no effect.
//! 4. `expand` generates the impls. It uses `values` for each field's statement, and `bounds` for
//!    the `where` clause.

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
        // Emit placeholder impls too, so that one mistake produces only one error.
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
