//! A field's doc comment, as its help.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Attribute, Expr, LitStr, Meta};

use crate::attributes::string;

/// The doc comment as a constant expression, with the lines of each paragraph joined.
pub(crate) fn help(attributes: &[Attribute]) -> Option<TokenStream> {
    let docs: Vec<&Expr> = attributes
        .iter()
        .filter_map(|attribute| match &attribute.meta {
            Meta::NameValue(pair) if pair.path.is_ident("doc") => Some(&pair.value),
            _ => None,
        })
        .collect();
    let Some(texts) =
        docs.iter().map(|doc| string(doc).map(LitStr::value)).collect::<Option<Vec<_>>>()
    else {
        // Only the compiler can expand a macro in a doc attribute.
        return Some(quote!(const { ::core::concat!(#(#docs),*).trim_ascii() }));
    };
    let text = texts.iter().map(|text| without_margin(text)).collect::<Vec<_>>().join("\n");
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    let paragraphs: Vec<_> = lines
        .split(|line| line.is_empty())
        .filter(|lines| !lines.is_empty())
        .map(|lines| lines.join(" "))
        .collect();
    (!paragraphs.is_empty()).then(|| paragraphs.join("\n").into_token_stream())
}

/// A block comment often starts each line after its first with a star.
fn without_margin(text: &str) -> String {
    let mut lines = text.lines().map(str::trim);
    let first = lines.next().unwrap_or_default();
    let rest: Option<Vec<_>> =
        lines.map(|line| line.strip_prefix('*').or(line.is_empty().then_some(""))).collect();
    rest.map_or_else(|| text.to_owned(), |rest| [&[first], &rest[..]].concat().join("\n"))
}
