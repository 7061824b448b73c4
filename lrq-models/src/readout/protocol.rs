//! The figures of merit of a readout, and its loss.

use lrq_core::model::Mode;
use lrq_core::prelude::*;
use lrq_core::{Error, Result};
use serde::Serialize;

use super::ionization::{Dressings, SampledRun, TransmonSample};
use super::slopes::{of_assignment, of_excess, of_photons, trapezoid};
use super::{Ionization, IonizationMeasure, PurcellReadout};

/// The widest spacing, in ns, at which the integrals over time are taken.
const SPACING: f64 = 0.5;
/// An average ionisation above this is no dressing error, and spoils any useful readout.
const LARGE_IONIZATION: f64 = 0.01;

/// The readout objective, ε_a + T plus any penalties. The readout time τ is the simulation's last
/// output time. A [logarithmic](Problem::logarithmic) problem turns it into the loss log₁₀(ε_a + T).
#[derive(Clone, Debug, Serialize)]
pub struct Readout {
    efficiency: f64,
    measure: IonizationMeasure,
    dressed_start: bool,
    undriven_weight: f64,
    critical_weight: f64,
    #[serde(skip)]
    dressings: Dressings,
}

/// How good a readout is. Averages are over the readout time, and summed over both initial states.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReadoutFigures {
    /// √(2ηκ ∫ |β_e − β_g|² dt), with β = ⟨f⟩ in the frame of the drive.
    pub snr: f64,
    /// ε_a = ½ erfc(SNR/2) + γτ/2.
    pub assignment_error: f64,
    /// T, the average ionisation by the chosen measure.
    pub ionization: f64,
    /// The average ionisation by every measure.
    pub ionization_measures: Ionization,
    /// The average photon number of the undriven normal mode: the one that holds fewer.
    pub undriven_photons: f64,
    /// The average of max(0, n/n_crit − 1)², for n = |⟨a⟩|² and n_crit = ((ω_r − ω₀₁)/2g n₀₁)².
    pub critical_excess: f64,
    /// The highest photon number of the driven normal mode.
    pub peak_photons: f64,
    /// ε_a + T + the weighted penalties.
    pub total_error: f64,
    /// log₁₀ of that.
    pub loss: f64,
}

/// A readout's two runs, from |g⟩ and from |e⟩, and what follows from them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadoutRuns {
    /// The runs, with output times at most 0.5 ns apart.
    pub runs: Vec<Run<PurcellReadout>>,
    /// For each run, the ionisation at each of those times.
    pub ionization: Vec<Vec<Ionization>>,
    /// The figures of merit.
    pub figures: ReadoutFigures,
}

impl Default for Readout {
    /// With efficiency 0.6, the dressed measure, bare initial states and no penalty.
    fn default() -> Self {
        let (measure, dressings) = Default::default();
        Self {
            efficiency: 0.6,
            measure,
            dressed_start: false,
            undriven_weight: 0.0,
            critical_weight: 0.0,
            dressings,
        }
    }
}

impl Readout {
    /// Sets the measurement efficiency η, above 0 and at most 1.
    pub fn efficiency(self, efficiency: f64) -> Self {
        Self { efficiency, ..self }
    }

    /// Sets what the loss counts as ionisation.
    pub fn measure(self, measure: IonizationMeasure) -> Self {
        Self { measure, ..self }
    }

    /// Whether to start from the dressed |g⟩ and |e⟩, as a real experiment does, instead of the bare ones.
    pub fn dressed_start(self, dressed_start: bool) -> Self {
        Self { dressed_start, ..self }
    }

    /// Adds `weight` times [`ReadoutFigures::undriven_photons`].
    pub fn penalise_undriven_mode(self, weight: f64) -> Self {
        Self { undriven_weight: weight, ..self }
    }

    /// Adds `weight` times [`ReadoutFigures::critical_excess`].
    pub fn penalise_critical_photons(self, weight: f64) -> Self {
        Self { critical_weight: weight, ..self }
    }

