//! Adaptive rank. Each long step is: half under the no-jump generator, the jumps, the other half.

mod compress;
mod controller;
mod jumps;
mod splitting;
mod start;

use num_complex::Complex64 as C64;

use super::backend::{AdaptiveSettings, TIGHTEST_ADAPTIVE};
use super::columns::ColumnFlow;
use super::fock_dimensions::FockDimensions;
use super::plan::Tape;
use super::problem::LindbladProblem;
use super::recorder::{Outcome, Recorder, hold_factor};
use super::stepper::{Flow, Stepper};
use super::{Warning, full};
use crate::dynamics::Dynamics;
use crate::error::Result;
use crate::kernels::Block;
use crate::model::{Layout, ModeInfo};
use crate::state::{SolverState, reach};
use compress::Limits;
use controller::LongStepController;
use jumps::Jumps;
use splitting::Splitting;

/// How far, in amplitude, a mode's mean may stray from its displacement in one long step.
const STRAY: f64 = 0.25;
/// A run goes to the full backend only past this rank, or past this many long steps.
const WIDE_RANK: f64 = 32.0;
const MANY_LONG_STEPS: usize = 1000;
/// The most that a step may discard, in even shares of the tolerance.
const MOST_SHARES: f64 = 2.0;
/// Where all jumps together weigh less than the tolerance, a step still tries to discard only this
/// share of their weight, so that the run does not pass for that of a closed system.
const RARE_SHARE: f64 = 0.02;

pub(super) fn solve(
    problem: &LindbladProblem,
    settings: AdaptiveSettings,
    recorder: &mut Recorder,
    tape: &mut Tape,
) -> Result<Outcome> {
    let (mut displaced, mut is_handed_over) = (start::worth_displacing(problem, settings), false);
    loop {
        let mark = tape.mark();
        if tape.choose_flag(is_handed_over) {
            return full::solve(problem, recorder, tape);
        }
        displaced.iter_mut().for_each(|flag| *flag = tape.choose_flag(*flag));
        let mut solver = Solver::new(problem, settings, &displaced, tape)?;
        match solver.run(recorder, tape)? {
            End::Finished => return solver.outcome(&displaced),
            End::Outgrown(mode) => displaced[mode] = false,
            End::FullIsCheaper => is_handed_over = true,
        }
        tape.rewind(mark);
        recorder.restart();
    }
}

/// Why an attempt ended. The last two start the run again.
enum End {
    Finished,
    /// This displaced mode met its declared truncation, which only the plain basis reproduces.
    Outgrown(usize),
    FullIsCheaper,
}

struct Solver<'a> {
    problem: &'a LindbladProblem<'a>,
    max_rank: Option<usize>,
    m: Block,
    /// m at the start of the long step, in case it is rejected.
    saved: Block,
    time: f64,
    flow: ColumnFlow<'a>,
    stepper: Stepper<'a>,
    jumps: Jumps,
    splitting: Splitting,
    pace: LongStepController,
    windows: FockDimensions,
    discarded: f64,
    /// The part of `discarded` that the cap on the rank took from the initial state.
    initial_cut: f64,
    /// The expected number of jumps so far.
    jumped: f64,
    /// How far the trace has moved beyond what was discarded, and the furthest so far.
    trace_drift: (f64, f64),
    fields: Vec<(f64, Vec<C64>)>,
}

impl<'a> Solver<'a> {
    fn new(
        problem: &'a LindbladProblem<'a>,
        settings: AdaptiveSettings,
        displaced: &[bool],
        tape: &mut Tape,
    ) -> Result<Self> {
        let max_rank = settings.max_rank;
        let start = start::prepare(problem, settings, displaced, tape)?;
        start::check_memory(problem, start.columns.layout.size(), start.columns.matrix.ncols())?;
        let dynamics = Dynamics::new(
            problem.model,
            problem.pulses,
            start.columns.layout.clone(),
            start.paths,
        )?;
        let mut solver = Self {
            problem,
            max_rank,
            m: Block::from_matrix(&start.columns.matrix),
            saved: Block::default(),
            time: 0.0,
            flow: ColumnFlow::new(problem, dynamics, &start.windows, tape),
            stepper: Stepper::new(problem),
            jumps: Jumps::default(),
            splitting: Splitting::default(),
            pace: LongStepController::new(problem),
            windows: start.windows,
            discarded: start.discarded,
            initial_cut: if Some(start.columns.matrix.ncols()) == max_rank {
                start.discarded
            } else {
                0.0
            },
            jumped: 0.0,
            trace_drift: (0.0, 0.0),
            fields: Vec::new(),
        };
        solver.flow.accept(&mut solver.m, 0.0)?;
        solver.windows.note(problem, &solver.flow.monitor);
        solver.note_fields();
        let first = solver.jumps.project(&mut solver.flow.dynamics, &solver.m, 0.0)?;
        solver.splitting.start(first);
        Ok(solver)
    }

