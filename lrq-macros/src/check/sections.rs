//! Turns each item into a step of the declaration.

use proc_macro2::Ident;

use super::Checker;
use super::arguments::Signature;
use super::symbols::{Meaning, Mode, Type};
use crate::checked::{Definition, Family, Id, Labelled, Name, Step, Value};
use crate::diagnostic::spelling;
use crate::syntax::{Argument, Declared, Expr, ExprKind, Item, ItemKind, Signal};
use crate::vocabulary::Quantity::{Frequency, Number, Time};

impl Checker<'_> {
    pub(super) fn step(&mut self, item: &Item) -> Option<Step> {
        self.scoped(|checker| match &item.kind {
            ItemKind::Parameter {
                name, signal: Some(Signal { carrier: Some(carrier) }), ..
            } => {
                let carrier = checker.real(carrier, Frequency, &format!("`carrier` of `{name}`"));
                Some(Step::SignalCarrier { name: spelling(name), carrier })
            }
            ItemKind::Let { .. } | ItemKind::Parameter { .. } => None,
            ItemKind::Mode { declared, kind } => checker.mode(declared, kind.as_ref()?),
            ItemKind::NormalModes { oscillators, modes } => {
                Some(checker.normal_modes(oscillators, modes))
            }
            ItemKind::Coupling(expr) => {
                let value = checker.operator(expr, Frequency, "a coupling");
                Some(Step::Coupling { source: expr.to_string(), value })
            }
            ItemKind::Drive { declared, operator, arguments } => {
                Some(checker.drive(declared, operator, arguments))
            }
            ItemKind::Dissipator { rate, operator } => {
                Some(checker.dissipator(rate.as_ref(), None, operator))
            }
            ItemKind::Coherence { keyword, arguments } => checker.coherence(keyword, arguments),
            ItemKind::Thermal { keyword, arguments, operator } if keyword == "bath" => {
                Some(checker.bath(keyword, arguments, operator))
            }
            ItemKind::Thermal { keyword, arguments, operator } => {
                checker.thermal(keyword, arguments, operator)
            }
            ItemKind::Frame { mode, frequency } => checker.frame(mode, frequency),
            ItemKind::Observable { declared, value } => {
                let family = checker.family(declared, None);
                let (checked, found) = checker.expression(value);
                checker.require_constant(
                    value,
                    &found,
                    &format!("the observable `{}`", declared.name),
                );
                Some(Step::Observable { family, value: checked })
            }
            ItemKind::For { range, items } => {
                let range = checker.range(range).0;
                let steps = items.iter().filter_map(|item| checker.repeated_step(item)).collect();
                Some(Step::For { range, steps })
            }
        })
    }

    /// A `let` inside a `for` may depend on the index, so it is evaluated in place.
    fn repeated_step(&mut self, item: &Item) -> Option<Step> {
        let ItemKind::Let { name, value, .. } = &item.kind else {
            return self.step(item);
        };
        let (value, found) = self.expression(value);
        Some(Step::Let { id: self.declare_local(name, false, found), value })
    }

    /// Brings the index of an array into scope. The length of an array of modes is defined already.
    pub(super) fn family(&mut self, declared: &Declared, mode: Option<Id>) -> Family {
        let name = spelling(&declared.name);
        let Some(array) = &declared.array else {
            return Family::One(Name::Plain(name));
        };
        let length = mode.unwrap_or_else(|| {
            let id = self.fresh_id();
            let value = self.count(&array.length, 1, &format!("the length of `{name}`")).value;
            self.checked.definitions.push(Definition::Length { id, value });
            id
        });
        let index = match &array.index {
            Some(index) => self.declare_local(index, true, Type::NUMBER),
            None => self.fresh_id(),
        };
        Family::EveryMember { array: name, length, index }
    }

    pub(super) fn whole_mode(&mut self, id: Id) -> Family {
        let symbol = &self.symbols[id.0];
        let name = spelling(symbol.name);
        match symbol.meaning {
            Meaning::Mode(Mode { array: Some(_), .. }) => {
                Family::EveryMember { array: name, length: id, index: self.fresh_id() }
            }
            _ => Family::One(Name::Plain(name)),
        }
    }

    /// A mode, a member of an array, or a whole array.
    fn target(&mut self, expr: &Expr, owner: &str) -> Option<(Id, Family)> {
        let (id, _) = self.mode_symbol(expr, &format!("{owner} applies to a mode"))?;
        match expr.without_parentheses().kind {
            ExprKind::Name(_) => Some((id, self.whole_mode(id))),
            _ => Some((id, Family::One(self.mode_name(expr, id)?))),
        }
    }

    fn drive(&mut self, declared: &Declared, operator: &Expr, arguments: &[Argument]) -> Step {
        let owner = &declared.name;
        let family = self.family(declared, None);
        let operator = self.operator(operator, Number, "a drive (its pulse carries the amplitude)");
        let signature = Signature {
            owner,
            names: &["carrier", "phase"],
            required: &[],
            first_is_positional: false,
        };
        let bound = self.bind(&signature, arguments);
        let mut argument = |name, quantity| {
            self.real_or_zero(bound.get(name).copied(), quantity, &format!("`{name}` of `{owner}`"))
        };
        Step::Drive {
            family,
            operator,
            carrier: argument("carrier", Frequency),
            phase: argument("phase", Number),
        }
    }

    fn coherence(&mut self, owner: &Ident, arguments: &[Argument]) -> Option<Step> {
        let signature = Signature {
            owner,
            names: &["mode", "t1", "t2"],
            required: &["mode"],
            first_is_positional: true,
        };
        let bound = self.bind(&signature, arguments);
        let mode = bound.get("mode")?;
        let (_, family) = self.target(mode, "`coherence`")?;
        if arguments.len() == 1 {
            self.fail(
                owner,
                "`coherence` needs `t1`, `t2` or both, as in `coherence(q, t1 = 20 us)`",
            );
        }
        let mut time = |name| {
            bound
                .get(name)
                .map(|expr| self.varying_real(expr, Time, &format!("`{name}` of `{mode}`")).0)
        };
        Some(Step::Coherence { family, t1: time("t1"), t2: time("t2") })
    }

    fn frame(&mut self, mode: &Expr, frequency: &Expr) -> Option<Step> {
        let (Labelled { value, label }, _) =
            self.varying_real(frequency, Frequency, &format!("the frame of `{mode}`"));
        let frequency = Labelled { value: Value::Function("idle".into(), Box::new(value)), label };
        if let ExprKind::Name(name) = &mode.kind {
            if !self.framed.insert(spelling(name)) {
                self.fail(name, format!("`{name}` already has a frame"));
            }
            if name == "_" {
                return Some(Step::DefaultFrame(frequency));
            }
        }
        let (id, family) = self.target(mode, "a frame")?;
        if self.consumed.contains(&id) {
            self.fail(
                mode.place,
                format!("`normal_modes` replaces `{mode}`; give the frame to its normal modes"),
            );
        }
        Some(Step::Frame { family, frequency })
    }
}
