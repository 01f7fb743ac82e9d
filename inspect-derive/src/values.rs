//! [`ValueCodegen`], which generates the statement that shows one field, or each of its elements.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, Pat, Type};

use crate::attributes::{Fallback, FieldAttributes, Format, Keyed};
use crate::bounds::{instantiations, is_generic};
use crate::model::{Container, Field};
use crate::names::{GeneratedNames, span_at};

/// The context for generating the code of one value: a field, one of its elements, or the result of
/// `get`.
#[derive(Clone, Copy)]
pub(crate) struct ValueCodegen<'a> {
    names: &'a GeneratedNames,
    container: &'a Container<'a>,
    field: &'a Field<'a>,
    attributes: &'a FieldAttributes,
    /// The value's type, if it is known. Naming it in generated code makes an error about a missing
    /// trait point at the field's type.
    ty: Option<&'a Type>,
    fallback: Option<Fallback>,
}

impl<'a> ValueCodegen<'a> {
    pub(crate) fn of(
        names: &'a GeneratedNames,
        container: &'a Container<'_>,
        field: &'a Field<'_>,
    ) -> Self {
        Self {
            names,
            container,
            field,
            attributes: &field.attributes,
            ty: Some(field.ty),
            fallback: field.fallback,
        }
    }

    /// Returns whether the value is shown by its own `Inspect` impl, with no setting that changes
    /// how.
    pub(crate) fn is_plain(&self) -> bool {
        let FieldAttributes { get, format, debug_keys, limit, .. } = self.attributes;
        matches!(
            (get, format, debug_keys, limit, self.fallback),
            (None, Format::Inspect, None, None, None)
        )
    }

