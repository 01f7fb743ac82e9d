//! The meaning of each setting.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::Parse;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, ExprPath, Lit, LitStr, Path, Token, WherePredicate};

use crate::case::{CASES, Case};
use crate::errors::{Errors, suggest};
use crate::keys::{self, Argument, AttributeTarget, Setting};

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
    pub(crate) fallback: Option<Keyed<Fallback>>,
    /// `debug` or `display`, by which the whole type is shown.
    pub(crate) formats: Vec<Ident>,
    /// Every key, in the order written.
    pub(crate) keys: Vec<Ident>,
}

/// What becomes of a field that is not `Inspect`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fallback {
    Skip,
    Debug,
}

#[derive(Default)]
pub(crate) struct FieldAttributes {
    /// Every key, in the order written.
    pub(crate) keys: Vec<Ident>,
    pub(crate) rename: Option<Keyed<LitStr>>,
    pub(crate) skip: Option<Ident>,
    pub(crate) flatten: Option<Ident>,
    pub(crate) get: Option<Keyed<Expr>>,
    pub(crate) format: Format,
    /// `keys = "debug"`.
    pub(crate) debug_keys: Option<Keyed<()>>,
    pub(crate) limit: Option<Keyed<Expr>>,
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
    Len,
    Alive,
    Counter,
    Each(Box<FieldAttributes>),
}

impl ContainerAttributes {
    pub(crate) fn parse(attributes: &[Attribute], errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for setting in keys::settings(attributes, AttributeTarget::Container, errors) {
            parsed.keys.push(setting.key.clone());
            match setting.key.to_string().as_str() {
                "rename_all" => parsed.rename_all = setting.read(errors, case),
                "transparent" => parsed.transparent = setting.flag(errors),
                "tag" => parsed.tag = setting.read(errors, name),
                "bound" => parsed.bound = setting.read(errors, predicates),
                "crate" => parsed.krate = setting.read(errors, path),
                "extra" => parsed.extra = setting.read(errors, path),
                "fallback" => parsed.fallback = setting.read(errors, fallback),
                "debug" | "display" => parsed.formats.extend(setting.flag(errors)),
                _ => parsed.default = setting.flag(errors),
            }
        }
        parsed
    }
}

impl FieldAttributes {
    /// Variants take a subset of the same settings.
    pub(crate) fn parse(
        attributes: &[Attribute],
        target: AttributeTarget,
        errors: &mut Errors,
    ) -> Self {
        Self::of(keys::settings(attributes, target, errors), errors)
    }

    fn of(settings: Vec<Setting>, errors: &mut Errors) -> Self {
        let mut parsed = Self::default();
        for setting in settings {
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
                "get" => parsed.get = setting.read(errors, getter),
                "keys" => parsed.debug_keys = setting.read(errors, key_format),
                "limit" => parsed.limit = setting.read(errors, limit),
                "each" => parsed.format = Format::Each(Box::new(setting.each(errors))),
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
                        "len" => Format::Len,
                        "alive" => Format::Alive,
                        "counter" => Format::Counter,
                        _ => Format::Redact,
                    };
                }
            }
        }
        parsed
    }

    /// With `keys` or `limit`, an `Option` is only on the way to the collection.
    pub(crate) fn which_elements(&self) -> TokenStream {
        if self.debug_keys.is_some() || self.limit.is_some() {
            quote!(Innermost)
        } else {
            quote!(Outermost)
        }
    }

    /// Whether the field is left to the container's `fallback`. An attribute that a skipped field
    /// would ignore asks for `Inspect` instead.
    pub(crate) fn falls_back_to(&self, fallback: Fallback) -> bool {
        let is_kept =
            |key: &Ident| fallback == Fallback::Debug && (key == "rename" || key == "unit");
        self.keys.iter().all(is_kept)
    }
}

impl Setting {
    fn each(self, errors: &mut Errors) -> FieldAttributes {
        let mut settings = Vec::new();
        match &self.argument {
            Argument::List(tokens) if !tokens.is_empty() => {
                keys::parse_list(tokens.clone(), &mut settings, errors)
            }
            _ => errors.push(self.malformed()),
        }
        FieldAttributes::of(keys::known(settings, AttributeTarget::Element, errors), errors)
    }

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
            errors.push(self.malformed());
            return None;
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
        if let Some(error) = own_errors.finish() {
            errors.push(error);
            return None;
        }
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

pub(crate) fn string(value: &Expr) -> Option<&LitStr> {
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
    let literal = string(value)?;
    let text = literal.value();
    let unknown = || {
        format!("unknown case `{text}`; {}", suggest(&text, CASES.iter().map(|(name, _)| *name)))
    };
    let found = CASES.iter().find(|(name, _)| *name == text);
    Some(found.map(|(_, case)| *case).ok_or_else(|| syn::Error::new(literal.span(), unknown())))
}

fn fallback(value: &Expr) -> Option<syn::Result<Fallback>> {
    Some(match string(value)?.value().as_str() {
        "skip" => Ok(Fallback::Skip),
        "debug" => Ok(Fallback::Debug),
        _ => Err(syn::Error::new_spanned(value, "`fallback` is \"skip\" or \"debug\"")),
    })
}

fn key_format(value: &Expr) -> Option<syn::Result<()>> {
    let message = "`keys` can only be \"debug\"; without it, keys are shown by `Display`";
    let is_debug = string(value)?.value() == "debug";
    Some(if is_debug { Ok(()) } else { Err(syn::Error::new_spanned(value, message)) })
}

/// Any expression but a literal that is no whole number.
fn limit(value: &Expr) -> Option<syn::Result<Expr>> {
    let is_wrong = matches!(value, Expr::Unary(_))
        || matches!(value, Expr::Lit(it) if !matches!(it.lit, Lit::Int(_)));
    (!is_wrong).then(|| Ok(value.clone()))
}

/// An expression, bare or in quotes.
fn getter(value: &Expr) -> Option<syn::Result<Expr>> {
    match string(value) {
        Some(text) => text.parse().ok().map(Ok),
        None => (!matches!(value, Expr::Lit(_))).then(|| Ok(value.clone())),
    }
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
