//! Three measures of how far the transmon leaves its two lowest levels.

use std::sync::{Arc, Mutex, PoisonError};

use lrq_core::Result;
use lrq_core::model::FieldDressing;
use lrq_core::modes::Transmon;
use lrq_core::nalgebra::DMatrix;
use lrq_core::optimize::Slopes;
use lrq_core::prelude::*;
use serde::Serialize;

use super::PurcellReadout;
use super::slopes::trapezoid;

/// The step of the field on the transmon in which its dressed levels are followed.
const FIELD_STEP: f64 = mhz(40.0);
/// The step of the field over which the slope of the dressed ionisation is taken: far within one of
/// those, between which the levels are interpolated.
const SLOPE_STEP: f64 = 1e-4 * FIELD_STEP;
/// The most tables kept; a search that varies the carrier makes a new one for every point.
const MOST_TABLES: usize = 32;

/// What counts as ionisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IonizationMeasure {
    /// Outside the two lowest levels of the transmon as dressed by the present mean field.
    #[default]
    Dressed,
    /// Bare levels from 2 up, most of which is harmless dressing by the field.
    Bare,
    /// Bare levels from 2 up with both normal modes empty, which misses any under a strong field.
    Vacuum,
}

/// The population that each [`IonizationMeasure`] counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ionization {
    /// By [`IonizationMeasure::Dressed`].
    pub dressed: f64,
    /// By [`IonizationMeasure::Bare`].
    pub bare: f64,
    /// By [`IonizationMeasure::Vacuum`].
    pub vacuum: f64,
}

impl Ionization {
    /// The figure of one measure.
    pub fn by(&self, measure: IonizationMeasure) -> f64 {
        match measure {
            IonizationMeasure::Dressed => self.dressed,
            IonizationMeasure::Bare => self.bare,
            IonizationMeasure::Vacuum => self.vacuum,
        }
    }
}

/// What the measures need of the state at one time.
pub(super) struct TransmonSample {
    /// The transmon's density matrix, in the frame.
    state: DMatrix<C64>,
    vacuum: f64,
}

impl TransmonSample {
    pub fn take(state: &Snapshot<PurcellReadout>) -> Result<Self> {
        let transmon = state.reduced([PurcellReadout::Q])?;
        Ok(Self { vacuum: state.elements(&above(transmon.nrows()))?.trace().re, state: transmon })
    }

    /// The dressed ionisation at `time`, when the carrier's envelope on the charge is `field`; and
    /// the two dressed levels in the frame.
    fn dressed(
        &self,
        table: &mut FieldDressing,
        field: C64,
        (carrier, time): (f64, f64),
    ) -> Result<(f64, DMatrix<C64>)> {
        let modes = table.levels(C64::I * field * C64::cis(-carrier * time))?;
        let in_frame = DMatrix::from_fn(self.state.nrows(), modes.ncols(), |k, c| {
            modes[(k, c)] * C64::cis(k as f64 * carrier * time)
        });
        Ok((1.0 - in_frame.dotc(&(&self.state * &in_frame)).re, in_frame))
    }
}

/// The bare states from level 2 up to these `levels`, with both normal modes empty.
fn above(levels: usize) -> Vec<State<PurcellReadout>> {
    (2..levels).map(|level| State::bare([(PurcellReadout::Q, level)])).collect()
}

/// One of a readout's runs, with the simulation that it came from and its samples.
#[derive(Clone, Copy)]
pub(super) struct SampledRun<'a> {
    pub simulation: &'a Simulation<PurcellReadout>,
    pub run: &'a Run<PurcellReadout>,
    pub samples: &'a [TransmonSample],
}

impl SampledRun<'_> {
    /// The envelope of the field on the transmon's charge at `output`, but for a factor i:
    /// i g (a† − a) is Re[−2ig a] on the charge, and the transmon's own drive Re[iΩ e^{−iωt}].
    fn field(&self, output: usize) -> C64 {
        let direct = self.simulation.pulse_of(PurcellReadout::TRANSMON);
        let own = direct.map_or(C64::ZERO, |pulse| pulse.value(self.run.times()[output]));
        own - 2.0 * self.simulation.device().g * self.run.expect(PurcellReadout::RESONATOR)[output]
    }

    /// The carrier, and the time of `output`.
    fn clock(&self, output: usize) -> (f64, f64) {
        (self.simulation.device().wd, self.run.times()[output])
    }
}

