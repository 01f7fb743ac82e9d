//! [`check`], which reports types that cannot derive `Inspect`, conflicting attributes, and
//! attributes that would have no effect.

use std::collections::HashSet;

use proc_macro2::{Ident, TokenTree};
use syn::{Data, Expr, Lit, Member, Meta, Type, UnOp};

use crate::attributes::{FieldAttributes, Format, Keyed};
use crate::errors::Errors;
use crate::model::{Body, Container, Field, Name, Variant, published};

/// The settings that choose how a value is shown, of which a field may have one. Only the first two
/// can produce a node, so only they combine with `flatten`.
const FORMATS: [&str; 9] =
    ["with", "each", "debug", "display", "bytes", "redact", "len", "alive", "counter"];
const HISTOGRAM_SHAPES: [&str; 2] = ["linear", "exponential"];
const MAX_LINEAR_BUCKETS: f64 = 250.0;
const MAX_EXPONENTIAL_BUCKETS: f64 = 249.0;

/// The names of types that are never shown as nodes, and so cannot be flattened.
const LEAVES: &str = "bool char str String f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize Duration \
    Counter IntProperty UintProperty DoubleProperty BoolProperty StringProperty BytesProperty ArrayProperty";

pub(crate) fn check(container: &Container<'_>, errors: &mut Errors) {
    if let Some(format) = container.attributes.formats.first() {
        return check_formatted_type(container, format, errors);
    }
    check_item(container, errors);
    match &container.body {
        Body::Struct(fields) => check_struct(container, fields, errors),
        Body::Enum(variants) => check_enum(container, variants, errors),
        Body::Union => {}
    }
}

/// Checks a type that is shown as one string by `Debug` or `Display`, where most other settings
/// have no effect.
fn check_formatted_type(container: &Container<'_>, format: &Ident, errors: &mut Errors) {
    let (fields, variants): (Vec<_>, &[_]) = match &container.body {
        Body::Struct(fields) => (fields.iter().collect(), &[]),
        Body::Enum(variants) => (variants.iter().flat_map(|it| &it.fields).collect(), variants),
        Body::Union => Default::default(),
    };
    let inner =
        fields.iter().map(|it| &it.attributes).chain(variants.iter().map(|it| &it.attributes));
    for other in &container.attributes.formats[1..] {
        errors.at(other, format!("`{other}` conflicts with `{format}`; keep one"));
    }
    let own =
        container.attributes.keys.iter().filter(|key| !container.attributes.formats.contains(key));
    for key in own.chain(inner.clone().flat_map(|it| &it.keys)) {
        if !["bound", "crate", "default"].iter().chain(&HISTOGRAM_SHAPES).any(|name| key == name) {
            no_effect(key, &format!("on a type that is shown by `{format}`"), errors);
        }
    }
    for shape in inner.flat_map(|it| &it.shape) {
        check_shape(container, shape, errors);
    }
}

/// Runs the checks that apply to structs, enums and unions alike.
fn check_item(container: &Container<'_>, errors: &mut Errors) {
    let input = container.input;
    if let Data::Union(data) = &input.data {
        errors.at(
            data.union_token,
            "a union does not know which field is set; implement `Inspect` by hand, or use an enum",
        );
    }
    let representations = input.attrs.iter().filter_map(|attribute| match &attribute.meta {
        Meta::List(list) if list.path.is_ident("repr") => Some(list.tokens.clone()),
        _ => None,
    });
    for packed in representations
        .flatten()
        .filter(|token| matches!(token, TokenTree::Ident(word) if word == "packed"))
    {
        errors.at(packed, "the fields of a packed struct cannot be borrowed; implement `Inspect` by hand, and copy them out");
    }
    if let Some(bound) = &container.attributes.bound {
        if input.generics.params.is_empty() {
            no_effect(&bound.key, "on a type with no generic parameters", errors);
        }
    }
    if let Some(fallback) = &container.attributes.fallback {
        if container.published_fields().iter().all(|field| field.fallback.is_none()) {
            no_effect(&fallback.key, "here, as no published field is left to it", errors);
        }
    }
}

