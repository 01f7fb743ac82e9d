//! The `where` clause of a generic type's impl.
//!
//! Bounds go on type parameters and their associated types, not on whole field types: a bound on
//! `Option<Box<List<T>>>` would send the compiler round in circles.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::visit::{self, Visit};
use syn::{GenericArgument, Generics, PathArguments, Type, TypePath};

use crate::attributes::Format;
use crate::model::Container;

/// Their first argument is a key, which is shown by `Display`.
const KEYED: [&str; 5] = ["HashMap", "BTreeMap", "Family", "HashSet", "BTreeSet"];
/// They ask more of their argument than `Inspect`, or something else.
const DEMANDING: [&str; 8] =
    ["Cell", "Cow", "LazyLock", "LazyCell", "Local", "Histogram", "ArrayProperty", "NonZero"];

pub(crate) fn infer(container: &Container<'_>, krate: &TokenStream) -> Vec<TokenStream> {
    let mut finder = Finder {
        own_name: &container.input.ident,
        generics: &container.input.generics,
        krate,
        bounds: Vec::new(),
    };
    for field in container.published_fields() {
        match field.attributes.format {
            Format::Inspect => finder.visit_type(field.ty),
            Format::Debug => finder.require(field.ty, quote!(#krate::__private::Debug)),
            Format::Display => finder.require(field.ty, quote!(#krate::__private::Display)),
            Format::Bytes => {
                finder.require(field.ty, quote!(#krate::__private::AsRef<[::core::primitive::u8]>))
            }
            Format::With(_) | Format::Redact => {}
        }
    }
    finder.bounds
}

/// Whether a type depends on a type or const parameter.
pub(crate) fn is_generic(generics: &Generics, ty: &impl ToTokens) -> bool {
    ty.to_token_stream().into_iter().any(|token| match token {
        TokenTree::Ident(word) => {
            generics.type_params().any(|it| it.ident == word)
                || generics.const_params().any(|it| it.ident == word)
        }
        TokenTree::Group(group) => is_generic(generics, &group.stream()),
        _ => false,
    })
}

struct Finder<'a> {
    own_name: &'a Ident,
    generics: &'a Generics,
    krate: &'a TokenStream,
    bounds: Vec<TokenStream>,
}

impl Finder<'_> {
    fn require(&mut self, ty: &impl ToTokens, bound: TokenStream) {
        let predicate = quote!(#ty: #bound);
        if is_generic(self.generics, ty)
            && !self.bounds.iter().any(|known| known.to_string() == predicate.to_string())
        {
            self.bounds.push(predicate);
        }
    }

    fn require_inspect(&mut self, ty: &impl ToTokens) {
        let krate = self.krate;
        self.require(ty, quote!(#krate::Inspect));
    }
}

impl<'ast> Visit<'ast> for Finder<'_> {
    fn visit_type(&mut self, ty: &'ast Type) {
        match ty {
            Type::Macro(_) | Type::TraitObject(_) => self.require_inspect(ty),
            Type::Array(array) => self.visit_type(&array.elem),
            _ => visit::visit_type(self, ty),
        }
    }

    fn visit_type_path(&mut self, ty: &'ast TypePath) {
        let (Some(first), Some(last)) = (ty.path.segments.first(), ty.path.segments.last()) else {
            return;
        };
        let is_among = |names: &[&str]| names.iter().any(|name| last.ident == name);
        let is_parameter = ty.path.leading_colon.is_none()
            && self.generics.type_params().any(|it| it.ident == first.ident);
        if is_parameter || ty.qself.is_some() || is_among(&DEMANDING) {
            return self.require_inspect(ty);
        }
        let PathArguments::AngleBracketed(arguments) = &last.arguments else { return };
        let mut types = arguments.args.iter().filter_map(|argument| match argument {
            GenericArgument::Type(ty) => Some(ty),
            _ => None,
        });
        if is_among(&KEYED) {
            let krate = self.krate;
            types
                .next()
                .into_iter()
                .for_each(|key| self.require(key, quote!(#krate::__private::Display)));
            // What follows the value, or a set's key, is a hasher.
            types
                .take(usize::from(!is_among(&KEYED[3..])))
                .for_each(|value| self.visit_type(value));
        } else if last.ident != "PhantomData"
            && !ty.path.segments.iter().map(|it| &it.ident).eq([self.own_name])
        {
            types.for_each(|ty| self.visit_type(ty));
        }
    }
}
