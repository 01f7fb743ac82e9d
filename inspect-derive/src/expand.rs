//! [`impls`], which generates the `Inspect` impl and the optional `Default` impl.
//!
//! The generated code only visits the fields, and leaves the rest to `inspect-core`.
//!
//! The code names every item by a full path through one import, and only `fallback` uses
//! method-call syntax. So nothing in the user's scope can change its meaning.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use crate::attributes::Keyed;
use crate::bounds;
use crate::model::{Body, Container, Field, Variant, published};
use crate::names::{GeneratedNames, span_at};
use crate::values::ValueCodegen;

pub(crate) fn impls(container: &Container<'_>) -> TokenStream {
    let names = GeneratedNames::new();
    let krate = &names.krate;
    let predicates = match &container.attributes.bound {
        Some(bound) => bound.value.iter().map(ToTokens::to_token_stream).collect(),
        None => bounds::infer(container, &krate.to_token_stream()),
    };
    let (body, default) = match &container.body {
        Body::Struct(fields) => {
            (names.struct_body(container, fields), names.default_value(container, fields))
        }
        Body::Enum(variants) => (names.enum_body(container, variants), Default::default()),
        Body::Union => Default::default(),
    };
    let whole = container.attributes.formats.first().map(|format| {
        let GeneratedNames { this, slot, .. } = &names;
        quote_spanned!(span_at(format)=> #krate::Slot::#format(#slot, #this);)
    });
    names.wrap(container, (whole.unwrap_or(body), predicates), default)
}

/// Generates placeholder impls for an item that has errors, so that its uses cause no further
/// errors.
pub(crate) fn stubs(container: &Container<'_>) -> TokenStream {
    let names = GeneratedNames::new();
    let slot = &names.slot;
    names.wrap(
        container,
        (quote!(let _ = #slot;), Vec::new()),
        (quote!(::core::unreachable!()), Vec::new()),
    )
}

/// Returns whether `word` occurs inside any attribute among `tokens`.
fn mentions(tokens: TokenStream, word: &str) -> bool {
    fn search(tokens: TokenStream, word: &str, is_in_attribute: bool) -> bool {
        let mut follows_hash = false;
        tokens.into_iter().any(|token| {
            let opens_attribute = follows_hash;
            follows_hash = matches!(&token, TokenTree::Punct(it) if it.as_char() == '#');
            match token {
                TokenTree::Ident(ident) => is_in_attribute && ident == word,
                TokenTree::Group(group) => {
                    search(group.stream(), word, is_in_attribute || opens_attribute)
                }
                _ => false,
            }
        })
    }
    search(tokens, word, false)
}

/// The body of a generated method, and the `where` predicates that it needs.
type Method = (TokenStream, Vec<TokenStream>);

/// The code for one child of a node: its row in the node's static table of fields, and the
/// statement that shows it.
type Child = (TokenStream, TokenStream);

impl GeneratedNames {
    /// Puts the method bodies into their impls, inside an anonymous `const` that imports the
    /// library.
    fn wrap(&self, container: &Container<'_>, mirror: Method, default: Method) -> TokenStream {
        let Self { krate, this, slot, .. } = self;
        let ident = &container.input.ident;
        let path = container
            .attributes
            .krate
            .as_ref()
            .map_or_else(|| quote!(::inspect_core), |it| it.value.to_token_stream());
        let (parameters, arguments, own_clause) = container.input.generics.split_for_impl();
        let implement = |name: TokenStream,
                         signature: TokenStream,
                         (body, predicates): Method,
                         more: TokenStream| {
            let own = own_clause.iter().flat_map(|clause| &clause.predicates);
            // The method is `#[inline]`, as in the standard derives, so that machine code is only
            // generated where it is used.
            quote! {
                #[automatically_derived]
                impl #parameters #name for #ident #arguments where #(#own,)* #(#predicates,)* {
                    #[inline]
                    fn #signature { #body }
                    #more
                }
            }
        };
        let inspect = implement(
            quote!(#krate::Inspect),
            quote!(mirror(&#this, #slot: #krate::Slot<'_>)),
            mirror,
            quote!(
                #[inline]
                fn __shows_only_itself(&self) -> ::core::primitive::bool {
                    true
                }
            ),
        );
        let is_struct = matches!(container.body, Body::Struct(_));
        let default = (container.attributes.default.is_some() && is_struct).then(|| {
            implement(
                quote!(#krate::__private::Default),
                quote!(default() -> Self),
                default,
                quote!(),
            )
        });
        let derived = container.input.generics.type_params().next().map(|_| {
            quote!(impl #parameters #krate::__private::fallback::Derived for #ident #arguments #own_clause {})
        });
        // Allow `deprecated` only if the item mentions it, because an `allow` is an error under
        // `#[forbid(deprecated)]`.
        let allow = mentions(container.input.to_token_stream(), "deprecated")
            .then(|| quote!(#[allow(deprecated)]));
        quote! {
            #allow
            const _: () = {
                use #path as #krate;
                #inspect
                #default
                #derived
            };
        }
    }

    fn struct_body(&self, container: &Container<'_>, fields: &[Field<'_>]) -> TokenStream {
        let Self { krate, this, slot, .. } = self;
        let access = |field: &Field<'_>| {
            let member = &field.member;
            quote_spanned!(span_at(field.ty)=> &#this.#member)
        };
        match container.transparent_field() {
            Some(field) => {
                let slot = match &field.attributes.unit {
                    Some(Keyed { value: unit, .. }) => quote!(#krate::Slot::unit(#slot, #unit)),
                    None => quote!(#slot),
                };
                ValueCodegen::of(self, container, field).statement(&slot, &access(field))
            }
            None => {
                let children = published(fields)
                    .enumerate()
                    .map(|(row, field)| self.child(container, row, field, &access(field)));
                self.node(container, children)
            }
        }
    }

    fn enum_body(&self, container: &Container<'_>, variants: &[Variant<'_>]) -> TokenStream {
        let Self { krate, this, slot, .. } = self;
        let tag = container.tag();
        let names = variants.iter().filter(|it| it.is_published()).map(|it| &*it.name.text);
        let list = variant_list(&names.collect::<Vec<_>>());
        let show = |slot: &dyn ToTokens, name: &str| match &list {
            Some(_) => quote!(#krate::__private::variant(#slot, &__INSPECT_VARIANTS, #name);),
            None => quote!(#krate::Slot::variant(#slot, #name);),
        };
        let arms = variants.iter().map(|variant| {
            let ident = variant.ident;
            let name = &variant.name.text;
            let shown: Vec<_> = if variant.is_published() {
                published(&variant.fields).collect()
            } else {
                Vec::new()
            };
            let members = shown.iter().map(|field| &field.member);
            let bindings: Vec<_> = (0..shown.len())
                .map(|n| format_ident!("__inspect_{n}", span = Span::mixed_site()))
                .collect();
            let body = match &tag {
                _ if !variant.is_published() => quote!(let _ = #slot;),
                None => show(slot, name),
                Some(tag) => {
                    let tag = (self.declare(tag, None, None, false), show(&self.slot_of(0), name));
                    let children =
                        (1..).zip(shown.iter().zip(&bindings)).map(|(row, (field, binding))| {
                            self.child(container, row, field, &quote!(#binding))
                        });
                    self.node(container, [tag].into_iter().chain(children))
                }
            };
            quote!(Self::#ident { #(#members: ref #bindings,)* .. } => { #body })
        });
        let unused = variants.is_empty().then(|| quote!(let _ = #slot;));
        let list = list.iter().map(|list| {
            let variants = quote!(#krate::__private::Variants);
            quote!(static __INSPECT_VARIANTS: #variants = #variants::new(#list);)
        });
        quote!(#unused #(#list)* match *#this { #(#arms)* })
    }

    /// Generates the code that shows a node: the table of its fields, their statements, and the
    /// call to `extra`.
    fn node(
        &self,
        container: &Container<'_>,
        children: impl Iterator<Item = Child>,
    ) -> TokenStream {
        let Self { krate, this, slot, fields, table, .. } = self;
        let (rows, children): (Vec<_>, Vec<_>) = children.unzip();
        let extra = container.attributes.extra.as_ref().map(|Keyed { value: function, .. }| {
            quote_spanned!(span_at(function)=> let () = #function(#this, #krate::__private::fields_for_user_code(&mut #fields));)
        });
        if children.is_empty() && extra.is_none() {
            return quote!(let _ = #krate::Slot::node(#slot););
        }
        let count = children.len();
        // The table is a `static` because the runtime identifies a field by its address. A `const`
        // could have a different address in each codegen unit.
        let table = (count > 0)
            .then(|| quote!(static #table: [#krate::__private::Field; #count] = [#(#rows),*];));
        quote!(#table let mut #fields = #krate::__private::node(#slot); #(#children)* #extra)
    }

    fn child(
        &self,
        container: &Container<'_>,
        row: usize,
        field: &Field<'_>,
        value: &TokenStream,
    ) -> Child {
        let Self { krate, fields, table, .. } = self;
        let (ty, attributes) = (field.ty, &field.attributes);
        let unit = attributes.unit.as_ref().map(|unit| unit.value.to_token_stream());
        let declared =
            self.declare(&field.name.text, field.help.clone(), unit, attributes.flatten.is_some());
        let codegen = ValueCodegen::of(self, container, field);
        let statement = if codegen.is_plain() {
            quote!(#krate::__private::field::<#ty>(&mut #fields, &#table[#row], #value);)
        } else {
            codegen.statement(&self.slot_of(row), value)
        };
        (declared, statement)
    }

    /// Generates one row of a node's table of fields.
    fn declare(
        &self,
        name: &str,
        help: Option<TokenStream>,
        unit: Option<TokenStream>,
        flatten: bool,
    ) -> TokenStream {
        let krate = &self.krate;
        let [help, unit] = [help, unit].map(|text| match text {
            Some(text) => quote!(#krate::__private::Some(#text)),
            None => quote!(#krate::__private::None),
        });
        quote!(#krate::__private::Field { name: #name, help: #help, unit: #unit, flatten: #flatten })
    }

    fn slot_of(&self, row: usize) -> TokenStream {
        let Self { krate, fields, table, .. } = self;
        quote!(#krate::__private::slot(&mut #fields, &#table[#row]))
    }

    /// Generates the body of `Default::default`, which gives each histogram the buckets from its
    /// attribute.
    fn default_value(&self, container: &Container<'_>, fields: &[Field<'_>]) -> Method {
        let krate = &self.krate;
        let mut predicates = Vec::new();
        let values = fields.iter().map(|Field { member, ty, attributes, .. }| {
            let Some(Keyed { key, value: arguments }) = &attributes.shape else {
                if bounds::is_generic(&container.input.generics, ty) {
                    predicates.push(quote!(#ty: #krate::__private::Default));
                }
                return quote!(#member: <#ty as #krate::__private::Default>::default());
            };
            let (shaped, check) = if key == "linear" {
                (quote!(LinearField), quote!(check_linear))
            } else {
                (quote!(ExponentialField), quote!(check_exponential))
            };
            let arguments: Vec<_> = arguments.iter().map(|argument| &argument.value).collect();
            let check = quote_spanned!(span_at(key)=> #krate::__private::#check([#((#arguments) as ::core::primitive::f64),*]));
            quote!(#member: {
                const { #check };
                <#ty as #krate::__private::#shaped<_>>::new((#(#arguments),*))
            })
        });
        (quote!(Self { #(#values),* }), predicates)
    }
}

/// Joins the variants' names with newlines, for exporters. Returns `None` if there are fewer than
/// two, if there are too many to export, or if a name contains a newline.
fn variant_list(names: &[&str]) -> Option<String> {
    const MAX_VARIANTS: usize = 64;
    let is_listable =
        (2..=MAX_VARIANTS).contains(&names.len()) && names.iter().all(|name| !name.contains('\n'));
    is_listable.then(|| names.join("\n"))
}