fn check_struct(container: &Container<'_>, fields: &[Field<'_>], errors: &mut Errors) {
    let attributes = &container.attributes;
    if let Some(tag) = &attributes.tag {
        no_effect(&tag.key, "on a struct, which has no variants", errors);
    }
    if let Some(transparent) = &attributes.transparent {
        check_transparent(container, transparent, fields, errors);
    } else if let Some(rename_all) = &attributes.rename_all {
        let is_renamed = |field: &Field<'_>| {
            matches!(field.member, Member::Named(_))
                && !field.attributes.keys.iter().any(|key| key == "rename")
        };
        if !published(fields).any(is_renamed) {
            no_effect(
                &rename_all.key,
                "here, as no published field takes its name from it",
                errors,
            );
        }
    }
    check_fields(container, fields, None, errors);
}

fn check_transparent(
    container: &Container<'_>,
    transparent: &Ident,
    fields: &[Field<'_>],
    errors: &mut Errors,
) {
    let attributes = &container.attributes;
    let count = published(fields).count();
    if count != 1 {
        let remedy = if count == 0 { "remove it" } else { "mark the others `#[inspect(skip)]`" };
        return errors.at(
            transparent,
            format!("`transparent` needs exactly one published field, not {count}; {remedy}"),
        );
    }
    let of_field = published(fields)
        .flat_map(|field| &field.attributes.keys)
        .filter(|key| *key == "rename" || *key == "flatten");
    let of_container = [
        attributes.rename_all.as_ref().map(|it| &it.key),
        attributes.extra.as_ref().map(|it| &it.key),
    ];
    for key in of_container.into_iter().flatten().chain(of_field) {
        no_effect(key, "on a `transparent` struct, which has no node of its own", errors);
    }
}

fn check_enum(container: &Container<'_>, variants: &[Variant<'_>], errors: &mut Errors) {
    let attributes = &container.attributes;
    if let Some(transparent) = &attributes.transparent {
        errors.at(
            transparent,
            "`transparent` works only on a struct with one published field; remove it",
        );
    }
    if let Some(default) = &attributes.default {
        errors.at(default, "`default` works only on a struct; use `#[derive(Default)]` and mark a variant `#[default]`");
    }
    let shown = variants.iter().filter(|variant| variant.is_published());
    if let Some(rename_all) = &attributes.rename_all {
        if shown.clone().all(|variant| variant.attributes.rename.is_some()) {
            no_effect(
                &rename_all.key,
                "here, as no published variant takes its name from it",
                errors,
            );
        }
    }
    check_unique(shown.map(|variant| &variant.name), "variant", errors);
    for variant in variants {
        if variant.is_published() {
            check_fields(container, &variant.fields, container.tag().as_deref(), errors);
            continue;
        }
        let own = variant.attributes.keys.iter().filter(|key| *key != "skip");
        for key in own.chain(variant.fields.iter().flat_map(|field| &field.attributes.keys)) {
            no_effect(key, "in a skipped variant", errors);
        }
    }
}

fn check_fields(
    container: &Container<'_>,
    fields: &[Field<'_>],
    tag: Option<&str>,
    errors: &mut Errors,
) {
    let names = published(fields)
        .filter(|field| field.attributes.flatten.is_none())
        .map(|field| &field.name);
    check_unique(names.clone(), "field", errors);
    for Name { text, span } in names.filter(|name| Some(name.text.as_str()) == tag) {
        let message = format!(
            "`{text}` already holds the variant's name; `rename` this field, or give the enum another `tag`"
        );
        errors.push(syn::Error::new(*span, message));
    }
    for field in fields {
        check_combinations(&field.attributes, is_leaf(field.ty), errors);
        if let Some(shape) = &field.attributes.shape {
            check_shape(container, shape, errors);
        }
    }
}

fn check_unique<'a>(names: impl Iterator<Item = &'a Name>, kind: &str, errors: &mut Errors) {
    let mut seen = HashSet::new();
    for Name { text, span } in names {
        if text.is_empty() {
            errors.push(syn::Error::new(
                *span,
                format!("`rename_all` leaves this {kind} with an empty name; `rename` it"),
            ));
        } else if !seen.insert(text) {
            errors.push(syn::Error::new(
                *span,
                format!("another {kind} is already published as `{text}`; `rename` or `skip` one"),
            ));
        }
    }
}

