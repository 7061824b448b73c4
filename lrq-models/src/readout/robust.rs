//! The assignment error plus the mean leakage, for a pulse that must hold as a parameter drifts.

use lrq_core::prelude::*;
use lrq_core::{Error, Result};
use serde_json::json;

use super::discrimination::Discrimination;
use super::leakage::RungDown;
use super::{Leakage, LeakageScan, Readout, ReadoutRuns};

/// A mean-field SNR that is off by more than this share has led the search to another balance of
/// error and leakage than the best.
const MISMATCH: f64 = 0.1;
/// A calibration beyond this factor says only that the pulse gives next to no signal.
const MOST_CALIBRATION: f64 = 2.0;

/// The objective ε_a + the mean [`Leakage`] over the readout's [drift](Readout::drift).
///
/// A search takes both from [mean-field](MeanField) runs, which cost some hundredth of quantum ones.
/// The validation takes ε_a from the device as it is on its own backend, and the leakage at 64 values
/// that the search never saw.
///
/// ```no_run
/// use lrq_core::prelude::*;
/// use lrq_models::readout::{PurcellReadout, Readout, square_pulse, stepwise_control};
///
/// let (start, quantum) = (square_pulse(40.0), LowRank::adaptive().tolerance(1e-3));
/// let simulation = PurcellReadout::default().simulation().auto_levels().times([40.0]);
/// let simulation = simulation.pulse(PurcellReadout::READOUT, start.clone());
/// let objective = Readout::default().robust().sampled().calibrated(&simulation, quantum)?;
/// let problem = Problem::new(simulation)
///     .control(PurcellReadout::READOUT, stepwise_control(&start, 12, 40.0, mhz(400.0)))
///     .term(1.0, objective)
///     .logarithmic()
///     .backend(MeanField::default().tolerance(0.1))
///     .validate_with(quantum);
/// println!("{}", Optimizer::adam(0.2).evaluations(500).run(&problem)?);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RobustReadout<D> {
    leakage: Leakage<D>,
    /// What the mean field's SNR is multiplied by.
    calibration: f64,
}

impl<D: Device> Readout<D> {
    /// Its assignment error plus its mean leakage, as an objective. It takes no penalty.
    pub fn robust(&self) -> RobustReadout<D> {
        RobustReadout { leakage: self.leakage(), calibration: 1.0 }
    }
}

impl<D: Device> RobustReadout<D> {
    /// Makes a search draw [fresh values](Leakage::sampled) at each point.
    pub fn sampled(self) -> Self {
        Self { leakage: self.leakage.sampled(), ..self }
    }

    /// Scales the mean field's SNR so that for the pulses of `simulation` it is that of `backend`.
    /// It is otherwise some per cent too high, for want of the field's fluctuations.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, or a run fails.
    pub fn calibrated(
        self,
        simulation: &Simulation<D>,
        backend: impl Into<Backend>,
    ) -> Result<Self> {
        self.check()?;
        let quantum = self.leakage.readout.run(simulation, backend)?.figures.snr;
        let ratio = quantum / self.mean_field_snr(simulation)?;
        let is_sound = (MOST_CALIBRATION.recip()..=MOST_CALIBRATION).contains(&ratio);
        // Three digits, so that a checkpoint goes on where the last ones differ.
        Ok(Self { calibration: if is_sound { (ratio * 1e3).round() / 1e3 } else { 1.0 }, ..self })
    }

    /// That of the device as it is, before any calibration.
    fn mean_field_snr(&self, simulation: &Simulation<D>) -> Result<f64> {
        let own = self.leakage.central(simulation)?;
        Ok(self.signal(simulation.device(), &own, 0)?.snr / self.calibration)
    }

    /// That of the point of this number.
    fn signal(&self, device: &D, own: &RungDown<D>, value: usize) -> Result<Discrimination> {
        let (readout, duration) = (&self.leakage.readout, own.runs.times()[own.samples - 1]);
        let gain = match &own.drift {
            Some(name) => {
                readout.gain(&device.with_parameter(name, own.values[value])?, duration)?
            }
            None => readout.gain(device, duration)?,
        };
        let field = |state: usize| own.runs.expect((value, state), readout.field);
        let fields = (0..readout.states.len()).map(field).collect::<Result<Vec<_>>>()?;
        let fields: Vec<_> = fields.iter().map(|field| &field[..own.samples]).collect();
        Ok(Discrimination::new(&fields, gain * self.calibration.powi(2)))
    }

    fn check(&self) -> Result<()> {
        let Readout { undriven_weight, critical_weight, .. } = self.leakage.readout;
        match undriven_weight.max(critical_weight) {
            weight if weight > 0.0 => Err(Error::invalid(
                "a penalty's weight",
                weight,
                "zero in a robust readout, whose leakage takes its place",
            )),
            _ => Ok(()),
        }
    }

    fn search(&self, trial: &Trial<D>) -> Result<Score> {
        let (readout, simulation) = (&self.leakage.readout, trial.simulation());
        self.check()?;
        trial.score_by(|slopes| {
            let own = self.leakage.searched(trial)?;
            let scan = self.leakage.scan_of(&own)?;
            let (mut snr, mut error) =
                (0.0, readout.decay_error(simulation, own.runs.times()[own.samples - 1])?);
            let mut seeds = own.runs.slopes();
            for (value, share) in own.points.weights.iter().enumerate() {
                let signal = self.signal(simulation.device(), &own, value)?;
                (snr, error) = (snr + share * signal.snr, error + share * signal.error);
                for (state, each) in signal.slopes.iter().enumerate().filter(|_| slopes.is_some()) {
                    seeds.expect(
                        (value, state),
                        readout.field,
                        each.iter().map(|slope| slope * share),
                    )?;
                }
            }
            if let Some(slopes) = slopes {
                self.leakage.add_slopes((&own, simulation), seeds, slopes)?;
            }
            Ok(scored(snr, error, &scan))
        })
    }

    /// The quantum runs of `trial`, its scan, and their score.
    pub(super) fn validate(
        &self,
        trial: &Trial<D>,
    ) -> Result<(ReadoutRuns<D>, LeakageScan, Score)> {
        self.check()?;
        let (runs, _) = self.leakage.readout.run_trial(trial)?;
        let (scan, snr) = (self.leakage.scan(trial.simulation())?, runs.figures.snr);
        let mut score = runs.beside(scored(snr, runs.figures.assignment_error, &scan));
        let assumed = self.calibration * self.mean_field_snr(trial.simulation())?;
        if (assumed - snr).abs() > MISMATCH * snr {
            score = score.warning(format!(
                "the search took the SNR from the mean field, which gives {assumed:.3} where the \
                 validation finds {snr:.3}; trust the validation, doubt the leakage, and search again \
                 from this pulse"
            ));
        }
        Ok((runs, scan, score))
    }
}

fn scored(snr: f64, error: f64, scan: &LeakageScan) -> Score {
    scan.beside(Score::new(error + scan.mean).figure("snr", snr).figure("assignment_error", error))
}

impl<D: Device> Objective<D> for RobustReadout<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        if trial.is_validation() { Ok(self.validate(trial)?.2) } else { self.search(trial) }
    }

    fn identity(&self) -> String {
        json!([self.leakage.readout.identity(), self.leakage.identity(), self.calibration])
            .to_string()
    }
}
