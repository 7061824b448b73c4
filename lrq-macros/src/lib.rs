//! The `device!` macro of lrq. Use it through `lrq-core`, which the generated code names.
//!
//! Tokens are parsed into a syntax tree, checked, and expanded. Every stage carries on
//! after an error, so that even a faulty device leaves a type for the rest of the program to use.

mod check;
mod checked;
mod diagnostic;
mod expand;
mod parse;
mod syntax;
#[cfg(test)]
mod tests;
mod vocabulary;

use proc_macro2::TokenStream;

/// Declares a quantum device: a struct of parameters that implements `Device`, with a typed handle
/// for each mode, drive and observable.
///
/// | Section | Item |
/// |---|---|
/// | `params` | `g = 150 MHz;` |
/// | `modes` | `a: Oscillator(frequency = w, levels = 20);` |
/// | `normal_modes` | `a, f => lower(levels = 100), upper(levels = 4);` |
/// | `couplings` | `g * a.dag() * q + h.c.;` |
/// | `drives` | `readout: a + a.dag(), carrier = w, phase = pi / 2;` |
/// | `dissipators` | `kappa => a;` |
/// | `frame` | `_: w;` |
/// | `observables` | `photons = a.num();` |
///
/// Only `modes` is required. `docs/language.md` is the reference.
#[proc_macro]
pub fn device(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let (code, errors) = compile(input.into());
    diagnostic::attach(code, &errors).into()
}

/// The code for a device, which is a stub if there are errors.
fn compile(input: TokenStream) -> (TokenStream, Vec<syn::Error>) {
    let (device, syntax_errors) = parse::device(input);
    let Some(device) = device else {
        return (TokenStream::new(), syntax_errors);
    };
    let (checked, check_errors) = check::device(&device);
    // A tree with holes in it fails its checks for reasons that are no mistakes of their own.
    let errors = if syntax_errors.is_empty() { check_errors } else { syntax_errors };
    (expand::device(&device.header, &checked, errors.is_empty()), errors)
}
