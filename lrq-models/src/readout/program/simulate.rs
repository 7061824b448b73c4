//! The command `simulate`.

use lrq_core::Result;
use lrq_core::cli::{DeviceArgs, OutputArgs, PulseArgs, Record, SolverArgs, TimeArgs};
use lrq_core::input::Units;
use lrq_core::prelude::{Simulate as _, *};

use super::flags::ProtocolArgs;
use super::outcome::Outcome;
use super::setup::Setup;

#[derive(clap::Args)]
pub(super) struct Simulate {
    /// Scan the leakage over the parameter that drifts, instead of taking the device as it is.
    #[arg(long)]
    scan: bool,
    /// Also find the leakage from quantum runs through the ring-down. They need many levels of the
    /// qubit, and a tolerance well below the leakage.
    #[arg(long)]
    quantum_leakage: bool,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    pulses: PulseArgs,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Simulate {
    pub fn run<D: Device>(&self, setup: Setup<D>) -> Result<()> {
        let simulation = D::default()
            .simulation()
            .times(self.time.times(Some(setup.duration), Units::of::<D>())?);
        let simulation =
            setup.with_default_pulse(self.pulses.apply(self.device.apply(simulation)?)?)?;
        let setup = Setup { readout: self.protocol.readout(&setup.readout)?, ..setup };
        if self.scan && setup.readout.drift.is_none() {
            return Err(super::flags::refusal(
                "--scan",
                "nothing drifts; name a parameter with --drift",
            ));
        }
        let backend = self.solver.backend(LowRank::adaptive().tolerance(setup.tolerance))?;
        let mut record = Record::new(&simulation, backend, self.solver.seed())?;
        for (drive, text) in self.pulses.texts()? {
            record = record.setting(format!("pulse {drive}"), text);
        }
        let output = self.output.prepare(None)?;
        let outcome = self.solver.install(|| {
            let (mut outcome, leakage) =
                (Outcome::compute(&setup, &simulation, backend, None)?, setup.readout.leakage());
            outcome.warnings.clone_from(&outcome.readout.warnings);
            outcome.add_scan(if self.scan {
                leakage.scan(&simulation)
            } else {
                leakage.of_device(&simulation)
            });
            if self.quantum_leakage {
                outcome.add_quantum(leakage.quantum(&simulation, backend), backend);
            }
            Ok(outcome)
        })?;
        outcome.finish(&output, record, outcome.summary(), None)
    }
}
