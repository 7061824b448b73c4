//! The derivatives that an objective declares itself.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::session::Linearised;
use crate::error::{Error, Result, require};
use crate::model::{Device, DriveName, ModeName, Observable, position};
use crate::pulse::Envelope;
use crate::solve::{OutputSlope, Run, Simulation};
use crate::state::{Query, Slope, State};

/// The derivatives of a value f in what it was worked out from, for
/// [`Trial::score_with_slopes`](super::Trial::score_with_slopes). Each call adds to them.
///
/// The slope in a complex number z is ∂f/∂Re z + i ∂f/∂Im z, so δf = Re Σ conj(slope) δz. That of
/// |z|² is 2z.
pub struct Slopes<'a, D> {
    simulation: &'a Simulation<D>,
    pub(super) linearised: Linearised,
}

impl<'a, D: Device> Slopes<'a, D> {
    pub(super) fn new(simulation: &'a Simulation<D>) -> Self {
        Self { simulation, linearised: Linearised::default() }
    }

    /// The `slopes` in [`Run::expect`], one for each output time.
    ///
    /// # Errors
    ///
    /// If the name is unknown, `slopes` is not one for each output time, or no trial made the run.
    pub fn expect(
        &mut self,
        run: &Run<D>,
        observable: Observable<D>,
        slopes: impl IntoIterator<Item = C64>,
    ) -> Result<()> {
        let names = run.model.observables.iter().map(|(name, _)| name.as_str());
        let index = position("observable", &observable.to_string(), names)?;
        self.series(run, &Query::Observable(index), slopes.into_iter())
    }

    /// The `slopes` in [`Run::mean_level`], one for each output time.
    ///
    /// # Errors
    ///
    /// If the name is unknown, `slopes` is not one for each output time, or no trial made the run.
    pub fn mean_level(
        &mut self,
        run: &Run<D>,
        mode: impl ModeName<D>,
        slopes: impl IntoIterator<Item = f64>,
    ) -> Result<()> {
        let query = Query::MeanLevel(run.model.mode_index(&mode.to_string())?);
        self.series(run, &query, slopes.into_iter().map(C64::from))
    }

    /// The `slopes` in the [`amplitude`](crate::state::Snapshot::amplitude) of `mode`, one for each
    /// output time.
    ///
    /// # Errors
    ///
    /// If the name is unknown, `slopes` is not one for each output time, or no trial made the run.
    pub fn amplitude(
        &mut self,
        run: &Run<D>,
        mode: impl ModeName<D>,
        slopes: impl IntoIterator<Item = C64>,
    ) -> Result<()> {
        let query = Query::Amplitude(run.model.mode_index(&mode.to_string())?);
        self.series(run, &query, slopes.into_iter())
    }

    /// The `slopes` in the [`populations`](crate::state::Snapshot::populations) of `mode` at the
    /// `output` of that number.
    ///
    /// # Errors
    ///
    /// If a mode is unknown, `output` is out of range, or no trial made the run.
    pub fn populations(
        &mut self,
        (run, output): (&Run<D>, usize),
        mode: impl ModeName<D>,
        slopes: &[f64],
    ) -> Result<()> {
        let query = Query::Populations(run.model.mode_index(&mode.to_string())?);
        let weights = DMatrix::from_iterator(slopes.len(), 1, slopes.iter().map(C64::from));
        self.add((run, output), Vec::new(), Slope { query, weights })
    }

    /// The `slopes` in the [`reduced`](crate::state::Snapshot::reduced) state of `modes` at the
    /// `output` of that number. Those of tr(Pρ), for a Hermitian P, are P.
    ///
    /// # Errors
    ///
    /// If a mode is unknown, `output` is out of range, or no trial made the run.
    pub fn reduced(
        &mut self,
        (run, output): (&Run<D>, usize),
        modes: impl IntoIterator<Item = impl ModeName<D>>,
        slopes: DMatrix<C64>,
    ) -> Result<()> {
        let query = Query::reduced(&run.model, modes)?;
        self.add((run, output), Vec::new(), Slope { query, weights: slopes })
    }

    /// The `slopes` in the [`elements`](crate::state::Snapshot::elements) among `states` at the
    /// `output` of that number.
    ///
    /// # Errors
    ///
    /// If `output` is out of range, or no trial made the run.
    pub fn elements(
        &mut self,
        (run, output): (&Run<D>, usize),
        states: &[State<D>],
        slopes: DMatrix<C64>,
    ) -> Result<()> {
        let query = Query::elements(states);
        self.add((run, output), Vec::new(), Slope { query, weights: slopes })
    }

    /// The slope in the trial's envelope of `drive` at each time (ns) of `slopes`, as (time, slope).
    pub fn pulse(
        &mut self,
        drive: impl DriveName<D>,
        slopes: impl IntoIterator<Item = (f64, C64)>,
    ) {
        if let Some(location) = self.simulation.pulse_of(drive).map(Envelope::location) {
            let slopes = slopes.into_iter().map(|(time, slope)| (location, time, slope));
            self.linearised.envelopes.extend(slopes);
        }
    }

    /// The whole `slope` in the device's parameter `name`, per rad/ns or ns, which lrq then need not find.
    pub fn parameter(&mut self, name: &str, slope: f64) {
        *self.linearised.parameters.entry(name.into()).or_default() += slope;
    }

    fn series(
        &mut self,
        run: &Run<D>,
        query: &Query,
        slopes: impl Iterator<Item = C64>,
    ) -> Result<()> {
        let (count, slopes) = (run.times().len(), slopes.take(run.times().len() + 1));
        let slopes: Vec<C64> = slopes.collect();
        let allowed = format_args!("{count}, one for each output time");
        require(slopes.len() == count, "the number of slopes", slopes.len(), allowed)?;
        slopes.into_iter().enumerate().try_for_each(|(output, slope)| {
            let weights = DMatrix::from_element(1, 1, slope);
            self.add((run, output), Vec::new(), Slope { query: query.clone(), weights })
        })
    }

    /// Adds `slope`, of a `superposition` of the members of the block of `run` if there is one.
    pub(super) fn add(
        &mut self,
        (run, output): (&Run<D>, usize),
        superposition: Vec<(usize, C64)>,
        slope: Slope,
    ) -> Result<()> {
        let count = run.times().len();
        require(output < count, "the output of a slope", output, format_args!("below {count}"))?;
        let Some(readings) = run.readings() else {
            return Err(Error::invalid(
                "the run of a slope",
                "not the trial's",
                "one that it made",
            ));
        };
        let slope = OutputSlope { output, superposition, slope };
        self.linearised.readings.push((Arc::as_ptr(readings).addr(), slope));
        Ok(())
    }
}
