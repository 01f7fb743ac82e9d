//! [`infer`], which computes the `where` clause of a generic type's `Inspect` impl.
//!
//! Bounds are placed on type parameters and their associated types, and not on whole field types.
//! For a recursive type, a bound on `Option<Box<List<T>>>` would make trait resolution overflow.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::visit::{self, Visit};
use syn::{GenericArgument, Generics, PathArguments, Type, TypePath};

use crate::attributes::{FieldAttributes, Format};
use crate::model::Container;

/// The maps, whose first type argument is a key that is shown by `Display`.
const MAPS: [&str; 4] = ["HashMap", "BTreeMap", "IndexMap", "Family"];
/// The sets, whose first type argument is a key that is shown by `Display`, and which have no value
/// type.
const SETS: [&str; 3] = ["HashSet", "BTreeSet", "IndexSet"];
/// The types that are bounded as a whole, because `T: Inspect` is not the right condition for them
/// to implement `Inspect`.
const BOUNDED_AS_A_WHOLE: &str = "Cell Cow LazyLock LazyCell Local Histogram ArrayProperty NonZero DashMap DashSet \
    SmallVec ArcSwapAny Sender Receiver UnboundedSender UnboundedReceiver JoinHandle JoinSet";

/// Returns the `where` predicates that the container's published fields need.
pub(crate) fn infer(container: &Container<'_>, krate: &TokenStream) -> Vec<TokenStream> {
    let mut finder = BoundFinder {
        own_name: &container.input.ident,
        generics: &container.input.generics,
        krate,
        bounds: Vec::new(),
        has_debug_keys: false,
    };
    if let Some(format) = container.attributes.formats.first() {
        let name = &container.input.ident;
        let (_, arguments, _) = container.input.generics.split_for_impl();
        finder.require_format(
            &quote!(#name #arguments),
            if format == "debug" { &Format::Debug } else { &Format::Display },
        );
        return finder.bounds;
    }
    // A field with a fallback adds no bounds. It is shown only if the type's own bounds allow that.
    for field in container.published_fields().into_iter().filter(|field| field.fallback.is_none()) {
        finder.field(field.ty, &field.attributes);
    }
    finder.bounds
}

/// Returns whether `ty` mentions one of the type or const parameters in `generics`.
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

/// Returns each part of `ty` that is a type with type arguments, such as both `Arc<Login<Tls>>` and
/// `Login<Tls>`.
pub(crate) fn instantiations(ty: &Type) -> Vec<&Type> {
    let inner: Vec<_> = match ty {
        Type::Array(array) => vec![&*array.elem],
        Type::Group(group) => vec![&*group.elem],
        Type::Reference(reference) => vec![&*reference.elem],
        Type::Slice(slice) => vec![&*slice.elem],
        Type::Tuple(tuple) => tuple.elems.iter().collect(),
        Type::Path(path) => match path.path.segments.last().map(|last| &last.arguments) {
            Some(PathArguments::AngleBracketed(list)) => list
                .args
                .iter()
                .filter_map(|argument| match argument {
                    GenericArgument::Type(argument) => Some(argument),
                    _ => None,
                })
                .collect(),
            _ => Vec::new(),
        },
        _ => Vec::new(),
    };
    let own = (matches!(ty, Type::Path(_)) && !inner.is_empty()).then_some(ty);
    own.into_iter().chain(inner.into_iter().flat_map(instantiations)).collect()
}

/// A visitor that collects the bounds which the types of fields need.
struct BoundFinder<'a> {
    own_name: &'a Ident,
    generics: &'a Generics,
    krate: &'a TokenStream,
    bounds: Vec<TokenStream>,
    /// Whether the field has `keys = "debug"`, so that the keys of the next map or set need no
    /// `Display`.
    has_debug_keys: bool,
}

impl BoundFinder<'_> {
    fn field(&mut self, ty: &Type, attributes: &FieldAttributes) {
        self.require_shown(&ty.to_token_stream(), attributes);
        if attributes.get.is_none()
            && matches!(attributes.format, Format::Inspect | Format::Counter)
        {
            self.has_debug_keys = attributes.debug_keys.is_some();
            self.visit_type(ty);
        }
    }

    /// Adds the bounds that a field's attributes need. The caller adds those for the field's own
    /// `Inspect` impl.
    fn require_shown(&mut self, ty: &TokenStream, attributes: &FieldAttributes) {
        if attributes.get.is_some() {
            return;
        }
        let krate = self.krate;
        let which = attributes.which_elements();
        let elements = quote!(<#ty as #krate::__private::Elements<#krate::__private::#which>>);
        self.require_format(ty, &attributes.format);
        if attributes.debug_keys.is_some() {
            self.require_format(&quote!(#elements::Key), &Format::Debug);
        }
        if let Format::Each(each) = &attributes.format {
            if attributes.debug_keys.is_none() {
                self.require(&quote!(#elements::Key), quote!(#krate::__private::DisplayKey));
            }
            self.require_shown(&quote!(#elements::Item), each);
            if each.get.is_none() && matches!(each.format, Format::Inspect | Format::Counter) {
                self.require_inspect(&quote!(#elements::Item));
            }
        }
    }

    fn require_format(&mut self, ty: &TokenStream, format: &Format) {
        let krate = self.krate;
        let name = match format {
            Format::Debug => quote!(Debug),
            Format::Display => quote!(Display),
            Format::Bytes => quote!(AsRef<[::core::primitive::u8]>),
            Format::Len => quote!(Length),
            Format::Alive => quote!(Liveness),
            Format::Counter => quote!(Countable),
            Format::Inspect | Format::With(_) | Format::Redact | Format::Each(_) => return,
        };
        self.require(ty, quote!(#krate::__private::#name));
    }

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

impl<'ast> Visit<'ast> for BoundFinder<'_> {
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
        if is_parameter
            || ty.qself.is_some()
            || BOUNDED_AS_A_WHOLE.split_whitespace().any(|name| last.ident == name)
        {
            return self.require_inspect(ty);
        }
        let PathArguments::AngleBracketed(arguments) = &last.arguments else { return };
        let mut types = arguments.args.iter().filter_map(|argument| match argument {
            GenericArgument::Type(ty) => Some(ty),
            _ => None,
        });
        if is_among(&MAPS) || is_among(&SETS) {
            let has_debug_keys = std::mem::take(&mut self.has_debug_keys);
            let Some(key) = types.next() else { return };
            if !has_debug_keys {
                // The error for a missing `DisplayKey` suggests `keys = "debug"`, which does not
                // work on a `Family`.
                let bound =
                    if last.ident == "Family" { quote!(Display) } else { quote!(DisplayKey) };
                let krate = self.krate;
                self.require(key, quote!(#krate::__private::#bound));
            }
            // Only a map has a value type. Any later argument is a hasher, which needs no bound.
            if is_among(&MAPS) {
                if let Some(value) = types.next() {
                    self.visit_type(value);
                }
            }
        } else if last.ident != "PhantomData"
            && !ty.path.segments.iter().map(|it| &it.ident).eq([self.own_name])
        {
            for ty in types {
                self.visit_type(ty);
            }
        }
    }
}
