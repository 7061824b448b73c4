//! Merges the user's attributes with those that every device gets.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;

use crate::checked::CheckedDevice;
use crate::diagnostic::spelling;
use crate::syntax::Header;

/// Deriving one of these again would be a conflict, so the user's request is dropped as granted.
const IMPLEMENTED: [&str; 6] =
    ["Clone", "Debug", "PartialEq", "Default", "Serialize", "Deserialize"];

pub fn of_struct(header: &Header, checked: &CheckedDevice) -> TokenStream {
    let own = header.attributes.iter().map(without_implemented_derives);
    let has_doc = header.attributes.iter().any(|attribute| is_named(attribute, "doc"));
    let doc = format!("The parameters of the device `{}`.", spelling(&header.name));
    let doc = (!has_doc).then(|| quote!(#[doc = #doc]));
    // `T1` and `Ec` are how physicists write them.
    let is_snake_case = |name: String| !name.contains(char::is_uppercase) && !name.contains("__");
    let all_snake_case =
        checked.parameters.iter().all(|parameter| is_snake_case(spelling(&parameter.name)));
    let allow = (!all_snake_case).then(|| quote!(#[allow(non_snake_case)]));
    quote! {
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq)]
        #[derive(::lrq_core::__private::serde::Serialize, ::lrq_core::__private::serde::Deserialize)]
        #[serde(crate = "::lrq_core::__private::serde", default, deny_unknown_fields)]
        #[allow(clippy::derive_partial_eq_without_eq)]
        #allow
        #doc
        #(#[#own])*
    }
}

/// The `cfg`s of the struct, which its `impl`s must share.
pub fn conditions(header: &Header) -> TokenStream {
    let conditions = header.attributes.iter().filter(|attribute| is_named(attribute, "cfg"));
    quote!(#(#[#conditions])*)
}

fn is_named(attribute: &TokenStream, name: &str) -> bool {
    matches!(attribute.clone().into_iter().next(), Some(TokenTree::Ident(first)) if first == name)
}

fn without_implemented_derives(attribute: &TokenStream) -> TokenStream {
    let tokens: Vec<_> = attribute.clone().into_iter().collect();
    let [TokenTree::Ident(keyword), TokenTree::Group(list)] = tokens.as_slice() else {
        return attribute.clone();
    };
    if keyword != "derive" {
        return attribute.clone();
    }
    let list: Vec<_> = list.stream().into_iter().collect();
    let paths =
        list.split(|token| matches!(token, TokenTree::Punct(punct) if punct.as_char() == ','));
    let kept = paths.filter(|path| match path.last() {
        Some(TokenTree::Ident(name)) => !IMPLEMENTED.iter().any(|implemented| name == implemented),
        last => last.is_some(),
    });
    let kept = kept.map(|path| quote!(#(#path)*));
    quote!(#keyword(#(#kept),*))
}
