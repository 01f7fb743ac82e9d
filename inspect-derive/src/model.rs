//! [`Container`], the model of the derive's input, with its attributes parsed and its published
//! names resolved.
//!
//! A field or a variant is *published* unless it has `#[inspect(skip)]`.

use proc_macro2::{Ident, Span, TokenStream};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Member, Type};

use crate::attributes::{ContainerAttributes, Fallback, FieldAttributes};
use crate::case::Case;
use crate::errors::Errors;
use crate::help::help;
use crate::keys::AttributeTarget;

const DEFAULT_TAG: &str = "variant";

/// The struct, enum or union that `Inspect` is derived for.
pub(crate) struct Container<'a> {
    pub(crate) input: &'a DeriveInput,
    pub(crate) attributes: ContainerAttributes,
    pub(crate) body: Body<'a>,
}

pub(crate) enum Body<'a> {
    Struct(Vec<Field<'a>>),
    Enum(Vec<Variant<'a>>),
    Union,
}

pub(crate) struct Variant<'a> {
    pub(crate) ident: &'a Ident,
    pub(crate) name: Name,
    pub(crate) attributes: FieldAttributes,
    pub(crate) fields: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub(crate) member: Member,
    pub(crate) ty: &'a Type,
    pub(crate) name: Name,
    pub(crate) help: Option<TokenStream>,
    pub(crate) attributes: FieldAttributes,
    /// The container's `fallback`, if it applies to this field.
    pub(crate) fallback: Option<Fallback>,
}

/// The name under which a field or a variant is published, and the span that errors about it point
/// at.
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) span: Span,
}

impl Name {
    fn new(attributes: &FieldAttributes, span: Span, derived: String) -> Self {
        match &attributes.rename {
            Some(rename) => Self { text: rename.value.value(), span: rename.value.span() },
            None => Self { text: derived, span },
        }
    }
}

impl<'a> Container<'a> {
    pub(crate) fn new(input: &'a DeriveInput, errors: &mut Errors) -> Self {
        let attributes = ContainerAttributes::parse(&input.attrs, errors);
        let case = attributes.rename_all.as_ref().map(|rule| rule.value);
        let fallback = attributes.fallback.as_ref().map(|it| it.value);
        let body = match &input.data {
            Data::Struct(data) => Body::Struct(fields(&data.fields, case, fallback, errors)),
            Data::Enum(data) => Body::Enum(
                data.variants
                    .iter()
                    .map(|variant| Variant::new(variant, case, fallback, errors))
                    .collect(),
            ),
            Data::Union(_) => Body::Union,
        };
        Self { input, attributes, body }
    }

    /// Returns the field that is shown in place of the whole struct, if any. That is the field of a
    /// `transparent` struct, or of a newtype whose attributes do not require a node.
    pub(crate) fn transparent_field(&self) -> Option<&Field<'a>> {
        let Body::Struct(fields) = &self.body else { return None };
        let is_plain_newtype = matches!(&fields[..], [Field { member: Member::Unnamed(_), attributes, .. }]
            if attributes.rename.is_none() && attributes.flatten.is_none() && self.attributes.extra.is_none());
        if is_plain_newtype || self.attributes.transparent.is_some() {
            published(fields).next()
        } else {
            None
        }
    }

    /// Returns the name of the property that holds an enum's variant, or `None` unless the type is
    /// an enum that is shown as a node.
    pub(crate) fn tag(&self) -> Option<String> {
        let Body::Enum(variants) = &self.body else { return None };
        let has_data =
            variants.iter().any(|variant| variant.is_published() && !variant.fields.is_empty());
        match &self.attributes.tag {
            Some(tag) => Some(tag.value.value()),
            None => (has_data || self.attributes.extra.is_some()).then(|| DEFAULT_TAG.to_owned()),
        }
    }

    pub(crate) fn published_fields(&self) -> Vec<&Field<'a>> {
        match &self.body {
            Body::Struct(fields) => published(fields).collect(),
            Body::Enum(variants) => variants
                .iter()
                .filter(|variant| variant.is_published())
                .flat_map(|variant| published(&variant.fields))
                .collect(),
            Body::Union => Vec::new(),
        }
    }
}

impl<'a> Variant<'a> {
    fn new(
        variant: &'a syn::Variant,
        case: Option<Case>,
        fallback: Option<Fallback>,
        errors: &mut Errors,
    ) -> Self {
        let attributes = FieldAttributes::parse(&variant.attrs, AttributeTarget::Variant, errors);
        let ident = variant.ident.unraw().to_string();
        let name = Name::new(
            &attributes,
            variant.ident.span(),
            case.map(|case| case.variant(&ident)).unwrap_or(ident),
        );
        Self {
            ident: &variant.ident,
            name,
            attributes,
            fields: fields(&variant.fields, None, fallback, errors),
        }
    }

    pub(crate) fn is_published(&self) -> bool {
        self.attributes.skip.is_none()
    }
}

fn fields<'a>(
    fields: &'a syn::Fields,
    case: Option<Case>,
    fallback: Option<Fallback>,
    errors: &mut Errors,
) -> Vec<Field<'a>> {
    let model = |(field, member): (&'a syn::Field, Member)| {
        let attributes = FieldAttributes::parse(&field.attrs, AttributeTarget::Field, errors);
        let name = match &member {
            Member::Named(ident) => {
                let text = ident.unraw().to_string();
                Name::new(
                    &attributes,
                    ident.span(),
                    case.map(|case| case.field(&text)).unwrap_or(text),
                )
            }
            Member::Unnamed(position) => {
                Name::new(&attributes, field.ty.span(), position.index.to_string())
            }
        };
        let fallback = fallback.filter(|&fallback| attributes.falls_back_to(fallback));
        Field { fallback, member, ty: &field.ty, name, help: help(&field.attrs), attributes }
    };
    fields.iter().zip(fields.members()).map(model).collect()
}

pub(crate) fn published<'f, 'a>(
    fields: &'f [Field<'a>],
) -> impl Iterator<Item = &'f Field<'a>> + Clone {
    fields.iter().filter(|field| field.attributes.skip.is_none())
}
