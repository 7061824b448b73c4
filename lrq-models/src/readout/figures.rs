//! What a readout's runs give.

use lrq_core::prelude::*;
use serde::Serialize;

use super::{Ionization, PurcellReadout};

/// An ionisation or a mean leakage above this is no dressing error, and spoils any useful readout.
pub(super) const LARGE: f64 = 0.01;

/// How good a readout is. Averages are over the readout time, and summed over the initial states.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReadoutFigures {
    /// √(2ηκ ∫ |β_j − β_k|² dt), of the two states that are hardest to tell apart.
    pub snr: f64,
    /// ε_a; for two states, ½ erfc(SNR/2) + Γτ/2.
    pub assignment_error: f64,
    /// T, the average ionisation by the chosen measure.
    pub ionization: f64,
    /// The average ionisation by every measure.
    pub ionization_measures: Ionization,
    /// The average photon number of the oscillators other than the driven one.
    pub undriven_photons: f64,
    /// The average of max(0, n/n_crit − 1)², for the mean field's n and n_crit = ((ω_r − ω₀₁)/2g₀₁)².
    pub critical_excess: f64,
    /// The highest photon number of the driven oscillator: the one that holds most on average.
    pub peak_photons: f64,
    /// ε_a + T + the weighted penalties.
    pub total_error: f64,
    /// log₁₀ of that.
    pub loss: f64,
}

/// The photons of one oscillator.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModePhotons {
    /// Its name.
    pub mode: String,
    /// Their average over the readout time, summed over the initial states.
    pub average: f64,
    /// The most at any time, from any state.
    pub peak: f64,
}

/// A readout's runs, one from each state, and what follows from them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadoutRuns<D = PurcellReadout> {
    /// The runs, with output times at most 0.5 ns apart.
    pub runs: Vec<Run<D>>,
    /// For each run, the ionisation at each of those times.
    pub ionization: Vec<Vec<Ionization>>,
    /// For each run and time, the population of each of the qubit's bare levels.
    pub populations: Vec<Vec<Vec<f64>>>,
    /// Each oscillator's photons, the driven one first.
    pub photons: Vec<ModePhotons>,
    /// The figures of merit.
    pub figures: ReadoutFigures,
    /// Reasons to doubt the figures or the pulse, besides the warnings of the runs.
    pub warnings: Vec<String>,
}

impl ReadoutFigures {
    /// The warnings about the ionisation of `qubit`, whose dressing `is_whole` or not.
    pub(super) fn warnings(&self, qubit: &str, is_whole: bool) -> Vec<String> {
        let dressed = self.ionization_measures.dressed;
        if !is_whole && dressed > LARGE.min(0.1 * self.assignment_error) {
            return vec![format!(
                "the dressed ionisation of `{qubit}`, {dressed:.2e}, may be harmless dressing: it \
                 allows only for couplings that are linear in a field, through one operator and at \
                 one frequency; so may any loss that counts it; judge the pulse by its leakage"
            )];
        }
        Vec::from_iter((dressed > LARGE).then(|| {
            format!(
                "`{qubit}` is ionised: on average {dressed:.2e} of it lies above the states that are \
                 told apart, which the SNR and the assignment error do not count; weaken the pulse, \
                 or move the carrier"
            )
        }))
    }
}

impl<D> ReadoutRuns<D> {
    /// `score` with the warnings, and with the figures after those that it has.
    pub(super) fn beside(&self, score: Score) -> Score {
        let figures = &self.figures;
        self.warnings
            .iter()
            .fold(score, Score::warning)
            .figure("ionization_dressed", figures.ionization_measures.dressed)
            .figure("ionization_bare", figures.ionization_measures.bare)
            .figure("ionization_vacuum", figures.ionization_measures.vacuum)
            .figure("undriven_photons", figures.undriven_photons)
            .figure("critical_excess", figures.critical_excess)
            .figure("peak_photons", figures.peak_photons)
    }

    /// `total`, which is the score of the total error, with all the figures.
    pub(super) fn scored(&self, total: Score) -> Score {
        self.beside(
            total
                .figure("snr", self.figures.snr)
                .figure("assignment_error", self.figures.assignment_error),
        )
    }
}
