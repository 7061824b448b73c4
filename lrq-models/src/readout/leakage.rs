//! What a readout leaves outside the initial level, once its field is gone.

use std::sync::{Arc, OnceLock};

use lrq_core::Result;
use lrq_core::optimize::Slopes;
use lrq_core::prelude::*;
use lrq_core::solve::{MeanFieldEnsemble, MeanFieldRuns, MeanFieldSlopes};
use serde_json::json;

use super::fading::{Faded, fading};
use super::points::Points;
use super::{LeakageScan, Readout};

/// The tolerances of a search whose own backend is another, and of a scan. They leave the leakage within about 4 % and 0.5 %.
pub(super) const TOLERANCES: (f64, f64) = (0.1, 1e-2);
/// Jumps of the other quantum modes that are likelier than this would change the field or the qubit.
const OMITTED_JUMPS: f64 = 0.1;

/// What leaks without a pulse matters from this share of the leakage, and this much more.
const FLOOR: (f64, f64) = (0.1, 1e-6);

/// For each parameter that only tunes carriers, how fast it moves that of each drive.
type Carriers = Vec<(&'static str, Vec<(String, f64)>)>;

/// The leakage of a [`Readout`]: Σ_k (1 − P_k) over its states k, where P_k is what is still in the
/// qubit's level k after the ring-down. Each starts dressed, and the qubit's own decay is left out.
///
/// In the ring-down the qubit is [isolated](Simulation::isolate) as cos², and any pulse that is still
/// on fades with it. So it needs no guess as to which resonances were crossed adiabatically.
///
/// It is from [mean-field](MeanField) runs without the RWA, averaged over the field's
/// [fluctuations](MeanFieldEnsemble::run_offset). As an [`Objective`] it is the mean over the readout's
/// [drift](Readout::drift), with its adjoint gradient. A search takes 32 values, and its validation 64 others.
///
/// ```
/// use lrq_core::prelude::*;
/// use lrq_models::readout::{PurcellReadout, Readout, square_pulse};
///
/// let simulation = PurcellReadout::default().simulation().times([40.0]);
/// let pulsed = simulation.pulse(PurcellReadout::READOUT, square_pulse(40.0));
/// let scan = Readout::default().leakage().scan(&pulsed)?;
/// assert!(scan.mean < 2e-3 && scan.worst > 5.0 * scan.mean && scan.warnings.is_empty());
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Leakage<D> {
    pub(super) readout: Readout<D>,
    is_sampled: bool,
    ensemble: MeanFieldEnsemble,
    carriers: Arc<OnceLock<Carriers>>,
}

/// Mean-field runs through a readout and its ring-down.
pub(super) struct RungDown<D> {
    pub runs: MeanFieldRuns<D>,
    pub points: Points,
    /// The value of the drift at each, if something drifts.
    pub values: Vec<f64>,
    /// The parameter that has those values; `None` for the device as it is.
    pub drift: Option<String>,
    /// How many of the output times are those of the readout: all but the last.
    pub samples: usize,
}

impl<D: Device> Readout<D> {
    /// Its leakage after the ring-down, as a figure and as an objective.
    pub fn leakage(&self) -> Leakage<D> {
        let parameter = self.drift.as_ref().map(|(name, _)| name.as_str());
        let ensemble =
            MeanFieldEnsemble::new(MeanField::default().tolerance(TOLERANCES.1), parameter);
        Leakage { readout: self.clone(), is_sampled: false, ensemble, carriers: Arc::default() }
    }
}

impl<D: Device> Leakage<D> {
    /// Makes a search draw 8 fresh values at each point, for [Adam](Optimizer::adam). Resonances are
    /// narrow, and a search on fixed values finds the gaps between them.
    pub fn sampled(self) -> Self {
        Self { is_sampled: true, ..self }
    }

    /// That of the pulses of `simulation`, at 64 values of the drift, or of its device if nothing drifts.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, or a [mean-field run](MeanFieldEnsemble::run) fails.
    pub fn scan(&self, simulation: &Simulation<D>) -> Result<LeakageScan> {
        let mut scan = self.scan_of(&self.scanned(simulation)?)?;
        let floor = self.scan_of(&self.central(&undriven(simulation))?)?.mean;
        if floor > FLOOR.0 * scan.mean + FLOOR.1 {
            scan.warnings.push(format!(
                "{floor:.1e} of the leakage is there without any pulse: the ring-down is too fast for \
                 a mode that is close to the qubit, or a term of the qubit's own mixes its levels; \
                 lengthen the ring-down"
            ));
        }
        Ok(scan)
    }

    /// The same for the device as it is, whatever drifts.
    ///
    /// # Errors
    ///
    /// As for [`scan`](Self::scan).
    pub fn of_device(&self, simulation: &Simulation<D>) -> Result<LeakageScan> {
        self.without_drift().scan(simulation)
    }

    fn without_drift(&self) -> Self {
        let mut readout = self.readout.clone();
        readout.drift = None;
        readout.leakage()
    }

    /// The leakage of each state for the device as it is, from runs on `backend`, and their warnings.
    /// It checks the mean field, and takes a tolerance well below the leakage, and enough levels.
    ///
    /// What the state loses without any pulse, as by Purcell decay, is taken off.
    ///
    /// # Errors
    ///
    /// If a setting is invalid, or a run fails.
    pub fn quantum(
        &self,
        simulation: &Simulation<D>,
        backend: impl Into<Backend>,
    ) -> Result<(Vec<f64>, Vec<Warning>)> {
        let times = self.readout.sample_times(simulation)?;
        let (duration, backend) = (times[times.len() - 1], backend.into());
        let mut runs = Vec::new();
        for own in [simulation, &undriven(simulation)] {
            runs.extend(self.ringing_down(own, vec![duration]).run_from(&self.starts(), backend)?);
        }
        let (driven, idle) = runs.split_at(self.readout.states.len());
        let kept = |run: &Run<D>, level: usize| {
            run.final_state().populations(&self.readout.qubit).map(|all| all[level])
        };
        let lost = |(k, &level): (usize, &usize)| {
            Ok((kept(&idle[k], level)? - kept(&driven[k], level)?).max(0.0))
        };
        let each = self.readout.states.iter().enumerate().map(lost).collect::<Result<_>>()?;
        Ok((each, Warning::worst_of_each(runs.iter().flat_map(Run::warnings))))
    }

    fn starts(&self) -> Vec<State<D>> {
        self.readout.clone().dressed_start(true).starts()
    }

    /// `simulation` with the ring-down after the last of `times`, and one more output at its end.
    fn ringing_down(&self, simulation: &Simulation<D>, mut times: Vec<f64>) -> Simulation<D> {
        let start = times[times.len() - 1];
        let end = start + self.readout.ring_down_time(start);
        let mut own = simulation.clone();
        for (drive, pulse) in simulation.pulses() {
            own = own.pulse(drive, Faded { pulse: pulse.clone(), start, end });
        }
        times.push(end);
        own.isolate(&self.readout.qubit, start..end).times(times)
    }

    fn run(
        &self,
        ensemble: &MeanFieldEnsemble,
        simulation: &Simulation<D>,
        points: Points,
    ) -> Result<RungDown<D>> {
        let range = self.readout.drift.as_ref().map_or(0.0..=0.0, |(_, range)| range.clone());
        let value = |place: f64| range.start() + place * (range.end() - range.start());
        let at: Vec<_> =
            points.places.iter().map(|&(place, offset)| (value(place), offset)).collect();
        let times = self.readout.sample_times(simulation)?;
        let (samples, own) = (times.len(), self.ringing_down(simulation, times).auto_levels());
        let runs = ensemble.run_offset(&own, &at, &self.starts())?;
        Ok(RungDown {
            runs,
            points,
            values: at.into_iter().map(|(value, _)| value).collect(),
            drift: self.readout.drift.as_ref().map(|(name, _)| name.clone()),
            samples,
        })
    }

    /// The runs of a scan.
    pub(super) fn scanned(&self, simulation: &Simulation<D>) -> Result<RungDown<D>> {
        self.run(
            &self.ensemble,
            &simulation.clone().enlarged(),
            Points::scanned(self.readout.drift.is_some()),
        )
    }

    /// The one run from each state of the device as it is, in the mean field itself.
    pub(super) fn central(&self, simulation: &Simulation<D>) -> Result<RungDown<D>> {
        let alone = self.without_drift();
        alone.run(&alone.ensemble, &simulation.clone().enlarged(), Points::central())
    }

    /// Those of a point of a search.
    pub(super) fn searched(&self, trial: &Trial<D>) -> Result<RungDown<D>> {
        let points =
            Points::searched(self.readout.drift.is_some(), self.is_sampled.then(|| trial.seed()));
        let loose = MeanField::default().tolerance(TOLERANCES.0).into();
        let backend = Some(trial.backend()).filter(Backend::is_mean_field).unwrap_or(loose);
        self.run(&self.ensemble.on(backend), trial.simulation(), points)
    }

    pub(super) fn scan_of(
        &self,
        RungDown { runs, points, values, drift, .. }: &RungDown<D>,
    ) -> Result<LeakageScan> {
        let Readout { qubit, states, .. } = &self.readout;
        let lost = |run: (usize, usize)| {
            let populations = runs.populations(run, qubit)?.into_iter().enumerate();
            Ok(populations
                .filter(|(level, _)| *level != states[run.1])
                .map(|(_, p)| p)
                .sum::<f64>())
        };
        let of_state =
            |state: usize| (0..values.len()).map(|k| lost((k, state))).collect::<Result<Vec<_>>>();
        let each = (0..states.len()).map(of_state).collect::<Result<Vec<_>>>()?;
        let levels = runs.levels().find(|(mode, _)| mode == qubit).map_or(0, |(_, levels)| levels);
        let values = values.iter().copied().step_by(points.group).collect();
        let mut scan =
            LeakageScan::new(drift.clone().map(|name| (name, values)), points, &each, levels);
        let is_grave = |warning: &&Warning| match warning {
            Warning::MeanField { omitted_jumps, .. } => *omitted_jumps > OMITTED_JUMPS,
            _ => true,
        };
        let doubts = runs.warnings().iter().filter(is_grave);
        scan.warnings.extend(doubts.map(|warning| format!("the leakage is in doubt: {warning}")));
        Ok(scan)
    }

    /// Adds the slopes of the mean leakage to `seeds`, and all of those to `slopes` of `simulation`.
    pub(super) fn add_slopes(
        &self,
        (own, simulation): (&RungDown<D>, &Simulation<D>),
        mut seeds: MeanFieldSlopes<D>,
        slopes: &mut Slopes<D>,
    ) -> Result<()> {
        for (state, &level) in self.readout.states.iter().enumerate() {
            let mut weights = vec![0.0; level + 1];
            for (point, weight) in own.points.weights.iter().enumerate() {
                weights[level] = -weight;
                seeds.populations((point, state), &self.readout.qubit, &weights)?;
            }
        }
        let [start, end] = [own.samples - 1, own.samples].map(|k| own.runs.times()[k]);
        let carriers = self.carriers.get_or_init(|| {
            let names =
                D::PARAMETERS.iter().map(|own| own.name).filter(|name| !self.readout.drifts(name));
            let all = names.filter_map(|name| Some((name, simulation.carrier_slopes(name)?)));
            all.filter(|(_, drives)| !drives.is_empty()).collect()
        });
        for (drive, mut each) in seeds.of_pulses()? {
            let Some(pulse) = simulation.pulse_of(&drive) else { continue };
            each.iter_mut().for_each(|(time, slope)| *slope *= fading(*time, start, end));
            // A carrier that is higher by δ is an envelope times e^{−iδt}.
            let in_carrier: f64 = each
                .iter()
                .map(|(time, slope)| time * (slope.conj() * pulse.value(*time)).im)
                .sum();
            for (name, drives) in carriers {
                let speed = drives.iter().find(|(own, _)| *own == drive).map_or(0.0, |own| own.1);
                slopes.parameter(name, speed * in_carrier);
            }
            slopes.pulse(&drive, each);
        }
        Ok(())
    }
}

/// `simulation` with its drives off.
fn undriven<D: Device>(simulation: &Simulation<D>) -> Simulation<D> {
    simulation
        .pulses()
        .fold(simulation.clone(), |own, (drive, _)| own.pulse(drive, Constant::new(0.0)))
}

impl<D: Device> Objective<D> for Leakage<D> {
    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        if trial.is_validation() {
            let scan = self.scan(trial.simulation())?;
            return Ok(scan.beside(Score::new(scan.mean)));
        }
        trial.score_by(|slopes| {
            let own = self.searched(trial)?;
            let scan = self.scan_of(&own)?;
            if let Some(slopes) = slopes {
                self.add_slopes((&own, trial.simulation()), own.runs.slopes(), slopes)?;
            }
            Ok(scan.beside(Score::new(scan.mean)))
        })
    }

    fn identity(&self) -> String {
        let Readout { qubit, states, drift, .. } = &self.readout;
        json!(["leakage", qubit, states, drift, self.readout.ring_down_time(1.0), self.is_sampled])
            .to_string()
    }
}

impl LeakageScan {
    /// `score` with its figures and warnings.
    pub(super) fn beside(&self, score: Score) -> Score {
        let score = score.figure("leakage_mean", self.mean).figure("leakage_worst", self.worst);
        self.warnings.iter().fold(score, Score::warning)
    }
}