    fn run(&mut self, recorder: &mut Recorder, tape: &mut Tape) -> Result<End> {
        for &output in self.problem.times {
            let from = self.time;
            loop {
                if !tape.is_following()
                    && let Some(mode) =
                        self.windows.outgrown(self.problem, &self.flow.dynamics, || self.held())?
                {
                    return Ok(End::Outgrown(mode));
                }
                if !tape.is_following() && self.full_is_cheaper() {
                    return Ok(End::FullIsCheaper);
                }
                if self.time >= output {
                    break;
                }
                let mark = tape.mark();
                let end =
                    tape.choose(self.pace.next_end(self.time, from, output, self.stepper.step()));
                if !self.long_step(end, tape)? {
                    tape.rewind(mark);
                    self.stepper.steps.long_rejected += 1;
                }
                recorder.pass(self.time, self.discarded, || self.held());
            }
            recorder.record(self.held(), Some(self.discarded))?;
        }
        Ok(End::Finished)
    }

    /// Whether to hand the run to the full backend. A cap on the rank forbids that.
    fn full_is_cheaper(&self) -> bool {
        let (rank, dimension) = (self.m.columns() as f64, self.plain_dimension());
        let steps = self.stepper.steps;
        // The jumps' dense products go as N·M² for each operator, and overtake the full equation early.
        let is_wide = rank > WIDE_RANK && 8.0 * rank > dimension;
        // Splitting is of second order, so in a small space it may be all that keeps the steps short.
        let is_crawling = steps.long_accepted > MANY_LONG_STEPS
            && steps.accepted < 3 * steps.long_accepted
            && 16.0 * (rank + 1.0) >= dimension
            && !self.problem.model.jumps.is_empty();
        (is_wide || is_crawling)
            && self.max_rank.is_none()
            && full::check_memory(dimension as usize).is_ok()
    }

    /// The dimension that the full backend would need for the present state.
    fn plain_dimension(&self) -> f64 {
        let paths = &self.flow.dynamics.paths;
        let levels = |(mode, info): (usize, &ModeInfo)| match &paths.modes[mode] {
            _ if info.levels == info.declared_levels => info.levels as f64,
            Some(path) => reach(self.flow.monitor.levels()[mode], path.value().norm()) as f64,
            None => self.flow.monitor.levels()[mode] as f64,
        };
        self.problem.model.modes.iter().enumerate().map(levels).product()
    }

    /// Tries to reach `end`. If that fails, leaves a shorter step or more levels for the next try.
    fn long_step(&mut self, end: f64, tape: &mut Tape) -> Result<bool> {
        let (start, length) = (self.time, end - self.time);
        self.resize(self.windows.choose(tape))?;
        self.steer(length, tape);
        self.saved.copy_from(&self.m);
        self.flow.monitor.restart();
        let (stepping_error, controlled) = (self.stepper.error, !tape.is_following());
        let mut discarded = 0.0;
        let mut trial = None;
        if self.problem.model.jumps.is_empty() {
            self.stepper.advance(&mut self.flow, &mut self.m, start, end, tape)?;
        } else {
            let middle = start + length / 2.0;
            self.stepper.advance(&mut self.flow, &mut self.m, start, middle, tape)?;
            let limits = self.limits(length);
            let kick = self.jumps.kick(
                &mut self.flow.dynamics,
                &mut self.m,
                middle,
                length,
                limits,
                tape,
            )?;
            if self.m.columns() > self.saved.columns() {
                start::check_memory(self.problem, self.m.rows(), self.m.columns())?;
            }
            self.stepper.advance(&mut self.flow, &mut self.m, middle, end, tape)?;
            discarded = kick.discarded;
            trial = Some(kick);
        }
        let trace = self.m.norm_sqr();
        let last = self.jumps.project(&mut self.flow.dynamics, &self.m, end)?;
        let offsets = self.offsets(trace);
        let stray = offsets.iter().map(|offset| offset.norm()).fold(0.0, f64::max);
        // The no-jump steps lose exactly the weight that the jumps should return.
        let drift = trace + discarded - 1.0;
        let defect = drift.signum()
            * (drift.abs() - 4.0 * (self.stepper.error - stepping_error) - 1e-15).max(0.0);
        let estimate = trial
            .filter(|_| controlled)
            .map(|kick| self.splitting.estimate(&kick, &last, defect, length));
        if controlled {
            let load = estimate
                .as_ref()
                .map_or(0.0, |estimate| self.splitting.load(estimate, self.problem, start, end));
            let fits = self.windows.admit(&self.flow.monitor);
            if !self.pace.judge(start, length, load, stray / STRAY, self.stepper.step())? || !fits {
                self.m.copy_from(&self.saved);
                return Ok(false);
            }
        }
        self.m.scale(trace.sqrt().recip());
        self.follow_means(end, length, &offsets, &last.means);
        self.jumped += length * last.rate;
        self.splitting.commit(estimate, last);
        self.windows.note(self.problem, &self.flow.monitor);
        self.windows.adjust(&self.flow.monitor, true);
        self.discarded += discarded;
        let (total, furthest) = (self.trace_drift.0 + drift, self.trace_drift.1);
        self.trace_drift = (total, furthest.max(total.abs()));
        self.time = end;
        self.note_fields();
        self.stepper.steps.long_accepted += 1;
        Ok(true)
    }

