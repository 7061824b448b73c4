//! One item of a section. An item that fails after its name is kept, with a hole in it, so that
//! the stub still has its field or handle.

use proc_macro2::Delimiter;
use syn::Result;

use super::cursor::Cursor;
use super::{Parser, Section, header};
use crate::diagnostic::{error, nearest};
use crate::syntax::{Expr, ExprKind, ItemKind, ModeKind, NormalMode, Signal};
use crate::vocabulary::FUNCTIONS;

/// The forms of a dissipator that are written as calls.
const SHORTHANDS: [&str; 3] = ["coherence", "thermal", "bath"];

impl Parser {
    pub(super) fn item(&mut self, cursor: &mut Cursor, section: Section) -> Result<ItemKind> {
        if cursor.eat("let") {
            return self.binding(cursor, matches!(section, Section::Params | Section::Signals));
        }
        if !cursor.sees_definition() && cursor.eat("for") {
            return self.repetition(cursor, section);
        }
        match section {
            Section::Params => {
                // Every parameter is public already.
                cursor.eat("pub");
                let name = cursor.ident("a parameter, as in `g = 150 MHz;`")?;
                let default = self.value_after(cursor, "=", "g = 150 MHz;");
                Ok(ItemKind::Parameter { name, default, signal: None })
            }
            Section::Signals => self.signal(cursor),
            Section::Modes => {
                let declared = self.declared(cursor, "the name of a mode")?;
                let kind = self.mode_kind(cursor);
                Ok(ItemKind::Mode { declared, kind: self.recover(cursor, kind) })
            }
            Section::NormalModes => self.normal_modes(cursor),
            Section::Couplings if cursor.sees_definition() => {
                let message = "a coupling has no name; write the term alone, or name it with `let`";
                Err(error(cursor.span(), message))
            }
            Section::Couplings => self.expression(cursor).map(ItemKind::Coupling),
            Section::Drives => self.drive(cursor),
            Section::Dissipators => self.dissipator(cursor),
            Section::Frame => {
                let mode = self.expression(cursor)?;
                let frequency = self.value_after(cursor, ":", "a: 7 GHz;");
                Ok(ItemKind::Frame { mode, frequency })
            }
            Section::Observables => {
                let declared = self.declared(cursor, "the name of an observable")?;
                let value = self.value_after(cursor, "=", "photons = a.num();");
                Ok(ItemKind::Observable { declared, value })
            }
        }
    }

    pub(super) fn binding(&mut self, cursor: &mut Cursor, global: bool) -> Result<ItemKind> {
        let name = cursor.ident("a name after `let`")?;
        let value = self.value_after(cursor, "=", "let detuning = wq - wr;");
        Ok(ItemKind::Let { name, value, global })
    }

    fn value_after(&mut self, cursor: &mut Cursor, separator: &str, example: &str) -> Expr {
        let span = cursor.span();
        let value = cursor.expect(separator, example).and_then(|()| self.expression(cursor));
        self.recover(cursor, value).unwrap_or_else(|| Expr::new(ExprKind::Invalid, span))
    }

    fn repetition(&mut self, cursor: &mut Cursor, section: Section) -> Result<ItemKind> {
        let keyword = cursor.previous_span();
        if !matches!(section, Section::Couplings | Section::Dissipators | Section::Frame) {
            let message = "`for` works in `couplings`, `dissipators` and `frame`; \
                elsewhere declare an array, as in `name[k in 0..n]`";
            return Err(error(keyword, message));
        }
        let range = self.range(cursor)?;
        let braces = cursor.eat_group(Delimiter::Brace);
        let braces = braces.ok_or_else(|| cursor.expected("`{`, as in `for k in 0..n { .. }`"))?;
        let items =
            self.nested(keyword, |parser| Ok(parser.items(&mut Cursor::inside(&braces), section)))?;
        Ok(ItemKind::For { range, items })
    }

