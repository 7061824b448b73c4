//! The command `simulate`.

use lrq_core::Result;
use lrq_core::cli::{DeviceArgs, OutputArgs, PulseArgs, Record, SolverArgs, TimeArgs};
use lrq_core::input::Units;
use lrq_core::prelude::{Simulate as _, *};

use super::flags::{DURATION, ProtocolArgs, TOLERANCE, with_default_pulse};
use super::present::{Outcome, summary};
use crate::readout::PurcellReadout;

#[derive(clap::Args)]
pub(super) struct Simulate {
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
    pub fn run(&self) -> Result<()> {
        let simulation = PurcellReadout::default()
            .simulation()
            .times(self.time.times(Some(DURATION), Units::Physical)?);
        let simulation = with_default_pulse(self.pulses.apply(self.device.apply(simulation)?)?)?;
        let (readout, backend) = (
            self.protocol.readout()?,
            self.solver.backend(LowRank::adaptive().tolerance(TOLERANCE))?,
        );
        let mut record = Record::new(&simulation, backend, self.solver.seed())?;
        for (drive, text) in self.pulses.texts()? {
            record = record.setting(format!("pulse {drive}"), text);
        }
        let output = self.output.prepare(None)?;
        let outcome =
            self.solver.install(|| Outcome::compute(&readout, &simulation, backend, None))?;
        let figures = &outcome.readout.figures;
        outcome.finish(&output, record.warnings(figures.warning()), summary(figures), None)
    }
}
