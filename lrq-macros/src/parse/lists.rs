//! Argument lists, ranges and array declarations.

use proc_macro2::{Delimiter, Group};
use syn::Result;

use super::Parser;
use super::cursor::Cursor;
use crate::diagnostic::error;
use crate::syntax::{Argument, Array, Declared, Expr, ExprKind, Number, Range, Sign, Term};

impl Parser {
    /// Comma-separated expressions.
    pub(super) fn expressions(&mut self, group: &Group) -> Result<Vec<Expr>> {
        self.nested(group.span(), |parser| {
            let cursor = &mut Cursor::inside(group);
            let mut expressions = Vec::new();
            while !cursor.is_empty() {
                expressions.push(parser.expression(cursor)?);
                comma_or_end(cursor)?;
            }
            Ok(expressions)
        })
    }

    /// The arguments before the first faulty one; none if no parentheses follow.
    pub(super) fn parenthesised_arguments(&mut self, cursor: &mut Cursor) -> Vec<Argument> {
        let mut arguments = Vec::new();
        if let Some(group) = cursor.eat_group(Delimiter::Parenthesis) {
            let cursor = &mut Cursor::inside(&group);
            while !cursor.is_empty() {
                let outcome = self.argument(cursor).and_then(|argument| {
                    arguments.push(argument);
                    comma_or_end(cursor)
                });
                if self.report(outcome).is_none() {
                    break;
                }
            }
        }
        arguments
    }

    pub(super) fn argument(&mut self, cursor: &mut Cursor) -> Result<Argument> {
        let mut name = None;
        if cursor.sees_definition() {
            let ident = cursor.ident("an argument")?;
            cursor.expect("=", &format!("{ident} = .."))?;
            name = Some(ident);
        }
        Ok(Argument { name, value: self.expression(cursor)? })
    }

    pub(super) fn range(&mut self, cursor: &mut Cursor) -> Result<Range> {
        let index = cursor.ident("an index, as in `k in 0..n`")?;
        cursor.expect("in", "k in 0..n")?;
        let start = self.expression(cursor)?;
        let inclusive = cursor.eat("..=");
        if !inclusive {
            cursor.expect("..", "k in 0..n")?;
        }
        let end = self.expression(cursor)?;
        Ok(Range { index, start, end: if inclusive { plus_one(end) } else { end } })
    }

    pub(super) fn declared(&mut self, cursor: &mut Cursor, what: &str) -> Result<Declared> {
        let name = cursor.ident(what)?;
        let array = cursor.eat_group(Delimiter::Bracket).map(|brackets| {
            let array = self.array(&mut Cursor::inside(&brackets));
            let length = Expr::new(ExprKind::Invalid, brackets.span());
            self.report(array).unwrap_or(Array { index: None, length })
        });
        Ok(Declared { name, array })
    }

    fn array(&mut self, cursor: &mut Cursor) -> Result<Array> {
        let array = if cursor.sees_at(1, "in") {
            let Range { index, start, end } = self.range(cursor)?;
            if start.as_literal() != Some(0.0) {
                return Err(error(start.place, "the members of an array are numbered from `0`"));
            }
            Array { index: Some(index), length: end }
        } else {
            Array { index: None, length: self.expression(cursor)? }
        };
        cursor.expect_end("`]`: an array is `name[n]` or `name[k in 0..n]`")?;
        Ok(array)
    }
}

fn comma_or_end(cursor: &mut Cursor) -> Result<()> {
    if cursor.eat(",") { Ok(()) } else { cursor.expect_end("`,` before this") }
}

fn plus_one(expr: Expr) -> Expr {
    let place = expr.place;
    let one = Number { value: 1.0, digits: "1".into(), is_integer: true, unit: None };
    let one = Term::Plain(Expr::new(ExprKind::Number(one), place));
    Expr::new(ExprKind::Sum(Box::new(expr), vec![(Sign::Plus, one)]), place)
}
