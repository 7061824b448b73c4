//! Steps by a dense propagator, among the few elements of ρ that can fill in a small space.
//!
//! That of a short time, or of one period of a periodic generator, is squared again and again, so
//! the work grows only as the logarithm of the run's length.

use super::density::DensityFlow;
use super::exponential::{Exponential, Powers, SERIES_PRODUCTS};
use super::frames::Frames;
use super::interface::{Effort, Integrator, Step, StepContext};
use super::runge_kutta::StateFlow;
use super::stepper::Stepper;
use super::tableau::{ERROR_ORDER, SOLUTION_STAGES};
use crate::dynamics::{Equation, Liouvillian};
use crate::error::Result;
use crate::kernels::{Block, Square};
use crate::limits::check_memory;
use crate::pulse::GOLDEN;
use crate::solve::problem::LindbladProblem;
use crate::solve::stationary::Stationary;
use crate::solve::step_log::StepRecord;
use crate::solve::tuning::exponentials::{
    FEWEST_LEAPS, FEWEST_PERIODS, FIRST_LEAP, MOST_SUBSTEPS, MOST_UNKNOWNS, OCTAVE_SAMPLES,
    PERIOD_ROUNDING, PERIOD_SHARE,
};
use crate::solve::tuning::levels::NOISE;
use crate::solve::tuning::short_steps::{ESTIMATE_SLACK, SAFETY};
use crate::solve::tuning::work;
use crate::state::SolverState;

pub(crate) struct Propagator<'a> {
    flow: DensityFlow<'a>,
    frames: Frames,
    /// Where each unknown stands in a density matrix, and one to write them to.
    places: Vec<usize>,
    rho: Block,
    /// When it starts, the time of which its powers are multiples, and how many of those it covers.
    origin: f64,
    base: f64,
    total: u64,
    map: Map<'a>,
    /// The present, and the end of the step tried: each in base times, with the unknowns then.
    present: (u64, Vec<f64>),
    next: (u64, Vec<f64>),
    /// Whether that leap goes past the end of the step.
    overshoots: bool,
    /// The last time asked for within that step, which the next output is likely to be near.
    latest: (u64, Vec<f64>),
    /// How many base times, and how much more, the state in `rho` is after.
    reached: Option<(u64, f64)>,
    /// The work of one evaluation of the generator.
    evaluation: f64,
    effort: Effort,
}

/// The matrices are made at the first step, so that a forecast costs little.
enum Map<'a> {
    Constant(Option<Exponential>),
    /// With equal Runge–Kutta steps in a period, which keep it linear.
    Periodic {
        stepper: Box<Stepper<'a>>,
        substeps: usize,
        powers: Option<Powers>,
    },
}