/// Reports the settings of one field that conflict, or that another setting makes pointless.
fn check_combinations(attributes: &FieldAttributes, is_leaf: bool, errors: &mut Errors) {
    let keys = &attributes.keys;
    let is_among = |key: &Ident, group: &[&str]| group.iter().any(|name| key == name);
    let has = |name: &str| keys.iter().any(|key| key == name);
    for (position, key) in keys.iter().enumerate() {
        let conflicting = [&FORMATS[..], &HISTOGRAM_SHAPES].into_iter().find_map(|group| {
            keys[..position].iter().find(|earlier| is_among(key, group) && is_among(earlier, group))
        });
        if has("skip") && key != "skip" && !is_among(key, &HISTOGRAM_SHAPES) {
            no_effect(key, "on a skipped field", errors);
        } else if let Some(conflicting) = conflicting {
            errors.at(key, format!("`{key}` conflicts with `{conflicting}`; keep one"));
        } else if has("flatten") && is_among(key, &FORMATS[2..]) {
            errors
                .at(key, format!("`{key}` conflicts with `flatten`, which needs a node; keep one"));
        } else if has("flatten") && is_among(key, &["rename", "unit"]) {
            no_effect(key, "on a flattened field, whose children appear in its place", errors);
        } else if has("redact") && is_among(key, &["unit", "get", "limit", "keys"]) {
            no_effect(key, "on a redacted field", errors);
        } else if key == "keys" && !matches!(attributes.format, Format::Inspect | Format::Each(_)) {
            no_effect(key, "beside a format for the whole collection", errors);
        } else if key == "limit" && matches!(attributes.format, Format::Len | Format::Counter) {
            no_effect(key, "on a single number", errors);
        } else if has("alive") && is_among(key, &["limit", "unit"]) {
            no_effect(key, "on a Boolean", errors);
        } else if key == "flatten"
            && matches!(attributes.format, Format::Inspect)
            && !has("get")
            && is_leaf
        {
            no_effect(key, "on a type that has no children", errors);
        }
    }
    if has("skip") {
        return;
    }
    if let Format::Each(each) = &attributes.format {
        check_combinations(each, false, errors);
    }
}

fn is_leaf(ty: &Type) -> bool {
    match ty {
        Type::Group(group) => is_leaf(&group.elem),
        Type::Path(ty) => ty
            .path
            .segments
            .last()
            .is_some_and(|last| LEAVES.split_whitespace().any(|leaf| last.ident == leaf)),
        _ => false,
    }
}

/// Checks the arguments of `linear` or `exponential`. Literals are checked here, so that the error
/// points at them. The generated code checks other constants at compile time.
fn check_shape(container: &Container<'_>, shape: &Keyed<Vec<Keyed<Expr>>>, errors: &mut Errors) {
    if container.attributes.default.is_none() {
        let message = format!(
            "`{}` only shapes a derived `Default`; add `#[inspect(default)]` to the struct",
            shape.key
        );
        errors.at(&shape.key, message);
    }
    let max_buckets =
        if shape.key == "linear" { MAX_LINEAR_BUCKETS } else { MAX_EXPONENTIAL_BUCKETS };
    for Keyed { key, value } in &shape.value {
        let rule = match (key.to_string().as_str(), literal(value)) {
            ("step", Some(step)) if step <= 0.0 => "above 0".to_owned(),
            ("multiplier", Some(multiplier)) if multiplier <= 1.0 => "above 1".to_owned(),
            ("buckets", Some(buckets)) if !(1.0..=max_buckets).contains(&buckets) => {
                format!("from 1 to {max_buckets}")
            }
            _ => continue,
        };
        errors.at(value, format!("`{key}` must be {rule}"));
    }
}

fn literal(value: &Expr) -> Option<f64> {
    match value {
        Expr::Lit(value) => match &value.lit {
            Lit::Int(number) => number.base10_parse().ok(),
            Lit::Float(number) => number.base10_parse().ok(),
            _ => None,
        },
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
            literal(&unary.expr).map(|number| -number)
        }
        _ => None,
    }
}

fn no_effect(key: &Ident, reason: &str, errors: &mut Errors) {
    errors.at(key, format!("`{key}` has no effect {reason}; remove it"));
}
