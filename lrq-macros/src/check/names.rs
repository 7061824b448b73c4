//! The names that expressions can use: where they are declared, and who sees them.

use proc_macro2::Ident;

use super::Checker;
use super::symbols::{Local, Meaning, Symbol, Type};
use crate::checked::Id;
use crate::diagnostic::{nearest, spelling};
use crate::syntax::ItemKind;

impl<'a> Checker<'a> {
    /// Enters the symbol whatever its name, but only the first of a name can be found.
    pub(super) fn declare(&mut self, name: &'a Ident, meaning: Meaning<'a>) {
        let ambiguous = !self.is_free(name);
        let id = *self.by_name.entry(spelling(name)).or_insert(Id(self.symbols.len()));
        self.symbols.push(Symbol {
            name,
            meaning,
            position: self.position,
            checked: None,
            ambiguous,
        });
        self.symbols[id.0].ambiguous = ambiguous;
    }

    /// Lasts until the enclosing [`Self::scoped`] ends.
    pub(super) fn declare_local(&mut self, name: &Ident, is_index: bool, found: Type) -> Id {
        let found = if self.is_free(name) { found } else { Type::UNKNOWN };
        let id = self.fresh_id();
        self.locals.push(Local { name: spelling(name), id, is_index, found });
        id
    }

    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.locals.len();
        let outcome = check(self);
        self.locals.truncate(outer);
        outcome
    }

    pub(super) fn fresh_id(&mut self) -> Id {
        self.extra_variables += 1;
        Id(self.symbols.len() + self.extra_variables)
    }

    /// Nothing may be shadowed: a coupling `j` hidden by an index `j` would be silently wrong.
    fn is_free(&mut self, name: &Ident) -> bool {
        let word = spelling(name);
        let taken_by = match word.as_str() {
            "i" => "the imaginary unit",
            "pi" => "the number π",
            "_" => "the stand-in for all other modes in `frame`",
            "let" | "for" | "in" => "a keyword",
            _ if self.local(name).is_some() => "defined in an enclosing `for`, `sum` or array",
            _ => match self.symbol(name) {
                Some(id) => self.symbols[id.0].meaning.noun(),
                None => return true,
            },
        };
        self.fail(name, format!("`{word}` is already {taken_by}; choose another name"));
        false
    }

    pub(super) fn local(&self, name: &Ident) -> Option<&Local> {
        let word = spelling(name);
        self.locals.iter().rev().find(|local| local.name == word)
    }

    pub(super) fn symbol(&self, name: &Ident) -> Option<Id> {
        self.by_name.get(&spelling(name)).copied()
    }

    /// The symbol that this very token declares, as opposed to an earlier one of the same name.
    pub(super) fn declared_by(&self, name: &Ident) -> Option<Id> {
        self.symbol(name).filter(|id| std::ptr::eq(self.symbols[id.0].name, name))
    }

    /// Whether the item at `position` may use the symbol.
    pub(super) fn is_visible(&self, id: Id, position: usize) -> bool {
        let symbol = &self.symbols[id.0];
        let user = &self.items[position].kind;
        symbol.position < position
            || match symbol.meaning {
                Meaning::Mode(_) => true,
                Meaning::Parameter(_) => !matches!(user, ItemKind::Parameter { signal: None, .. }),
                Meaning::Signal(_) => !matches!(user, ItemKind::Parameter { .. }),
                Meaning::Let { global, .. } => {
                    global && !matches!(user, ItemKind::Let { global: true, .. })
                }
            }
    }

    /// Finds a usable symbol, or makes sure that an error says why there is none.
    pub(super) fn resolve(&mut self, name: &Ident) -> Option<Id> {
        let Some(id) = self.symbol(name) else {
            self.unknown_name(name);
            return None;
        };
        let symbol = &self.symbols[id.0];
        let problem = if symbol.ambiguous {
            return None;
        } else if symbol.position != self.position && !self.is_visible(id, self.position) {
            "is used before its definition; move that up"
        } else if symbol.checked.is_none() {
            "is defined in terms of itself"
        } else {
            return Some(id);
        };
        self.fail_once(name, format!("`{name}` {problem}"));
        None
    }

    pub(super) fn unknown_name(&mut self, name: &Ident) {
        let word = spelling(name);
        let locals = self.locals.iter().map(|local| local.name.as_str());
        let candidates: Vec<_> =
            self.by_name.keys().map(String::as_str).chain(locals).chain(["i", "pi"]).collect();
        let message = if let Some(handle) =
            self.checked.handles.iter().find(|handle| handle.name == word)
        {
            let noun = handle.role.noun();
            format!(
                "the {noun} `{word}` cannot be used in an expression; name what they share with `let`"
            )
        } else if let Some(meant) = nearest(&word, candidates) {
            format!("unknown name `{word}`; did you mean `{meant}`?")
        } else {
            format!("unknown name `{word}`; declare it in `params` or `modes`, or with `let`")
        };
        self.fail_once(name, message);
    }
}