    fn signal(&mut self, cursor: &mut Cursor) -> Result<ItemKind> {
        let name = cursor.ident("a signal, as in `flux = 0.1;`")?;
        let default = self.value_after(cursor, "=", "flux = 0.1;");
        let carrier = (cursor.sees(",") && cursor.sees_at(1, "carrier")).then(|| {
            cursor.skip(2);
            self.value_after(cursor, "=", "flux = 0.1, carrier = 300 MHz;")
        });
        Ok(ItemKind::Parameter { name, default, signal: Some(Signal { carrier }) })
    }

    fn mode_kind(&mut self, cursor: &mut Cursor) -> Result<ModeKind> {
        cursor.expect(":", "q: Qubit(frequency = 5 GHz);")?;
        let path = header::kind_path(cursor)?;
        if cursor.sees_group_at(0, Delimiter::Brace) {
            return Err(cursor.expected("parentheses, as in `Qubit(frequency = 5 GHz)`"));
        }
        Ok(ModeKind { arguments: self.parenthesised_arguments(cursor), ..path })
    }

    fn normal_modes(&mut self, cursor: &mut Cursor) -> Result<ItemKind> {
        let mut oscillators = Vec::new();
        while oscillators.is_empty() || (cursor.eat(",") && !cursor.sees("=>")) {
            oscillators.push(cursor.ident("the name of an oscillator")?);
            if let Some(index) = cursor.eat_group(Delimiter::Bracket) {
                self.errors.push(error(
                    index.span(),
                    "`normal_modes` takes whole arrays; remove the index",
                ));
            }
        }
        cursor.expect("=>", "a, b => lower(levels = 10), upper(levels = 4);")?;
        let mut modes = Vec::new();
        while modes.is_empty() || (cursor.eat(",") && !cursor.is_empty() && !cursor.sees(";")) {
            let doc = header::doc_comment(cursor, &mut self.errors);
            let declared = self.declared(cursor, "the name of a normal mode")?;
            modes.push(NormalMode {
                doc,
                declared,
                arguments: self.parenthesised_arguments(cursor),
            });
        }
        Ok(ItemKind::NormalModes { oscillators, modes })
    }

    fn drive(&mut self, cursor: &mut Cursor) -> Result<ItemKind> {
        let declared = self.declared(cursor, "the name of a drive")?;
        let operator = self.value_after(cursor, ":", "readout: a + a.dag(), carrier = 7 GHz;");
        let mut arguments = Vec::new();
        while cursor.eat(",") && !cursor.is_empty() && !cursor.sees(";") {
            let argument = self.argument(cursor);
            arguments.extend(self.recover(cursor, argument));
        }
        Ok(ItemKind::Drive { declared, operator, arguments })
    }

    fn dissipator(&mut self, cursor: &mut Cursor) -> Result<ItemKind> {
        let is_call = cursor.sees_group_at(1, Delimiter::Parenthesis);
        if is_call && SHORTHANDS.iter().any(|word| cursor.sees(word)) {
            let keyword = cursor.ident("a shorthand")?;
            let arguments = self.parenthesised_arguments(cursor);
            if keyword == "coherence" {
                return Ok(ItemKind::Coherence { keyword, arguments });
            }
            let operator =
                self.value_after(cursor, "=>", "thermal(kappa, occupation = 0.05) => a;");
            return Ok(ItemKind::Thermal { keyword, arguments, operator });
        }
        if is_call
            && let Some(word) =
                cursor.peek(0).filter(|_| cursor.sees_ident()).map(ToString::to_string)
            && let Some(meant) =
                nearest(&word, SHORTHANDS).filter(|_| !FUNCTIONS.contains(&word.as_str()))
        {
            return Err(error(
                cursor.span(),
                format!("unknown shorthand `{word}`; did you mean `{meant}`?"),
            ));
        }
        let first = self.expression(cursor)?;
        if cursor.is_empty() || cursor.sees(";") || cursor.sees(",") {
            return Ok(ItemKind::Dissipator { rate: None, operator: first });
        }
        let operator = self.value_after(cursor, "=>", "kappa => a;");
        Ok(ItemKind::Dissipator { rate: Some(first), operator })
    }
}
