//! A readout's figures and its loss, from quantum runs.

use lrq_core::prelude::*;
use lrq_core::{Error, Result};
use serde_json::json;

use super::discrimination::{Discrimination, average, trapezoid};
use super::sampled::SampledRun;
use super::{Ionization, IonizationMeasure, ModePhotons, Readout, ReadoutFigures, ReadoutRuns};

impl<D: Device> Readout<D> {
    /// Runs `simulation` from each state, in parallel, and works out the figures.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, or a run fails.
    pub fn run(
        &self,
        simulation: &Simulation<D>,
        backend: impl Into<Backend>,
    ) -> Result<ReadoutRuns<D>> {
        Ok(self.run_trial(&Trial::new(simulation.clone(), backend))?.0)
    }

    /// The trial's runs, and its score.
    pub(super) fn run_trial(&self, trial: &Trial<D>) -> Result<(ReadoutRuns<D>, Score)> {
        let times = self.sample_times(trial.simulation())?;
        let (duration, simulation) =
            (times[times.len() - 1], trial.simulation().clone().times(&times));
        let (gain, decay) =
            (self.gain(simulation.device(), duration)?, self.decay_error(&simulation, duration)?);
        let oscillators = self.oscillators(&simulation)?;
        let sampled = self.sample(trial, &simulation, &oscillators)?;

        let fields: Vec<_> = sampled.iter().map(|own| own.run.expect(self.field)).collect();
        if fields[0].len() != times.len() {
            return Err(Error::unknown(
                "observable",
                &self.field.to_string(),
                simulation.model()?.observables(),
            ));
        }
        let signal = Discrimination::new(&fields, gain);
        let mut runs = self.gathered(&sampled, &oscillators, (signal.snr, signal.error + decay))?;
        for (name, moved) in self.pulsed(&simulation) {
            if self.decay_error(&simulation.clone().with_device(moved), duration)? != decay {
                runs.warnings.push(format!(
                    "the qubit's decay depends on the signal `{name}`, but the assignment error takes it \
                     at the idle value; judge that from the runs' populations"
                ));
            }
        }
        let total = trial.score_with_slopes(runs.figures.total_error, |slopes| {
            for (own, in_field) in sampled.iter().zip(signal.slopes) {
                slopes.expect(&own.run, self.field, in_field)?;
                own.add_slopes(slopes)?;
                for undriven in runs.photons.iter().skip(1) {
                    let each = trapezoid(times.len()).map(|share| self.undriven_weight * share);
                    slopes.mean_level(&own.run, &undriven.mode, each)?;
                }
            }
            Ok(())
        })?;
        let score = runs.scored(total);
        Ok((runs, score))
    }

    /// All that `sampled` runs give, besides their SNR and assignment error.
    fn gathered(
        &self,
        sampled: &[SampledRun<D>],
        oscillators: &[String],
        (snr, assignment_error): (f64, f64),
    ) -> Result<ReadoutRuns<D>> {
        let (ionization, are_whole): (Vec<_>, Vec<_>) =
            sampled.iter().map(SampledRun::ionization).unzip();
        let by = |measure| {
            ionization.iter().map(|series| average(series.iter().map(|now| now.by(measure)))).sum()
        };
        let measures = Ionization {
            dressed: by(IonizationMeasure::Dressed),
            bare: by(IonizationMeasure::Bare),
            vacuum: by(IonizationMeasure::Vacuum),
        };
        let runs: Vec<_> = sampled.iter().map(|own| own.run.clone()).collect();
        let mut photons =
            oscillators.iter().map(|mode| photons(mode, &runs)).collect::<Result<Vec<_>>>()?;
        // Which one the pulse fills depends on the carrier and on all their frequencies.
        photons.sort_by(|a, b| b.average.total_cmp(&a.average));
        let undriven_photons = photons.iter().skip(1).fold(0.0, |sum, own| sum + own.average);
        let critical_excess = sampled.iter().map(|own| average(own.excess().map(|x| x * x))).sum();
        let penalties =
            self.undriven_weight * undriven_photons + self.critical_weight * critical_excess;
        let total_error = assignment_error + measures.by(self.measure) + penalties;
        let figures = ReadoutFigures {
            snr,
            assignment_error,
            ionization: measures.by(self.measure),
            ionization_measures: measures,
            undriven_photons,
            critical_excess,
            peak_photons: photons.first().map_or(0.0, |driven| driven.peak),
            total_error,
            loss: total_error.log10(),
        };
        let warnings = figures.warnings(&self.qubit, !are_whole.contains(&false));
        let populations = sampled.iter().map(SampledRun::populations).collect();
        Ok(ReadoutRuns { runs, ionization, populations, photons, figures, warnings })
    }
}

fn photons<D>(mode: &String, runs: &[Run<D>]) -> Result<ModePhotons> {
    let mut photons = ModePhotons { mode: mode.clone(), average: 0.0, peak: 0.0 };
    for run in runs {
        let series = run.mean_level(mode)?;
        photons.average += average(series.iter().copied());
        photons.peak = series.iter().fold(photons.peak, |peak, n| n.max(peak));
    }
    Ok(photons)
}

impl<D: Device> Objective<D> for Readout<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        Ok(self.run_trial(trial)?.1)
    }

    fn identity(&self) -> String {
        if self.is_stock() { json!(self) } else { json!([self, self.rates()]) }.to_string()
    }
}
