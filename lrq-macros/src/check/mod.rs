//! Syntax tree to checked device: resolves names, and checks kinds, operators and dimensions.

mod arguments;
mod calls;
mod definitions;
mod dissipators;
mod expression;
mod interface;
mod modes;
mod names;
mod sections;
mod symbols;
mod types;

use std::collections::{BTreeMap, BTreeSet};

use syn::Error;

use crate::checked::{CheckedDevice, Id, Step, Value};
use crate::diagnostic::{Place, error};
use crate::syntax::{Device, Item, ItemKind};
use symbols::{Local, Symbol, Type};

#[derive(Default)]
struct Checker<'a> {
    items: &'a [Item],
    /// The index of the item being checked.
    position: usize,
    /// Indexed by `Id`.
    symbols: Vec<Symbol<'a>>,
    by_name: BTreeMap<String, Id>,
    locals: Vec<Local>,
    extra_variables: usize,
    inside_index: bool,
    /// The oscillators that `normal_modes` replaces.
    consumed: BTreeSet<Id>,
    normal_modes_failed: bool,
    /// What is used where a whole number is needed.
    counted: BTreeSet<Id>,
    /// What has been part of a wrong dimension.
    blamed: BTreeSet<Id>,
    framed: BTreeSet<String>,
    checked: CheckedDevice,
    errors: Vec<Error>,
    said_once: BTreeSet<String>,
}

pub fn device(device: &Device) -> (CheckedDevice, Vec<Error>) {
    let mut checker = Checker { items: &device.items, ..Checker::default() };
    checker.checked.dimensionless = !device.uses_units;
    checker.for_each_item(Checker::declare_item);
    checker.for_each_item(Checker::consume_oscillators);
    checker.for_each_item(Checker::add_handles);
    checker.check_definitions();
    checker.for_each_item(|checker, item| {
        let step = checker.step(item);
        checker.checked.steps.extend(step);
    });
    checker.for_each_item(Checker::add_parameter);
    checker.checked.steps.sort_by_key(|step| match step {
        Step::Mode { .. } => 0,
        Step::NormalModes { .. } => 1,
        _ => 2,
    });
    if !device.items.iter().any(|item| matches!(item.kind, ItemKind::Mode { .. })) {
        let message = "a device needs a mode, as in `modes { q: Qubit(frequency = 5 GHz); }`";
        // Any use of a mode has failed too, for the same reason.
        checker.errors = vec![error(&device.header.name, message)];
    }
    (checker.checked, checker.errors)
}

impl<'a> Checker<'a> {
    fn for_each_item(&mut self, visit: impl Fn(&mut Self, &'a Item)) {
        for (position, item) in self.items.iter().enumerate() {
            self.position = position;
            visit(self, item);
        }
    }

    fn fail(&mut self, place: impl Into<Place>, message: impl AsRef<str>) {
        self.errors.push(error(place, message));
    }

    /// For a mistake that one edit elsewhere may cure in every place where it shows.
    fn fail_once(&mut self, place: impl Into<Place>, message: String) {
        if self.said_once.insert(message.clone()) {
            self.fail(place, message);
        }
    }

    fn invalid(&mut self, place: impl Into<Place>, message: impl AsRef<str>) -> (Value, Type) {
        self.fail(place, message);
        unknown()
    }
}

/// The result of an expression whose error is already reported.
fn unknown() -> (Value, Type) {
    (Value::ZERO, Type::UNKNOWN)
}
