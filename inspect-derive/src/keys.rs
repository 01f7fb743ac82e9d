//! Parses `#[inspect(…)]` into a list of [`Setting`]s, and checks each key against the table
//! [`KEYS`].

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, Meta, Token};

use crate::errors::{Errors, suggest};

/// The kind of item that a setting is written on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AttributeTarget {
    Container,
    Field,
    Variant,
    /// The elements of a field, whose settings are inside `each(…)`.
    Element,
}

impl AttributeTarget {
    fn describe(self) -> &'static str {
        match self {
            Self::Container => "a struct or enum",
            Self::Field => "a field",
            Self::Variant => "a variant",
            Self::Element => "an element",
        }
    }
}

/// The targets of the keys that choose how a value is shown.
const VALUE_TARGETS: &[AttributeTarget] = &[AttributeTarget::Field, AttributeTarget::Element];

/// Every key, written as an example that error messages quote, with the targets that accept it.
const KEYS: [(&str, &[AttributeTarget]); 26] = [
    (r#"rename_all = "kebab-case""#, &[AttributeTarget::Container]),
    ("transparent", &[AttributeTarget::Container]),
    (r#"tag = "kind""#, &[AttributeTarget::Container]),
    (r#"bound = "T: Trait""#, &[AttributeTarget::Container]),
    (r#"crate = "path::to::inspect_core""#, &[AttributeTarget::Container]),
    ("extra = path::to::function", &[AttributeTarget::Container]),
    ("default", &[AttributeTarget::Container]),
    (r#"fallback = "skip""#, &[AttributeTarget::Container]),
    (r#"rename = "name""#, &[AttributeTarget::Field, AttributeTarget::Variant]),
    ("skip", &[AttributeTarget::Field, AttributeTarget::Variant]),
    ("flatten", &[AttributeTarget::Field]),
    ("with = path::to::function", VALUE_TARGETS),
    ("debug", &[AttributeTarget::Field, AttributeTarget::Element, AttributeTarget::Container]),
    ("display", &[AttributeTarget::Field, AttributeTarget::Element, AttributeTarget::Container]),
    ("bytes", VALUE_TARGETS),
    ("redact", VALUE_TARGETS),
    ("len", VALUE_TARGETS),
    ("alive", VALUE_TARGETS),
    ("counter", VALUE_TARGETS),
    ("each(debug)", VALUE_TARGETS),
    (r#"keys = "debug""#, VALUE_TARGETS),
    ("limit = 10", VALUE_TARGETS),
    ("get = |it| it.method()", VALUE_TARGETS),
    (r#"unit = "bytes""#, &[AttributeTarget::Field]),
    ("linear(floor = 0, step = 10, buckets = 20)", &[AttributeTarget::Field]),
    ("exponential(floor = 0, step = 1, multiplier = 2, buckets = 20)", &[AttributeTarget::Field]),
];

fn key_of(example: &str) -> &str {
    example.split([' ', '(']).next().unwrap_or(example)
}

/// One comma-separated item of an attribute: `key`, `key = value` or `key(…)`.
pub(crate) struct Setting {
    pub(crate) key: Ident,
    pub(crate) argument: Argument,
}

pub(crate) enum Argument {
    None,
    Value(Box<Expr>),
    List(TokenStream),
}

impl Setting {
    /// Returns an error that shows the correct form of this setting.
    pub(crate) fn malformed(&self) -> syn::Error {
        let example =
            KEYS.iter().map(|(example, _)| *example).find(|example| self.key == key_of(example));
        let message = match example {
            Some(example) if example == key_of(example) => {
                format!("`{example}` takes no value; write `#[inspect({example})]`")
            }
            Some(example) => format!("write this as `#[inspect({example})]`"),
            None => format!("write this as `{} = …`", self.key),
        };
        syn::Error::new(self.key.span(), message)
    }
}

/// Parses an item's `#[inspect]` attributes. Unknown, misplaced and repeated settings are reported
/// and left out.
pub(crate) fn settings(
    attributes: &[Attribute],
    target: AttributeTarget,
    errors: &mut Errors,
) -> Vec<Setting> {
    let mut settings = Vec::new();
    for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("inspect")) {
        match &attribute.meta {
            Meta::List(list) if !list.tokens.is_empty() => parse_list(list.tokens.clone(), &mut settings, errors),
            _ => errors.at(attribute, "this has no effect; put settings in parentheses, as in `#[inspect(skip)]`, or remove it"),
        }
    }
    known(settings, target, errors)
}

/// Returns those of `settings` that `target` accepts, and reports the others.
pub(crate) fn known(
    mut settings: Vec<Setting>,
    target: AttributeTarget,
    errors: &mut Errors,
) -> Vec<Setting> {
    settings.retain(|Setting { key, .. }| {
        let message = match KEYS.iter().find(|(example, _)| key == key_of(example)) {
            Some((_, targets)) if targets.contains(&target) => return true,
            Some((_, targets)) => {
                let targets = targets.iter().filter(|&&target| target != AttributeTarget::Element);
                let targets: Vec<_> = targets.map(|target| target.describe()).collect();
                format!(
                    "`{key}` has no effect on {}; move it to {}",
                    target.describe(),
                    targets.join(" or ")
                )
            }
            None => {
                let known = KEYS
                    .iter()
                    .filter(|(_, targets)| targets.contains(&target))
                    .map(|(example, _)| key_of(example));
                format!("unknown attribute `{key}`; {}", suggest(&key.to_string(), known))
            }
        };
        errors.at(key, message);
        false
    });
    settings
}

/// Parses comma-separated settings, and appends them to `settings`. After an error, parsing resumes
/// at the next comma.
pub(crate) fn parse_list(tokens: TokenStream, settings: &mut Vec<Setting>, errors: &mut Errors) {
    let parse_all = |input: ParseStream<'_>| {
        while !input.is_empty() {
            match errors.keep(parse_one(input)) {
                Some(Setting { key, .. }) if settings.iter().any(|earlier| earlier.key == key) => {
                    errors.at(&key, format!("`{key}` is given twice; remove one"));
                }
                setting => settings.extend(setting),
            }
            while !input.is_empty() && input.parse::<Option<Token![,]>>()?.is_none() {
                input.parse::<TokenTree>()?;
            }
        }
        Ok(())
    };
    let result = parse_all.parse2(tokens);
    errors.keep(result);
}

fn parse_one(input: ParseStream<'_>) -> syn::Result<Setting> {
    let key = Ident::parse_any(input)
        .map_err(|error| syn::Error::new(error.span(), "expected the name of a setting"))?
        .unraw();
    let argument = if input.parse::<Option<Token![=]>>()?.is_some() {
        if input.is_empty() || input.peek(Token![,]) {
            return Err(Setting { key, argument: Argument::None }.malformed());
        }
        let mut value: Expr = input.parse()?;
        // A `macro_rules` fragment arrives wrapped in an invisible group.
        while let Expr::Group(group) = value {
            value = *group.expr;
        }
        Argument::Value(Box::new(value))
    } else if input.peek(syn::token::Paren) {
        let list;
        syn::parenthesized!(list in input);
        Argument::List(list.parse()?)
    } else {
        Argument::None
    };
    if !input.is_empty() && !input.peek(Token![,]) {
        return Err(input.error("expected `,` between settings"));
    }
    Ok(Setting { key, argument })
}
