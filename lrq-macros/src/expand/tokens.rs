//! Tokens that several parts of the expansion write.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use crate::checked::{Id, Parameter};

/// Hygiene hides a variable from the user's tokens, and the prefix from the user's constants.
pub fn local(name: &str) -> Ident {
    Ident::new(&format!("__lrq_{name}"), Span::mixed_site())
}

pub fn variable(id: Id) -> Ident {
    local(&id.0.to_string())
}

pub fn read_as_float(parameter: &Parameter) -> TokenStream {
    let name = &parameter.name;
    let cast = parameter.is_count.then(|| quote!(as ::core::primitive::f64));
    quote!(self.#name #cast)
}

pub fn dimension(power_of_time: f64) -> TokenStream {
    let variant = match power_of_time {
        0.0 => quote!(Number),
        -1.0 => quote!(Frequency),
        1.0 => quote!(Time),
        power => quote!(Other(#power)),
    };
    quote!(::lrq_core::units::Dimension::#variant)
}

/// The `Units` of the device, inside its `impl Device`.
pub fn units() -> TokenStream {
    quote!(::lrq_core::input::Units::of::<Self>())
}
