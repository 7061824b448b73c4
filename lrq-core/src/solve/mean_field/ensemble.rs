//! Mean-field runs over the values of a parameter.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::batch::{Batch, Tuned};
use super::member::{Member, Partition};
use super::runs::MeanFieldRuns;
use crate::error::{Result, require};
use crate::limits::check_samples;
use crate::model::Device;
use crate::solve::backend::Backend;
use crate::solve::settings::Settings;
use crate::solve::simulation::Simulation;
use crate::solve::tuning::mean_field::{GROWTH, MOST_KEPT};
use crate::state::{State, StateSpec};
use crate::sync::lock;

/// [Mean-field](crate::solve::MeanField) runs of one simulation over many values of a parameter and
/// from several states: eight at a time in the lanes of a vector, on all threads.
///
/// It keeps each value's equations, so runs with other pulses, carriers or frames start at once.
/// Its clones share them.
///
/// ```
/// use lrq_core::prelude::*;
/// use lrq_core::solve::MeanFieldEnsemble;
///
/// device! {
///     Cavity {
///         params { detuning = 0.0; }
///         modes { a: Oscillator(frequency = detuning, levels = 2); }
///         drives { probe: a + a.dag(); }
///         dissipators { 2.0 => a; }
///         observables { field = a; }
///     }
/// }
///
/// let driven = Cavity::default().simulation().pulse(Cavity::PROBE, Constant::new(30.0)).times([20.0]);
/// let ensemble = MeanFieldEnsemble::new(MeanField::default(), "detuning");
/// let runs = ensemble.run(&driven, &[0.0, 1.0, 2.0], &[State::ground()])?;
/// // The Lorentzian |α|² = Ω²/(Δ² + κ²/4), at Δ = 2.
/// assert!((runs.expect((2, 0), Cavity::FIELD)?[0].norm_sqr() - 180.0).abs() < 1e-2);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
pub struct MeanFieldEnsemble {
    backend: Backend,
    parameter: Option<String>,
    kept: Arc<Mutex<Vec<Kept>>>,
}

/// The members that have been built for one partition and one set of states, by their value.
struct Kept {
    partition: Partition,
    states: Vec<StateSpec>,
    /// The device at no value of the ensemble in particular, by which a change of it is known.
    witness: (f64, Arc<Member>),
    members: HashMap<u64, Arc<Member>>,
}

impl std::fmt::Debug for MeanFieldEnsemble {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, over {:?}", self.backend, self.parameter)
    }
}

impl MeanFieldEnsemble {
    /// Over the device's `parameter`, or over none if that is `None`: each value then stands for the
    /// device as it is. The `backend` is a [`MeanField`](crate::solve::MeanField), with or without the RWA.
    pub fn new<'a>(backend: impl Into<Backend>, parameter: impl Into<Option<&'a str>>) -> Self {
        let parameter = parameter.into().map(String::from);
        Self { backend: backend.into(), parameter, kept: Arc::default() }
    }

    /// Runs `simulation` at each of `values` (rad/ns and ns), from each of `states`.
    ///
    /// # Errors
    ///
    /// Those of [`Simulation::run`]; if the backend is another; if a state is mixed, or not nearly
    /// coherent in a classical mode; and if the values change which modes there are.
    pub fn run<D: Device>(
        &self,
        simulation: &Simulation<D>,
        values: &[f64],
        states: &[State<D>],
    ) -> Result<MeanFieldRuns<D>> {
        self.backend.validate()?;
        require(
            self.backend.is_mean_field(),
            "the backend of the ensemble",
            self.backend,
            "`MeanField`",
        )?;
        let count = values.len() as f64 * states.len() as f64;
        require(count > 0.0, "the number of runs in the ensemble", count, "at least 1")?;
        check_samples("the number of runs in the ensemble", count)?;
        let at = |value: f64| {
            let device = match &self.parameter {
                Some(name) => simulation.device().with_parameter(name, value)?,
                None => simulation.device().clone(),
            };
            Ok(simulation.clone().with_device(device).settings(self.backend))
        };
        let states: Vec<_> = states.iter().map(|state| state.spec.clone()).collect();
        let settings = simulation.settings(self.backend);
        let batch = with_enough_levels(&settings, true, |partition| {
            self.members(partition, &states, values, &at)
        })?;
        Ok(MeanFieldRuns::new(batch))
    }

    /// The member at each of `values`, whose settings `at` gives.
    fn members(
        &self,
        partition: &Partition,
        states: &[StateSpec],
        values: &[f64],
        at: &(dyn Fn(f64) -> Result<Settings> + Sync),
    ) -> Result<Vec<Tuned>> {
        let build = |settings: &Settings| {
            Member::new(partition.model(settings)?, &partition.classical, states).map(Arc::new)
        };
        // Taken out while in use, so that no thread waits for another.
        let known = {
            let all = &mut *lock(&self.kept);
            let place =
                all.iter().position(|own| own.partition == *partition && own.states == states);
            place.map(|place| all.swap_remove(place))
        };
        let is_current = |Kept { witness: (value, member), members, .. }: &Kept| {
            let model = at(*value).and_then(|settings| partition.model(&settings));
            members.len() <= MOST_KEPT
                && model.is_ok_and(|model| member.model.has_operators_of(&model))
        };
        let mut kept = match known.filter(is_current) {
            Some(kept) => kept,
            None => {
                // At zero, the value could hide another parameter that it multiplies.
                let value = values
                    .iter()
                    .copied()
                    .fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
                let witness = (value, build(&at(value)?)?);
                Kept {
                    partition: partition.clone(),
                    states: states.into(),
                    witness,
                    members: HashMap::new(),
                }
            }
        };
        let tuned = |value: &f64| {
            let settings = at(*value)?;
            let known = kept.members.get(&value.to_bits()).cloned();
            Ok((known.map_or_else(|| build(&settings), Ok)?, settings.blueprint()?.tuning()))
        };
        let members: Vec<Result<Tuned>> = values.par_iter().map(tuned).collect();
        let members = members.into_iter().collect::<Result<Vec<_>>>()?;
        kept.members
            .extend(values.iter().zip(&members).map(|(x, own)| (x.to_bits(), own.0.clone())));
        let all = &mut *lock(&self.kept);
        if all.len() > GROWTH.1 {
            all.remove(0);
        }
        if kept.witness.0 != 0.0 || self.parameter.is_none() {
            all.push(kept);
        }
        Ok(members)
    }
}

/// Runs the `members` of a partition of `settings`, and again in more levels if those are automatic
/// and too few.
pub(super) fn with_enough_levels(
    settings: &Settings,
    is_taped: bool,
    members: impl Fn(&Partition) -> Result<Vec<Tuned>>,
) -> Result<Batch> {
    let mut partition = Partition::new(settings, settings.end()?)?;
    let mut batch = Batch::new(members(&partition)?, settings, is_taped)?;
    for _ in 0..if settings.auto_levels { GROWTH.1 } else { 0 } {
        let Some(grown) = partition.grown(&batch.members[0].0.model, &batch.warnings) else {
            break;
        };
        // A kind that has no more levels to give leaves the warning standing.
        let Ok(larger) = members(&grown) else { break };
        (partition, batch) = (grown, Batch::new(larger, settings, is_taped)?);
    }
    Ok(batch)
}
