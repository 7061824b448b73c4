//! Parameters, `let`s and array lengths. Sections come in any order, so these are checked in order
//! of dependence and not as written.

use super::Checker;
use super::symbols::{Meaning, Mode, Nature, Origin, Type};
use crate::checked::{Definition, Id};
use crate::syntax::{Expr, Item, ItemKind};

impl<'a> Checker<'a> {
    pub(super) fn declare_item(&mut self, item: &'a Item) {
        match &item.kind {
            ItemKind::Parameter { name, default, signal } => {
                let meaning = if signal.is_some() { Meaning::Signal } else { Meaning::Parameter };
                self.declare(name, meaning(default))
            }
            ItemKind::Let { name, value, global } => {
                self.declare(name, Meaning::Let { value, global: *global });
            }
            ItemKind::Mode { declared, kind } => {
                let origin = kind.as_ref().map_or(Origin::Unknown, |kind| self.origin(kind));
                self.declare(
                    &declared.name,
                    Meaning::Mode(Mode { origin, array: declared.array.as_ref() }),
                );
            }
            ItemKind::NormalModes { modes, .. } => {
                for mode in modes {
                    let array = mode.declared.array.as_ref();
                    self.declare(
                        &mode.declared.name,
                        Meaning::Mode(Mode { origin: Origin::Normal, array }),
                    );
                }
            }
            _ => {}
        }
    }

    /// A depth-first search with a stack of its own, since a chain of `let`s can be of any length.
    /// A cycle leaves a symbol unchecked at its use, which reports it.
    pub(super) fn check_definitions(&mut self) {
        let mut visited = vec![false; self.symbols.len()];
        let mut pending: Vec<_> = (0..self.symbols.len()).rev().map(|id| (Id(id), false)).collect();
        while let Some((id, dependencies_done)) = pending.pop() {
            if dependencies_done {
                self.position = self.symbols[id.0].position;
                self.symbols[id.0].checked = Some(self.check_definition(id));
            } else if !std::mem::replace(&mut visited[id.0], true) {
                pending.push((id, true));
                pending.extend(self.dependencies(id).into_iter().map(|id| (id, false)));
            }
        }
    }

    fn dependencies(&self, id: Id) -> Vec<Id> {
        let symbol = &self.symbols[id.0];
        let definition = match symbol.meaning {
            Meaning::Parameter(value) | Meaning::Signal(value) | Meaning::Let { value, .. } => {
                Some(value)
            }
            Meaning::Mode(mode) => mode.array.map(|array| &array.length),
        };
        let names = definition.into_iter().flat_map(Expr::mentioned_names);
        names
            .filter_map(|name| self.symbol(name))
            .filter(|id| self.is_visible(*id, symbol.position))
            .collect()
    }

    fn check_definition(&mut self, id: Id) -> Type {
        let name = self.symbols[id.0].name;
        let found = match self.symbols[id.0].meaning {
            meaning @ (Meaning::Parameter(expr) | Meaning::Signal(expr)) => {
                let (default, found) = self.scalar(expr, &format!("the default of `{name}`"));
                self.checked.definitions.push(Definition::Parameter { id, default });
                if found.nature == Nature::Complex {
                    self.fail(
                        expr.place,
                        format!("{} is real; name a complex value with `let`", meaning.noun()),
                    );
                }
                // The field can be set to anything, so a default of zero does not fit any dimension.
                match found.nature {
                    Nature::Real => Type {
                        signal: matches!(meaning, Meaning::Signal(_)).then_some(id),
                        ..Type::new(Nature::Real, found.power_of_time.or(Some(0.0)))
                    },
                    _ => Type::UNKNOWN,
                }
            }
            Meaning::Let { value, .. } => {
                let (value, found) = self.expression(value);
                self.checked.definitions.push(Definition::Let {
                    id,
                    value,
                    is_real: found.nature == Nature::Real,
                });
                found
            }
            Meaning::Mode(mode) => {
                if let Some(array) = mode.array {
                    let value =
                        self.count(&array.length, 1, &format!("the length of `{name}`")).value;
                    self.checked.definitions.push(Definition::Length { id, value });
                }
                Type::new(Nature::Operator, Some(0.0))
            }
        };
        found.with_source(id)
    }
}