    /// Generates the statement that shows `value` in `slot`, after applying `get` if there is one.
    pub(crate) fn statement(&self, slot: &TokenStream, value: &TokenStream) -> TokenStream {
        let Some(Keyed { value: getter, .. }) = &self.attributes.get else {
            return self.formatted(slot, value);
        };
        let krate = &self.names.krate;
        let result = self.call(getter, value);
        let show = self.closure(|slot, value| Self { ty: None, ..*self }.formatted(slot, value));
        // Mention the field, so that it is not reported as unused if the getter ignores it.
        quote_spanned!(span_at(getter)=> #krate::__private::computed(#slot, &#result, #show); let _ = #value;)
    }

    fn closure(&self, body: impl FnOnce(&TokenStream, &TokenStream) -> TokenStream) -> TokenStream {
        let slot = self.names.slot.to_token_stream();
        let value = self.names.value.to_token_stream();
        let body = body(&slot, &value);
        quote!(|#value, #slot| { #body })
    }

    /// Generates the statement that shows `value` in its [`Format`].
    fn formatted(&self, slot: &TokenStream, value: &TokenStream) -> TokenStream {
        let krate = &self.names.krate;
        let attributes = self.attributes;
        let private = quote!(#krate::__private);
        let span = attributes.keys.last().map_or_else(Span::call_site, span_at);
        let ty = self.ty.map_or_else(|| quote_spanned!(span=> _), ToTokens::to_token_stream);
        let slot = match &attributes.limit {
            Some(Keyed { value: limit, .. }) => quote!(#krate::Slot::limit(#slot, #limit)),
            None => slot.clone(),
        };
        // `Debug`, `Display` and `with` read a lock or an atomic without telling the library. Mark
        // such a value as sampled here, so that readers see its age.
        let is_opaque =
            matches!(attributes.format, Format::Debug | Format::Display | Format::With(_))
                || self.fallback == Some(Fallback::Debug);
        let is_sampled = is_opaque && self.ty.is_some_and(|ty| names_a_cell(ty.to_token_stream()));
        let slot = if is_sampled { quote!(#krate::Slot::sampled(#slot)) } else { slot };
        match &attributes.format {
            Format::Inspect if self.fallback.is_some() => {
                let by_debug =
                    (self.fallback == Some(Fallback::Debug)).then(|| quote!(ByDebug as _,));
                let input = self.container.input;
                let name = format!("{}.{}", input.ident, self.field.member.to_token_stream());
                let is_generic = is_generic(&input.generics, &ty);
                let parts = instantiations(self.field.ty);
                quote!({
                    use #private::fallback::{ByInspect as _, #by_debug Skipped as _, IsDerived as _, IsNotDerived as _};
                    static __INSPECT_SKIPPED: #private::fallback::SkippedField =
                        #private::fallback::SkippedField::new(#name);
                    (&&&#private::fallback::Probe::<#ty>(
                        #value,
                        &__INSPECT_SKIPPED,
                        #is_generic #(|| (&&#private::fallback::TypeProbe::<#parts>::NEW).__inspect_is_derived())*,
                    )).__inspect_show(#slot);
                })
            }
            Format::Inspect if attributes.debug_keys.is_some() => {
                self.elements(&FieldAttributes::default(), &ty, &slot, value)
            }
            Format::Inspect if attributes.limit.is_some() => {
                quote!(#private::limited::<#ty>(#value, #slot);)
            }
            Format::Inspect => quote!(#krate::Slot::value::<#ty>(#slot, #value);),
            Format::Debug => quote!(#krate::Slot::debug::<#ty>(#slot, #value);),
            Format::Display => quote!(#krate::Slot::display::<#ty>(#slot, #value);),
            Format::Bytes => quote!(#private::bytes::<#ty>(#value, #slot);),
            Format::Redact => quote!(#private::redact(#value, #slot);),
            Format::Len => quote!(#private::len::<#ty>(#value, #slot);),
            Format::Alive => quote!(#private::alive::<#ty>(#value, #slot);),
            Format::Counter => quote!(#private::counter::<#ty>(#value, #slot);),
            Format::Each(each) => self.elements(each, &ty, &slot, value),
            Format::With(function) => {
                quote_spanned!(span_at(function)=> let () = #function(#value, #private::for_user_code(#slot));)
            }
        }
    }

    /// Generates the statement that shows each element of `value` with the settings in `each`.
    fn elements(
        &self,
        each: &FieldAttributes,
        ty: &TokenStream,
        slot: &TokenStream,
        value: &TokenStream,
    ) -> TokenStream {
        let krate = &self.names.krate;
        let key = if self.attributes.debug_keys.is_some() { "debug_key" } else { "display_key" };
        let which = self.attributes.which_elements();
        let item = self.closure(|slot, value| {
            ValueCodegen { attributes: each, ty: None, ..*self }.statement(slot, value)
        });
        let span = self
            .attributes
            .keys
            .iter()
            .find(|key| *key == "each" || *key == "keys")
            .map(span_at)
            .expect("only `each` and `keys` show elements");
        let krate = Ident::new(&krate.to_string(), krate.span().located_at(span));
        let key = Ident::new(key, span);
        quote_spanned!(span=> #krate::__private::each::<#krate::__private::#which, #ty, _, _>(#value, #slot, #krate::__private::#key, #item);)
    }

    /// Generates the expression that evaluates the getter of `get = …`.
    fn call(&self, getter: &Expr, value: &TokenStream) -> TokenStream {
        let GeneratedNames { krate, this, .. } = self.names;
        let is_owner = |ident: &Ident| ident == "Self" || *ident == self.container.input.ident;
        match getter {
            Expr::Closure(closure) => {
                let closure_with_self = with_self(closure.to_token_stream(), this);
                match closure.inputs.first() {
                    Some(Pat::Type(typed)) if names_owner(&typed.ty, is_owner) => {
                        quote!(#krate::__private::apply(#this, #closure_with_self))
                    }
                    // Call the closure directly, so that deref coercion can convert the value to
                    // the parameter's type.
                    Some(Pat::Type(_)) => {
                        quote!(#krate::__private::coerce(#closure_with_self)(#value))
                    }
                    _ => quote!(#krate::__private::apply(#value, #closure_with_self)),
                }
            }
            Expr::Path(path)
                if path.path.segments.len() > 1 && is_owner(&path.path.segments[0].ident) =>
            {
                quote!(#krate::__private::Getter::get(#path, #this, #value))
            }
            _ if has_self(getter.to_token_stream()) => with_self(quote!((#getter)), this),
            _ => quote!(#getter(#value)),
        }
    }
}

/// Returns whether a type appears to contain a lock, a cell or an atomic, judging only by the names
/// in it.
fn names_a_cell(ty: TokenStream) -> bool {
    let is_cell = |name: &str| {
        name.starts_with("Atomic")
            || ["Mutex", "Lock", "Cell", "DashMap", "ArcSwap"].iter().any(|end| name.ends_with(end))
    };
    ty.into_iter().any(|token| match token {
        TokenTree::Ident(name) => is_cell(&name.to_string()),
        TokenTree::Group(group) => names_a_cell(group.stream()),
        _ => false,
    })
}

/// Returns whether `ty` is a reference to the type that `Inspect` is derived for.
fn names_owner(ty: &Type, is_owner: impl Fn(&Ident) -> bool) -> bool {
    let Type::Reference(reference) = ty else { return false };
    matches!(&*reference.elem, Type::Path(it) if it.path.segments.last().is_some_and(|last| is_owner(&last.ident)))
}

/// Pairs each token with whether it is the variable `self`, rather than the start of a `self::`
/// path.
fn find_self(tokens: TokenStream) -> impl Iterator<Item = (TokenTree, bool)> {
    let mut tokens = tokens.into_iter().peekable();
    std::iter::from_fn(move || {
        let token = tokens.next()?;
        let starts_path =
            matches!(tokens.peek(), Some(TokenTree::Punct(it)) if it.as_char() == ':');
        let is_self = matches!(&token, TokenTree::Ident(it) if it == "self") && !starts_path;
        Some((token, is_self))
    })
}

fn has_self(tokens: TokenStream) -> bool {
    find_self(tokens).any(|(token, is_self)| {
        is_self || matches!(token, TokenTree::Group(it) if has_self(it.stream()))
    })
}

/// Replaces the user's `self` with the generated method's `self`, which macro hygiene would
/// otherwise hide from it.
fn with_self(tokens: TokenStream, this: &Ident) -> TokenStream {
    let replace = |(token, is_self)| match token {
        _ if is_self => this.clone().into(),
        TokenTree::Group(old) => {
            let mut group = Group::new(old.delimiter(), with_self(old.stream(), this));
            group.set_span(old.span());
            group.into()
        }
        other => other,
    };
    find_self(tokens).map(replace).collect::<TokenStream>()
}
