//! A position in one level of tokens.
//!
//! syn's buffer is built by recursion over all levels at once, before any depth could be refused.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use syn::{Error, Result};

use crate::diagnostic::error;

pub struct Cursor {
    tokens: Vec<TokenTree>,
    position: usize,
    /// Where to point when something is missing at the end.
    end: Span,
}

impl Cursor {
    pub fn new(stream: TokenStream, end: Span) -> Cursor {
        let tokens = stream.into_iter().filter_map(unwrap_fragment).collect();
        Cursor { tokens, position: 0, end }
    }

    pub fn inside(group: &Group) -> Cursor {
        Cursor::new(group.stream(), group.span_close())
    }

    pub fn peek(&self, ahead: usize) -> Option<&TokenTree> {
        self.tokens.get(self.position + ahead)
    }

    pub fn is_empty(&self) -> bool {
        self.peek(0).is_none()
    }

    pub fn span(&self) -> Span {
        self.peek(0).map_or(self.end, TokenTree::span)
    }

    pub fn previous_span(&self) -> Span {
        self.tokens[..self.position].last().map_or(self.end, TokenTree::span)
    }

    pub fn advance(&mut self) -> Option<TokenTree> {
        let token = self.peek(0).cloned();
        self.skip(1);
        token
    }

    pub fn skip(&mut self, count: usize) {
        self.position = (self.position + count).min(self.tokens.len());
    }

    /// Gives up on the current item, stopping before its `;`.
    pub fn skip_item(&mut self) {
        while !self.is_empty() && !self.sees(";") {
            self.skip(1);
        }
    }

    /// Whether `text`, a word or a run of punctuation, starts `ahead` tokens from here.
    pub fn sees_at(&self, ahead: usize, text: &str) -> bool {
        if let Some(TokenTree::Ident(ident)) = self.peek(ahead) {
            return ident == text;
        }
        text.chars().enumerate().all(|(offset, expected)| {
            let is_last = offset + 1 == text.len();
            matches!(self.peek(ahead + offset), Some(TokenTree::Punct(punct))
                if punct.as_char() == expected && (is_last || punct.spacing() == Spacing::Joint))
        })
    }

    pub fn sees(&self, text: &str) -> bool {
        self.sees_at(0, text)
    }

    pub fn sees_ident(&self) -> bool {
        matches!(self.peek(0), Some(TokenTree::Ident(_)))
    }

    pub fn sees_group_at(&self, ahead: usize, delimiter: Delimiter) -> bool {
        matches!(self.peek(ahead), Some(TokenTree::Group(group)) if group.delimiter() == delimiter)
    }

    /// Whether `name =` or `name:` comes next.
    pub fn sees_definition(&self) -> bool {
        let alone = |text, longer| self.sees_at(1, text) && !self.sees_at(1, longer);
        self.sees_ident() && (alone("=", "=>") || alone(":", "::"))
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.sees(text);
        if found {
            self.skip(if self.sees_ident() { 1 } else { text.len() });
        }
        found
    }

    pub fn eat_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        let group = match self.peek(0) {
            Some(TokenTree::Group(group)) if group.delimiter() == delimiter => group.clone(),
            _ => return None,
        };
        self.skip(1);
        Some(group)
    }

    /// Consumes `text`, or fails with an example of the construct that needs it.
    pub fn expect(&mut self, text: &str, example: &str) -> Result<()> {
        if self.eat(text) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{text}`, as in `{example}`")))
        }
    }

    pub fn ident(&mut self, what: &str) -> Result<Ident> {
        let Some(TokenTree::Ident(ident)) = self.peek(0).cloned() else {
            return Err(self.expected(what));
        };
        self.skip(1);
        Ok(ident)
    }

    pub fn expect_end(&self, what: &str) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.expected(what)) }
    }

    pub fn expected(&self, what: &str) -> Error {
        error(self.span(), format!("expected {what}"))
    }
}

/// `macro_rules!` wraps what it substitutes in invisible brackets. Around one token or none they
/// mean nothing; around more they group like parentheses, and stay.
fn unwrap_fragment(mut token: TokenTree) -> Option<TokenTree> {
    while let TokenTree::Group(group) = &token
        && group.delimiter() == Delimiter::None
    {
        let mut contents = group.stream().into_iter();
        let first = contents.next()?;
        if contents.next().is_some() {
            break;
        }
        token = first;
    }
    Some(token)
}
