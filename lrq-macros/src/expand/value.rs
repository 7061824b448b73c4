//! Code for one value.
//!
//! Long sums and products become lists and runs of statements, which the compiler handles without
//! the recursion that a chain of binary operators would cost it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::tokens::{dimension, local, units, variable};
use crate::checked::{Labelled, Name, Range, Value};
use crate::syntax::{ProductOperator, Sign, Term};

/// The Rust type that a value is computed in.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Expr,
    /// For defaults, which cannot fail and are as exact as the same formula in Rust.
    /// The checker lets only real scalars get here.
    Float,
}

pub fn real(Labelled { value, label }: &Labelled) -> TokenStream {
    let value = Target::Expr.value(value);
    quote!((#value).real(#label)?)
}

pub fn count(Labelled { value, label }: &Labelled) -> TokenStream {
    let value = Target::Expr.value(value);
    quote!((#value).count(#label)?)
}

/// A `&str`.
pub fn name(name: &Name) -> TokenStream {
    match name {
        Name::Plain(name) => quote!(#name),
        Name::Member { array, length, index } => {
            let (length, index) = (variable(*length), real(index));
            quote!(::lrq_core::model::member(#array, #index, #length)?.as_str())
        }
    }
}

/// A `Result<Range<usize>>`.
pub fn range(target: Target, start: &Value, end: &Value) -> TokenStream {
    let [start, end] = [start, end].map(|bound| match target {
        Target::Expr => target.value(bound),
        Target::Float => Target::Expr.lift(target.value(bound)),
    });
    quote!(::lrq_core::model::range(#start, #end))
}

impl Target {
    fn path(self) -> TokenStream {
        match self {
            Target::Expr => quote!(::lrq_core::algebra::Expr),
            Target::Float => quote!(::core::primitive::f64),
        }
    }

    /// Converts code for an `f64`.
    pub fn lift(self, float: TokenStream) -> TokenStream {
        let path = self.path();
        match self {
            Target::Expr => {
                quote!(<#path as ::core::convert::From<::core::primitive::f64>>::from(#float))
            }
            Target::Float => float,
        }
    }

    pub fn value(self, value: &Value) -> TokenStream {
        let path = self.path();
        let call = |function: &str, arguments: &[TokenStream]| {
            let function = format_ident!("{function}");
            quote!(#path::#function(#(#arguments),*))
        };
        match value {
            Value::Number(number, None) => self.lift(quote!(#number)),
            Value::Number(number, Some(unit)) => {
                let function = format_ident!("{}", unit.function);
                self.lift(quote!(::lrq_core::units::#function(#number)))
            }
            Value::Pi => self.lift(quote!(::core::f64::consts::PI)),
            Value::ImaginaryUnit => call("i", &[]),
            Value::Variable(id) => {
                let variable = variable(*id);
                quote!(::core::clone::Clone::clone(&#variable))
            }
            Value::Index(id) => {
                let variable = variable(*id);
                self.lift(quote!(#variable as ::core::primitive::f64))
            }
            Value::Lowering(mode) => call("lowering", &[name(mode)]),
            Value::Operator(mode, operator) => call("named", &[name(mode), quote!(#operator)]),
            Value::KetBra(mode, levels) => {
                call("ket_bra", &[name(mode), count(&levels[0]), count(&levels[1])])
            }
            Value::Negated(inner) => signed(Sign::Minus, self.value(inner)),
            Value::Sum(first, rest) => self.sum(first, rest),
            Value::Product(first, rest) => self.product(first, rest),
            Value::Adjoint(inner) if self == Target::Float => self.value(inner),
            Value::Adjoint(inner) => call("dag", &[self.value(inner)]),
            Value::Function(function, argument) => {
                match (self, function.as_str(), self.value(argument)) {
                    (Target::Float, "idle", argument) => argument,
                    // `signum` is 1 at zero.
                    (Target::Float, "sign", argument) => {
                        let number = local("number");
                        quote!({ let #number: #path = #argument; if #number == 0.0 { 0.0 } else { #number.signum() } })
                    }
                    (_, _, argument) => call(function, &[argument]),
                }
            }
            Value::Root(rate, root) if self == Target::Expr && root.is_of_rate.get() => {
                let (source, rate) = (&root.source, self.value(rate));
                let (dimension, units) = (dimension(root.power_of_time), units());
                quote!(::lrq_core::model::Declaration::root_of_rate(#source, #rate, #dimension, #units)?)
            }
            Value::Root(argument, _) => call("sqrt", &[self.value(argument)]),
            Value::Power(base, exponent) => match self {
                Target::Expr => call("pow", &[self.value(base), count(exponent)]),
                Target::Float => call("powf", &[self.value(base), self.value(&exponent.value)]),
            },
            Value::Series(bounds, body) => self.series(bounds, body),
        }
    }

    fn add_up(self, terms: &TokenStream) -> TokenStream {
        let path = self.path();
        match self {
            Target::Expr => quote!(#path::sum(#terms)),
            Target::Float => {
                quote!(::core::iter::Iterator::sum::<#path>(::core::iter::IntoIterator::into_iter(#terms)))
            }
        }
    }

    fn sum(self, first: &Value, rest: &[(Sign, Term<Value>)]) -> TokenStream {
        let (so_far, path) = (local("so_far"), self.path());
        let mut statements = Vec::new();
        let mut terms = vec![self.value(first)];
        for (sign, term) in rest {
            match term {
                Term::Plain(value) => terms.push(signed(*sign, self.value(value))),
                Term::Conjugate => {
                    let total = self.add_up(&quote!([#(#terms),*]));
                    statements.push(quote!(let #so_far = #total;));
                    let conjugate = signed(*sign, quote!(#path::dag(#so_far)));
                    terms = vec![quote!(::core::clone::Clone::clone(&#so_far)), conjugate];
                }
            }
        }
        let total = self.add_up(&quote!([#(#terms),*]));
        if statements.is_empty() { total } else { quote!({ #(#statements)* #total }) }
    }

    fn product(self, first: &Value, rest: &[(ProductOperator, Value)]) -> TokenStream {
        let (product, first) = (local("product"), self.value(first));
        let updates = rest.iter().map(|(factor, value)| {
            let value = self.value(value);
            match factor {
                ProductOperator::Times => quote!(::core::ops::Mul::mul(#product, #value)),
                ProductOperator::Over => quote!(::core::ops::Div::div(#product, #value)),
                // Euclidean, so that `(k - 1) % n` closes a ring too.
                ProductOperator::Modulo => self.lift(
                    quote!(#product.real("an index")?.rem_euclid((#value).real("a modulus")?)),
                ),
            }
        });
        quote!({ let mut #product = #first; #(#product = #updates;)* #product })
    }

    fn series(self, bounds: &Range, body: &Value) -> TokenStream {
        let (index, terms, indices) = (variable(bounds.index), local("terms"), local("indices"));
        let (range, body) = (range(self, &bounds.start, &bounds.end), self.value(body));
        let total = self.add_up(&quote!(#terms));
        let total = quote!({
            let mut #terms = ::std::vec::Vec::new();
            for #index in #indices { #terms.push(#body); }
            #total
        });
        match self {
            Target::Expr => quote!({ let #indices = #range?; #total }),
            // A parameter that is not a number is refused when the model is built.
            Target::Float => quote!(#range.map_or(::core::primitive::f64::NAN, |#indices| #total)),
        }
    }
}

fn signed(sign: Sign, value: TokenStream) -> TokenStream {
    match sign {
        Sign::Plus => value,
        Sign::Minus => quote!(::core::ops::Neg::neg(#value)),
    }
}
