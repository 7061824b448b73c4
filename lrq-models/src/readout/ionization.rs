//! Three measures of how far the transmon leaves its two lowest levels.

use std::sync::{Arc, Mutex, PoisonError};

use lrq_core::Result;
use lrq_core::model::FieldDressing;
use lrq_core::modes::Transmon;
use lrq_core::nalgebra::DMatrix;
use lrq_core::prelude::*;
use serde::Serialize;

use super::PurcellReadout;

/// The step of the field on the transmon in which its dressed levels are followed.
const FIELD_STEP: f64 = mhz(40.0);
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
        let above: Vec<_> =
            (2..transmon.nrows()).map(|level| State::bare([(PurcellReadout::Q, level)])).collect();
        Ok(Self { vacuum: state.elements(&above)?.trace().re, state: transmon })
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

    /// The ionisation at each output time of `run`, which came from `simulation`.
    pub fn ionization(
        &self,
        simulation: &Simulation<PurcellReadout>,
        run: &Run<PurcellReadout>,
        samples: &[TransmonSample],
    ) -> Result<Vec<Ionization>> {
        let device = simulation.device();
        let levels = samples.iter().map(|sample| sample.state.nrows()).max().unwrap_or(1);
        let table = self.table((device.transmon(), device.wd, levels, run.backend().is_rwa()))?;
        let mut table = table.lock().unwrap_or_else(PoisonError::into_inner);
        let direct = simulation.pulse_of(PurcellReadout::TRANSMON);
        let measure = |((&time, resonator), sample): ((&f64, &C64), &TransmonSample)| {
            // i g (a† − a) is Re[−2ig a] on the charge, and the transmon's own drive Re[iΩ e^{−iωt}].
            let own = direct.map_or(C64::ZERO, |pulse| pulse.value(time));
            let modes = table.levels(
                C64::I * (own - 2.0 * device.g * resonator) * C64::cis(-device.wd * time),
            )?;
            let held = sample.state.nrows();
            let in_frame = DMatrix::from_fn(held, modes.ncols(), |k, c| {
                modes[(k, c)] * C64::cis(k as f64 * device.wd * time)
            });
            Ok(Ionization {
                dressed: (1.0 - (in_frame.adjoint() * &sample.state * in_frame).trace().re)
                    .max(0.0),
                bare: (2..held).map(|level| sample.state[(level, level)].re).sum(),
                vacuum: sample.vacuum,
            })
        };
        run.times()
            .iter()
            .zip(run.expect(PurcellReadout::RESONATOR))
            .zip(samples)
            .map(measure)
            .collect()
    }
}
