//! The command `steady`.

use num_complex::Complex64 as C64;
use serde_json::json;

use super::correlation::{CorrelationArgs, Curves};
use super::record::{object, parameters, quoted_parameters, wigner_map};
use super::{DeviceArgs, OutputArgs, PulseArgs, SolverArgs};
use crate::error::Result;
use crate::input::{STEADY_FORMAT, Units};
use crate::model::{AnyDevice, Device, DeviceInfo};
use crate::optimize::Score;
use crate::report::{Page, Plot, Series, json_document};
use crate::solve::{Backend, LowRank, Relaxation, Simulate, Simulation, SteadyState, Warning};
use crate::units::Dimension;

/// The tolerance unless another is given. It is tighter than a run's, since it sets only the levels
/// and harmonics, and no steps.
const TOLERANCE: f64 = 1e-6;
/// The digits of a lifetime or a frequency, as many as the other figures have.
const SHOWN_DIGITS: usize = 7;

#[derive(clap::Args)]
pub(super) struct Steady {
    /// Also give the slowest decay rate of the Liouvillian.
    #[arg(long)]
    gap: bool,
    /// Also list so many of its slowest eigenvalues.
    #[arg(long, value_name = "N")]
    rates: Option<usize>,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    correlation: CorrelationArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn default_backend() -> LowRank {
    LowRank::adaptive().tolerance(TOLERANCE)
}

impl Steady {
    pub fn run(&self, device: &AnyDevice) -> Result<()> {
        let info = device.device_info();
        let simulation = self.pulses.apply(self.device.apply(device.simulation())?)?;
        let backend = self.solver.backend(default_backend())?;
        let wanted = self.correlation.of_steady_state(&simulation)?;
        let output = self.output.prepare(None)?;
        let count = self.rates.unwrap_or(0).max(self.gap.into());
        let (steady, slowest, curves) = self.solver.install(|| {
            let steady = simulation.steady(backend)?;
            let slowest = if count > 0 { steady.relaxations(count)? } else { Vec::new() };
            let curves = wanted.map(|own| own.in_steady_state(&steady)).transpose()?;
            Ok((steady, slowest, curves.unwrap_or_default()))
        })?;
        let warnings = Warning::worst_of_each(steady.warnings().iter().chain(&curves.warnings));
        let complex = |z: C64| json!({ "re": z.re, "im": z.im });
        let mut body = json!({
            "device": info.name,
            "parameters": object(parameters(simulation.device())),
            "pulses": object(self.pulses.texts()?),
            "solver": backend,
            "observables": object(steady.observables().map(|(name, z)| (name, complex(z)))),
            "mean_levels": object(steady.mean_levels()),
            "levels": object(steady.levels()),
            "method": steady.method(),
            "harmonics": steady.harmonics(),
            "residual": steady.residual(),
            "warnings": warnings,
        });
        if let Some(Relaxation { rate, .. }) = slowest.first() {
            (body["gap"], body["relaxations"]) = (json!(rate), json!(slowest));
        }
        curves.members.iter().for_each(|(name, value)| body[name] = value.clone());
        let (document, rows) =
            (json_document(STEADY_FORMAT.0, STEADY_FORMAT.1, body)?, rows(info, &steady, &slowest));
        let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let lines: String =
            rows.iter().map(|(name, value)| format!("\n{name:<width$}  {value}")).collect();
        let summary = format!("{}: the steady state\n{lines}{}", info.name, curves.summary);
        output.finish_with(summary, &document, |folder| {
            folder.write("steady.json", format!("{document:#}\n"))?;
            curves.save(folder)?;
            let page = report(info, &steady, &warnings, &rows, &curves)?;
            folder.write(
                "report.html",
                page.pairs("Parameters", quoted_parameters(simulation.device())).to_html(),
            )
        })
    }
}

/// The figures for people.
fn rows(
    info: DeviceInfo,
    steady: &SteadyState<AnyDevice>,
    slowest: &[Relaxation],
) -> Vec<(String, String)> {
    let shown = |z: C64| {
        if z.im.abs() > 1e-9 * z.norm() { format!("{z:.6e}") } else { format!("{:.6e}", z.re) }
    };
    let mut rows: Vec<_> =
        steady.observables().map(|(name, z)| (name.to_string(), shown(z))).collect();
    rows.extend(
        steady.mean_levels().map(|(mode, level)| (format!("level of {mode}"), shown(level.into()))),
    );
    let (units, per_time) = match info.is_dimensionless() {
        true => (Units::Dimensionless, ""),
        false => (Units::Physical, " per ns"),
    };
    for (k, Relaxation { rate, frequency }) in slowest.iter().enumerate() {
        let quoted = |value, dimension| units.quote_to(SHOWN_DIGITS, value, dimension);
        let (lifetime, frequency) =
            (quoted(1.0 / rate, Dimension::Time), quoted(*frequency, Dimension::Frequency));
        rows.push((
            if k == 0 { "gap" } else { "next rate" }.into(),
            format!("{rate:.6e}{per_time} = 1/({lifetime}), at {frequency}"),
        ));
    }
    let levels: Vec<_> = steady.levels().map(|(mode, levels)| format!("{mode}={levels}")).collect();
    rows.push(("levels".into(), levels.join(", ")));
    rows.extend(
        (steady.harmonics() > 1)
            .then(|| ("harmonics".into(), format!("{}, averaged over", steady.harmonics()))),
    );
    rows.push(("residual".into(), format!("{:.1e}{per_time}", steady.residual())));
    rows
}

fn report(
    info: DeviceInfo,
    steady: &SteadyState<AnyDevice>,
    warnings: &[Warning],
    rows: &[(String, String)],
    curves: &Curves,
) -> Result<Page> {
    let page =
        Page::new(info.name).subtitle(info.doc.trim()).warnings(warnings).section("Steady state");
    let mut page = curves.section(page.pairs("Figures", rows.iter().cloned())).section("Modes");
    for (mode, levels) in steady.levels() {
        let populations = steady.state().populations(mode)?.into_iter().take(levels);
        let series =
            Series::line(mode, (0..levels).map(|level| level as f64), populations).markers();
        page = page.plot(
            &Plot::new(format!("Populations of {mode}"), "level", "population").series(series),
        );
    }
    let maps =
        steady.state().view.model.oscillators().filter_map(|mode| {
            wigner_map(steady.state(), mode, format!("Wigner function of {mode}"))
        });
    Ok(maps.fold(page, |page, map| page.heat_map(&map)).section("Settings"))
}

/// A row of a sweep: each observable and mean level of the steady state, and its gap if that `is_wanted`.
pub(super) fn score(
    simulation: &Simulation<AnyDevice>,
    backend: Backend,
    is_wanted: bool,
) -> Result<Score> {
    let (steady, mut score) = (simulation.steady(backend)?, Score::new(0.0));
    for (name, value) in steady.observables() {
        score = score.figure(format!("{name}_re"), value.re).figure(format!("{name}_im"), value.im);
    }
    score = steady
        .mean_levels()
        .fold(score, |score, (mode, level)| score.figure(format!("{mode}_level"), level));
    if is_wanted {
        score = score.figure("gap", steady.gap()?);
    }
    Ok(steady.warnings().iter().fold(score.figure("residual", steady.residual()), Score::warning))
}
