//! Three measures of how far the qubit rises above the states that are told apart.

use serde::Serialize;

/// What counts as ionisation: a population above the qubit's levels that are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IonizationMeasure {
    /// Above those levels as dressed by the present mean field.
    #[default]
    Dressed,
    /// Bare levels above them, most of which is harmless dressing by the field.
    Bare,
    /// Those with every other mode empty, which misses any under a strong field.
    Vacuum,
}

/// The population that each [`IonizationMeasure`] counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ionization {
    /// By [`IonizationMeasure::Dressed`].
    pub dressed: f64,
    /// By [`IonizationMeasure::Bare`].
    pub bare: f64,
    /// By [`IonizationMeasure::Vacuum`].
    pub vacuum: f64,
}

impl Ionization {
    /// The figure of one measure.
    pub fn by(&self, measure: IonizationMeasure) -> f64 {
        match measure {
            IonizationMeasure::Dressed => self.dressed,
            IonizationMeasure::Bare => self.bare,
            IonizationMeasure::Vacuum => self.vacuum,
        }
    }
}
