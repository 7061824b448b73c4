//! Checked device to Rust. This file writes the struct, its handles and its trait implementations.
//!
//! Every path is absolute and every variable is numbered, so the user's scope changes nothing.

mod attributes;
mod declare;
mod tokens;
mod value;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use crate::checked::{CheckedDevice, Definition, Handle, Parameter, Role};
use crate::diagnostic::spelling;
use crate::syntax::Header;
use tokens::{dimension, local, read_as_float, variable};
use value::Target;

/// Without `is_sound`, a stub: the same interface, with bodies that an error keeps from running.
pub fn device(header: &Header, checked: &CheckedDevice, is_sound: bool) -> TokenStream {
    let Header { visibility, name, .. } = header;
    let conditions = attributes::conditions(header);
    let attributes = attributes::of_struct(header, checked);
    let fields = checked.parameters.iter().map(field);
    let handles = checked.handles.iter().map(|handle| constant(name, handle));
    let (default, declare) = if is_sound {
        (default(checked), declare::body(checked))
    } else {
        (quote!(::core::unreachable!()), quote!(::core::unreachable!()))
    };
    let description = description(header, checked);
    // A phase of `1.5708` is the user's to choose, and clippy's advice is no syntax of ours.
    let implementation = quote!(#[automatically_derived] #[allow(clippy::approx_constant)]);
    quote! {
        #attributes
        #visibility struct #name { #(#fields),* }

        #conditions
        #[allow(dead_code)]
        impl #name { #(#handles)* }

        #conditions
        #implementation
        impl ::core::default::Default for #name {
            fn default() -> Self { #default }
        }

        #conditions
        #implementation
        impl ::lrq_core::model::Device for #name {
            #description
            fn declare(&self) -> ::lrq_core::Result<::lrq_core::model::Declaration> { #declare }
        }
    }
}

fn field(parameter: &Parameter) -> TokenStream {
    let Parameter { name, doc, default, .. } = parameter;
    let doc = format!("{doc}\n\nDefault: `{default}`.");
    let doc = doc.trim_start();
    let primitive = if parameter.is_count { quote!(usize) } else { quote!(f64) };
    quote!(#[doc = #doc] pub #name: ::core::primitive::#primitive)
}

fn constant(device: &Ident, handle: &Handle) -> TokenStream {
    let Handle { constant, name, doc, role, is_array } = handle;
    let (suffix, plural) = if *is_array { ("Array", "s") } else { ("", "") };
    let kind = match role {
        Role::Mode => format_ident!("Mode{suffix}"),
        Role::Drive => format_ident!("Drive{suffix}"),
        Role::Signal => format_ident!("Signal"),
        Role::Observable => format_ident!("Observable{suffix}"),
    };
    let doc =
        if doc.is_empty() { format!("The {}{plural} `{name}`.", role.noun()) } else { doc.clone() };
    quote! {
        #[doc = #doc]
        pub const #constant: ::lrq_core::model::#kind<#device> = ::lrq_core::model::#kind::new(#name);
    }
}

fn default(checked: &CheckedDevice) -> TokenStream {
    let definitions = checked.definitions.iter().filter_map(|definition| match definition {
        Definition::Parameter { id, default: value }
        | Definition::Let { id, value, is_real: true } => {
            let (variable, value) = (variable(*id), Target::Float.value(value));
            Some(quote!(let #variable: ::core::primitive::f64 = #value;))
        }
        _ => None,
    });
    let fields = checked.parameters.iter().map(|parameter| {
        let (name, value) = (&parameter.name, variable(parameter.id));
        let cast = cast_to_field(parameter);
        quote!(#name: #value #cast)
    });
    quote!(#(#definitions)* Self { #(#fields),* })
}

fn cast_to_field(parameter: &Parameter) -> Option<TokenStream> {
    parameter.is_count.then(|| quote!(as ::core::primitive::usize))
}

/// Everything of `Device` but `declare`.
fn description(header: &Header, checked: &CheckedDevice) -> TokenStream {
    let (name, doc, dimensionless) = (spelling(&header.name), &header.doc, checked.dimensionless);
    let parameters = checked.parameters.iter().map(|parameter| {
        let (name, doc) = (spelling(&parameter.name), &parameter.doc);
        let dimension = if parameter.is_count {
            quote!(::lrq_core::units::Dimension::Count)
        } else {
            dimension(parameter.power_of_time)
        };
        quote!(::lrq_core::model::Parameter::new(#name, #doc, #dimension))
    });
    let reads = checked.parameters.iter().map(read_as_float);
    let (values, value, defaults) = (local("values"), local("value"), local("defaults"));
    let fields = checked.parameters.iter().enumerate().map(|(position, parameter)| {
        let (name, cast) = (&parameter.name, cast_to_field(parameter));
        quote!(#name: #values.get(#position).map_or(#defaults.#name, |#value| *#value #cast))
    });
    quote! {
        const NAME: &'static ::core::primitive::str = #name;
        const DOC: &'static ::core::primitive::str = #doc;
        const DIMENSIONLESS: ::core::primitive::bool = #dimensionless;
        const PARAMETERS: &'static [::lrq_core::model::Parameter] = &[#(#parameters),*];

        fn values(&self) -> ::std::vec::Vec<::core::primitive::f64> {
            ::std::vec![#(#reads),*]
        }

        fn from_values(#values: &[::core::primitive::f64]) -> Self {
            let #defaults = <Self as ::core::default::Default>::default();
            Self { #(#fields),* }
        }
    }
}
