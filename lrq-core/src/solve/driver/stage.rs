//! A part of a run under one integrator, and how it takes the present state over.

use super::displacement::{recentre, shifts, worth_keeping};
use crate::dynamics::{Equation, Liouvillian, Path, Paths};
use crate::error::Result;
use crate::model::Layout;
use crate::solve::diagnostics::Method;
use crate::solve::fock_dimensions::FockDimensions;
use crate::solve::integrators::{
    AdaptiveRank, ColumnFlow, DensityFlow, FixedRankFlow, Integrator, Krylov, Propagator,
    RungeKutta, Step, StepContext, unsuited_plan,
};
use crate::solve::monitor::TruncationMonitor;
use crate::solve::problem::LindbladProblem;
use crate::solve::solver::{FixedSettings, Solver};
use crate::solve::stationary::Stationary;
use crate::solve::step_log::{Start, StepRecord, Taping};
use crate::solve::tuning::choice::widest_factor;
use crate::solve::tuning::fixed_rank::ROOM;
use crate::solve::tuning::levels::NEGLIGIBLE_COHERENCE;
use crate::solve::tuning::long_steps::START_SHARE;
use crate::state::{Columns, Handover, SolverState};

pub(super) struct Stage<'a> {
    pub integrator: Box<dyn Integrator + 'a>,
    pub monitor: TruncationMonitor,
    pub dimensions: FockDimensions,
    /// How it began.
    pub start: Start,
    /// The weight that the state lost then.
    pub cut: f64,
    /// Its method serves up to this time.
    pub until: f64,
    /// The share of the elements of ρ among the states held that can fill, if it holds ρ.
    pub filled: Option<f64>,
}

/// An integrator, and the share of ρ that it holds.
type Started<'a> = (Box<dyn Integrator + 'a>, Option<f64>);

/// Where a run stands between two steps.
#[derive(Clone, Copy)]
pub(super) struct Position<'p> {
    pub time: f64,
    /// The output times after `time`.
    pub outputs: &'p [f64],
    /// The weight lost to the rank, and the error of the long steps, so far.
    pub discarded: f64,
    pub splitting_error: f64,
}

/// What a new stage starts from.
pub(super) struct Origin<'o, 'a> {
    pub position: Position<'o>,
    pub state: &'o SolverState,
    pub previous: Option<&'o Stage<'a>>,
}

/// The stage to start.
#[derive(Clone, Copy)]
pub(super) struct Request<'r> {
    pub method: Method,
    /// The modes that may be displaced.
    pub displaced: &'r [bool],
    /// That of the plan that the run follows.
    pub recorded: Option<&'r Start>,
    /// Its levels, instead of those that the state calls for.
    pub levels: Option<&'r [usize]>,
    /// An exponential needs it.
    pub stationary: Option<&'r Stationary>,
    /// A density matrix is not made on more basis states than this.
    pub most_states: usize,
}

/// What every stage of a run shares.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub problem: &'a LindbladProblem<'a>,
    pub solver: Solver,
    /// Whether the run keeps a plan or follows one, and whether it follows one.
    pub is_planned: bool,
    pub is_following: bool,
    pub taping: Option<Taping>,
}

impl<'a> Stage<'a> {
    pub fn levels(&self) -> &[usize] {
        self.integrator.equation().layout().levels()
    }

    /// Tries a step, as far as `until` at most: that of `record`, if there is one.
    pub fn step(
        &mut self,
        at: Position,
        until: f64,
        record: Option<&StepRecord>,
    ) -> Result<Option<Step>> {
        self.monitor.restart();
        let Position { time, outputs, discarded, .. } = at;
        let context = StepContext { time, until, outputs, discarded, monitor: &mut self.monitor };
        let is_shared = self.integrator.threads() > 1;
        let step = || match record {
            Some(record) => self.integrator.replay(record, context),
            None => self.integrator.step(context),
        };
        // From outside the pool, every pass that threads share would have to wake them first.
        if is_shared { rayon::scope(|_| step()) } else { step() }
    }

    /// Whether the levels were enough for the step just tried. If not, more are wanted.
    pub fn admits_step(&mut self) -> bool {
        self.dimensions.admit(&self.monitor, self.start.method.is_exponential())
    }
}

