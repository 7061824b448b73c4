//! The parts that are plain Rust: attributes, visibility and type paths.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Error, LitStr, Result};

use super::cursor::Cursor;
use crate::diagnostic::error;
use crate::syntax::{Header, ModeKind};

pub fn header(cursor: &mut Cursor) -> Result<Header> {
    let attributes = attributes(cursor);
    let mut visibility = TokenStream::new();
    if cursor.sees("pub") {
        visibility.extend(cursor.advance());
        visibility.extend(cursor.eat_group(Delimiter::Parenthesis).map(TokenTree::from));
    } else if let Some(fragment) = cursor.eat_group(Delimiter::None) {
        visibility = fragment.stream();
    }
    cursor.eat("struct");
    let example = "the name of the device, as in `pub Cavity { modes { .. } }`";
    let name = cursor.ident(example)?;
    let is_section = super::SECTIONS.iter().any(|(section, _)| name == section);
    if is_section || syn::parse2::<Ident>(name.to_token_stream()).is_err() {
        return Err(error(&name, format!("expected {example}")));
    }
    let doc = join_lines(attributes.iter().filter_map(doc_text));
    let attributes = attributes.iter().map(|group| contents(group).stream()).collect();
    Ok(Header { doc, attributes, visibility, name })
}

/// The doc comment of an item, which can have no other attribute.
pub fn doc_comment(cursor: &mut Cursor, errors: &mut Vec<Error>) -> String {
    join_lines(attributes(cursor).iter().filter_map(|attribute| {
        let text = doc_text(attribute);
        if text.is_none() {
            errors.push(error(attribute.span(), "only doc comments can stand here"));
        }
        text
    }))
}

fn attributes(cursor: &mut Cursor) -> Vec<Group> {
    let mut attributes = Vec::new();
    while cursor.sees_group_at(1, Delimiter::Bracket) && cursor.eat("#") {
        attributes.extend(cursor.eat_group(Delimiter::Bracket));
    }
    attributes
}

/// Looks through the invisible brackets of a `#[$meta]`.
fn contents(attribute: &Group) -> Group {
    let mut cursor = Cursor::inside(attribute);
    let fragment = cursor.eat_group(Delimiter::None).filter(|_| cursor.is_empty());
    fragment.unwrap_or_else(|| attribute.clone())
}

fn doc_text(attribute: &Group) -> Option<String> {
    let mut cursor = Cursor::inside(&contents(attribute));
    if cursor.eat("doc")
        && cursor.eat("=")
        && let Some(TokenTree::Literal(literal)) = cursor.peek(0)
    {
        return syn::parse2::<LitStr>(literal.to_token_stream()).ok().map(|text| text.value());
    }
    None
}

fn join_lines(lines: impl Iterator<Item = String>) -> String {
    let lines: Vec<_> =
        lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned()).collect();
    lines.join("\n").trim().to_owned()
}

/// A type path such as `Qubit` or `my::Spin<3>`, without its arguments.
pub fn kind_path(cursor: &mut Cursor) -> Result<ModeKind> {
    match cursor.eat_group(Delimiter::None) {
        Some(fragment) => plain_path(&mut Cursor::inside(&fragment)),
        None => plain_path(cursor),
    }
}

fn plain_path(cursor: &mut Cursor) -> Result<ModeKind> {
    let mut path = TokenStream::new();
    let mut name = None;
    while name.is_none() || cursor.sees("::") {
        if cursor.sees("::") {
            path.extend([cursor.advance(), cursor.advance()].into_iter().flatten());
        }
        if name.is_none() || !cursor.sees("<") {
            let segment = cursor.ident("a mode kind, as in `q: Qubit(frequency = 5 GHz)`")?;
            path.extend(quote!(#segment));
            name = Some(segment);
        }
        path.extend(generic_arguments(cursor)?);
    }
    let name = name.ok_or_else(|| cursor.expected("a mode kind"))?;
    let qualified = path.clone().into_iter().count() > 1;
    Ok(ModeKind { path, name, qualified, arguments: Vec::new() })
}

fn generic_arguments(cursor: &mut Cursor) -> Result<TokenStream> {
    let mut tokens = TokenStream::new();
    let mut open = 0_usize;
    while open > 0 || cursor.sees("<") {
        if cursor.is_empty() || cursor.sees(";") {
            return Err(cursor.expected("`>`"));
        }
        open = open + usize::from(cursor.sees("<")) - usize::from(cursor.sees(">"));
        tokens.extend(cursor.advance());
    }
    Ok(tokens)
}
