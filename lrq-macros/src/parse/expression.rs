//! Expressions, by recursive descent: sum, product, sign, method calls, atom.

use proc_macro2::{Delimiter, Group, Ident, TokenTree};
use syn::Result;

use super::cursor::Cursor;
use super::{MAX_DEPTH, Parser, too_deep};
use crate::diagnostic::{Place, error};
use crate::syntax::{Expr, ExprKind, ProductOperator, Sign, Term};
use crate::vocabulary::find_unit;

const MISPLACED_CONJUGATE: &str =
    "`h.c.` is a whole term, after those it conjugates, as in `g * (a.dag() * q + h.c.)`";

impl Parser {
    pub(super) fn expression(&mut self, cursor: &mut Cursor) -> Result<Expr> {
        let first = self.product(cursor)?;
        let mut rest = Vec::new();
        while let Some(sign) = eat_sign(cursor) {
            let term = if eat_conjugate(cursor) {
                if cursor.sees("*") || cursor.sees("/") {
                    return Err(error(cursor.span(), MISPLACED_CONJUGATE));
                }
                Term::Conjugate
            } else {
                Term::Plain(self.product(cursor)?)
            };
            rest.push((sign, term));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        let place = first.place.to(cursor.previous_span());
        Ok(Expr::new(ExprKind::Sum(Box::new(first), rest), place))
    }

    fn product(&mut self, cursor: &mut Cursor) -> Result<Expr> {
        let first = self.signed(cursor)?;
        let mut rest = Vec::new();
        while let Some(factor) = eat_factor(cursor)? {
            rest.push((factor, self.signed(cursor)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        let place = first.place.to(cursor.previous_span());
        Ok(Expr::new(ExprKind::Product(Box::new(first), rest), place))
    }

    fn signed(&mut self, cursor: &mut Cursor) -> Result<Expr> {
        let span = cursor.span();
        let Some(sign) = eat_sign(cursor) else {
            return self.method_calls(cursor);
        };
        let inner = self.nested(span, |parser| parser.signed(cursor))?;
        let place = Place::from(span).to(inner.place);
        Ok(match sign {
            Sign::Plus => inner,
            Sign::Minus => Expr::new(ExprKind::Negated(Box::new(inner)), place),
        })
    }

    fn method_calls(&mut self, cursor: &mut Cursor) -> Result<Expr> {
        let mut expr = self.atom(cursor)?;
        while !cursor.sees("..") && cursor.eat(".") {
            let method = cursor.ident("an operator or a method, as in `a.dag()`")?;
            let Some(group) = cursor.eat_group(Delimiter::Parenthesis) else {
                return Err(error(&method, format!("expected parentheses: `.{method}()`")));
            };
            let (span, place) = (method.span(), expr.place.to(group.span()));
            let arguments = self.expressions(&group)?;
            expr = Expr::new(ExprKind::Method(Box::new(expr), method, arguments), place);
            // A chain deepens the tree without deepening the parser.
            if expr.depth > MAX_DEPTH {
                return Err(too_deep(span));
            }
        }
        if cursor.sees_ident()
            && !cursor.sees_definition()
            && let Some(unit) = cursor.peek(0).and_then(|word| find_unit(&word.to_string()))
        {
            let message =
                format!("a unit follows a literal only; write `{expr} * 1 {}`", unit.symbol);
            return Err(error(cursor.span(), message));
        }
        Ok(expr)
    }

    fn atom(&mut self, cursor: &mut Cursor) -> Result<Expr> {
        let span = cursor.span();
        if eat_conjugate(cursor) {
            return Err(error(Place::from(span).to(cursor.previous_span()), MISPLACED_CONJUGATE));
        }
        let kind = match cursor.peek(0).cloned() {
            Some(TokenTree::Literal(literal)) => {
                cursor.skip(1);
                return self.number(&literal, cursor);
            }
            Some(TokenTree::Ident(name)) => {
                cursor.skip(1);
                self.named(name, cursor)?
            }
            Some(TokenTree::Group(group)) if group.delimiter() != Delimiter::Brace => {
                cursor.skip(1);
                match group.delimiter() {
                    Delimiter::Bracket => ExprKind::List(self.expressions(&group)?),
                    _ => ExprKind::Parenthesised(self.enclosed(&group)?),
                }
            }
            _ => return Err(cursor.expected("an expression")),
        };
        Ok(Expr::new(kind, Place::from(span).to(cursor.previous_span())))
    }

    fn named(&mut self, name: Ident, cursor: &mut Cursor) -> Result<ExprKind> {
        if cursor.sees("::") {
            let message = "a device cannot use Rust paths; write `pi`, a literal or a parameter";
            return Err(error(&name, message));
        }
        if let Some(index) = cursor.eat_group(Delimiter::Bracket) {
            return Ok(ExprKind::Member(name, self.enclosed(&index)?));
        }
        match cursor.eat_group(Delimiter::Parenthesis) {
            Some(group) if name == "sum" => {
                self.nested(group.span(), |parser| parser.series(&group))
            }
            Some(group) => Ok(ExprKind::Call(name, self.expressions(&group)?)),
            None => Ok(ExprKind::Name(name)),
        }
    }

    fn enclosed(&mut self, group: &Group) -> Result<Box<Expr>> {
        let cursor = &mut Cursor::inside(group);
        let inner = self.nested(group.span(), |parser| parser.expression(cursor))?;
        cursor.expect_end("an operator such as `*` before this")?;
        Ok(Box::new(inner))
    }

    fn series(&mut self, group: &Group) -> Result<ExprKind> {
        let cursor = &mut Cursor::inside(group);
        let range = self.range(cursor)?;
        cursor.expect(",", "sum(k in 0..n, spin[k].sz())")?;
        let body = self.expression(cursor)?;
        cursor.eat(",");
        cursor.expect_end("`)`")?;
        Ok(ExprKind::Series(Box::new(range), Box::new(body)))
    }
}

fn eat_sign(cursor: &mut Cursor) -> Option<Sign> {
    if cursor.eat("+") {
        return Some(Sign::Plus);
    }
    // A mistaken `->` is left to the item, which knows what should stand there.
    (!cursor.sees("->") && cursor.eat("-")).then_some(Sign::Minus)
}

fn eat_factor(cursor: &mut Cursor) -> Result<Option<ProductOperator>> {
    if let Some(power) = ["^", "**"].into_iter().find(|power| cursor.sees(power)) {
        let first = Place::from(cursor.span());
        cursor.eat(power);
        let message = format!("there is no `{power}`; write a power as `x.pow(2)`");
        return Err(error(first.to(cursor.previous_span()), message));
    }
    let factors = [
        ("*", ProductOperator::Times),
        ("/", ProductOperator::Over),
        ("%", ProductOperator::Modulo),
    ];
    Ok(factors.into_iter().find(|(symbol, _)| cursor.eat(symbol)).map(|(_, factor)| factor))
}

/// `h.c.`, whose last dot is optional. With parentheses, `h.c()` is an operator of a mode `h`.
fn eat_conjugate(cursor: &mut Cursor) -> bool {
    let found = (cursor.sees("h") || cursor.sees("H"))
        && cursor.sees_at(1, ".")
        && cursor.sees_at(2, "c")
        && !cursor.sees_group_at(3, Delimiter::Parenthesis);
    if found {
        cursor.skip(3);
        cursor.eat(".");
    }
    found
}