    /// What is left of the tolerance is spread over what is left of the run.
    fn limits(&self, length: f64) -> Limits {
        let LindbladProblem { tolerance, end, .. } = *self.problem;
        let rate = ((tolerance - self.discarded) / (end - self.time)).max(0.1 * tolerance / end);
        let jump_rate = self.splitting.jump_rate().max(self.jumped / end);
        Limits {
            weight: length * rate.min(MOST_SHARES * tolerance / end),
            rank: self.max_rank.unwrap_or(usize::MAX),
            rare_weight: length * (RARE_SHARE * jump_rate).max(TIGHTEST_ADAPTIVE / end),
        }
    }

    fn resize(&mut self, levels: Vec<usize>) -> Result<()> {
        let layout = self.flow.dynamics.layout();
        if levels == layout.levels() {
            return Ok(());
        }
        let resized = layout.with_levels(levels)?;
        start::check_memory(self.problem, resized.size(), self.m.columns())?;
        self.flow.resize(&mut self.m, resized)?;
        let kept = self.m.norm_sqr();
        self.m.scale(kept.sqrt().recip());
        self.discarded += (1.0 - kept).max(0.0);
        Ok(())
    }

    /// Aims each path at where its mean will be at the end of the step.
    fn steer(&mut self, length: f64, tape: &mut Tape) {
        let horizon = length.max(self.pace.usual());
        let paths = &mut self.flow.dynamics.paths;
        paths.modes.iter_mut().flatten().for_each(|path| path.steer(horizon, true));
        for path in paths.jumps.iter_mut().flatten() {
            let follow = path.is_worth_following(0.01 * self.problem.tolerance / self.problem.end);
            path.steer(horizon, tape.choose_flag(follow));
        }
    }

    /// ⟨a⟩ of each displaced mode about its displacement, in the frame; zero for the rest.
    fn offsets(&mut self, trace: f64) -> Vec<C64> {
        let dynamics = &self.flow.dynamics;
        let offset = |(mode, path): (usize, &Option<_>)| match path {
            Some(_) => mean_lowering(&self.m, dynamics.layout(), mode) / trace,
            None => C64::ZERO,
        };
        dynamics.paths.modes.iter().enumerate().map(offset).collect()
    }

    fn follow_means(&mut self, time: f64, length: f64, modes: &[C64], jumps: &[C64]) {
        let (paths, usual) = (&mut self.flow.dynamics.paths, self.pace.usual());
        for (path, offset) in paths.modes.iter_mut().zip(modes) {
            path.iter_mut().for_each(|path| path.measure(time, *offset, usual));
        }
        for (path, mean) in paths.jumps.iter_mut().zip(jumps) {
            path.iter_mut().for_each(|path| path.measure(time, path.to_frame(*mean, time), usual));
        }
        self.pace.note(length);
    }

    fn displacement(&self) -> Vec<C64> {
        let paths = self.flow.dynamics.paths.modes.iter();
        paths.map(|path| path.as_ref().map_or(C64::ZERO, |path| path.value())).collect()
    }

    fn note_fields(&mut self) {
        if self.flow.dynamics.paths.modes.iter().any(Option::is_some) {
            self.fields.push((self.time, self.displacement()));
        }
    }

    fn held(&self) -> SolverState {
        let displacement = self.displacement();
        SolverState { displacement, ..hold_factor(&self.m, self.flow.dynamics.layout()) }
    }

    fn outcome(self, displaced: &[bool]) -> Result<Outcome> {
        let cut = Warning::InitialStateCut {
            rank: self.max_rank.unwrap_or_default(),
            discarded: self.initial_cut,
        };
        let steps = super::Steps { multiply_adds: self.flow.multiply_adds(), ..self.stepper.steps };
        let (windows, monitor) = (&self.windows, &self.flow.monitor);
        Ok(Outcome {
            fields: self.fields,
            splitting_error: Some(self.splitting.worst()),
            warnings: (self.initial_cut > self.problem.tolerance)
                .then_some(cut)
                .into_iter()
                .collect(),
            ..Outcome::new(self.problem, windows, monitor, displaced, steps, self.trace_drift.1)?
        })
    }
}

/// tr(m† a m) for the lowering operator of `mode`.
fn mean_lowering(m: &Block, layout: &Layout, mode: usize) -> C64 {
    let (stride, size) = (layout.stride(mode), layout.size());
    let root = |owner: usize, level: usize| if owner == mode { (level as f64).sqrt() } else { 1.0 };
    let elements = &layout.fold(1.0, root, |a, b| a * b)[stride..];
    let mean = |column: usize| -> C64 {
        let (re, im) = m.column(column);
        let (bras, kets) = (re.iter().zip(im), re[stride..size].iter().zip(&im[stride..size]));
        let pairs = bras.zip(kets).zip(elements);
        pairs
            .map(|(((&a, &b), (&c, &d)), element)| C64::new(a, -b) * C64::new(c, d) * element)
            .sum()
    };
    (0..m.columns()).map(mean).sum()
}