impl<'a> Setup<'a> {
    /// The stage of `request`; `None` if its method cannot serve the state.
    pub fn begin(&self, origin: &Origin<'_, 'a>, request: Request) -> Result<Option<Stage<'a>>> {
        let (problem, time) = (self.problem, origin.position.time);
        let old_paths =
            origin.previous.map_or(&[][..], |stage| &stage.integrator.equation().paths.modes);

        // 1. Bring the state to the new frames, and cut it to a rank if it is to be a factor.
        let displaced = match origin.previous.filter(|_| request.recorded.is_none() && time > 0.0) {
            Some(stage) => {
                worth_keeping(problem, origin.state, (request.displaced, &stage.start.displaced))?
            }
            None => request.displaced.to_vec(),
        };
        let request = Request { displaced: &displaced, ..request };
        let (state, modes) = recentre(problem, (origin.state, time), old_paths, request.displaced)?;
        let Some((state, rank, cut)) = self.cut_to_rank(state, origin, request)? else {
            return Ok(None);
        };

        // 2. Choose its levels.
        let populations = state.populations();
        let mut dimensions = self.dimensions(origin, request, (state.layout(), &populations));
        let levels = request.levels.unwrap_or(dimensions.wanted()).to_vec();
        dimensions.want(&levels);
        let layout = Layout::for_kernels(problem.model, levels.clone())?;
        let positions = state.layout().positions_in(&layout);
        let beyond = positions.iter().zip(&populations).filter(|(position, _)| position.is_none());
        if request.recorded.is_some()
            && beyond.map(|(_, weight)| weight).sum::<f64>() > problem.noticeable()
        {
            return Err(unsuited_plan(time));
        }

