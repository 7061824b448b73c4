//! From the initial state through every output time, one step after another.

use super::chooser::{Chooser, Review};
use super::displacement::worth_displacing;
use super::history::History;
use super::stage::{Origin, Position, Request, Setup, Stage};
use crate::error::{Error, Result};
use crate::limits::begin_run;
use crate::solve::diagnostics::Method;
use crate::solve::integrators::{Effort, Step};
use crate::solve::outcome::Outcome;
use crate::solve::problem::LindbladProblem;
use crate::solve::recorder::Recorder;
use crate::solve::solver::Solver;
use crate::solve::stationary::Stationary;
use crate::solve::step_log::{Event, Logging, Start, StepRecord};
use crate::solve::tape::Tape;
use crate::solve::warning::Warning;
use crate::state::SolverState;

/// Solves `problem`. Also returns its step log: what it recorded, or what it could replay in full;
/// and its tape, if it was to keep one.
pub(crate) fn solve<'a>(
    problem: &'a LindbladProblem<'a>,
    solver: Solver,
    recorder: &mut Recorder,
    logging: Logging,
) -> Result<(Outcome, Option<Vec<Event>>, Option<Tape>)> {
    let replayed = if let Logging::Replay(events) = logging { Some(events) } else { None };
    let is_planned = !matches!(logging, Logging::Off);
    let taping = if let Logging::Record(taping) = logging { taping } else { None };
    let setup = Setup { problem, solver, is_planned, is_following: replayed.is_some(), taping };
    let first = match replayed.and_then(<[Event]>::first) {
        Some(Event::Start(start)) => Some(start),
        _ => None,
    };
    let mut driver = Driver::new(setup, first, recorder)?;
    let warnings = driver.initial_warnings();
    match replayed {
        Some(events) => {
            let mut events = events[1..].iter();
            driver.repeat(|driver| {
                events.next().map_or(Ok(false), |event| driver.replay(event).map(|()| true))
            })?;
        }
        None => driver.repeat(Driver::advance)?,
    }
    let log = (is_planned && !driver.has_strayed).then_some(driver.log);
    Ok((Outcome { warnings, ..driver.history.finish(problem, &driver.stage)? }, log, driver.tape))
}

struct Driver<'a, 'r, 'o> {
    setup: Setup<'a>,
    stage: Stage<'a>,
    time: f64,
    /// The output times that are still to be recorded.
    outputs: &'a [f64],
    /// The modes that may be displaced.
    displaceable: Vec<bool>,
    recorder: &'r mut Recorder<'o>,
    history: History,
    chooser: Chooser,
    log: Vec<Event>,
    tape: Option<Tape>,
    /// Whether the plan that it follows has a method that this generator does not allow.
    has_strayed: bool,
}

impl<'a, 'r, 'o> Driver<'a, 'r, 'o> {
    fn new(
        setup: Setup<'a>,
        recorded: Option<&Start>,
        recorder: &'r mut Recorder<'o>,
    ) -> Result<Self> {
        let problem = setup.problem;
        let mut displaceable = vec![false; problem.model.modes.len()];
        let method = setup.solver.first_method(problem);
        if setup.solver.displaces(problem.tolerance) && method != Method::Vectors {
            displaceable = worth_displacing(problem);
        }
        let state = SolverState::of_factor(problem.initial.clone());
        let position =
            Position { time: 0.0, outputs: problem.times, discarded: 0.0, splitting_error: 0.0 };
        let origin = Origin { position, state: &state, previous: None };
        let stage = loop {
            let method = recorded.map_or(problem.only.unwrap_or(method), |start| start.method);
            let mut stage = begin(setup, &origin, (method, &displaceable), recorded)?;
            match outgrown(&mut stage, problem, 0.0, false)?.filter(|_| recorded.is_none()) {
                Some(mode) => displaceable[mode] = false,
                None => break stage,
            }
        };
        let (history, chooser, log, has_strayed) = Default::default();
        let (time, outputs) = (0.0, problem.times);
        let mut driver = Self {
            setup,
            stage,
            time,
            outputs,
            displaceable,
            recorder,
            history,
            chooser,
            log,
            tape: setup.taping.map(Tape::new),
            has_strayed,
        };
        driver.note_start()?;
        while let [time, later @ ..] = driver.outputs
            && *time == 0.0
        {
            driver
                .recorder
                .record(driver.stage.integrator.state(0.0)?, driver.history.discarded)?;
            driver.outputs = later;
        }
        Ok(driver)
    }

    /// What the backend's rank did to the initial state.
    fn initial_warnings(&self) -> Vec<Warning> {
        let (problem, discarded) = (self.setup.problem, self.history.discarded);
        let dimension = problem.model.dimension() as usize;
        let mut warnings = Vec::new();
        if let Solver::FixedRank(settings) = self.setup.solver
            && settings.rank > dimension
        {
            warnings.push(Warning::RankAboveDimension { rank: settings.rank, dimension });
        }
        if let Some(rank) = self.stage.start.rank.filter(|_| discarded > problem.tolerance) {
            warnings.push(Warning::InitialStateCut { rank, discarded });
        }
        warnings
    }

