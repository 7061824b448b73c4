//! The sections `modes` and `normal_modes`.

use proc_macro2::{Ident, Span};

use super::Checker;
use super::arguments::{Signature, argument_name};
use super::symbols::{Meaning, Mode, Origin};
use crate::checked::{FieldValue, Id, KindType, Labelled, Step, UserKind, Value};
use crate::diagnostic::{nearest, spelling};
use crate::syntax::{Declared, Expr, ExprKind, Item, ItemKind, ModeKind, NormalMode};
use crate::vocabulary::{KINDS, Kind, OSCILLATOR, Quantity, SQUID_FIELDS};

struct Arguments {
    fields: Vec<(Ident, FieldValue)>,
    levels: Option<Labelled>,
    /// Whether a field depends on a signal.
    varies: bool,
}

impl<'a> Checker<'a> {
    /// Runs just before the mode is declared.
    pub(super) fn origin(&mut self, kind: &'a ModeKind) -> Origin<'a> {
        let word = spelling(&kind.name);
        let built_in =
            KINDS.iter().find(|known| !kind.qualified && known.name.eq_ignore_ascii_case(&word));
        match built_in {
            Some(known) if known.name == word => Origin::BuiltIn(known),
            // Any other near miss may be a real type, so it is left to the compiler.
            Some(known) if word.starts_with(char::is_lowercase) => {
                self.fail(
                    &kind.name,
                    format!("unknown mode kind `{word}`; did you mean `{}`?", known.name),
                );
                Origin::Unknown
            }
            _ => {
                let (mode, path, name) =
                    (Id(self.symbols.len()), kind.path.clone(), kind.name.clone());
                self.checked.user_kinds.push(UserKind { mode, path, name, operators: Vec::new() });
                Origin::User(&kind.name)
            }
        }
    }

    pub(super) fn mode(&mut self, declared: &Declared, kind: &ModeKind) -> Option<Step> {
        let id = self.declared_by(&declared.name)?;
        let Meaning::Mode(Mode { origin, .. }) = self.symbols[id.0].meaning else { return None };
        let family = self.family(declared, Some(id));
        let (kind, Arguments { fields, levels, varies }) = match origin {
            Origin::BuiltIn(known) => {
                let mut arguments = self.built_in_arguments(id, known, kind);
                let is_of_loop = |name: &Ident| {
                    known.name == "Transmon" && SQUID_FIELDS.contains(&spelling(name).as_str())
                };
                let is_squid = kind.arguments.iter().filter_map(argument_name).any(is_of_loop);
                arguments.fields.retain(|(name, _)| is_squid || !is_of_loop(name));
                (KindType::BuiltIn(if is_squid { "Squid" } else { known.name }), arguments)
            }
            _ => (
                KindType::User { mode: id, name: kind.name.clone() },
                self.user_arguments(&declared.name, kind),
            ),
        };
        Some(Step::Mode { family, kind, fields, levels, varies })
    }

    fn built_in_arguments(&mut self, id: Id, known: &Kind, kind: &ModeKind) -> Arguments {
        let mode = self.symbols[id.0].name;
        let is_consumed = self.consumed.contains(&id);
        let mut names: Vec<_> = known.fields.iter().map(|field| field.name).collect();
        let mut required: Vec<_> =
            known.fields.iter().filter(|field| field.required).map(|field| field.name).collect();
        names.extend(known.takes_levels.then_some("levels"));
        // A faulty `normal_modes` may have been meant to list this oscillator.
        let may_be_consumed =
            is_consumed || (self.normal_modes_failed && known.name == OSCILLATOR.name);
        required.extend((known.takes_levels && !may_be_consumed).then_some("levels"));
        let signature = Signature {
            owner: &kind.name,
            names: &names,
            required: &required,
            first_is_positional: false,
        };
        let bound = self.bind(&signature, &kind.arguments);

        let mut varies = false;
        let mut real = |checker: &mut Self, expr: &Expr, quantity, label: &str| {
            let (value, found) = checker.varying_real(expr, quantity, label);
            varies |= found.signal.is_some();
            value
        };
        let fields = known.fields.iter().map(|field| {
            let label = format!("`{}` of `{mode}`", field.name);
            let value = match bound.get(field.name) {
                Some(expr) if field.is_list => self.list(expr, (field.quantity, &label), &mut real),
                Some(expr) => FieldValue::One(real(self, expr, field.quantity, &label)),
                None => FieldValue::One(Labelled { value: Value::ZERO, label }),
            };
            (Ident::new(field.name, Span::call_site()), value)
        });
        let fields = fields.collect();
        let levels = bound.get("levels").map(|expr| self.levels(mode, expr));
        Arguments { fields, levels: levels.filter(|_| !is_consumed), varies }
    }

    fn user_arguments(&mut self, mode: &Ident, kind: &ModeKind) -> Arguments {
        let (mut fields, mut levels, mut seen) = (Vec::new(), None, Vec::new());
        for argument in &kind.arguments {
            let expr = &argument.value;
            let Some(name) = argument_name(argument) else {
                self.fail(
                    expr.place,
                    format!("arguments are named after the fields of `{}`", kind.name),
                );
                break;
            };
            let label = format!("`{name}` of `{mode}`");
            if seen.contains(&name) {
                self.fail(name, format!("`{name}` is given twice"));
            } else if name == "levels" {
                levels = Some(self.levels(mode, expr));
            } else if matches!(expr.kind, ExprKind::List(_)) {
                fields.push((
                    name.clone(),
                    self.list(expr, (Quantity::Unchecked, &label), Self::real),
                ));
            } else {
                fields.push((
                    name.clone(),
                    FieldValue::One(self.real(expr, Quantity::Unchecked, &label)),
                ));
            }
            seen.push(name);
        }
        Arguments { fields, levels, varies: false }
    }

    fn list(
        &mut self,
        expr: &Expr,
        (quantity, label): (Quantity, &str),
        mut real: impl FnMut(&mut Self, &Expr, Quantity, &str) -> Labelled,
    ) -> FieldValue {
        match &expr.without_parentheses().kind {
            ExprKind::List(items) if !items.is_empty() || quantity == Quantity::Unchecked => {
                FieldValue::List(
                    items.iter().map(|item| real(self, item, quantity, label)).collect(),
                )
            }
            _ => {
                self.fail(
                    expr.place,
                    format!("{label} must list every level, as in `[0, 5 GHz, 9.8 GHz]`"),
                );
                FieldValue::List(Vec::new())
            }
        }
    }

    fn levels(&mut self, mode: &Ident, expr: &Expr) -> Labelled {
        self.count(expr, 1, &format!("`levels` of `{mode}`"))
    }

    /// Runs before the modes are checked: an oscillator that is replaced needs no `levels`.
    pub(super) fn consume_oscillators(&mut self, item: &Item) {
        let ItemKind::NormalModes { oscillators, modes } = &item.kind else { return };
        let errors_before = self.errors.len();
        let mut has_array = modes.iter().any(|mode| mode.declared.array.is_some());
        for name in oscillators {
            let Some(id) = self.symbol(name) else {
                self.unknown_name(name);
                continue;
            };
            let symbol = &self.symbols[id.0];
            let actual = match symbol.meaning {
                _ if symbol.ambiguous => None,
                Meaning::Mode(mode) => {
                    has_array |= mode.array.is_some();
                    other_than_oscillator(mode.origin)
                }
                other => Some(other.noun().into()),
            };
            if let Some(actual) = actual {
                self.fail(name, format!("`normal_modes` takes modes of the kind `Oscillator`, but `{name}` is {actual}"));
            } else if !self.consumed.insert(id) {
                self.fail(name, format!("`{name}` is already listed in `normal_modes`"));
            }
        }
        let (wanted, found) = (oscillators.len(), modes.len());
        if self.errors.len() == errors_before
            && !has_array
            && wanted != found
            && let Some(mode) = modes.get(wanted).or(modes.last())
        {
            let message = format!(
                "there is one normal mode for each oscillator: expected {wanted}, found {found}"
            );
            self.fail(&mode.declared.name, message);
        }
        self.normal_modes_failed |= self.errors.len() > errors_before;
    }

    pub(super) fn normal_modes(&mut self, oscillators: &[Ident], modes: &[NormalMode]) -> Step {
        let ids: Vec<_> = oscillators.iter().filter_map(|name| self.symbol(name)).collect();
        let oscillators = ids.into_iter().map(|id| self.whole_mode(id)).collect();
        let modes = modes.iter().map(|mode| {
            self.scoped(|checker| {
                let owner = &mode.declared.name;
                let family = checker.family(&mode.declared, checker.symbol(owner));
                let signature = Signature {
                    owner,
                    names: &["levels"],
                    required: &["levels"],
                    first_is_positional: false,
                };
                let levels = match checker.bind(&signature, &mode.arguments).get("levels") {
                    Some(expr) => checker.levels(owner, expr),
                    None => Labelled { value: Value::ZERO, label: String::new() },
                };
                (family, levels)
            })
        });
        Step::NormalModes { oscillators, modes: modes.collect() }
    }
}

fn other_than_oscillator(origin: Origin) -> Option<String> {
    match origin {
        Origin::BuiltIn(kind) if kind.name != OSCILLATOR.name => {
            Some(format!("of the kind `{}`", kind.name))
        }
        Origin::User(kind) => Some(match nearest(&spelling(kind), [OSCILLATOR.name]) {
            Some(_) => format!("of the kind `{kind}`; is that misspelt?"),
            None => format!("of the kind `{kind}`"),
        }),
        Origin::Normal => Some("a normal mode itself".into()),
        Origin::BuiltIn(_) | Origin::Unknown => None,
    }
}
