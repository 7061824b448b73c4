//! The command `sweep`.

mod axis;
mod present;

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::args::assignments;
use super::record::{object, parameters};
use super::{
    DeviceArgs, InitialArgs, JobArgs, OutputArgs, PulseArgs, SolverArgs, TimeArgs, steady,
};
use crate::digest::{Fingerprint, digest};
use crate::error::{Error, Result};
use crate::limits::check_samples;
use crate::model::{AnyDevice, Device};
use crate::optimize::{Label, Score, Sweep, SweepPoint};
use crate::pulse::GOLDEN;
use crate::solve::{Backend, LowRank, Simulate, Simulation};
pub(super) use axis::Axis;
use axis::DURATION;

/// The most rows whose simulations a checkpoint vouches for, at about a millisecond each.
const MOST_FINGERPRINTS: usize = 1000;

/// The flags of a sweep: `--vary`, and those of a simulation.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct SweepArgs {
    /// An axis, as in g=100MHz:200MHz:11 or t=1ns,2ns. NAME is a parameter, `duration`, or a name
    /// that stands as {NAME} in a --pulse. Repeatable.
    #[arg(long, value_name = "NAME=START:END:COUNT", required = true)]
    vary: Vec<String>,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl SweepArgs {
    /// Runs the sweep, and prints and saves its table.
    ///
    /// `duration` and `backend` are the defaults of their flags. `measure` gets each point's
    /// simulation, and `settings` says whatever else its results depend on.
    ///
    /// # Errors
    ///
    /// If a flag, the device or the output folder is at fault, if every point fails, or if an
    /// interrupt leaves some undone.
    pub fn run<D: Device>(
        &self,
        duration: Option<f64>,
        backend: LowRank,
        settings: impl Serialize,
        measure: impl Fn(Simulation<D>, Backend) -> Result<Score> + Sync,
    ) -> Result<()> {
        let typed =
            |simulation: Simulation<AnyDevice>, backend| measure(simulation.typed()?, backend);
        self.run_on(&AnyDevice::new(D::default()), duration, backend, Label::new(settings)?, &typed)
    }

    fn run_on(
        &self,
        device: &AnyDevice,
        duration: Option<f64>,
        backend: LowRank,
        settings: Label,
        measure: &(dyn Fn(Simulation<AnyDevice>, Backend) -> Result<Score> + Sync),
    ) -> Result<()> {
        let axes =
            assignments("--vary", "g=100MHz:200MHz:11", self.vary.iter().map(String::as_str))?;
        let axes = axes
            .into_iter()
            .map(|(name, text)| Axis::parse(device.device_info(), name, text))
            .collect::<Result<Vec<_>>>()?;
        let (base, backend) =
            (self.device.apply(device.simulation())?, self.solver.backend(backend)?);
        // A mistake in the flags would fail every point; the first one finds it at once.
        let corner: Vec<f64> =
            axes.iter().map(|axis| axis.shown.first().copied().unwrap_or(f64::NAN)).collect();
        let first = self.simulation_at(&base, duration, &axes, &corner)?;
        let model = base.model()?;
        first.pulses().try_for_each(|(drive, _)| model.drive_index(drive).map(drop))?;
        let header = json!({
            "device": device.device_info().name,
            "parameters": object(parameters(base.device())),
            "levels": if base.has_auto_levels() { json!("auto") } else { object(model.modes()) },
            "solver": backend,
            "seed": self.solver.seed(),
            "pulses": object(self.pulses.texts()?),
            "duration": first.output_times().last(),
            "settings": settings.json,
        });
        let files = self.pulse_files(&base, duration, &axes, corner)?;
        let (execution, output) = self.job.prepare(&self.output, None)?;
        let grid: Vec<_> =
            axes.iter().map(|axis| (axis.heading.clone(), axis.shown.clone())).collect();
        let simulation_of = |point: &SweepPoint| {
            let shown = axes.iter().map(|axis| point.value(&axis.heading));
            self.simulation_at(&base, duration, &axes, &shown.collect::<Result<Vec<_>>>()?)
        };
        let label =
            json!({ "settings": header, "first point": first.identity(), "pulse files": files });
        let sweep =
            grid.iter().cloned().fold(Sweep::new(), |sweep, (name, shown)| sweep.axis(name, shown));
        let sweep = sweep.label(label).fingerprint("settings", json!(settings.non_finite));
        let result = self.solver.install(|| {
            let mut sweep = sweep;
            if execution.has_checkpoint() && execution.is_leader() {
                let at_row = |row| simulation_of(&SweepPoint::at(&grid, row));
                for (name, fingerprint) in fingerprints(sweep.count().unwrap_or(0), at_row) {
                    sweep = sweep.fingerprint(name, json!(fingerprint));
                }
            }
            sweep.execution(execution).run(|point| measure(simulation_of(point)?, backend))
        })?;
        output.map_or(Ok(()), |output| present::finish(&output, base.device(), header, &result))
    }

    /// A digest of every pulse that the grid reads from a file whose name has a `{NAME}` in it.
    fn pulse_files(
        &self,
        base: &Simulation<AnyDevice>,
        duration: Option<f64>,
        axes: &[Axis],
        corner: Vec<f64>,
    ) -> Result<String> {
        let texts = self.pulses.texts()?;
        let names_a_file = |axis: &Axis| {
            texts.iter().any(|(_, text)| {
                !text.contains('(') && text.contains(&format!("{{{}}}", axis.name))
            })
        };
        let mut points = vec![corner];
        for (k, axis) in axes.iter().enumerate().filter(|(_, axis)| names_a_file(axis)) {
            check_samples(
                "the number of pulse files",
                points.len() as f64 * axis.shown.len() as f64,
            )?;
            let along = |point: &Vec<f64>| {
                axis.shown
                    .iter()
                    .map(|&value| [&point[..k], &[value], &point[k + 1..]].concat())
                    .collect::<Vec<_>>()
            };
            points = points.iter().flat_map(along).collect();
        }
        let identity = |point: &Vec<f64>| {
            Some(digest(&self.simulation_at(base, duration, axes, point).ok()?.identity()))
        };
        Ok(digest(&points.iter().map(identity).collect::<Vec<_>>()))
    }

    fn simulation_at(
        &self,
        base: &Simulation<AnyDevice>,
        duration: Option<f64>,
        axes: &[Axis],
        shown: &[f64],
    ) -> Result<Simulation<AnyDevice>> {
        let (mut device, mut time, mut pulses) =
            (base.device().clone(), self.time.clone(), self.pulses.clone());
        let info = device.device_info();
        for (axis, &shown) in axes.iter().zip(shown) {
            let filled = pulses.filled(&axis.name, &axis.text(shown));
            if axis.is_parameter {
                device = device.with_parameter(&axis.name, axis.value(shown))?;
            } else if axis.name == DURATION {
                time = time.lasting(axis.text(shown));
            } else if filled.is_none() {
                let known = info
                    .parameters
                    .iter()
                    .map(|parameter| parameter.name)
                    .chain([DURATION, "any {NAME} in a --pulse"]);
                return Err(Error::unknown("axis", &axis.name, known));
            }
            pulses = filled.unwrap_or(pulses);
        }
        pulses.apply(base.clone().with_device(device).times(time.times(duration, info.units)?))
    }
}

