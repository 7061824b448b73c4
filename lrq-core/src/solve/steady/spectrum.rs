//! The emission spectrum of a steady state, from the resolvent of its generator.

use rayon::prelude::*;
use serde::Serialize;

use super::average::Turning;
use super::inverse::Solved;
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
        let has_settled = |before: &EmissionSpectrum, now: &EmissionSpectrum| {
            let allowed = self.setting.settings.backend.tolerance.max(FINEST_TRUNCATION);
            let peak = now.density.iter().copied().fold(0.0, f64::max);
            // A coherent field has no fluctuations, and its errors count against its intensity.
            let coherent =
                now.coherent.iter().map(|line| line.1).sum::<f64>() * self.setting.problem().end;
            before
                .density
                .iter()
                .zip(&now.density)
                .all(|(a, b)| (a - b).abs() <= allowed * peak.max(coherent) + f64::EPSILON)
        };
        self.settled(
            &self.judged.solved,
            |solved| self.spectrum_in(solved, field, frequencies),
            has_settled,
        )
    }

    fn spectrum_in(
        &self,
        solved: &Solved,
        field: &Polynomial,
        frequencies: &[f64],
    ) -> Result<EmissionSpectrum> {
        let generator = &solved.generator;
        let (mut density, mut coherent) = (vec![0.0; frequencies.len()], Vec::new());
        for part in Turning::parts(field, generator, &self.setting.model, &self.frames) {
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
