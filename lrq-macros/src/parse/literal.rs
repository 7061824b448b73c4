//! A number and its unit.

use proc_macro2::{Literal, Span};
use quote::ToTokens;
use syn::{Lit, Result};

use super::Parser;
use super::cursor::Cursor;
use crate::diagnostic::{Place, error, list};
use crate::syntax::{Expr, ExprKind, Number};
use crate::vocabulary::{UNITS, Unit, find_unit};

impl Parser {
    /// `literal` is already consumed; a unit is its suffix or the word after it.
    pub(super) fn number(&mut self, literal: &Literal, cursor: &mut Cursor) -> Result<Expr> {
        let span = literal.span();
        let (digits, suffix, is_integer) = match syn::parse2(literal.to_token_stream()) {
            Ok(Lit::Int(int)) => (int.base10_digits().to_owned(), int.suffix().to_owned(), true),
            Ok(Lit::Float(float)) => {
                (float.base10_digits().to_owned(), float.suffix().to_owned(), false)
            }
            _ => return Err(error(span, "expected a number")),
        };
        let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
        let value = value.ok_or_else(|| error(span, "this number is too large for an `f64`"))?;

        // After a forgotten `;`, the next word starts another item.
        let word_follows = cursor.sees_ident() && !cursor.sees_definition() && !cursor.sees("let");
        let unit = if !matches!(suffix.as_str(), "" | "f64" | "usize") {
            Some(unit(&suffix, &digits, span)?)
        } else if word_follows {
            let word = cursor.ident("a unit")?;
            Some(unit(&word.to_string(), &digits, word.span())?)
        } else {
            None
        };
        self.uses_units |= unit.is_some();
        let number = Number { value, digits, is_integer: is_integer && suffix != "f64", unit };
        let place = Place::from(span).to(cursor.previous_span());
        Ok(Expr::new(ExprKind::Number(number), place))
    }
}

fn unit(word: &str, digits: &str, span: Span) -> Result<&'static Unit> {
    find_unit(word).ok_or_else(|| {
        let symbols: Vec<_> = UNITS.iter().map(|unit| unit.symbol).collect();
        // Symbols are so short that one edit turns `THz` into a quite different unit.
        let same_letters = symbols.iter().find(|symbol| symbol.eq_ignore_ascii_case(word));
        let help = match same_letters {
            Some(symbol) => format!("did you mean `{symbol}`?"),
            None if matches!(word, "i" | "j") => {
                format!("for a product write `{digits} * {word}`; the imaginary unit is `i`")
            }
            None => format!(
                "the units are {}, and a product is written `{digits} * {word}`",
                list(&symbols)
            ),
        };
        error(span, format!("unknown unit `{word}`; {help}"))
    })
}