    /// The initial states, |g⟩ and |e⟩ with both normal modes empty.
    pub fn initial_states(&self) -> [State<PurcellReadout>; 2] {
        [0, 1].map(|level| [(PurcellReadout::Q, level)]).map(|label| {
            if self.dressed_start { State::dressed(label) } else { State::bare(label) }
        })
    }

    /// Runs `simulation` from both states, in parallel, and works out the figures.
    pub fn run(
        &self,
        simulation: &Simulation<PurcellReadout>,
        backend: impl Into<Backend>,
    ) -> Result<ReadoutRuns> {
        Ok(self.run_trial(&Trial::new(simulation.clone(), backend))?.0)
    }

    pub(super) fn check(&self) -> Result<()> {
        if !(self.efficiency > 0.0 && self.efficiency <= 1.0) {
            return Err(Error::invalid("the efficiency", self.efficiency, "above 0 and at most 1"));
        }
        match [self.undriven_weight, self.critical_weight]
            .into_iter()
            .find(|weight| !(weight.is_finite() && *weight >= 0.0))
        {
            Some(weight) => {
                Err(Error::invalid("a penalty's weight", weight, "finite and not negative"))
            }
            None => Ok(()),
        }
    }

    /// The trial's runs, and its score.
    pub(super) fn run_trial(&self, trial: &Trial<PurcellReadout>) -> Result<(ReadoutRuns, Score)> {
        self.check()?;
        let duration = trial.simulation().output_times().last().copied().unwrap_or(0.0);
        if !(duration.is_finite() && duration > 0.0) {
            return Err(Error::invalid(
                "the readout time",
                duration,
                "above zero; it is the last output time",
            ));
        }
        let samples = ((duration / SPACING).ceil() as usize).saturating_add(1).max(81);
        let simulation = trial.simulation().clone().times(linspace(0.0, duration, samples));
        let both = self.initial_states().map(|state| simulation.clone().initial(state));
        let (runs, probes): (Vec<_>, Vec<_>) =
            trial.run_all(both.into(), TransmonSample::take)?.into_iter().unzip();
        let sampled = runs.iter().zip(&probes);
        let sampled =
            sampled.map(|(run, samples)| SampledRun { simulation: &simulation, run, samples });
        let ionization = sampled.clone().map(|run| self.dressings.ionization(run));
        let (ionization, device) = (ionization.collect::<Result<Vec<_>>>()?, simulation.device());
        let figures = self.figures(device, duration, &runs, &ionization)?;
        let total = trial.score_with_slopes(figures.total_error, |slopes| {
            of_assignment(
                slopes,
                &runs,
                (figures.snr, 2.0 * self.efficiency * device.kappa * duration),
            )?;
            let (undriven, critical) =
                (Photons::by_average(&runs)?[0].mode, critical_photons(device)?);
            for own in sampled {
                self.dressings.add_slopes(own, self.measure, slopes)?;
                of_photons(slopes, own.run, undriven, self.undriven_weight)?;
                of_excess(slopes, own.run, critical, self.critical_weight)?;
            }
            Ok(())
        })?;
        Ok((ReadoutRuns { runs, ionization, figures }, figures.beside(total)))
    }

    fn figures(
        &self,
        device: &PurcellReadout,
        duration: f64,
        runs: &[Run<PurcellReadout>],
        ionization: &[Vec<Ionization>],
    ) -> Result<ReadoutFigures> {
        let [ground, excited] = [0, 1].map(|k| runs[k].expect(PurcellReadout::FIELD));
        let separation =
            duration * average(ground.iter().zip(excited).map(|(g, e)| (e - g).norm_sqr()));
        let snr = (2.0 * self.efficiency * device.kappa * separation).sqrt();
        let assignment_error = 0.5 * libm::erfc(snr / 2.0) + device.gamma * duration / 2.0;
        let by = |measure| {
            ionization.iter().map(|series| average(series.iter().map(|now| now.by(measure)))).sum()
        };
        let measures = Ionization {
            dressed: by(IonizationMeasure::Dressed),
            bare: by(IonizationMeasure::Bare),
            vacuum: by(IonizationMeasure::Vacuum),
        };
        let critical = critical_photons(device)?;
        let excess = |a: &C64| (a.norm_sqr() / critical - 1.0).max(0.0).powi(2);
        let critical_excess = runs
            .iter()
            .map(|run| average(run.expect(PurcellReadout::RESONATOR).iter().map(excess)))
            .sum();
        let [undriven, driven] = Photons::by_average(runs)?;
        let (peak_photons, undriven_photons) = (driven.peak, undriven.average);
        let penalties =
            self.undriven_weight * undriven_photons + self.critical_weight * critical_excess;
        let total_error = assignment_error + measures.by(self.measure) + penalties;
        Ok(ReadoutFigures {
            snr,
            assignment_error,
            ionization: measures.by(self.measure),
            ionization_measures: measures,
            undriven_photons,
            critical_excess,
            peak_photons,
            total_error,
            loss: total_error.log10(),
        })
    }
}

