//! The command `optimize`.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use lrq_core::Result;
use lrq_core::cli::{
    DeviceArgs, JobArgs, Output, OutputArgs, PulseArgs, Record, SearchArgs, SolverArgs, TimeArgs,
    save_pulses,
};
use lrq_core::input::Units;
use lrq_core::optimize::Optimum;
use lrq_core::prelude::*;
use serde_json::json;

use super::flags::{ProtocolArgs, refusal};
use super::outcome::Outcome;
use super::present::{best_point, titled};
use super::search::VariableArgs;
use super::setup::{Setup, quoted};
use crate::readout::leakage::TOLERANCES;
use crate::readout::{LeakageScan, Readout, ReadoutRuns, RobustReadout};

/// The most evaluations of a plain search, and those of a robust one, by which Adam's steps have
/// fallen to a seventh.
const EVALUATIONS: (usize, usize) = (100, 600);
const SEARCH_TOLERANCE: f64 = 1e-2;
/// The adaptive choices move the loss by up to about this share of the tolerance.
const LOSS_NOISE: f64 = 0.5;
/// Adam's first steps in a robust search, as a share of each variable's natural size. Longer ones
/// carry the pulse into resonances faster than their slopes can warn of them.
const ADAM_RATE: f64 = 0.2;

#[derive(clap::Args)]
pub(super) struct Optimize {
    /// Minimise the assignment error plus the mean leakage over the offset charge, or over --drift,
    /// with the carrier free. The search is on the mean field, and by Adam unless --optimizer is given.
    #[arg(long)]
    robust: bool,
    /// Add this many times the mean leakage to a plain search's loss.
    #[arg(long, value_name = "W", conflicts_with = "robust", allow_hyphen_values = true)]
    leakage_weight: Option<f64>,
    /// Search at the declared levels, and those of --levels, instead of in a converged space.
    #[arg(long)]
    fixed_levels: bool,
    #[command(flatten)]
    variables: VariableArgs,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// The runs of the validation, which the report shows and which take too long to repeat.
type Findings<D> = (ReadoutRuns<D>, Option<LeakageScan>);
type Validated<D> = Arc<Mutex<Option<Findings<D>>>>;

/// The plain or the robust objective, keeping those.
struct Remembering<D> {
    readout: Readout<D>,
    robust: Option<RobustReadout<D>>,
    validated: Validated<D>,
}

impl<D: Device> Objective<D> for Remembering<D> {
    fn identity(&self) -> String {
        self.robust.as_ref().map_or_else(|| self.readout.identity(), Objective::identity)
    }

    fn score(&self, trial: &Trial<D>) -> Result<Score> {
        let (runs, scan, score) = match &self.robust {
            Some(robust) if !trial.is_validation() => return robust.score(trial),
            Some(robust) => {
                robust.validate(trial).map(|(runs, scan, score)| (runs, Some(scan), score))?
            }
            None => self.readout.run_trial(trial).map(|(runs, score)| (runs, None, score))?,
        };
        if trial.is_validation() {
            *self.validated.lock().unwrap_or_else(PoisonError::into_inner) = Some((runs, scan));
        }
        Ok(score)
    }
}

impl Optimize {
    pub fn run<D: Device>(&self, setup: Setup<D>) -> Result<()> {
        let setup = Setup { readout: self.protocol.readout(&setup.readout)?, ..setup };
        let duration = self.time.duration(Some(setup.duration), Units::of::<D>())?;
        let backend = self.solver.backend(LowRank::adaptive().tolerance(SEARCH_TOLERANCE))?;
        let validated = Validated::default();
        let problem = self.solver.install(|| self.problem(&setup, backend, validated.clone()))?;
        let rate = self.search.sample_rate(duration, Units::of::<D>())?;
        let (execution, output) =
            self.job.prepare(&self.output, Some(Path::new("results/readout")))?;
        let optimizer = match self.robust {
            true => self.search.optimizer_or(
                Optimizer::adam(ADAM_RATE),
                EVALUATIONS.1,
                self.solver.seed(),
            ),
            false => self.search.optimizer(EVALUATIONS.0, self.solver.seed()),
        };
        let optimizer =
            optimizer.resolution(LOSS_NOISE * backend.error_target()).execution(execution);
        let start = Instant::now();
        // Whatever goes wrong from here on is reported only after the results.
        let mut kept = Ok(());
        let keep = |found: &Optimum<D>| {
            if let Some(output) = &output {
                kept = output
                    .announce(best_point(&setup, found))
                    .and(save_pulses(output, found, rate));
            }
        };
        let optimum = self.solver.install(|| optimizer.run_with(&problem, keep))?;
        let Some(output) = output else { return Ok(()) };
        let known = validated.lock().unwrap_or_else(PoisonError::into_inner).take();
        kept.and(self.report(&setup, (&optimum, known, backend), start, &output))
    }

