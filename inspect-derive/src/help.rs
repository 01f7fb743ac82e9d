//! [`help()`], which turns a field's doc comment into its help text.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Attribute, Expr, LitStr, Meta};

use crate::attributes::string;

/// Returns the doc comment as a constant expression, with the lines of each paragraph joined.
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
        // A doc attribute contains a macro call, which only the compiler can expand.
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

/// Removes the leading stars from a block comment, if every non-empty line after the first has one.
fn without_margin(text: &str) -> String {
    let mut lines = text.lines().map(str::trim);
    let first = lines.next().unwrap_or_default();
    let rest: Option<Vec<_>> =
        lines.map(|line| line.strip_prefix('*').or(line.is_empty().then_some(""))).collect();
    rest.map_or_else(|| text.to_owned(), |rest| [&[first], &rest[..]].concat().join("\n"))
}
