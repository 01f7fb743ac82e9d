//! [`ContainerAttributes`] and [`FieldAttributes`], the typed form of the settings in
//! `#[inspect(…)]`.
//!
//! The [`keys`] module splits an attribute into settings. This module parses the value of each one,
//! and [`checks`](crate::checks) then looks for combinations that make no sense.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::parse::Parse;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, ExprPath, Lit, LitStr, Path, Token, WherePredicate};

use crate::case::{CASES, Case};
use crate::errors::{Errors, suggest};
use crate::keys::{self, Argument, AttributeTarget, Setting};

/// The value of a setting, with the key that errors about it should point at.
pub(crate) struct Keyed<T> {
    pub(crate) key: Ident,
    pub(crate) value: T,
}

/// The settings on a struct or an enum.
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
    /// The `debug` and `display` keys, which show the whole type as one string. More than one is an
    /// error.
    pub(crate) formats: Vec<Ident>,
    /// All the keys, in source order.
    pub(crate) keys: Vec<Ident>,
}

/// The treatment of a field whose type does not implement `Inspect`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fallback {
    Skip,
    Debug,
}

/// The settings on a field, on a variant, or inside `each(…)`.
#[derive(Default)]
pub(crate) struct FieldAttributes {
    /// All the keys, in source order.
    pub(crate) keys: Vec<Ident>,
    pub(crate) rename: Option<Keyed<LitStr>>,
    pub(crate) skip: Option<Ident>,
    pub(crate) flatten: Option<Ident>,
    pub(crate) get: Option<Keyed<Expr>>,
    pub(crate) format: Format,
    /// The setting `keys = "debug"`.
    pub(crate) debug_keys: Option<Keyed<()>>,
    pub(crate) limit: Option<Keyed<Expr>>,
    pub(crate) unit: Option<Keyed<LitStr>>,
    /// A histogram's buckets. The key is `linear` or `exponential`, and the arguments are in the
    /// order that the constructor takes them.
    pub(crate) shape: Option<Keyed<Vec<Keyed<Expr>>>>,
}

/// The way in which a value is shown. Each variant but the default is the setting of the same name.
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
    /// Parses the settings of a field, or of a variant, which accepts a subset of them.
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

    /// Returns the marker type that tells the runtime which elements `each` applies to. With `keys`
    /// or `limit`, those are the elements of the collection inside any `Option`, and not the
    /// `Option`'s content.
    pub(crate) fn which_elements(&self) -> TokenStream {
        if self.debug_keys.is_some() || self.limit.is_some() {
            quote!(Innermost)
        } else {
            quote!(Outermost)
        }
    }

    /// Returns whether the container's `fallback` applies to this field. A field with a setting
    /// that the fallback would ignore must implement `Inspect` instead.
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

    /// Reads a setting that takes no value. A malformed flag still counts as set, because its
    /// absence would cause further errors.
    fn flag(self, errors: &mut Errors) -> Option<Ident> {
        if !matches!(self.argument, Argument::None) {
            errors.push(self.malformed());
        }
        Some(self.key)
    }

    /// Reads a `key = value` setting. `convert` returns `None` if the value is the wrong kind of
    /// expression.
    fn read<T>(
        self,
        errors: &mut Errors,
        convert: fn(&Expr) -> Option<syn::Result<T>>,
    ) -> Option<Keyed<T>> {
        let value = if let Argument::Value(value) = &self.argument { convert(value) } else { None };
        let value = errors.keep(value.unwrap_or_else(|| Err(self.malformed())))?;
        Some(Keyed { key: self.key, value })
    }

    /// Reads a `key(name = value, …)` setting, and returns its arguments in the order of `names`.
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
        // Stop here, so that a misspelt argument is not also reported as missing.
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

/// Accepts any expression as a limit, except a unary operation or a literal that is not an integer.
fn limit(value: &Expr) -> Option<syn::Result<Expr>> {
    let is_wrong = matches!(value, Expr::Unary(_))
        || matches!(value, Expr::Lit(it) if !matches!(it.lit, Lit::Int(_)));
    (!is_wrong).then(|| Ok(value.clone()))
}

/// Parses the expression of `get`, which may be in quotes.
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

/// Parses a path, which may be in quotes as it is in serde's attributes.
fn path<T: Parse>(value: &Expr) -> Option<syn::Result<T>> {
    string(value).map_or_else(|| syn::parse2(value.to_token_stream()), LitStr::parse).ok().map(Ok)
}
