//! The meaning of each setting.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::Parse;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, ExprPath, Lit, LitStr, Meta, Path, Token, WherePredicate};

use crate::case::{CASES, Case};
use crate::errors::{Errors, suggest};
use crate::keys::{self, Argument, Place, Setting};

/// A value, with the key that errors about it point at.
pub(crate) struct Keyed<T> {
    pub(crate) key: Ident,
    pub(crate) value: T,
}

#[derive(Default)]
pub(crate) struct ContainerAttributes {
    pub(crate) rename_all: Option<Keyed<Case>>,
    pub(crate) transparent: Option<Ident>,
    pub(crate) tag: Option<Keyed<LitStr>>,
    pub(crate) bound: Option<Keyed<Vec<WherePredicate>>>,
    pub(crate) krate: Option<Keyed<Path>>,
    pub(crate) extra: Option<Keyed<ExprPath>>,
    pub(crate) default: Option<Ident>,
}

#[derive(Default)]
pub(crate) struct FieldAttributes {
    /// Every key, in the order written.
    pub(crate) keys: Vec<Ident>,
    pub(crate) rename: Option<Keyed<LitStr>>,
    pub(crate) skip: Option<Ident>,
    pub(crate) flatten: Option<Ident>,
    pub(crate) format: Format,
    pub(crate) unit: Option<Keyed<LitStr>>,
    /// Keyed `linear` or `exponential`, with the arguments in the constructor's order.
    pub(crate) shape: Option<Keyed<Vec<Keyed<Expr>>>>,
}

#[derive(Default)]
pub(crate) enum Format {
    #[default]
    Inspect,
    With(ExprPath),
    Debug,
    Display,
    Bytes,
    Redact,
}

impl ContainerAttributes {
    pub(crate) fn parse(attributes: &[Attribute], errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for setting in keys::settings(attributes, Place::Container, errors) {
            match setting.key.to_string().as_str() {
                "rename_all" => parsed.rename_all = setting.read(errors, case),
                "transparent" => parsed.transparent = setting.flag(errors),
                "tag" => parsed.tag = setting.read(errors, name),
                "bound" => parsed.bound = setting.read(errors, predicates),
                "crate" => parsed.krate = setting.read(errors, path),
                "extra" => parsed.extra = setting.read(errors, path),
                _ => parsed.default = setting.flag(errors),
            }
        }
        parsed
    }
}

impl FieldAttributes {
    /// Variants take a subset of the same settings.
    pub(crate) fn parse(attributes: &[Attribute], place: Place, errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for setting in keys::settings(attributes, place, errors) {
            parsed.keys.push(setting.key.clone());
            match setting.key.to_string().as_str() {
                "rename" => parsed.rename = setting.read(errors, name),
                "skip" => parsed.skip = setting.flag(errors),
                "flatten" => parsed.flatten = setting.flag(errors),
                "unit" => parsed.unit = setting.read(errors, name),
                "linear" => parsed.shape = setting.arguments(&["floor", "step", "buckets"], errors),
                "exponential" => {
                    parsed.shape =
                        setting.arguments(&["floor", "step", "multiplier", "buckets"], errors)
                }
                "with" => {
                    parsed.format = setting
                        .read(errors, path)
                        .map_or(Format::Redact, |with| Format::With(with.value))
                }
                key => {
                    setting.flag(errors);
                    parsed.format = match key {
                        "debug" => Format::Debug,
                        "display" => Format::Display,
                        "bytes" => Format::Bytes,
                        _ => Format::Redact,
                    };
                }
            }
        }
        parsed
    }
}

impl Setting {
    /// A malformed flag still counts, or its absence would cause further errors.
    fn flag(self, errors: &mut Errors) -> Option<Ident> {
        if !matches!(self.argument, Argument::None) {
            errors.push(self.malformed());
        }
        Some(self.key)
    }

    /// `convert` returns `None` for a value of the wrong kind.
    fn read<T>(
        self,
        errors: &mut Errors,
        convert: fn(&Expr) -> Option<syn::Result<T>>,
    ) -> Option<Keyed<T>> {
        let value = if let Argument::Value(value) = &self.argument { convert(value) } else { None };
        let value = errors.keep(value.unwrap_or_else(|| Err(self.malformed())))?;
        Some(Keyed { key: self.key, value })
    }

    fn arguments(self, names: &[&str], errors: &mut Errors) -> Option<Keyed<Vec<Keyed<Expr>>>> {
        let Argument::List(tokens) = &self.argument else {
            return errors.keep(Err(self.malformed()));
        };
        let mut given = Vec::new();
        let mut own_errors = Errors::default();
        keys::parse_list(tokens.clone(), &mut given, &mut own_errors);
        let mut arguments = Vec::new();
        for argument in given {
            if names.iter().any(|name| argument.key == name) {
                arguments.extend(argument.read(&mut own_errors, |value| Some(Ok(value.clone()))));
            } else {
                let key = argument.key.to_string();
                own_errors.at(
                    &argument.key,
                    format!("unknown argument `{key}`; {}", suggest(&key, names.iter().copied())),
                );
            }
        }
        // A misspelt argument is not missing as well.
        errors.keep(own_errors.finish().map_or(Ok(()), Err))?;
        let missing: Vec<_> = names
            .iter()
            .filter(|name| !arguments.iter().any(|given| given.key == name))
            .copied()
            .collect();
        if !missing.is_empty() {
            errors.at(
                &self.key,
                format!("`{}` also needs `{} = …`", self.key, missing.join(" = …`, `")),
            );
            return None;
        }
        arguments.sort_by_key(|argument| names.iter().position(|name| argument.key == name));
        Some(Keyed { key: self.key, value: arguments })
    }
}

fn string(value: &Expr) -> Option<&LitStr> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text),
        Expr::Group(group) => string(&group.expr),
        _ => None,
    }
}

fn name(value: &Expr) -> Option<syn::Result<LitStr>> {
    let text = string(value)?;
    Some(if text.value().is_empty() {
        Err(syn::Error::new(text.span(), "this cannot be empty; give it some text"))
    } else {
        Ok(text.clone())
    })
}

fn case(value: &Expr) -> Option<syn::Result<Case>> {
    let (literal, text) = string(value).map(|literal| (literal, literal.value()))?;
    let unknown = || {
        format!("unknown case `{text}`; {}", suggest(&text, CASES.iter().map(|(name, _)| *name)))
    };
    let found = CASES.iter().find(|(name, _)| *name == text);
    Some(found.map(|(_, case)| *case).ok_or_else(|| syn::Error::new(literal.span(), unknown())))
}

fn predicates(value: &Expr) -> Option<syn::Result<Vec<WherePredicate>>> {
    let parsed =
        string(value)?.parse_with(Punctuated::<WherePredicate, Token![,]>::parse_terminated);
    let explain = |error| {
        syn::Error::new_spanned(
            value,
            format!("this must read like a `where` clause, as in \"T: Trait\": {error}"),
        )
    };
    Some(parsed.map(Vec::from_iter).map_err(explain))
}

/// A path, bare or in quotes as serde has it.
fn path<T: Parse>(value: &Expr) -> Option<syn::Result<T>> {
    string(value).map_or_else(|| syn::parse2(value.to_token_stream()), LitStr::parse).ok().map(Ok)
}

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
    let text = texts.join("\n");
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    let paragraphs: Vec<_> = lines
        .split(|line| line.is_empty())
        .filter(|lines| !lines.is_empty())
        .map(|lines| lines.join(" "))
        .collect();
    (!paragraphs.is_empty()).then(|| paragraphs.join("\n").into_token_stream())
}
