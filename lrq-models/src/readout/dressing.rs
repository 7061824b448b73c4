//! The qubit's levels as the mean fields of a run dress them, and what lies above those.

use std::sync::{Arc, Mutex, PoisonError};

use lrq_core::model::{FieldCoupling, FieldDressing, FieldSource};
use lrq_core::prelude::*;

/// The slope in the field is taken over this share of a table's step: far within one, between whose
/// ends the levels are interpolated.
const SLOPE_STEP: f64 = 1e-4;
/// The most tables kept; a search that varies the carrier makes a new one for every point.
const MOST_TABLES: usize = 32;

type Table = Arc<Mutex<FieldDressing>>;

/// Floquet tables, which cost more than a run.
#[derive(Clone, Debug, Default)]
pub(super) struct Dressings(Arc<Mutex<Vec<(Key, Table)>>>);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Key {
    energies: Vec<f64>,
    operator: DMatrix<C64>,
    frequency: f64,
    count: usize,
    is_rwa: bool,
}

/// The qubit in the fields of one run.
pub(super) struct DressedQubit {
    pub coupling: FieldCoupling,
    /// `None` if the field has no frequency, and the levels cannot be given one.
    table: Option<Table>,
}

impl Dressings {
    /// The lowest `count` levels of the qubit of this `coupling`, in a field of `frequency`.
    pub fn of(
        &self,
        coupling: FieldCoupling,
        frequency: f64,
        count: usize,
        is_rwa: bool,
    ) -> DressedQubit {
        let Eigenbasis { energies, operators } = &coupling.basis;
        let key = Key {
            energies: energies.clone(),
            operator: operators[0].clone(),
            frequency,
            count,
            is_rwa,
        };
        let mut tables = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut table =
            tables.iter().find(|(known, _)| *known == key).map(|(_, table)| table.clone());
        if table.is_none()
            && let Ok(dressing) = FieldDressing::diabatic(&coupling.basis, frequency, count)
        {
            if tables.len() == MOST_TABLES {
                tables.remove(0);
            }
            let new = table.insert(Arc::new(Mutex::new(if is_rwa {
                dressing.rotating_wave()
            } else {
                dressing
            })));
            tables.push((key, new.clone()));
        }
        DressedQubit { coupling, table }
    }
}

impl DressedQubit {
    /// The dressed levels in the frame, at a `time` when the field is `field`; `None` if they
    /// cannot be followed that far.
    pub fn levels(&self, field: C64, time: f64) -> Option<DMatrix<C64>> {
        let modes = self
            .table
            .as_ref()?
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .levels(field)
            .ok()?;
        Some(modes.map_with_location(|level, _, z| {
            z * C64::cis(level as f64 * self.coupling.frame * time)
        }))
    }

    /// The slope in `field` of what `state` has outside those levels.
    pub fn slope(&self, state: &DMatrix<C64>, field: C64, time: f64) -> Option<C64> {
        let step =
            SLOPE_STEP * self.table.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).step();
        let at = |by: C64| Some(outside(state, &self.levels(field + by, time)?));
        let along = |part: C64| Some(part * (at(part * step)? - at(-part * step)?) / (2.0 * step));
        Some(along(C64::ONE)? + along(C64::I)?)
    }
}

/// What `state` has outside the orthonormal `levels`.
pub(super) fn outside(state: &DMatrix<C64>, levels: &DMatrix<C64>) -> f64 {
    1.0 - levels.dotc(&(state * levels)).re
}

/// What the amplitude or envelope of `source` is multiplied by in the field at `time`.
pub(super) fn share(source: &FieldSource, time: f64) -> C64 {
    source.weight * C64::cis(-source.frame * time)
}