impl<'a> Propagator<'a> {
    /// From `rho` at `time`; `None` if the space is too large, or rounding would show.
    pub fn new(
        problem: &'a LindbladProblem<'a>,
        stationary: &Stationary,
        (mut liouvillian, mut rho): (Liouvillian<'a>, Block),
        time: f64,
    ) -> Result<Option<Self>> {
        if liouvillian.unknowns() > MOST_UNKNOWNS {
            return Ok(None);
        }
        let frames = Frames::enter(problem, stationary, &mut liouvillian, &mut rho, time);
        let (places, duration) = (liouvillian.unknown_places(), stationary.until - time);
        let present = (0, gather(&places, &rho));
        let mut flow = DensityFlow::new(liouvillian);
        let (base, map) = if let Some(period) = stationary.period {
            let allowed = PERIOD_SHARE * problem.tolerance * period / problem.end;
            if duration < FEWEST_PERIODS * period || allowed < PERIOD_ROUNDING {
                return Ok(None);
            }
            let mut stepper = Box::new(Stepper::new(problem, Some(period)));
            // Every element is set, since the propagator must serve whatever the state becomes.
            places.iter().zip(1..).for_each(|(&place, k)| {
                rho.all_mut()[place] = (f64::from(k) * GOLDEN).fract() - 0.5
            });
            let Some(substeps) =
                substeps(&mut stepper, &mut flow, &rho, time..time + period, allowed)?
            else {
                return Ok(None);
            };
            (period, Map::Periodic { stepper, substeps, powers: None })
        } else {
            flow.liouvillian.set_constant()?;
            let norm = flow.liouvillian.kernel.norm();
            if norm.is_nan() || norm * duration * f64::EPSILON > problem.tolerance {
                return Ok(None);
            }
            (Exponential::base(norm, duration), Map::Constant(None))
        };
        Ok(Some(Self {
            evaluation: flow.evaluation(&rho).0,
            flow,
            frames,
            places,
            rho,
            origin: time,
            base,
            total: (duration / base) as u64,
            map,
            next: present.clone(),
            overshoots: false,
            reached: None,
            latest: present.clone(),
            present,
            effort: Effort::default(),
        }))
    }

    /// The longest leap, in base times.
    fn longest(&self) -> u64 {
        1 << (self.total / FEWEST_LEAPS).max(1).ilog2()
    }

    fn setup_work(&self) -> f64 {
        let size = self.places.len();
        let (products, evaluations) = match &self.map {
            Map::Constant(_) => (SERIES_PRODUCTS, size),
            Map::Periodic { substeps, .. } => (0, size * substeps * SOLUTION_STAGES),
        };
        let products = products + self.longest().ilog2() as usize;
        products as f64 * work::dense_product(size) + evaluations as f64 * self.evaluation
    }

    /// The work of a leap, with the monitor's look at it.
    fn leap_work(&self) -> f64 {
        let vector = work::dense_vector_product(self.places.len());
        let look = match &self.map {
            Map::Constant(_) => f64::from(FIRST_LEAP.ilog2()) * vector,
            Map::Periodic { substeps, .. } => {
                let half_period = (substeps * SOLUTION_STAGES) as f64 * self.evaluation / 2.0;
                f64::from(self.longest().ilog2() / 2 + 1) * vector + half_period
            }
        };
        look + work::DRIVER_STEP
    }

    fn is_ready(&self) -> bool {
        matches!(self.map, Map::Constant(Some(_)) | Map::Periodic { powers: Some(_), .. })
    }

    /// Makes the propagator of the base time, from its action on each unknown alone.
    fn prepare(&mut self) -> Result<()> {
        let size = self.places.len();
        let count = f64::from(self.longest().ilog2()) + SERIES_PRODUCTS as f64;
        check_memory("the propagator", 8.0 * count * (size * size) as f64, "Use fewer levels")?;
        let (mut matrix, mut image) =
            (Square::zeros(size), Block::zeros(self.rho.rows(), self.rho.columns()));
        for k in 0..size {
            let mut column: Vec<f64> = (0..size).map(|row| f64::from(row == k)).collect();
            if let Map::Constant(_) = self.map {
                self.spread(&column);
                self.flow.liouvillian.kernel.apply(self.rho.all(), image.all_mut());
                self.effort.steps.evaluations += 1;
                column = gather(&self.places, &image);
            } else {
                self.within_base(self.base, column)?;
                column = gather(&self.places, &self.rho);
                column[k] -= 1.0;
            }
            matrix.column_mut(k).copy_from_slice(&column[..size]);
        }
        match &mut self.map {
            Map::Constant(exponential) => *exponential = Some(Exponential::new(&matrix, self.base)),
            Map::Periodic { powers, .. } => *powers = Some(Powers::new(matrix)),
        }
        self.reached = None;
        self.effort.work += self.setup_work();
        Ok(())
    }

    fn spread(&mut self, unknowns: &[f64]) {
        let values = self.rho.all_mut();
        self.places.iter().zip(unknowns.iter()).for_each(|(&place, x)| values[place] = *x);
    }

    /// `unknowns` after `count` base times.
    fn leap(&mut self, count: u64, mut unknowns: Vec<f64>) -> Vec<f64> {
        if let Map::Constant(Some(Exponential { powers, .. }))
        | Map::Periodic { powers: Some(powers), .. } = &mut self.map
        {
            powers.apply(count, &mut unknowns);
        }
        unknowns
    }

    /// Takes `unknowns`, which are those after a whole number of base times, through `duration`
    /// more, and leaves them in `self.rho`.
    fn within_base(&mut self, duration: f64, mut unknowns: Vec<f64>) -> Result<()> {
        if let Map::Constant(Some(exponential)) = &self.map {
            exponential.series(duration, &mut unknowns);
        }
        self.spread(&unknowns);
        self.within_period(0.0..duration)
    }

    /// Takes `self.rho` through this `part` of a period, if the generator has one.
    fn within_period(&mut self, part: std::ops::Range<f64>) -> Result<()> {
        if let Map::Periodic { stepper, substeps, .. } = &mut self.map {
            let (start, duration) = (self.origin % self.base + part.start, part.end - part.start);
            let count = (duration / self.base * *substeps as f64).ceil();
            let time = |k: usize| start + duration * k as f64 / count;
            for k in 0..count as usize {
                stepper.fixed_step(&mut self.flow, &self.rho, time(k)..time(k + 1))?;
                std::mem::swap(&mut self.rho, &mut stepper.next);
            }
            self.effort.steps.evaluations += count as usize * SOLUTION_STAGES;
        }
        Ok(())
    }

    /// Leaves the state at `time`, which is not before the present, in `self.rho`.
    fn reach(&mut self, time: f64) -> Result<()> {
        let elapsed = time - self.origin;
        let count = ((elapsed / self.base) as u64).max(self.present.0);
        let rest = (elapsed - count as f64 * self.base).max(0.0);
        let is_periodic = matches!(self.map, Map::Periodic { .. });
        // Outputs that share a period go on from each other.
        if let Some((period, phase)) = self.reached.replace((count, rest))
            && is_periodic
            && period == count
            && phase <= rest
        {
            return self.within_period(phase..rest);
        }
        let known =
            [&self.next, &self.latest, &self.present].into_iter().filter(|known| known.0 <= count);
        let (from, unknowns) = known.max_by_key(|known| known.0).unwrap_or(&self.present).clone();
        self.latest = (count, self.leap(count - from, unknowns));
        self.within_base(rest, self.latest.1.clone())
    }
}

/// The values of `rho` at `places`, as a vector for a [`Square`].
fn gather(places: &[usize], rho: &Block) -> Vec<f64> {
    let mut unknowns: Vec<f64> = places.iter().map(|&place| rho.all()[place]).collect();
    unknowns.resize(Square::padded(places.len()), 0.0);
    unknowns
}

/// How many equal steps take `probe` through one `period` within the error `allowed`.
fn substeps(
    stepper: &mut Stepper,
    flow: &mut DensityFlow,
    probe: &Block,
    period: std::ops::Range<f64>,
    allowed: f64,
) -> Result<Option<usize>> {
    let length = period.end - period.start;
    let mut count = (length / flow.stable_step()).ceil().max(MOST_SUBSTEPS.0);
    while count <= MOST_SUBSTEPS.1 {
        let (time, mut error) = (|k: usize| period.start % length + length * k as f64 / count, 0.0);
        for k in 0..count as usize {
            error += stepper.estimate(flow, probe, time(k)..time(k + 1), false)? / ESTIMATE_SLACK;
        }
        if error <= allowed {
            return Ok(Some(count as usize));
        }
        count = (count * (error / allowed).powf(ERROR_ORDER.recip()) / SAFETY).ceil();
    }
    Ok(None)
}

impl Integrator for Propagator<'_> {
    fn step(&mut self, context: StepContext) -> Result<Option<Step>> {
        if !self.is_ready() {
            self.prepare()?;
        }
        // Leaps lengthen with the time gone by, so that the monitor sees a transient of any length.
        let count = self.present.0;
        let leap = (1 << (count / OCTAVE_SAMPLES).max(FIRST_LEAP).ilog2()).min(self.longest());
        self.next = (count + leap, self.leap(leap, self.present.1.clone()));
        let end = self.origin + self.next.0 as f64 * self.base;
        self.overshoots = end > context.until;
        let end = end.min(context.until);
        // It looks at an uneven point of each, since the ends keep time with the drive.
        let share = (self.effort.steps.accepted as f64 * GOLDEN + 0.5).fract();
        if self.overshoots || matches!(self.map, Map::Periodic { .. }) {
            self.reach(context.time + share * (end - context.time))?;
        } else {
            // In whole eighths of the leap, which take three products at most.
            let part = (share * FIRST_LEAP as f64) as u64 * leap / FIRST_LEAP;
            let unknowns = self.leap(part, self.present.1.clone());
            self.spread(&unknowns);
        }
        let Liouvillian { basis, equation, .. } = &self.flow.liouvillian;
        let (values, noise) = (self.rho.all(), NOISE * f64::EPSILON);
        let populations =
            basis.diagonal().iter().map(|&k| if values[k] < noise { 0.0 } else { values[k] });
        basis.spread(populations, &mut context.monitor.populations);
        context.monitor.update(equation, end - context.time)?;
        self.effort.steps.accepted += 1;
        self.effort.work += self.leap_work();
        let trace_drift = basis.trace(values) - 1.0;
        Ok(Some(Step { record: StepRecord::Exact { end }, discarded: 0.0, trace_drift }))
    }

    fn state_at(&mut self, time: f64) -> Result<SolverState> {
        self.reach(time)?;
        Ok(self.frames.leave(&mut self.flow.liouvillian, self.rho.all(), time))
    }

    fn commit(&mut self) {
        if !self.overshoots {
            self.present = self.next.clone();
        }
    }

    fn state(&mut self, time: f64) -> Result<SolverState> {
        self.state_at(time)
    }

    fn equation(&self) -> &Equation<'_> {
        &self.flow.liouvillian.equation
    }

    fn effort(&self) -> Effort {
        self.effort
    }

    fn forecast(&self, duration: f64) -> Option<f64> {
        let octaves = f64::from((self.longest() / FIRST_LEAP).max(1).ilog2() + 1);
        let early = if self.is_ready() { 0.0 } else { OCTAVE_SAMPLES as f64 * octaves };
        let leaps = early + duration / self.base / self.longest() as f64;
        let setup = if self.is_ready() { 0.0 } else { self.setup_work() };
        Some(setup + leaps * self.leap_work())
    }
}
