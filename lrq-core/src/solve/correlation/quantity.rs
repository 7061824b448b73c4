//! What is correlated, and the result against the delay.

use num_complex::Complex64 as C64;
use rayon::prelude::*;

use super::origin::{Origin, Series};
use crate::algebra::{Budget, Moves, Polynomial};
use crate::error::{Result, require};
use crate::model::Model;
use crate::solve::Warning;

/// The weights of a state are known to 1e-15, which leaves a coherence of this norm three digits.
const LEAST_NORM: f64 = 1e-12;

/// A correlation of the observables of these names.
pub(crate) enum Quantity {
    /// ⟨A(τ) B(0)⟩.
    Product([String; 2]),
    /// ⟨A†(τ) A(0)⟩.
    FirstOrder(String),
    /// ⟨A†(0) A†(τ) A(τ) A(0)⟩.
    SecondOrder(String),
}

/// A correlation against the delay τ, in the declared frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correlation {
    /// Each τ, in ns.
    pub delays: Vec<f64>,
    /// The value at each.
    pub values: Vec<C64>,
    /// Those of the runs that it took.
    pub warnings: Vec<Warning>,
}

impl Quantity {
    /// The operator that acts at the earlier time.
    pub(super) fn earlier<'a>(&self, model: &'a Model) -> Result<&'a Polynomial> {
        let (Self::Product([_, name]) | Self::FirstOrder(name) | Self::SecondOrder(name)) = self;
        Ok(&model.observables[model.observable_index(name)?].1)
    }

    fn later(&self, model: &Model) -> Result<Polynomial> {
        let earlier = self.earlier(model)?;
        match self {
            Self::Product([name, _]) => {
                Ok(model.observables[model.observable_index(name)?].1.clone())
            }
            Self::FirstOrder(_) => Ok(earlier.dagger()),
            Self::SecondOrder(_) => earlier.dagger().times(earlier, &mut Budget::new()),
        }
    }

    /// How each of its terms moves the modes, all operators taken together.
    pub(in crate::solve) fn terms(&self, model: &Model) -> Result<Vec<Moves>> {
        let moves = |operator: &Polynomial| {
            Vec::from_iter(
                operator.by_moves().filter_map(|own| Some(own.terms().next()?.0.moves())),
            )
        };
        let later = moves(&self.later(model)?);
        let earlier = if matches!(self, Self::SecondOrder(_)) {
            later.clone()
        } else {
            moves(self.earlier(model)?)
        };
        Ok(later.iter().flat_map(|a| earlier.iter().map(move |b| [&a[..], b].concat())).collect())
    }

    /// Its values from `origin`, not normalised, for a field of about this `intensity`.
    pub(super) fn series(&self, origin: &Origin, intensity: f64, delays: &[f64]) -> Result<Series> {
        let (later, earlier) = (&|model: &Model| self.later(model), self.earlier(&origin.model)?);
        match self {
            Self::Product(_) => origin.product((later, 1.0), earlier, delays),
            Self::FirstOrder(_) => origin.product((later, intensity.sqrt()), earlier, delays),
            Self::SecondOrder(_) => origin.sandwich((later, intensity), earlier, delays),
        }
    }
}

impl Correlation {
    /// The mean of `quantity` over the `origins`. One of a field is normalised by its mean intensity.
    pub(in crate::solve) fn averaged(
        origins: &[Origin],
        quantity: &Quantity,
        delays: &[f64],
    ) -> Result<Self> {
        let (count, model) = (origins.len() as f64, &origins[0].model);
        let earlier = quantity.earlier(model)?;
        // A wrong name is refused even where no run would come to measure it.
        quantity.later(model)?;
        let intensity = origins.iter().map(|origin| origin.intensity(earlier)).sum::<f64>() / count;
        let norm = match quantity {
            Quantity::Product(_) => 1.0,
            Quantity::FirstOrder(name) | Quantity::SecondOrder(name) => {
                let norm =
                    intensity.powi(if matches!(quantity, Quantity::FirstOrder(_)) { 1 } else { 2 });
                let (what, allowed) = (
                    format_args!("the intensity of `{name}`"),
                    "high enough for its coherence to be more than rounding",
                );
                require(norm > LEAST_NORM, what, format_args!("{intensity:.1e}"), allowed)?;
                norm
            }
        };
        let each: Vec<_> =
            origins.par_iter().map(|origin| quantity.series(origin, intensity, delays)).collect();
        let (mut values, mut warnings) = (vec![C64::ZERO; delays.len()], Vec::new());
        for series in each {
            let series = series?;
            values.iter_mut().zip(series.0).for_each(|(sum, value)| *sum += value / (count * norm));
            warnings.extend(series.1);
        }
        Ok(Self { delays: delays.into(), values, warnings: Warning::worst_of_each(&warnings) })
    }
}