/// The fingerprints of the `count` rows together, since an edit may show at only some of them.
fn fingerprints(
    count: usize,
    simulation: impl Fn(usize) -> Result<Simulation<AnyDevice>> + Sync,
) -> BTreeMap<&'static str, Fingerprint> {
    let of_row = |row| Some(simulation(row).ok()?.fingerprints());
    // The rows of a larger grid are scattered, so that they keep time with none of its axes.
    let row = |k: usize| {
        if count <= MOST_FINGERPRINTS {
            k
        } else {
            ((k as f64 * GOLDEN).fract() * count as f64) as usize
        }
    };
    let rows: Vec<_> =
        (0..count.min(MOST_FINGERPRINTS)).into_par_iter().map(row).map(of_row).collect();
    let mut all = BTreeMap::<_, Fingerprint>::new();
    for (name, fingerprint) in rows.iter().flatten().flatten() {
        all.entry(*name).or_default().include(fingerprint);
    }
    all
}

/// The sweep of any device: each observable, mean level and the purity at the end of a run, or the steady state.
#[derive(clap::Args)]
pub(super) struct FinalValues {
    #[command(flatten)]
    sweep: SweepArgs,
    #[command(flatten, next_help_heading = "Protocol")]
    initial: InitialArgs,
    /// Tabulate the steady state instead of the end of a run.
    #[arg(long, conflicts_with_all = ["duration", "samples", "initial"])]
    steady: bool,
    /// Add its slowest decay rate.
    #[arg(long, requires = "steady")]
    gap: bool,
}

impl FinalValues {
    pub fn run(&self, device: &AnyDevice) -> Result<()> {
        if self.steady {
            let settings = Label::new(json!({ "steady": true, "gap": self.gap }))?;
            let measure = |simulation, backend| steady::score(&simulation, backend, self.gap);
            return self.sweep.run_on(
                device,
                Some(0.0),
                steady::default_backend(),
                settings,
                &measure,
            );
        }
        let state = self.initial.state::<AnyDevice>()?;
        self.sweep.run_on(
            device,
            None,
            LowRank::adaptive(),
            Label::new(json!({ "initial": self.initial.text() }))?,
            &|simulation, backend| {
                let run =
                    state.iter().cloned().fold(simulation, Simulation::initial).run(backend)?;
                let last = run.times().len() - 1;
                let mut score = Score::new(0.0);
                for (name, values) in run.observables() {
                    score = score
                        .figure(format!("{name}_re"), values[last].re)
                        .figure(format!("{name}_im"), values[last].im);
                }
                let score = run.mean_levels().fold(score, |score, (mode, levels)| {
                    score.figure(format!("{mode}_level"), levels[last])
                });
                Ok(score.figure("purity", run.diagnostics().purity[last]))
            },
        )
    }
}