        // 3. Start the integrator there, and show the monitor where it starts.
        let Some((integrator, filled)) =
            self.integrator(origin, request, state, (layout, modes))?
        else {
            return Ok(None);
        };
        let equation = integrator.equation();
        let mut monitor =
            TruncationMonitor::new(problem, equation, dimensions.edges(problem), self.is_following);
        monitor.populations = vec![0.0; equation.layout().size()];
        for (position, population) in positions.into_iter().zip(populations) {
            position
                .into_iter()
                .for_each(|row| monitor.populations[row] = population * problem.members as f64);
        }
        monitor.update(equation, 0.0)?;
        let start =
            Start { method: request.method, displaced: request.displaced.to_vec(), levels, rank };
        let until = request
            .stationary
            .filter(|_| request.method.is_exponential())
            .map_or(problem.end, |s| s.until);
        Ok(Some(Stage { integrator, monitor, dimensions, start, cut, until, filled }))
    }

    /// `state` with the rank to which it was cut, if it was, and the weight that this lost.
    fn cut_to_rank(
        &self,
        state: Handover,
        origin: &Origin,
        request: Request,
    ) -> Result<Option<(Handover, Option<usize>, f64)>> {
        // The columns of a factor under way are not orthogonal, and its rank is already right.
        let is_first = origin.previous.is_none();
        if !request.method.holds_factor() || (!is_first && origin.state.rank().is_some()) {
            return Ok(Some((state, None, 0.0)));
        }
        let m = state.into_factor(widest_factor(origin.state.layout().size()))?;
        let left_out = if is_first { 0.0 } else { (1.0 - m.matrix.norm_squared()).max(0.0) };
        let rank = match (request.recorded.and_then(|start| start.rank), self.solver) {
            (Some(rank), _) => rank,
            (None, Solver::FixedRank(settings)) if self.problem.members == 1 => settings.rank,
            (None, Solver::AdaptiveRank(settings)) if self.problem.members == 1 => {
                let unused = (self.problem.tolerance - origin.position.discarded).max(0.0);
                let allowed = START_SHARE * unused - left_out;
                if allowed < 0.0 {
                    return Ok(None);
                }
                m.rank_without(allowed).min(settings.max_rank.unwrap_or(usize::MAX))
            }
            (None, _) => m.matrix.ncols(),
        };
        if !is_first && rank > m.matrix.ncols() {
            return Err(unsuited_plan(origin.position.time));
        }
        let (m, cut) = m.heaviest(rank);
        Ok(Some((Handover::Factor(m), Some(rank), left_out + cut)))
    }

    fn dimensions(
        &self,
        origin: &Origin,
        request: Request,
        occupied: (&Layout, &[f64]),
    ) -> FockDimensions {
        let on_demand = self.solver.has_levels_on_demand(self.problem.tolerance);
        let is_under_way = origin.position.time > 0.0;
        let fresh = || {
            FockDimensions::new(self.problem, on_demand, request.displaced, occupied, is_under_way)
        };
        match (origin.previous, self.solver) {
            (Some(stage), _) if stage.start.displaced == request.displaced => {
                stage.dimensions.clone()
            }
            (Some(stage), _) if is_under_way => fresh().after(&stage.dimensions),
            (_, Solver::FixedRank(settings)) if request.method == Method::FixedRank => {
                fresh().with_room_for(ROOM * settings.rank as f64)
            }
            _ => fresh(),
        }
    }

    fn integrator(
        &self,
        origin: &Origin,
        request: Request,
        state: Handover,
        (layout, modes): (Layout, Vec<Option<Path>>),
    ) -> Result<Option<Started<'a>>> {
        let (problem, time) = (self.problem, origin.position.time);
        let step = origin.previous.and_then(|stage| stage.integrator.short_step());
        if request.method.holds_factor() {
            let m = state.into_factor(usize::MAX)?;
            let is_shifted = request.method == Method::AdaptiveRank;
            let jumps = if is_shifted { shifts(problem, &m, time) } else { Vec::new() };
            let equation =
                Equation::new(problem.model, problem.pulses, layout, Paths { modes, jumps });
            return Ok(Some((self.on_factor(origin, request.method, equation, &m, step)?, None)));
        }
        let stationary = request.stationary.filter(|_| request.method.is_exponential());
        let paths = Paths { modes, jumps: vec![None; problem.model.jumps.len()] };
        let equation = match stationary {
            Some(Stationary { pulses, frames, .. }) => {
                Equation::new(problem.model, pulses, layout.clone(), paths).in_frames(frames)
            }
            None => Equation::new(problem.model, problem.pulses, layout.clone(), paths),
        };
        let negligible = NEGLIGIBLE_COHERENCE * problem.tolerance;
        let occupied = state.into_occupied(&layout)?;
        let Some(held) = Liouvillian::new(equation, &occupied, negligible, request.most_states)?
        else {
            return Ok(None);
        };
        let filled = Some(held.0.unknowns() as f64 / (held.0.basis.indices().len() as f64).powi(2));
        let integrator: Option<Box<dyn Integrator>> = match (stationary, request.method) {
            (Some(stationary), Method::Propagator) => {
                Propagator::new(problem, stationary, held, time)?.map(|made| Box::new(made) as _)
            }
            (Some(stationary), _) => Krylov::new(problem, stationary, held, time, self.is_planned)?
                .map(|made| Box::new(made) as _),
            (None, _) => {
                // After an exponential, only the generator's own rates hint at a step.
                let step = step
                    .or(origin.previous.map(|_| problem.fastest_rate().recip().min(problem.end)));
                Some(Box::new(RungeKutta::new(problem, (DensityFlow::new(held.0), held.1), step)))
            }
        };
        Ok(integrator.map(|integrator| (integrator, filled)))
    }

    fn on_factor(
        &self,
        origin: &Origin,
        method: Method,
        equation: Equation<'a>,
        m: &Columns,
        step: Option<f64>,
    ) -> Result<Box<dyn Integrator + 'a>> {
        let (problem, Position { time, splitting_error, .. }) = (self.problem, origin.position);
        Ok(match (method, self.solver) {
            (Method::AdaptiveRank, Solver::AdaptiveRank(settings)) => {
                let state = (m, settings.max_rank);
                Box::new(AdaptiveRank::new(
                    problem,
                    equation,
                    state,
                    (time, step),
                    splitting_error,
                )?)
            }
            (Method::FixedRank, Solver::FixedRank(settings)) => {
                let rank = settings.rank.min(problem.model.dimension() as usize);
                let flow = FixedRankFlow::new(equation, m, FixedSettings { rank, ..settings })?;
                Box::new(RungeKutta::new(problem, flow, step))
            }
            _ => Box::new(RungeKutta::new(
                problem,
                ColumnFlow::closed(equation, m, problem.members)?,
                step,
            )),
        })
    }
}
