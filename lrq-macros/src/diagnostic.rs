//! Where an error points, and the phrases that errors share.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::Error;
use syn::ext::IdentExt;

/// A run of tokens. Spans cannot be joined on stable Rust, so both ends are kept.
#[derive(Clone, Copy)]
pub struct Place {
    first: Span,
    last: Span,
}

impl Place {
    pub fn to(self, end: impl Into<Place>) -> Place {
        Place { first: self.first, last: end.into().last }
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Place {
        Place { first: span, last: span }
    }
}

impl From<&Ident> for Place {
    fn from(ident: &Ident) -> Place {
        ident.span().into()
    }
}

pub fn error(place: impl Into<Place>, message: impl AsRef<str>) -> Error {
    let place = place.into();
    let ends = [place.first, place.last].map(|span| Ident::new("end", span));
    Error::new_spanned(quote!(#(#ends)*), message.as_ref())
}

pub fn attach(mut code: TokenStream, errors: &[Error]) -> TokenStream {
    code.extend(errors.iter().map(Error::to_compile_error));
    code
}

/// The name that an identifier stands for: `r#type` is `type`.
pub fn spelling(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = word.to_lowercase();
    let length = word.chars().count();
    // Any two one-letter names are one edit apart, which says nothing.
    let tolerance = if length == 1 { 0 } else { (length / 3).clamp(1, 2) };
    candidates
        .into_iter()
        .filter_map(|candidate| {
            let edits = strsim::osa_distance(&lower, &candidate.to_lowercase());
            let abbreviates = length >= 3 && candidate.starts_with(&lower);
            let rank = (edits, strsim::osa_distance(word, candidate), candidate);
            (edits <= tolerance || abbreviates).then_some(rank)
        })
        .min()
        .map(|(_, _, candidate)| candidate)
}

/// Suggests the nearest candidate, or else lists them all after `introduction`.
pub fn suggest_or_list(word: &str, introduction: &str, candidates: &[&str]) -> String {
    match nearest(word, candidates.iter().copied()) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None => format!("{introduction} {}", list(candidates)),
    }
}

/// Quotes names and joins them as in a sentence.
pub fn list(names: &[impl AsRef<str>]) -> String {
    let quoted: Vec<_> = names.iter().map(|name| format!("`{}`", name.as_ref())).collect();
    match quoted.as_slice() {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => quoted.concat(),
    }
}
