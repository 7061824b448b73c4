//! Tokens to syntax tree. This file reads the outline: the header, the sections and their items.

mod cursor;
mod expression;
mod header;
mod item;
mod lists;
mod literal;

use proc_macro2::{Delimiter, Span, TokenStream};
use syn::{Error, Result};

use crate::diagnostic::{error, nearest, spelling, suggest_or_list};
use crate::syntax::{Device, Item, ItemKind};
use cursor::Cursor;

/// Far beyond what anyone writes, and far below what would exhaust the compiler's stack.
const MAX_DEPTH: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Params,
    Signals,
    Modes,
    NormalModes,
    Couplings,
    Drives,
    Dissipators,
    Frame,
    Observables,
}

const SECTIONS: [(&str, Section); 9] = [
    ("params", Section::Params),
    ("signals", Section::Signals),
    ("modes", Section::Modes),
    ("normal_modes", Section::NormalModes),
    ("couplings", Section::Couplings),
    ("drives", Section::Drives),
    ("dissipators", Section::Dissipators),
    ("frame", Section::Frame),
    ("observables", Section::Observables),
];

#[derive(Default)]
struct Parser {
    errors: Vec<Error>,
    sections_seen: Vec<Section>,
    uses_units: bool,
    depth: usize,
}

/// As much of the device as can be read, which is nothing if it has no name.
pub fn device(input: TokenStream) -> (Option<Device>, Vec<Error>) {
    let mut cursor = Cursor::new(input, Span::call_site());
    let header = match header::header(&mut cursor) {
        Ok(header) => header,
        Err(error) => return (None, vec![error]),
    };
    let mut parser = Parser::default();
    let mut items = Vec::new();
    let outcome = parser.body(&mut cursor, &mut items);
    parser.report(outcome);
    let device = Device { header, items, uses_units: parser.uses_units };
    (Some(device), parser.errors)
}

fn too_deep(span: Span) -> Error {
    error(
        span,
        format!("nested more than {MAX_DEPTH} levels deep; name the inner parts with `let`"),
    )
}

impl Parser {
    fn report<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.errors.push(error)).ok()
    }

    /// Reports a failure and skips the rest of its item.
    fn recover<T>(&mut self, cursor: &mut Cursor, outcome: Result<T>) -> Option<T> {
        if outcome.is_err() {
            cursor.skip_item();
        }
        self.report(outcome)
    }

    fn nested<T>(&mut self, span: Span, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(too_deep(span));
        }
        self.depth += 1;
        let outcome = parse(self);
        self.depth -= 1;
        outcome
    }

    fn body(&mut self, outer: &mut Cursor, items: &mut Vec<Item>) -> Result<()> {
        let braces = outer.eat_group(Delimiter::Brace);
        let braces =
            braces.ok_or_else(|| outer.expected("`{`, then the sections of the device"))?;
        let cursor = &mut Cursor::inside(&braces);
        while !cursor.is_empty() {
            if cursor.eat(";") || cursor.eat(",") {
                continue;
            }
            let outcome = self.section_or_let(cursor, items);
            if self.report(outcome).is_none() {
                while !cursor.is_empty() && !sees_section(cursor) {
                    cursor.skip(1);
                }
            }
        }
        while outer.eat(";") || outer.eat(",") {}
        outer.expect_end("the end of the macro: each device has a `device!` of its own")
    }

    fn section_or_let(&mut self, cursor: &mut Cursor, items: &mut Vec<Item>) -> Result<()> {
        let doc = header::doc_comment(cursor, &mut self.errors);
        if cursor.eat("let") {
            items.push(Item { doc, kind: self.binding(cursor, true)? });
            self.end_of_item(cursor);
            return Ok(());
        }
        let keyword = cursor.ident("a section such as `modes { .. }`, or `let`")?;
        cursor.eat(":");
        let braces = cursor.eat_group(Delimiter::Brace);
        let braces = braces.ok_or_else(|| {
            error(&keyword, "expected a section such as `modes { .. }`, or `let`")
        })?;

        let word = spelling(&keyword);
        let names = SECTIONS.map(|(name, _)| name);
        // A misspelt section is read as the one meant, so that the stub has its fields and handles.
        let meant = if word == "parameters" { Some("params") } else { nearest(&word, names) };
        if meant != Some(&word) {
            let help = suggest_or_list(meant.unwrap_or(&word), "the sections are", &names);
            self.errors.push(error(&keyword, format!("unknown section `{word}`; {help}")));
        }
        if let Some((name, section)) = SECTIONS.into_iter().find(|(name, _)| Some(*name) == meant) {
            if name == word && self.sections_seen.contains(&section) {
                let message = format!("a second `{name}` section; move its items into the first");
                self.errors.push(error(&keyword, message));
            }
            self.sections_seen.push(section);
            items.extend(self.items(&mut Cursor::inside(&braces), section));
        }
        Ok(())
    }

    fn items(&mut self, cursor: &mut Cursor, section: Section) -> Vec<Item> {
        let mut items = Vec::new();
        loop {
            while cursor.eat(";") || cursor.eat(",") {}
            let doc = header::doc_comment(cursor, &mut self.errors);
            if cursor.is_empty() {
                return items;
            }
            let outcome = self.item(cursor, section);
            if let Some(kind) = self.recover(cursor, outcome) {
                if !matches!(kind, ItemKind::For { .. }) {
                    self.end_of_item(cursor);
                }
                items.push(Item { doc, kind });
            }
        }
    }

    fn end_of_item(&mut self, cursor: &mut Cursor) {
        if cursor.is_empty() || cursor.sees(";") || cursor.sees(",") {
            return;
        }
        let next_item_follows = cursor.sees_definition()
            || cursor.sees("#")
            || cursor.sees("let")
            || sees_section(cursor);
        if next_item_follows {
            self.errors.push(error(cursor.previous_span(), "expected `;` after this"));
        } else {
            self.errors.push(cursor.expected("`;`, or an operator such as `*`, before this"));
            cursor.skip_item();
        }
    }
}

fn sees_section(cursor: &Cursor) -> bool {
    cursor.sees_ident() && cursor.sees_group_at(1, Delimiter::Brace)
}
