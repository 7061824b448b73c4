//! The body of `Device::declare`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::tokens::{dimension, local, read_as_float, units, variable};
use super::value::{Target, count, name, range, real};
use crate::checked::{
    CheckedDevice, Definition, Family, FieldValue, Id, KindType, Labelled, Step, UserKind, Value,
};
use crate::diagnostic::{nearest, spelling};
use crate::vocabulary::{KINDS, OSCILLATOR};

pub fn body(checked: &CheckedDevice) -> TokenStream {
    let declaration = local("declaration");
    let kinds = checked.user_kinds.iter().map(user_kind);
    let near_kinds = near_kinds(checked);
    let parameters = checked.parameters.iter().map(|parameter| {
        let (variable, value) = (variable(parameter.id), read_as_float(parameter));
        let (name, dimension) = (spelling(&parameter.name), dimension(parameter.power_of_time));
        let value = match parameter.is_signal {
            true => {
                quote!(#declaration.signal(#name, #value, #dimension, ::core::option::Option::None))
            }
            false => Target::Expr.lift(value),
        };
        quote!(let #variable = #value;)
    });
    let definitions = checked.definitions.iter().filter_map(|definition| match definition {
        Definition::Parameter { .. } => None,
        Definition::Let { id, value, .. } => Some(binding(*id, value)),
        Definition::Length { id, value } => {
            let (variable, range) = (variable(*id), range(Target::Expr, &Value::ZERO, value));
            Some(quote!(let #variable = #range?.end;))
        }
    });
    let (steps, units) = (checked.steps.iter().map(step), units());
    quote! {
        #near_kinds
        #(#kinds)*
        let mut #declaration = ::lrq_core::model::Declaration::written_in(#units);
        #(#parameters)*
        #(#definitions)*
        #(#steps)*
        ::core::result::Result::Ok(#declaration)
    }
}

/// The macro cannot tell `Transmom` from a real type. With `Transmon` in scope, the compiler
/// accepts the real type and suggests the built-in one for the misspelling.
fn near_kinds(checked: &CheckedDevice) -> TokenStream {
    let imports = KINDS.iter().filter_map(|known| {
        let is_near = |kind: &&UserKind| {
            kind.name != known.name && nearest(&spelling(&kind.name), [known.name]).is_some()
        };
        let name = Ident::new(known.name, checked.user_kinds.iter().find(is_near)?.name.span());
        Some(quote!(#[allow(unused_imports)] use ::lrq_core::modes::#name;))
    });
    quote!(#(#imports)*)
}

fn alias(mode: Id, name: &Ident) -> Ident {
    format_ident!("__LrqKind{}", mode.0, span = name.span())
}

/// The path is written once, so that a wrong one is one error.
fn user_kind(kind: &UserKind) -> TokenStream {
    let (alias, path) = (alias(kind.mode, &kind.name), &kind.path);
    let assertions = kind.operators.iter().map(|operator| {
        let word = spelling(operator);
        let message =
            format!("the mode kind `{}` has no operator `{word}` in its `OPERATORS`", kind.name);
        let operators = quote!(<#alias as ::lrq_core::modes::ModeKind>::OPERATORS);
        let found = quote!(::lrq_core::modes::has_operator(#operators, #word));
        let assertion = quote_spanned!(operator.span()=> ::core::assert!(#found, #message));
        quote!(const _: () = #assertion;)
    });
    quote!(type #alias = #path; #(#assertions)*)
}

fn binding(id: Id, value: &Value) -> TokenStream {
    let (variable, value) = (variable(id), Target::Expr.value(value));
    quote!(let #variable = #value;)
}

/// Repeats what `statement` makes of a `&str` name for each of the family.
fn for_each(family: &Family, statement: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    match family {
        Family::One(one) => statement(name(one)),
        Family::EveryMember { array, length, index } => {
            let (length, index) = (variable(*length), variable(*index));
            let member = quote!(::lrq_core::model::member(#array, #index as ::core::primitive::f64, #length)?.as_str());
            let statement = statement(member);
            quote!(for #index in 0..#length { #statement })
        }
    }
}

fn optional(value: Option<&Labelled>, convert: fn(&Labelled) -> TokenStream) -> TokenStream {
    match value.map(convert) {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

fn step(current: &Step) -> TokenStream {
    let declaration = local("declaration");
    let expr = |value| Target::Expr.value(value);
    let call = |method: &str, arguments: &[TokenStream]| {
        let method = Ident::new(method, Span::call_site());
        quote!(#declaration.#method(#(#arguments),*);)
    };
    match current {
        Step::Mode { family, kind, fields, levels, varies } => {
            let is_oscillator = matches!(kind, KindType::BuiltIn(kind) if *kind == OSCILLATOR.name);
            let method = if is_oscillator { "oscillator" } else { "mode" };
            for_each(family, |name| {
                let varied = varies.then(|| vary_mode(&name, kind, fields));
                let declared = call(
                    method,
                    &[name, kind_literal(kind, fields), optional(levels.as_ref(), count)],
                );
                quote!(#declared #varied)
            })
        }
        Step::NormalModes { oscillators, modes } => normal_modes(oscillators, modes),
        Step::Coupling { source, value } => call("coupling", &[quote!(#source), expr(value)]),
        Step::Drive { family, operator, carrier, phase } => for_each(family, |name| {
            call("drive", &[name, expr(operator), real(carrier), real(phase)])
        }),
        Step::Dissipator { source, rate, power_of_time, occupation, operator } => {
            let (value, label, dimension) =
                (expr(&rate.value), &rate.label, dimension(*power_of_time));
            let rate = quote!(((#value).idling_real(#label)?, #dimension));
            call("varying_thermal", &[quote!(#source), rate, expr(occupation), expr(operator)])
        }
        Step::Bath { source, rate, dephasing, spectrum, operator } => {
            let [temperature, frequency, power] = spectrum.each_ref().map(real);
            let bath = quote!(::lrq_core::model::Bath { temperature: #temperature, frequency: #frequency, power: #power });
            call("bath", &[quote!(#source), expr(rate), expr(dephasing), bath, expr(operator)])
        }
        Step::SignalCarrier { name, carrier } => {
            call("signal_carrier", &[quote!(#name), real(carrier)])
        }
        Step::Coherence { family, t1, t2 } => {
            let [t1, t2] =
                [t1, t2].map(|time| optional(time.as_ref(), |own| Target::Expr.value(&own.value)));
            for_each(family, |name| call("varying_coherence", &[name, t1, t2]))
        }
        Step::Frame { family, frequency } => {
            for_each(family, |name| call("frame", &[name, real(frequency)]))
        }
        Step::DefaultFrame(frequency) => call("default_frame", &[real(frequency)]),
        Step::Observable { family, value } => {
            for_each(family, |name| call("observable", &[name, expr(value)]))
        }
        Step::Let { id, value } => binding(*id, value),
        Step::For { range: bounds, steps } => {
            let (index, range) =
                (variable(bounds.index), range(Target::Expr, &bounds.start, &bounds.end));
            let steps = steps.iter().map(step);
            quote!(for #index in #range? { #(#steps)* })
        }
    }
}

/// Hands over the fields of a stock kind once more, with the signals in them.
fn vary_mode(mode: &TokenStream, kind: &KindType, fields: &[(Ident, FieldValue)]) -> TokenStream {
    let KindType::BuiltIn(kind) = kind else { return TokenStream::new() };
    let arguments = fields.iter().flat_map(|(name, value)| {
        let values = match value {
            FieldValue::One(value) => std::slice::from_ref(value),
            FieldValue::List(values) => values,
        };
        values
            .iter()
            .map(|own| (spelling(name), Target::Expr.value(&own.value)))
            .map(|(name, value)| quote!((#name, #value)))
    });
    let declaration = local("declaration");
    quote!(#declaration.vary_mode(#mode, #kind, &[#(#arguments),*])?;)
}

fn kind_literal(kind: &KindType, fields: &[(Ident, FieldValue)]) -> TokenStream {
    let real = |Labelled { value, label }: &Labelled| {
        let value = Target::Expr.value(value);
        quote!((#value).idle().real(#label)?)
    };
    let fields = fields.iter().map(|(name, value)| match value {
        FieldValue::One(value) => {
            let value = real(value);
            quote!(#name: #value)
        }
        FieldValue::List(values) => {
            let values = values.iter().map(real);
            quote!(#name: ::std::vec![#(#values),*])
        }
    });
    match kind {
        KindType::BuiltIn(kind) => {
            let name = Ident::new(kind, Span::call_site());
            quote!(::lrq_core::modes::#name { #(#fields),* })
        }
        KindType::User { mode, name } => {
            let alias = alias(*mode, name);
            quote_spanned!(name.span()=> #alias { #(#fields),* })
        }
    }
}

fn normal_modes(oscillators: &[Family], modes: &[(Family, Labelled)]) -> TokenStream {
    let (declaration, bare, normal) = (local("declaration"), local("bare"), local("normal"));
    let owned = quote!(::std::borrow::ToOwned::to_owned);
    let oscillators = oscillators
        .iter()
        .map(|family| for_each(family, |name| quote!(#bare.push(#owned(#name));)));
    let modes = modes.iter().map(|(family, levels)| {
        let levels = count(levels);
        for_each(family, |name| quote!(#normal.push((#owned(#name), #levels));))
    });
    quote!({
        let (mut #bare, mut #normal) = (::std::vec::Vec::new(), ::std::vec::Vec::new());
        #(#oscillators)*
        #(#modes)*
        #declaration.normal_modes(&#bare, &#normal);
    })
}