type Table = Arc<Mutex<FieldDressing>>;

/// Floquet tables, which cost more than a run, by transmon, carrier, levels and RWA.
#[derive(Clone, Debug, Default)]
pub(super) struct Dressings(Arc<Mutex<Vec<(Key, Table)>>>);

type Key = (Transmon, f64, usize, bool);

impl Dressings {
    fn table(&self, key: Key) -> Result<Table> {
        let mut tables = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, table)) = tables.iter().find(|(known, _)| *known == key) {
            return Ok(table.clone());
        }
        let (transmon, carrier, levels, is_rwa) = key;
        let dressing = FieldDressing::new(
            &transmon.eigenbasis(levels)?,
            0,
            carrier,
            levels.min(2),
            FIELD_STEP,
        )?;
        let table = Arc::new(Mutex::new(if is_rwa { dressing.rotating_wave() } else { dressing }));
        if tables.len() == MOST_TABLES {
            tables.remove(0);
        }
        tables.push((key, table.clone()));
        Ok(table)
    }

    fn table_for(&self, sampled: SampledRun) -> Result<Table> {
        let device = sampled.simulation.device();
        let levels = sampled.samples.iter().map(|sample| sample.state.nrows()).max().unwrap_or(1);
        self.table((device.transmon(), device.wd, levels, sampled.run.backend().is_rwa()))
    }

    /// The ionisation at each output time.
    pub fn ionization(&self, sampled: SampledRun) -> Result<Vec<Ionization>> {
        let table = self.table_for(sampled)?;
        let table = &mut table.lock().unwrap_or_else(PoisonError::into_inner);
        let measure = |(output, sample): (usize, &TransmonSample)| {
            Ok(Ionization {
                dressed: sample
                    .dressed(table, sampled.field(output), sampled.clock(output))?
                    .0
                    .max(0.0),
                bare: sample.state.diagonal().iter().skip(2).map(|population| population.re).sum(),
                vacuum: sample.vacuum,
            })
        };
        sampled.samples.iter().enumerate().map(measure).collect()
    }

    /// Adds the derivatives of the average ionisation by `measure` to `slopes`.
    pub fn add_slopes(
        &self,
        sampled: SampledRun,
        measure: IonizationMeasure,
        slopes: &mut Slopes<PurcellReadout>,
    ) -> Result<()> {
        let (table, run) = (self.table_for(sampled)?, sampled.run);
        let table = &mut table.lock().unwrap_or_else(PoisonError::into_inner);
        let mut in_field = vec![C64::ZERO; sampled.samples.len()];
        for ((output, sample), weight) in
            sampled.samples.iter().enumerate().zip(trapezoid(in_field.len()))
        {
            let (levels, at) = (sample.state.nrows(), (run, output));
            match measure {
                IonizationMeasure::Vacuum => {
                    let states = above(levels);
                    slopes.elements(
                        at,
                        &states,
                        DMatrix::identity(states.len(), states.len()).scale(weight),
                    )?;
                }
                IonizationMeasure::Bare => {
                    let each: Vec<f64> =
                        (0..levels).map(|level| weight * f64::from(level >= 2)).collect();
                    slopes.populations(at, PurcellReadout::Q, &each)?;
                }
                IonizationMeasure::Dressed => {
                    let mut dressed = |by: C64| {
                        sample.dressed(table, sampled.field(output) + by, sampled.clock(output))
                    };
                    let (value, kept) = dressed(C64::ZERO)?;
                    let weight = weight * f64::from(value > 0.0);
                    slopes.reduced(
                        at,
                        [PurcellReadout::Q],
                        (&kept * kept.adjoint()).scale(-weight),
                    )?;
                    for part in [C64::ONE, C64::I] {
                        let rise = dressed(part * SLOPE_STEP)?.0 - dressed(-part * SLOPE_STEP)?.0;
                        in_field[output] += part * (weight * rise / (2.0 * SLOPE_STEP));
                    }
                }
            }
        }
        slopes.pulse(
            PurcellReadout::TRANSMON,
            run.times().iter().copied().zip(in_field.iter().copied()),
        );
        let coupling = -2.0 * sampled.simulation.device().g;
        slopes.expect(run, PurcellReadout::RESONATOR, in_field.iter().map(|slope| slope * coupling))
    }
}
