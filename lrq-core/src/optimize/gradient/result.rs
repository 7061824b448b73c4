//! A loss with its gradient, as a user gets it.

use std::collections::BTreeSet;
use std::fmt;
use std::marker::PhantomData;

use num_complex::Complex64 as C64;
use serde::{Deserialize, Serialize};

use super::Sloped;
use crate::error::{Error, Result};
use crate::model::DriveName;
use crate::optimize::Evaluation;
use crate::optimize::loss::Loss;
use crate::optimize::session::in_parallel;
use crate::optimize::variables::Variables;

/// The step of a central difference in an amplitude, in its typical changes. Plans leave only rounding.
const AMPLITUDE_STEP: f64 = 1e-5;

/// How a gradient was found.
///
/// ```
/// use lrq_core::optimize::Differentiation;
///
/// let is_cheap = |method: &Differentiation| *method == Differentiation::Adjoint;
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Differentiation {
    /// By one pass backwards through each run, however many variables there are.
    Adjoint,
    /// The same, but for some drives or parameters.
    Mixed {
        /// Those that took finite differences, at some point or at all.
        differenced: Vec<String>,
    },
    /// By one or two more evaluations for each variable.
    FiniteDifferences {
        /// What ruled the adjoint out.
        reason: String,
    },
}

impl Differentiation {
    /// The adjoint's, with the variables `differenced`.
    pub(in crate::optimize) fn of(variables: &Variables, differenced: &BTreeSet<usize>) -> Self {
        let mut names: Vec<String> =
            differenced.iter().map(|&k| variables.owner(k).into()).collect();
        names.dedup();
        if names.is_empty() { Self::Adjoint } else { Self::Mixed { differenced: names } }
    }
}

impl fmt::Display for Differentiation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Adjoint => write!(f, "adjoint gradients"),
            Self::Mixed { differenced } => {
                write!(
                    f,
                    "adjoint gradients, and finite differences in `{}`",
                    differenced.join("`, `")
                )
            }
            Self::FiniteDifferences { reason } => write!(f, "finite differences, since {reason}"),
        }
    }
}

/// A problem's loss, and its derivatives in the pulses and parameters of the device `D`; see
/// [`Problem::gradient`](crate::optimize::Problem::gradient).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradient<D> {
    /// The loss, with its figures and warnings.
    pub evaluation: Evaluation,
    /// How the derivatives were found.
    pub method: Differentiation,
    pulses: Vec<(String, Vec<C64>)>,
    parameters: Vec<(String, f64)>,
    duration: Option<f64>,
    device: PhantomData<fn() -> D>,
}

impl<D> Gradient<D> {
    pub(in crate::optimize) fn at_start(loss: &Loss) -> Result<Self> {
        let (variables, (Sloped { evaluation, gradient, .. }, method)) =
            (&loss.variables, loss.start_gradient()?);
        let controls = variables.controls.iter();
        let pulses = controls
            .map(|(drive, own, place)| (drive.clone(), own.amplitudes(&gradient[place.clone()])));
        Ok(Self {
            evaluation,
            method,
            pulses: pulses.collect(),
            parameters: variables.parameters(&gradient).map(|(name, x)| (name.into(), x)).collect(),
            duration: gradient.last().copied().filter(|_| variables.has_duration),
            device: PhantomData,
        })
    }

    /// ∂loss/∂Re c + i ∂loss/∂Im c for each amplitude c of the control of `drive`, per rad/ns.
    /// Those of a real control are real.
    pub fn pulse(&self, drive: impl DriveName<D>) -> Option<&[C64]> {
        let name = drive.to_string();
        self.pulses.iter().find(|(known, _)| *known == name).map(|(_, slopes)| slopes.as_slice())
    }

    /// The derivative in the varied parameter `name`, per rad/ns or ns.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, slope)| *slope)
    }

    /// The derivative in the duration, per ns, if that is varied.
    pub fn duration(&self) -> Option<f64> {
        self.duration
    }
}

impl Loss<'_> {
    /// The gradient in the values of the start, by whatever method serves.
    pub(super) fn start_gradient(&self) -> Result<(Sloped, Differentiation)> {
        let candidate = self.variables.candidate(self.variables.start())?;
        let members =
            in_parallel(&self.members, |member, _| self.differentiate_watched(&candidate, member))?;
        let mut sloped = self.combine_slopes(members)?;
        let method = match sloped.obstacle.clone() {
            Some(reason) => {
                self.take_differences(&candidate.values, &mut sloped)?;
                Differentiation::FiniteDifferences { reason }
            }
            None => Differentiation::of(&self.variables, &sloped.caveats.differenced),
        };
        sloped.evaluation.warnings.extend(sloped.caveats.warnings(&self.variables));
        Ok((sloped, method))
    }

    /// Fills in the gradient of `sloped`, which is at `values`, by central differences along plans.
    fn take_differences(&self, values: &[f64], sloped: &mut Sloped) -> Result<()> {
        let (variables, anchor) = (&self.variables, self.score(values.into(), None, 0)?);
        let slopes = in_parallel(&variables.typical(values), |index, typical| {
            let sides = match index.checked_sub(variables.amplitudes()) {
                Some(scalar) => variables.scalars[scalar].sides(values[index]),
                None => [-1.0, 1.0].map(|to| values[index] + to * AMPLITUDE_STEP * typical),
            };
            let [behind, ahead] = sides.map(|value| {
                let mut moved = values.to_vec();
                moved[index] = value;
                self.score(moved, Some(&anchor), 0)
                    .map(|own| (value, own.evaluation.loss, own.has_strayed))
            });
            // One side may be no device, as a rate below zero is not.
            let centre = (values[index], anchor.evaluation.loss, false);
            let (behind, ahead) = match (behind, ahead) {
                (Err(Error::InvalidValue { .. }), Ok(ahead)) if ahead.0 != centre.0 => {
                    (centre, ahead)
                }
                (Ok(behind), Err(Error::InvalidValue { .. })) if behind.0 != centre.0 => {
                    (behind, centre)
                }
                (behind, ahead) => (behind?, ahead?),
            };
            Ok(((ahead.1 - behind.1) / (ahead.0 - behind.0), behind.2 || ahead.2))
        })?;
        sloped.caveats.unplanned = (0..slopes.len()).filter(|&index| slopes[index].1).collect();
        sloped.gradient = slopes.into_iter().map(|(slope, _)| slope).collect();
        Ok(())
    }
}
