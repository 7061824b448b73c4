//! Sets of parameter values over which a pulse must hold.

use std::collections::HashSet;

use super::Evaluation;
use crate::error::{Error, Result, require};
use crate::model::{AnyDevice, Device};

/// The most members: each costs all the runs of an evaluation.
const MOST_MEMBERS: usize = 10_000;
pub(super) const MEAN: &str = "ensemble_mean";
pub(super) const WORST: &str = "ensemble_worst";

type Axes = Vec<(String, Vec<f64>)>;

/// A grid of values of a device's parameters, in rad/ns and ns.
///
/// A [robust](super::Problem::robust) problem minimises the mean of its loss over them,
/// (1/n) Σ_k loss(θ_k), or the [worst](Self::worst).
///
/// ```
/// use lrq_core::prelude::*;
///
/// let spread = Ensemble::over("detuning", linspace(mhz(-2.0), mhz(2.0), 5))
///     .and("gain", [0.98, 1.02])
///     .worst();
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Ensemble {
    axes: Axes,
    unseen: Axes,
    pub(super) is_worst: bool,
}

/// One set of values.
#[derive(Clone, Default)]
pub(super) struct Member {
    pub values: Vec<(String, f64)>,
    /// Those, as a message gives them.
    pub label: String,
}

impl Ensemble {
    /// Each of `values` of the parameter `name`.
    pub fn over(name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self { axes: Vec::new(), unseen: Vec::new(), is_worst: false }.and(name, values)
    }

    /// Every combination with the `values` of another parameter.
    pub fn and(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.axes.push((name.into(), values.into_iter().take(MOST_MEMBERS + 1).collect()));
        self
    }

    /// Minimises the largest loss instead of the mean.
    pub fn worst(self) -> Self {
        Self { is_worst: true, ..self }
    }

    /// Validates on these `values` of `name`, instead of on those halfway between the search's.
    pub fn validate_on(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.unseen.retain(|(other, _)| other != name);
        self.unseen.push((name.into(), values.into_iter().take(MOST_MEMBERS + 1).collect()));
        self
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &String> + Clone {
        self.axes.iter().map(|(name, _)| name)
    }

    pub(super) fn identity(&self) -> serde_json::Value {
        serde_json::json!({ "values": self.axes, "worst": self.is_worst })
    }

    /// The members of the search, and those that it does not see.
    pub(super) fn members(&self, device: &AnyDevice) -> Result<[Vec<Member>; 2]> {
        for (k, (name, _)) in self.axes.iter().enumerate() {
            let is_new = self.names().take(k).all(|other| other != name);
            require(is_new, format_args!("`{name}` in the ensemble"), "given twice", "given once")?;
        }
        if let Some((name, _)) = self.unseen.iter().find(|own| self.names().all(|n| *n != own.0)) {
            return Err(Error::unknown("parameter of the ensemble", name, self.names()));
        }
        let between = |(name, values): &(String, Vec<f64>)| {
            let mut sorted = values.clone();
            sorted.sort_by(f64::total_cmp);
            sorted.dedup();
            let halfway: Vec<f64> =
                sorted.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
            let given = self.unseen.iter().find(|(other, _)| other == name).cloned();
            given.unwrap_or((name.clone(), if halfway.is_empty() { sorted } else { halfway }))
        };
        let unseen: Axes = self.axes.iter().map(between).collect();
        Ok([grid(device, &self.axes)?, grid(device, &unseen)?])
    }
}

fn grid(device: &AnyDevice, axes: &Axes) -> Result<Vec<Member>> {
    let (info, mut members) = (device.device_info(), vec![Member::default()]);
    for (name, values) in axes {
        let (dimension, count) = (info.dimension(name)?, members.len() * values.len());
        let allowed = format_args!("from 1 to {MOST_MEMBERS}");
        require((1..=MOST_MEMBERS).contains(&count), "the size of the ensemble", count, allowed)?;
        values.iter().try_for_each(|&value| device.with_parameter(name, value).map(drop))?;
        let with = |member: &Member, value: f64| {
            let comma = if member.values.is_empty() { "" } else { ", " };
            let quoted = info.units.quote(value, dimension);
            Member {
                values: [&member.values[..], &[(name.clone(), value)]].concat(),
                label: format!("{}{comma}`{name}` = {quoted}", member.label),
            }
        };
        members = members.iter().flat_map(|own| values.iter().map(|&x| with(own, x))).collect();
    }
    Ok(members)
}

/// The share that each member has in the loss, given their `evaluations`.
pub(super) fn shares(evaluations: &[Evaluation], is_worst: bool) -> Vec<f64> {
    let (worst, count) = (worst_of(evaluations), evaluations.len());
    (0..count).map(|k| if is_worst { f64::from(k == worst) } else { 1.0 / count as f64 }).collect()
}

fn worst_of(evaluations: &[Evaluation]) -> usize {
    let losses = evaluations.iter().map(|evaluation| evaluation.loss).enumerate();
    losses.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
}

/// One evaluation for all `members`. A warning that several share is given once, for the worst.
pub(super) fn combined(
    members: &[Member],
    evaluations: &[Evaluation],
    is_worst: bool,
) -> Evaluation {
    let (shares, worst) = (shares(evaluations, is_worst), &evaluations[worst_of(evaluations)]);
    let mean = |value: &dyn Fn(&Evaluation) -> Option<f64>| -> Option<f64> {
        let counted = evaluations.iter().zip(&shares).filter(|(_, share)| **share > 0.0);
        counted.map(|(evaluation, share)| Some(share * value(evaluation)?)).sum()
    };
    let figure = |(k, (name, _)): (usize, &(String, f64))| {
        let same =
            |other: &Evaluation| other.figures.get(k).filter(|own| own.0 == *name).map(|own| own.1);
        Some((name.clone(), mean(&same)?))
    };
    let mut figures: Vec<_> = worst.figures.iter().enumerate().filter_map(figure).collect();
    let total: f64 = evaluations.iter().map(|evaluation| evaluation.loss).sum();
    figures.extend([(MEAN.into(), total / members.len() as f64), (WORST.into(), worst.loss)]);

    let mut by_loss: Vec<_> = members.iter().zip(evaluations).collect();
    by_loss.sort_by(|a, b| b.1.loss.total_cmp(&a.1.loss));
    let (mut warnings, mut kinds) = (Vec::new(), HashSet::new());
    for (member, evaluation) in by_loss {
        let is_new = |warning: &&String| !kinds.contains(&kind_of(warning));
        let new = evaluation.warnings.iter().filter(is_new);
        warnings.extend(new.map(|warning| format!("at {}: {warning}", member.label)));
        kinds.extend(evaluation.warnings.iter().map(|warning| kind_of(warning)));
    }
    Evaluation {
        loss: mean(&|evaluation| Some(evaluation.loss)).unwrap_or(worst.loss),
        terms: (0..worst.terms.len())
            .filter_map(|k| mean(&|own| own.terms.get(k).copied()))
            .collect(),
        figures,
        warnings,
    }
}

/// `warning` without its numbers.
pub(super) fn kind_of(warning: &str) -> String {
    let is_number =
        |word: &&str| word.trim_start_matches(['-', '(']).starts_with(|c: char| c.is_ascii_digit());
    warning.split_whitespace().filter(|word| !is_number(word)).collect()
}
