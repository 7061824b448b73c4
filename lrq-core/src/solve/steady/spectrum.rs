//! The emission spectrum of a steady state, from the resolvent of its generator.

use rayon::prelude::*;
use serde::Serialize;

use super::average::Turning;
use super::search::Found;
use crate::algebra::Polynomial;
use crate::error::{Result, finite};
use crate::limits::check_samples;
use crate::solve::tuning::checks::FINEST_TRUNCATION;

/// What a field A emits in a steady state, against its frequency ω in the declared frame.
///
/// The integral of `density` over ω/2π and the `coherent` lines add up to ⟨A†A⟩.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EmissionSpectrum {
    /// Each ω, in rad/ns.
    pub frequencies: Vec<f64>,
    /// S(ω) = ∫ ⟨δA†(τ) δA(0)⟩ e^{−iωτ} dτ over all τ, in ns, with δA = A − ⟨A⟩.
    pub density: Vec<f64>,
    /// The lines of no width that ⟨A⟩ adds: each ω, and its share of |⟨A⟩|².
    pub coherent: Vec<(f64, f64)>,
}

impl Found {
    pub fn spectrum(&self, field: &Polynomial, frequencies: &[f64]) -> Result<EmissionSpectrum> {
        check_samples("the number of frequencies", frequencies.len() as f64)?;
        frequencies
            .iter()
            .try_for_each(|own| finite("a frequency of the spectrum", *own).map(drop))?;
        let (solved, generator) = (&self.solved, &self.solved.generator);
        let (mut density, mut coherent) = (vec![0.0; frequencies.len()], Vec::new());
        for part in Turning::parts(field, generator, &self.model, &self.frames) {
            let lines = part
                .lines(solved)
                .into_iter()
                .map(|(frequency, mean)| (frequency, mean.norm_sqr()));
            coherent.extend(lines.filter(|line| line.1 > FINEST_TRUNCATION.powi(2)));
            let mut source = part.times(solved);
            generator.remove_trace(&mut source, &solved.state);
            let at = |frequency: &f64| {
                let response = solved.resolvent(frequency + part.frequency)?.apply(&source)?;
                let overlaps = part.terms.iter().filter_map(|(detuning, matrix)| {
                    let harmonic = generator.span(generator.harmonic(-detuning)?);
                    Some(matrix.overlap(generator.size(), &response.as_slice()[harmonic]).re)
                });
                Ok(2.0 * overlaps.sum::<f64>())
            };
            // Collected whole, so that the error reported does not depend on which thread was faster.
            let values: Vec<Result<f64>> = frequencies.par_iter().map(at).collect();
            for (sum, value) in density.iter_mut().zip(values) {
                *sum += value?;
            }
        }
        coherent.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(EmissionSpectrum { frequencies: frequencies.into(), density, coherent })
    }
}