    fn problem<D: Device>(
        &self,
        setup: &Setup<D>,
        backend: Backend,
        validated: Validated<D>,
    ) -> Result<Problem<D>> {
        let defaults = D::default()
            .simulation()
            .times(self.time.times(Some(setup.duration), Units::of::<D>())?);
        let mut simulation = self.pulses.apply(self.device.apply(defaults)?)?;
        // Levels given to an oscillator would mean nothing in a converged space.
        let oscillators = setup.readout.oscillators(&simulation)?;
        if !self.fixed_levels
            && self.device.truncated_modes().all(|mode| oscillators.iter().all(|own| own != mode))
        {
            simulation = simulation.auto_levels();
        }
        let mut problem =
            self.variables.problem(setup, &simulation, self.robust)?.backend(backend).logarithmic();
        let (readout, mut robust) = (setup.readout.clone(), None);
        if self.robust {
            let own = if self.search.names_an_optimizer() {
                readout.robust()
            } else {
                readout.robust().sampled()
            };
            robust = Some(
                own.calibrated(&setup.with_default_pulse(simulation.auto_levels())?, backend)?,
            );
            problem = problem
                .backend(MeanField::default().tolerance(TOLERANCES.0))
                .validate_with(backend.tightened());
        }
        problem = problem.term(1.0, Remembering { readout, robust, validated });
        match self.leakage_weight {
            Some(weight) if weight.is_finite() && weight >= 0.0 => {
                Ok(problem.term(weight, setup.readout.leakage()))
            }
            Some(_) => Err(refusal("--leakage-weight", "it must be finite and not negative")),
            None => Ok(problem),
        }
    }

    /// Prints and saves `optimum`, with the runs of its validation if those are `known`, and else with
    /// runs on `backend`. The search began at `start`.
    fn report<D: Device>(
        &self,
        setup: &Setup<D>,
        (optimum, known, backend): (&Optimum<D>, Option<Findings<D>>, Backend),
        start: Instant,
        output: &Output,
    ) -> Result<()> {
        let (simulation, backend) = match optimum.validated {
            Some(_) => (optimum.simulation.clone().enlarged(), optimum.validation_backend),
            None => (optimum.simulation.clone(), backend),
        };
        let (runs, scan) = known.filter(|_| optimum.validated.is_some()).unzip();
        let outcome = self.solver.install(|| {
            let mut outcome = Outcome::compute(setup, &simulation, backend, runs)?;
            outcome.add_scan(
                scan.flatten().map_or_else(|| setup.readout.leakage().scan(&simulation), Ok),
            );
            outcome.warnings.retain(|warning| !optimum.warnings.contains(warning));
            // The loss is the one that was minimised.
            let figures = &mut outcome.readout.figures;
            match &outcome.scan {
                Some(scan) if self.robust => {
                    figures.total_error = figures.assignment_error + scan.mean
                }
                Some(scan) => figures.total_error += self.leakage_weight.unwrap_or(0.0) * scan.mean,
                None => {}
            }
            figures.loss = figures.total_error.log10();
            Ok(outcome)
        });
        let scan = outcome.as_ref().ok().and_then(|outcome| outcome.scan.as_ref());
        let mut caveat = self.caveat(setup, optimum.device(), scan);
        if self.robust && setup.carrier_parameter(&simulation).is_none() {
            caveat += " The carrier was held, since no parameter of the device moves it alone.";
        }
        let summary = format!("{optimum}; {:.1} s", start.elapsed().as_secs_f64());
        let record = Record::new(&simulation, backend, self.solver.seed())?.optimum(optimum);
        match outcome {
            Ok(outcome) => outcome.finish(output, record, summary, Some(&caveat)),
            Err(error) => {
                let files = || (record.traces(), record.report(titled(setup, &caveat)));
                let document = record.json(json!({ "caveat": caveat }))?;
                output.finish(format!("{summary}\n\n{caveat}"), &document, files).and(Err(error))
            }
        }
    }

    /// What the optimum of `device` holds for, by its `scan`.
    fn caveat<D: Device>(
        &self,
        setup: &Setup<D>,
        device: &D,
        scan: Option<&LeakageScan>,
    ) -> String {
        let found =
            scan.map_or("Its leakage is unknown.".into(), |scan| format!("Its leakage is {scan}."));
        let Some((name, range)) = &setup.readout.drift else {
            return format!(
                "This optimum holds only for the device as it is given; --drift names a parameter that \
                 drifts, such as an offset charge. {found}"
            );
        };
        let [own, low, high] =
            [device.parameter(name).unwrap_or_default(), *range.start(), *range.end()];
        let [own, low, high] = [own, low, high].map(|value| quoted::<D>(name, value));
        if self.robust {
            return format!(
                "This optimum is for {name} anywhere from {low} to {high}. {found} The search never saw \
                 those values. Its assignment error is that at {name} = {own}."
            );
        }
        let what = if name == "ng" { "offset charge" } else { "value" };
        match scan.is_some_and(|scan| scan.warnings.is_empty()) {
            true => format!(
                "This optimum was found at {name} = {own}, and checked from {low} to {high}. {found}"
            ),
            false => format!(
                "This optimum holds only at the {what} that it was optimised for, {name} = {own}. {found} \
                 For a pulse that holds from {low} to {high}, use --robust."
            ),
        }
    }
}
