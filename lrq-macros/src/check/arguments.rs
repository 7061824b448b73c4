//! Matches the arguments of a mode kind, drive or shorthand to the names it takes.

use std::collections::BTreeMap;

use proc_macro2::Ident;

use super::Checker;
use crate::diagnostic::{list, nearest, spelling, suggest_or_list};
use crate::syntax::{Argument, Expr, ExprKind};

pub struct Signature<'a> {
    /// Where a missing argument is reported, and what the message calls the owner.
    pub owner: &'a Ident,
    pub names: &'a [&'static str],
    pub required: &'a [&'static str],
    /// Whether the first argument may go without its name.
    pub first_is_positional: bool,
}

/// A lone `ec` is short for `ec = ec`, as in a Rust struct.
pub fn argument_name(argument: &Argument) -> Option<&Ident> {
    match (&argument.name, &argument.value.kind) {
        (Some(name), _) | (None, ExprKind::Name(name)) => Some(name),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn bind<'e>(
        &mut self,
        signature: &Signature,
        arguments: &'e [Argument],
    ) -> BTreeMap<&'static str, &'e Expr> {
        let Signature { owner, names, required, first_is_positional } = *signature;
        let errors_before = self.errors.len();
        let mut bound = BTreeMap::new();
        for (position, argument) in arguments.iter().enumerate() {
            let word = argument_name(argument).map(spelling).unwrap_or_default();
            let known = if first_is_positional && position == 0 && argument.name.is_none() {
                names.first()
            } else {
                names.iter().find(|name| **name == word)
            };
            match (known, &argument.name) {
                (Some(name), written) => {
                    if bound.insert(*name, &argument.value).is_some() {
                        let place = written.as_ref().map_or(argument.value.place, Into::into);
                        self.fail(place, format!("`{name}` is given twice"));
                    }
                }
                (None, Some(written)) => {
                    let help = suggest_or_list(&word, "it takes", names);
                    self.fail(written, format!("`{owner}` has no argument `{word}`; {help}"));
                    // The stub should still learn which parameters are counts.
                    if nearest(&word, names.iter().copied()) == Some("levels") {
                        bound.entry("levels").or_insert(&argument.value);
                    }
                }
                (None, None) => {
                    let name =
                        names.iter().find(|name| !bound.contains_key(*name)).unwrap_or(&"name");
                    let message =
                        format!("arguments are named, as in `{name} = {}`", argument.value);
                    self.fail(argument.value.place, message);
                    break;
                }
            }
        }
        // A faulty argument is probably the missing one.
        let missing: Vec<_> = required.iter().filter(|name| !bound.contains_key(*name)).collect();
        if self.errors.len() == errors_before && !missing.is_empty() {
            let help = if missing == [&"levels"] {
                ", the number of levels to keep, as in `levels = 10`"
            } else {
                ""
            };
            self.fail(owner, format!("`{owner}` needs {}{help}", list(&missing)));
        }
        bound
    }
}
