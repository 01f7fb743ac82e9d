//! The implementation of `#[derive(Labels)]`, which generates a `Display` impl that writes a struct
//! as `name="value",…`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, LitStr, Path, parse_quote};

use crate::names::span_at;

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let fields = match &input.data {
        Data::Struct(data)
            if matches!(data.fields, Fields::Named(_)) && !data.fields.is_empty() =>
        {
            &data.fields
        }
        _ => {
            let message = "`Labels` needs a struct with named fields, which name the labels";
            return Err(syn::Error::new_spanned(&input.ident, message));
        }
    };
    let mut on_fields = fields.iter().flat_map(|field| &field.attrs);
    if let Some(attribute) = on_fields.find(|it| it.path().is_ident("labels")) {
        return Err(syn::Error::new_spanned(attribute, "`#[labels]` goes on the struct"));
    }
    let krate = crate_path(input)?;
    let mut generics = input.generics.clone();
    for parameter in generics.type_params_mut() {
        parameter.bounds.push(parse_quote!(#krate::__private::Display));
    }
    let pairs = fields.iter().filter_map(|field| {
        let ident = field.ident.as_ref()?;
        let span = span_at(&field.ty);
        let name = ident.unraw().to_string();
        let value = quote!(self.#ident);
        Some(quote_spanned!(span=> (#name, &#value)))
    });
    let name = &input.ident;
    let (parameters, arguments, bounds) = generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #parameters #krate::__private::Display for #name #arguments #bounds {
            fn fmt(&self, __inspect_output: &mut #krate::__private::Formatter<'_>) -> #krate::__private::FmtResult {
                #krate::__private::write_labels(__inspect_output, &[#(#pairs),*])
            }
        }
    })
}

/// Returns the path from `#[labels(crate = "…")]`, or the default path to `inspect-core`.
fn crate_path(input: &DeriveInput) -> syn::Result<Path> {
    let mut path = parse_quote!(::inspect_core);
    for attribute in input.attrs.iter().filter(|it| it.path().is_ident("labels")) {
        attribute.parse_nested_meta(|setting| {
            if !setting.path.is_ident("crate") {
                return Err(setting.error("expected `crate = \"path\"`"));
            }
            path = setting.value()?.parse::<LitStr>()?.parse()?;
            Ok(())
        })?;
    }
    Ok(path)
}