    /// Does `work` until it returns false.
    fn repeat(&mut self, mut work: impl FnMut(&mut Self) -> Result<bool> + Send) -> Result<()> {
        while self.stage.integrator.threads() == 1 {
            if !work(self)? {
                return Ok(());
            }
        }
        // The rest of the run stays in the pool, whose threads then stay awake between steps.
        rayon::scope(|_| {
            begin_run();
            while work(self)? {}
            Ok(())
        })
    }

    /// Tries one step, with every choice that leads up to it. Returns false at the end of the run.
    fn advance(&mut self) -> Result<bool> {
        let problem = self.setup.problem;
        let may_change =
            self.setup.solver.changes_method() && problem.members == 1 && problem.only.is_none();
        if self.time >= problem.end {
            return Ok(false);
        }

        // 1. Leave a method whose stretch is over, and take the levels that are wanted.
        if self.time >= self.stage.until {
            self.change_to(problem.only.unwrap_or(Method::FullMatrix), None)?;
        }
        if self.stage.dimensions.wanted() != self.stage.levels() {
            self.resize(self.stage.dimensions.wanted().to_vec())?;
        }

        // 2. Try a step, unless a cheaper method has just won with one.
        let step = match if may_change { self.review()? } else { None } {
            Some(step) => Some(step),
            None => self.stage.step(self.position(), self.stage.until, None)?,
        };

        // 3. It stands if the levels were enough, and no displaced mode felt its declared top.
        let is_admitted = self.stage.admits_step();
        let Some(step) = step.filter(|_| is_admitted) else { return Ok(true) };
        if let Some(mode) = outgrown(&mut self.stage, problem, step.record.end(), true)? {
            self.displaceable[mode] = false;
            self.change_to(self.stage.start.method, None)?;
            return Ok(true);
        }
        self.commit(step)?;
        // Between short steps, levels would come and go with every oscillation. And cutting
        // them could leave a light column of a fixed rank with nothing in it.
        let may_shrink = matches!(self.stage.start.method, Method::AdaptiveRank | Method::Krylov);
        self.stage.dimensions.adjust(&self.stage.monitor, may_shrink);
        Ok(true)
    }

