//! What Rust code sees of the device: its fields and its handles.

use proc_macro2::{Ident, Span};
use quote::ToTokens;

use super::Checker;
use super::types::is_integer_literal;
use crate::checked::{Handle, Parameter, Role};
use crate::diagnostic::spelling;
use crate::syntax::{Declared, Item, ItemKind};

impl Checker<'_> {
    /// Runs last, when every use of the parameter is known.
    pub(super) fn add_parameter(&mut self, item: &Item) {
        let ItemKind::Parameter { name, default, signal } = &item.kind else { return };
        let Some(id) = self.declared_by(name) else { return };
        // syn does not know the keyword that the 2024 edition added.
        if name == "gen" || syn::parse2::<Ident>(name.to_token_stream()).is_err() {
            if !self.symbols[id.0].ambiguous {
                self.fail(
                    name,
                    format!(
                        "`{name}` is a Rust keyword and cannot be a field; choose another name"
                    ),
                );
            }
            return;
        }
        let power_of_time =
            self.symbols[id.0].checked.as_ref().and_then(|found| found.power_of_time);
        let is_count =
            signal.is_none() && self.counted.contains(&id) && is_integer_literal(default);
        if power_of_time.is_some_and(|power| !power.is_finite()) {
            self.fail(default.place, "the dimension of this default is too high a power of time");
        }
        self.checked.parameters.push(Parameter {
            id,
            name: name.clone(),
            doc: item.doc.clone(),
            default: default.to_string(),
            power_of_time: power_of_time.filter(|power| power.is_finite()).unwrap_or(0.0),
            is_count,
            is_signal: signal.is_some(),
        });
    }

    pub(super) fn add_handles(&mut self, item: &Item) {
        match &item.kind {
            ItemKind::Mode { declared, .. } => self.add_mode_handle(declared, &item.doc),
            ItemKind::NormalModes { modes, .. } => {
                for mode in modes {
                    let doc = if mode.doc.is_empty() { &item.doc } else { &mode.doc };
                    self.add_mode_handle(&mode.declared, doc);
                }
            }
            ItemKind::Parameter { name, signal: Some(_), .. }
                if self.declared_by(name).is_some() =>
            {
                self.add_handle(
                    &Declared { name: name.clone(), array: None },
                    Role::Signal,
                    &item.doc,
                )
            }
            ItemKind::Drive { declared, .. } => self.add_handle(declared, Role::Drive, &item.doc),
            ItemKind::Observable { declared, .. } => {
                self.add_handle(declared, Role::Observable, &item.doc)
            }
            _ => {}
        }
    }

    fn add_mode_handle(&mut self, declared: &Declared, doc: &str) {
        // A repeated name is already reported.
        if self.declared_by(&declared.name).is_some_and(|id| !self.consumed.contains(&id)) {
            self.add_handle(declared, Role::Mode, doc);
        }
    }

    fn add_handle(&mut self, declared: &Declared, role: Role, doc: &str) {
        let name = spelling(&declared.name);
        let upper = name.to_uppercase();
        let Ok(mut constant) = syn::parse_str::<Ident>(&upper) else {
            if self.declared_by(&declared.name).is_none_or(|id| !self.symbols[id.0].ambiguous) {
                self.fail(
                    &declared.name,
                    format!("`{upper}` cannot be a handle; choose another name"),
                );
            }
            return;
        };
        if let Some(other) = self.checked.handles.iter().find(|handle| handle.constant == constant)
        {
            let (noun, other) = (other.role.noun(), &other.name);
            let message = format!(
                "the {noun} `{other}` already has the handle `{upper}`; choose another name"
            );
            return self.fail(&declared.name, message);
        }
        // An editor can then go from the handle to its declaration.
        constant.set_span(Span::call_site().located_at(declared.name.span()));
        let is_array = declared.array.is_some();
        self.checked.handles.push(Handle { constant, name, doc: doc.into(), role, is_array });
    }
}
