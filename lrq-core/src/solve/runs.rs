//! Packing what a launch has solved into runs.

use std::sync::Arc;

use super::adjoint::Trajectory;
use super::launch::{Finished, Launch};
use super::plan::Planning;
use super::recorder::Traces;
use super::run::Run;
use super::run_log::RunLog;
use super::solver::Solver;
use crate::error::Result;
use crate::model::Model;
use crate::state::{Noted, Readings, Snapshot, SolverState, StateSpec, View};

/// Sees the state at each output, with the output's index. An index that comes again starts over.
pub(crate) type Probe<'a> = &'a mut (dyn FnMut(usize, &Snapshot<()>) -> Result<()> + Send);

/// The runs from the states of one block, of no device in particular.
pub(crate) struct Solved {
    pub runs: Vec<Run<()>>,
    /// If a tape was asked for.
    pub trajectory: Option<Trajectory>,
}

impl Launch {
    /// Runs from one state, or from several that [can share a block](Self::can_share_a_block).
    pub fn run(&self, states: &[StateSpec], planning: &Planning, probe: Probe) -> Result<Solved> {
        let (backend, times) = (self.settings.backend, &self.settings.times);
        let is_taped = matches!(planning, Planning::Tape(..));
        let readings: Vec<_> =
            states.iter().map(|_| is_taped.then(Arc::<Readings>::default)).collect();
        let snapshot =
            |model: &Arc<Model>, state: &Arc<SolverState>, output, readings: Option<_>| {
                let has_factor =
                    model.jumps.is_empty() || !matches!(backend.solver, Solver::Full(_));
                let view = View { model: model.clone(), time: times[output], state: state.clone() };
                let noted = readings.map(|readings| Noted { readings, output, is_stand_in: false });
                Snapshot::new(view, has_factor, noted)
            };
        let Finished { model, solution, warnings, plan, has_followed, trajectory } =
            self.finish(states, planning, &mut |output, model, state| {
                // The members of a block are not probed.
                let [readings] = &readings[..] else { return Ok(()) };
                readings.iter().for_each(|readings| readings.begin(output));
                probe(output, &snapshot(model, state, output, readings.clone()))
            })?;
        let run = |(traces, readings): (Traces, _)| Run {
            final_state: snapshot(&model, &traces.last, times.len() - 1, readings),
            model: model.clone(),
            backend,
            times: times.clone(),
            observables: traces.observables,
            mean_levels: traces.mean_levels,
            diagnostics: Arc::new(traces.diagnostics),
            warnings: warnings.clone(),
            plan: plan.clone(),
            has_followed,
        };
        let runs: Vec<_> = solution.members.into_iter().zip(readings).map(run).collect();
        if let Some(log) = RunLog::in_charge(&self.settings.log) {
            runs.iter().for_each(|run| log.note(run));
        }
        Ok(Solved { runs, trajectory })
    }
}
