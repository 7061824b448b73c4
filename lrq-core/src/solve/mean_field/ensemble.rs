//! Mean-field runs over the values of a parameter.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::batch::{Batch, Tuned};
use super::member::{Member, Partition};
use super::runs::MeanFieldRuns;
use crate::error::{Result, finite, require};
use crate::limits::check_samples;
use crate::model::{Device, Model, Tuning};
use crate::pulse::GOLDEN;
use crate::solve::backend::Backend;
use crate::solve::settings::Settings;
use crate::solve::simulation::Simulation;
use crate::solve::tuning::mean_field::{GROWTH, KEPT_SIZES, MOST_KEPT};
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
    witness: (f64, Model),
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

    /// A clone on another `backend`, such as one with another tolerance.
    pub fn on(&self, backend: impl Into<Backend>) -> Self {
        Self { backend: backend.into(), ..self.clone() }
    }

    /// Runs `simulation` at each of `values` (rad/ns and ns), from each of `states`.
    ///
    /// # Errors
    ///
    /// Those of [`Simulation::run`]; if the backend is another; if a state is mixed, or not nearly
    /// coherent in a classical mode; and if the values change the drives, the levels, or which modes are classical.
    pub fn run<D: Device>(
        &self,
        simulation: &Simulation<D>,
        values: &[f64],
        states: &[State<D>],
    ) -> Result<MeanFieldRuns<D>> {
        self.run_offset(
            simulation,
            &Vec::from_iter(values.iter().map(|&value| (value, 0.0))),
            states,
        )
    }

    /// The same at each of `points`, which are a value and an offset δ of the field: the quantum
    /// modes feel every amplitude times 1 + δ/√(1 + Σ|α|²), so a strong field is δ further out.
    ///
    /// In a coherent state δ is normal with a spread of ½. A mean over such offsets takes in the
    /// field's fluctuations as far as they are slow, and so the resonances just beyond its mean.
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run), and if an offset is not finite.
    pub fn run_offset<D: Device>(
        &self,
        simulation: &Simulation<D>,
        points: &[(f64, f64)],
        states: &[State<D>],
    ) -> Result<MeanFieldRuns<D>> {
        points
            .iter()
            .try_for_each(|(_, offset)| finite("an offset of the field", *offset).map(drop))?;
        self.backend.validate()?;
        require(
            self.backend.is_mean_field(),
            "the backend of the ensemble",
            self.backend,
            "`MeanField`",
        )?;
        let count = points.len() as f64 * states.len() as f64;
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
        let settings = at(points[0].0)?;
        let base = Partition::new(&settings, settings.end()?)?;
        let members =
            |partition: &Partition| self.members([&base, partition], &states, points, &at);
        Ok(MeanFieldRuns::new(with_enough_levels(&settings, base.clone(), true, members)?))
    }

    /// The member at each of `points`, whose settings `at` gives, in a `partition` that has grown from
    /// the `base`.
    fn members(
        &self,
        [base, partition]: [&Partition; 2],
        states: &[StateSpec],
        points: &[(f64, f64)],
        at: &(dyn Fn(f64) -> Result<Settings> + Sync),
    ) -> Result<Vec<Tuned>> {
        let model_at = |value: f64| partition.model(&at(value)?);
        let mut kept = self.take(partition, states).filter(
            |Kept { witness: (value, model), members, .. }| {
                members.len() <= MOST_KEPT
                    && model_at(*value).is_ok_and(|now| model.has_operators_of(&now))
            },
        );
        let mut values: Vec<f64> = points.iter().map(|(value, _)| *value).collect();
        values.dedup();
        let tuned = |value: &f64| {
            let settings = at(*value)?;
            let tuning = settings.blueprint()?.tuning();
            if let Some(member) = kept.as_ref().and_then(|own| own.members.get(&value.to_bits())) {
                return Ok((member.clone(), tuning));
            }
            let allowed =
                "one that leaves the same modes classical, and the same levels, as the first";
            require(
                Partition::new(&settings, settings.end()?)? == *base,
                "a value of the ensemble",
                value,
                allowed,
            )?;
            Ok((
                Arc::new(Member::new(partition.model(&settings)?, &partition.classical, states)?),
                tuning,
            ))
        };
        let members: Vec<Result<(Arc<Member>, Tuning)>> = values.par_iter().map(tuned).collect();
        let members = members.into_iter().collect::<Result<Vec<_>>>()?;

        // At a round value, the parameter could hide another that it multiplies.
        let between = values[0] + GOLDEN * (values[values.len() - 1] - values[0]);
        // Signals are checked, and their sidebands found, for the pulses at hand.
        let is_modulated = members[0].0.model.is_modulated();
        if kept.is_none() && !is_modulated && (between != values[0] || self.parameter.is_none()) {
            let (partition, states) = (partition.clone(), states.into());
            kept = model_at(between).ok().map(|model| Kept {
                partition,
                states,
                witness: (between, model),
                members: HashMap::new(),
            });
        }
        if let Some(mut kept) = kept {
            kept.members
                .extend(values.iter().zip(&members).map(|(x, own)| (x.to_bits(), own.0.clone())));
            let all = &mut *lock(&self.kept);
            all.insert(0, kept);
            all.truncate(KEPT_SIZES);
        }
        let each = points.chunk_by(|a, b| a.0 == b.0).zip(members).flat_map(
            |(points, (member, tuning))| {
                points.iter().map(move |&(_, offset)| Tuned {
                    member: member.clone(),
                    tuning: tuning.clone(),
                    offset,
                })
            },
        );
        Ok(each.collect())
    }

    /// What is kept for `partition` and `states`. It is taken out while in use, so that no thread waits.
    fn take(&self, partition: &Partition, states: &[StateSpec]) -> Option<Kept> {
        let all = &mut *lock(&self.kept);
        let place =
            all.iter().position(|own| own.partition == *partition && own.states == states)?;
        Some(all.remove(place))
    }
}

/// Runs the `members` of a `partition` of `settings`, and again in more levels if those are automatic
/// and too few.
pub(super) fn with_enough_levels(
    settings: &Settings,
    mut partition: Partition,
    is_taped: bool,
    members: impl Fn(&Partition) -> Result<Vec<Tuned>>,
) -> Result<Batch> {
    let mut batch = Batch::new(members(&partition)?, settings, is_taped)?;
    for _ in 0..if settings.auto_levels { GROWTH.1 } else { 0 } {
        let Some(grown) = partition.grown(&batch.member(0).model, &batch.warnings) else {
            break;
        };
        // A kind that has no more levels to give leaves the warning standing.
        let Ok(larger) = members(&grown) else { break };
        (partition, batch) = (grown, Batch::new(larger, settings, is_taped)?);
    }
    Ok(batch)
}