/// The photons of one normal mode, over both runs.
struct Photons {
    mode: Mode<PurcellReadout>,
    average: f64,
    peak: f64,
}

impl Photons {
    /// Those of both modes, fewer first. Which one the pulse fills depends on the carrier and on
    /// both oscillators' frequencies.
    fn by_average(runs: &[Run<PurcellReadout>]) -> Result<[Self; 2]> {
        let (lower, upper) =
            (Self::of(PurcellReadout::LOWER, runs)?, Self::of(PurcellReadout::UPPER, runs)?);
        Ok(if lower.average >= upper.average { [upper, lower] } else { [lower, upper] })
    }

    fn of(mode: Mode<PurcellReadout>, runs: &[Run<PurcellReadout>]) -> Result<Self> {
        let mut photons = Self { mode, average: 0.0, peak: 0.0 };
        for run in runs {
            let series = run.mean_level(mode)?;
            photons.average += average(series.iter().copied());
            photons.peak = series.iter().fold(photons.peak, |peak, n| n.max(peak));
        }
        Ok(photons)
    }
}

impl ReadoutFigures {
    /// A warning if the transmon does not stay in its two lowest levels.
    pub(super) fn warning(&self) -> Option<String> {
        let Ionization { dressed, bare, .. } = self.ionization_measures;
        if dressed <= LARGE_IONIZATION {
            return None;
        }
        Some(if dressed > bare {
            format!(
                "the dressed ionisation, {dressed:.2e}, exceeds the bare one, {bare:.2e}: it may \
                 have followed the wrong Floquet mode through a resonance, so do not rely on it or \
                 on the loss; look at the transmon's mean level"
            )
        } else {
            format!(
                "the transmon is ionised: {dressed:.2e} of it leaves its two lowest levels, which \
                 the SNR and the assignment error do not count; weaken the pulse, or move the carrier"
            )
        })
    }

    /// `total`, which is the score of the total error, with the other figures beside it.
    pub(super) fn beside(&self, total: Score) -> Score {
        self.warning()
            .into_iter()
            .fold(total, Score::warning)
            .figure("snr", self.snr)
            .figure("assignment_error", self.assignment_error)
            .figure("ionization_dressed", self.ionization_measures.dressed)
            .figure("ionization_bare", self.ionization_measures.bare)
            .figure("ionization_vacuum", self.ionization_measures.vacuum)
            .figure("undriven_photons", self.undriven_photons)
            .figure("critical_excess", self.critical_excess)
            .figure("peak_photons", self.peak_photons)
    }
}

impl Objective<PurcellReadout> for Readout {
    fn score(&self, trial: &Trial<PurcellReadout>) -> Result<Score> {
        Ok(self.run_trial(trial)?.1)
    }

    fn identity(&self) -> String {
        serde_json::json!(self).to_string()
    }
}

/// The time average of evenly spaced samples, by the trapezoidal rule.
fn average(samples: impl ExactSizeIterator<Item = f64>) -> f64 {
    trapezoid(samples.len()).zip(samples).map(|(weight, value)| weight * value).sum()
}

fn critical_photons(device: &PurcellReadout) -> Result<f64> {
    let basis = device.transmon().eigenbasis(2)?;
    Ok(((device.wr - basis.energies[1]) / (2.0 * device.g * basis.operators[0][(0, 1)].re)).powi(2))
}
