//! Steady states, their decay rates and their spectra.

mod average;
mod coherence;
mod direct;
mod generator;
mod inverse;
mod iterative;
mod levels;
mod photons;
mod rates;
mod result;
mod search;
mod spectrum;
mod tones;

pub use inverse::SteadyMethod;
pub use rates::Relaxation;
pub use result::SteadyState;
pub use spectrum::EmissionSpectrum;