    /// Repeats the choice of `event`.
    fn replay(&mut self, event: &Event) -> Result<()> {
        match event {
            Event::Start(start) => {
                self.change_to(start.method, Some(start))?;
                self.has_strayed |= self.stage.start.method != start.method;
            }
            Event::Levels(levels) => self.resize(levels.clone())?,
            Event::Step(record) => {
                while self.time < record.end() {
                    if let Some(step) =
                        self.stage.step(self.position(), record.end(), Some(record))?
                    {
                        self.commit(step)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn position(&self) -> Position<'a> {
        let splitting_error = self.history.splitting_error(&self.stage).unwrap_or(0.0);
        Position {
            time: self.time,
            outputs: self.outputs,
            discarded: self.history.discarded,
            splitting_error,
        }
    }

    /// Records the outputs within `step`, and makes its end the present.
    fn commit(&mut self, step: Step) -> Result<()> {
        let (integrator, end) = (&mut self.stage.integrator, step.record.end());
        while let [time, later @ ..] = self.outputs
            && *time <= end
        {
            let share = (time - self.time) / (end - self.time);
            let discarded = self.history.discarded_within(self.stage.start.method, &step, share);
            self.recorder.record(integrator.state_at(*time)?, discarded)?;
            self.outputs = later;
        }
        if let Some(tape) = &mut self.tape {
            tape.note(&**integrator, self.time, &step.record)?;
        }
        integrator.commit();
        self.time = end;
        self.history.note_step(&step);
        self.recorder.pass(end, self.history.discarded, || integrator.state(end))?;
        self.history.note_fields(&self.stage, end);
        self.stage.dimensions.note(self.setup.problem, &self.stage.monitor, end);
        self.record(Event::Step(step.record));
        Ok(())
    }

    /// Changes to a cheaper method, if a review is due and finds one. Returns the step that it tried.
    fn review(&mut self) -> Result<Option<Step>> {
        let Effort { work, evaluations, .. } = self.history.effort(&self.stage);
        if !self.chooser.is_due(work) {
            return Ok(None);
        }
        let (setup, position, displaceable) = (self.setup, self.position(), &self.displaceable);
        let review = Review { setup, position, displaceable, work, evaluations };
        let Some(rival) = self.chooser.review(&mut self.stage, &review)? else { return Ok(None) };
        self.replace(rival.stage)?;
        Ok(rival.step)
    }

    fn resize(&mut self, levels: Vec<usize>) -> Result<()> {
        let layout = self.stage.integrator.equation().layout().with_levels(levels.clone())?;
        let Some(cut) = self.stage.integrator.resize(&layout)? else {
            // A propagator is dear to make, and was chosen for its old size.
            let method = match self.stage.start.method {
                Method::Propagator => self.setup.problem.only.unwrap_or(Method::Krylov),
                method => method,
            };
            return self.change_to(method, None);
        };
        self.history.discarded += cut;
        self.history.note_change(&self.stage, self.time);
        self.record(Event::Levels(levels));
        self.begin_leg()
    }

    /// Hands the present state to `method`.
    fn change_to(&mut self, method: Method, recorded: Option<&Start>) -> Result<()> {
        let state = self.stage.integrator.state(self.time)?;
        let origin =
            Origin { position: self.position(), state: &state, previous: Some(&self.stage) };
        let mut displaced = self.displaceable.clone();
        if method == self.stage.start.method {
            displaced.iter_mut().zip(&self.stage.start.displaced).for_each(|(may, is)| *may &= is);
        }
        let stage = begin(self.setup, &origin, (method, &displaced), recorded)?;
        if stage.start.method != self.stage.start.method {
            let Effort { work, evaluations, .. } = self.history.effort(&self.stage);
            self.chooser.restart(self.time, work, evaluations);
        }
        self.replace(stage)
    }

    fn replace(&mut self, stage: Stage<'a>) -> Result<()> {
        self.history.close(&self.stage, self.time)?;
        self.stage = stage;
        self.note_start()
    }

    fn note_start(&mut self) -> Result<()> {
        self.history.discarded += self.stage.cut;
        self.history.note_change(&self.stage, self.time);
        self.history.note_fields(&self.stage, self.time);
        if self.time == 0.0 {
            self.stage.dimensions.note(self.setup.problem, &self.stage.monitor, 0.0);
        }
        self.record(Event::Start(self.stage.start.clone()));
        self.begin_leg()
    }

    fn begin_leg(&mut self) -> Result<()> {
        let Stage { integrator, start, .. } = &self.stage;
        self.tape.iter_mut().try_for_each(|tape| tape.begin(&**integrator, start.method, self.time))
    }

    fn record(&mut self, event: Event) {
        if self.setup.is_planned && !self.setup.is_following {
            let is_exact = |event: &Event| matches!(event, Event::Step(StepRecord::Exact { .. }));
            self.log.pop_if(|last| is_exact(last) && is_exact(&event));
            self.log.push(event);
        }
    }
}

/// A stage of `method` with the `displaceable` modes, or as `recorded`. An exponential that cannot
/// serve gives way to Runge–Kutta steps, which always can.
fn begin<'a>(
    setup: Setup<'a>,
    origin: &Origin<'_, 'a>,
    (method, displaceable): (Method, &[bool]),
    recorded: Option<&Start>,
) -> Result<Stage<'a>> {
    let displaced = recorded.map_or(displaceable, |start| &start.displaced);
    let levels = recorded.map(|start| start.levels.as_slice());
    let mut request =
        Request { method, displaced, recorded, levels, stationary: None, most_states: usize::MAX };
    if method.is_exponential() {
        let levels = origin
            .previous
            .map_or(origin.state.layout().levels(), |stage| stage.dimensions.wanted());
        let found = Stationary::find(setup.problem, origin.position.time, levels, setup.is_planned);
        let suits = |found: &Stationary| {
            found.period.is_none() || (method == Method::Propagator && !setup.is_planned)
        };
        if let Some(found) = found.filter(suits) {
            let displaced = &vec![false; displaced.len()];
            if let Some(stage) =
                setup.begin(origin, Request { displaced, stationary: Some(&found), ..request })?
            {
                return Ok(stage);
            }
        }
        request.method = Method::FullMatrix;
    }
    let stage = setup.begin(origin, request)?;
    stage.ok_or_else(|| Error::Numerical("no method could take the state over".into()))
}

/// A displaced mode that feels its declared truncation at `time`: the present, or if it `is_tried`
/// the end of a step. Only the plain basis reproduces that truncation.
fn outgrown(
    stage: &mut Stage,
    problem: &LindbladProblem,
    time: f64,
    is_tried: bool,
) -> Result<Option<usize>> {
    let Stage { integrator, dimensions, .. } = stage;
    let equation = integrator.equation();
    if !equation.paths.is_displaced() {
        return Ok(None);
    }
    let near =
        dimensions.near_their_top(equation.layout().levels(), &equation.paths.displacement(time));
    if near.is_empty() {
        return Ok(None);
    }
    let state = if is_tried { integrator.state_at(time) } else { integrator.state(time) }?;
    dimensions.outgrown(problem, &near, &state)
}
