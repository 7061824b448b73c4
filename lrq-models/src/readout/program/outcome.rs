//! All that a command has found out about one pulse.

use lrq_core::Result;
use lrq_core::prelude::*;

use super::setup::Setup;
use crate::readout::sampled::SampledRun;
use crate::readout::{Ionization, LeakageScan, ReadoutRuns};

pub(super) struct Outcome<'a, D> {
    pub setup: &'a Setup<D>,
    pub readout: ReadoutRuns<D>,
    /// One for each state.
    pub traces: Vec<Trace<D>>,
    pub scan: Option<LeakageScan>,
    /// The leakage of each state, from quantum runs.
    pub quantum_leakage: Option<Vec<f64>>,
    /// Those that neither the runs nor any optimum have.
    pub warnings: Vec<String>,
}

/// A run at the output times that the user asked for.
pub(super) struct Trace<D> {
    pub run: Run<D>,
    pub ionization: Vec<Ionization>,
    pub populations: Vec<Vec<f64>>,
}

impl<'a, D: Device> Outcome<'a, D> {
    /// Runs the readout, unless its runs are `known`.
    pub fn compute(
        setup: &'a Setup<D>,
        simulation: &Simulation<D>,
        backend: Backend,
        known: Option<ReadoutRuns<D>>,
    ) -> Result<Self> {
        let readout = known.map_or_else(|| setup.readout.run(simulation, backend), Ok)?;
        let traces = if readout.runs[0].times() == simulation.output_times() {
            let each = readout
                .runs
                .iter()
                .cloned()
                .zip(readout.ionization.clone())
                .zip(readout.populations.clone());
            each.map(|((run, ionization), populations)| Trace { run, ionization, populations })
                .collect()
        } else {
            let (trial, oscillators) =
                (Trial::new(simulation.clone(), backend), setup.readout.oscillators(simulation)?);
            let trace = |own: SampledRun<D>| Trace {
                ionization: own.ionization().0,
                populations: own.populations(),
                run: own.run,
            };
            setup.readout.sample(&trial, simulation, &oscillators)?.into_iter().map(trace).collect()
        };
        Ok(Self { setup, readout, traces, scan: None, quantum_leakage: None, warnings: Vec::new() })
    }

    /// Takes in a `scan` and its warnings. One that has failed does not cost the other results.
    pub fn add_scan(&mut self, scan: Result<LeakageScan>) {
        match scan {
            Ok(scan) => self.warnings.extend(self.scan.insert(scan).warnings.clone()),
            Err(error) => self.warnings.push(format!("the leakage is unknown: {error}")),
        }
    }

    /// The same for the leakage that quantum runs on `backend` have `found`.
    pub fn add_quantum(&mut self, found: Result<(Vec<f64>, Vec<Warning>)>, backend: Backend) {
        let (each, warnings) = match found {
            Ok(found) => found,
            Err(error) => {
                return self.warnings.push(format!("the quantum leakage is unknown: {error}"));
            }
        };
        self.warnings.extend(warnings.iter().map(|warning| format!("in the ring-down: {warning}")));
        let (total, tolerance) = (each.iter().sum::<f64>(), backend.error_target());
        if total < tolerance {
            self.warnings.push(format!(
                "the quantum leakage, {total:.1e}, is below the tolerance, {tolerance:.1e}, so much \
                 of it may have been discarded; tighten --tolerance"
            ));
        }
        self.quantum_leakage = Some(each);
    }
}
