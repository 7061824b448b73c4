//! Jump operators and their rates. The rate times the operator squared is a frequency, however the
//! two share that dimension.

use proc_macro2::Ident;

use super::Checker;
use super::arguments::Signature;
use super::symbols::{Nature, Type};
use super::types::describe_dimension;
use crate::checked::{Labelled, Step, Value};
use crate::syntax::{Argument, Expr};
use crate::vocabulary::Quantity::{self, Frequency, Number};

impl Checker<'_> {
    pub(super) fn thermal(
        &mut self,
        owner: &Ident,
        arguments: &[Argument],
        operator: &Expr,
    ) -> Option<Step> {
        let signature = Signature {
            owner,
            names: &["rate", "occupation"],
            required: &["occupation"],
            first_is_positional: true,
        };
        let errors_before = self.errors.len();
        let bound = self.bind(&signature, arguments);
        // A misspelt rate would be reported again as a missing one.
        let occupation = bound.get("occupation").filter(|_| self.errors.len() == errors_before)?;
        Some(self.dissipator(bound.get("rate").copied(), Some(occupation), operator))
    }

    pub(super) fn bath(&mut self, owner: &Ident, arguments: &[Argument], operator: &Expr) -> Step {
        let names = &["rate", "temperature", "frequency", "power", "dephasing"];
        let bound = self
            .bind(&Signature { owner, names, required: &[], first_is_positional: true }, arguments);
        let (get, label) = (
            |name| bound.get(name).copied(),
            |name| format!("`{name}` of the bath on `{operator}`"),
        );
        if arguments.len() == bound.len() && get("rate").or(get("dephasing")).is_none() {
            self.fail(owner, "`bath` needs a rate, `dephasing` or both, as in `bath(1 kHz, temperature = 20 mK)`");
        }
        if let (Some(power), None) = (get("power"), get("frequency")) {
            self.fail(power.place, "a `power` needs the `frequency` at which the rate is given");
        }
        let [rate, dephasing] = ["rate", "dephasing"]
            .map(|name| self.varying_or_zero(get(name), Frequency, &label(name)));
        let fields = [("temperature", Frequency), ("frequency", Frequency), ("power", Number)];
        let mut spectrum =
            fields.map(|(name, quantity)| self.real_or_zero(get(name), quantity, &label(name)));
        if get("frequency").is_some() && get("power").is_none() {
            spectrum[2].value = Value::Number(1.0, None);
        }
        let (source, spectrum) = (format!("bath(..) => {operator}"), Box::new(spectrum));
        let operator = self.operator(operator, Number, "the operator of a bath");
        Step::Bath { source, rate, dephasing, spectrum, operator }
    }

    fn varying_or_zero(&mut self, expr: Option<&Expr>, quantity: Quantity, label: &str) -> Value {
        expr.map_or(Value::ZERO, |expr| self.varying_real(expr, quantity, label).0.value)
    }

    pub(super) fn dissipator(
        &mut self,
        rate: Option<&Expr>,
        occupation: Option<&Expr>,
        operator: &Expr,
    ) -> Step {
        let source = match (rate, occupation) {
            (None, None) => operator.to_string(),
            (Some(rate), None) => format!("{rate} => {operator}"),
            (None, Some(n)) => format!("thermal(occupation = {n}) => {operator}"),
            (Some(rate), Some(n)) => format!("thermal({rate}, occupation = {n}) => {operator}"),
        };
        let label = format!("the rate of `{operator}`");
        let (value, rate_found) = match rate {
            Some(rate) => self.scalar(rate, &label),
            None => (Value::Number(1.0, None), Type::NUMBER),
        };
        let occupation =
            self.varying_or_zero(occupation, Number, &format!("`occupation` of `{operator}`"));
        let (jump, found) = self.operator_of_any_dimension(operator, "a jump operator");

        let has_dimension = found.power_of_time.is_some_and(|power| power != 0.0);
        // A faulty operator may have been meant to hold the rate.
        let may_hold_rate = has_dimension
            || (found.nature == Nature::Unknown && rate_found.power_of_time == Some(0.0));
        match rate {
            Some(rate) if !may_hold_rate => {
                self.require_dimension(rate, &rate_found, Frequency, &label);
            }
            _ => self.require_frequency_together((rate, &rate_found), (operator, &found)),
        }
        if has_dimension || rate.is_none_or(|rate| rate.as_literal() == Some(1.0)) {
            found.roots.values().for_each(|root| root.is_of_rate.set(true));
        }
        Step::Dissipator {
            source,
            rate: Labelled { value, label },
            power_of_time: rate_found.power_of_time.unwrap_or(0.0),
            occupation,
            operator: jump,
        }
    }

    fn require_frequency_together(
        &mut self,
        (rate, rate_found): (Option<&Expr>, &Type),
        (operator, found): (&Expr, &Type),
    ) {
        let Some((rate_power, power)) = rate_found.power_of_time.zip(found.power_of_time) else {
            return;
        };
        let wanted = (-1.0 - rate_power) / 2.0;
        if power == wanted {
            return;
        }
        let subject = match rate {
            Some(rate) => format!("a jump operator with the rate `{rate}`"),
            None => "a jump operator with no rate".into(),
        };
        let mut message = format!(
            "{subject} must have the dimension of {}, but this has that of {}; give the rate once, \
             as in `kappa => a` or `sqrt(kappa) * a`",
            describe_dimension(wanted),
            describe_dimension(power)
        );
        if power == 0.0 {
            message += &self.unitless_parameters(found);
        }
        self.dimension_error(operator.place, &(&rate_found.sources | &found.sources), message);
    }
}
