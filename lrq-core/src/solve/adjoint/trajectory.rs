//! A finished run that can be gone through backwards.

use std::sync::Arc;

use num_complex::Complex64 as C64;

use super::admission::Admission;
use super::costate::Costate;
use super::crowding::Crowding;
use super::density::DensityMedium;
use super::factor::{FactorMedium, adjoint_of};
use super::request::{Change, Request, Reversed, Tally};
use super::reversal::Reversal;
use super::unitary::UnitaryMedium;
use crate::dynamics::{Channels, Equation, ModelChange};
use crate::error::Result;
use crate::model::{Chain, Layout, Model};
use crate::pulse::Pulse;
use crate::solve::diagnostics::Method;
use crate::solve::outcome::Outcome;
use crate::solve::problem::LindbladProblem;
use crate::solve::tape::{Move, Tape};
use crate::state::{Columns, Query, SolverState};

/// An element of the initial state that a small change moves by more than this share of itself
/// starts from nothing, or jumps. Rounding is allowed for by the second number.
const SMOOTH: (f64, f64) = (0.1, 1e-11);

pub(crate) struct Trajectory {
    pub model: Arc<Model>,
    pub pulses: Vec<Pulse>,
    /// How often automatic levels ran out of room.
    pub enlargements: usize,
    /// The run's counted work.
    pub work: f64,
    times: Vec<f64>,
    breakpoints: Vec<f64>,
    tolerance: f64,
    discarded: f64,
    initial: Columns,
    tape: Tape,
}

impl Trajectory {
    pub(in crate::solve) fn new(
        (model, enlargements): (Arc<Model>, usize),
        problem: &LindbladProblem,
        tape: Tape,
        outcome: &Outcome,
    ) -> Self {
        Self {
            model,
            pulses: problem.pulses.to_vec(),
            enlargements,
            work: outcome.work,
            discarded: outcome.discarded,
            times: problem.times.to_vec(),
            breakpoints: problem.breakpoints.to_vec(),
            tolerance: problem.tolerance,
            initial: problem.initial.clone(),
            tape,
        }
    }

    /// A method of the run that has no reverse pass.
    pub fn obstacle(&self) -> Option<Method> {
        self.tape.obstacle
    }

    /// The change between two sides, each a model and an initial state, times `scale`; `None` if
    /// they differ from the run's own in more than numbers.
    pub fn change(&self, sides: [(Arc<Model>, Columns); 2], scale: f64) -> Result<Option<Change>> {
        let [(behind, earlier), (ahead, later)] = sides;
        let rank = self.initial.matrix.ncols();
        if !self.admission().admits(&behind) || !self.admission().admits(&ahead) {
            return Ok(None);
        }
        let chain = || Chain::new(&self.model, &self.pulses, self.problem().end);
        if self.model.has_varying_jumps() && !chain().is_smooth([&behind, &ahead]) {
            return Ok(None);
        }
        if earlier.matrix.ncols() != rank || later.matrix.ncols() != rank {
            return Ok(None);
        }
        let all = [&earlier, &later, &self.initial];
        let most = |mode: usize| all.iter().fold(1, |most, m| most.max(m.layout.levels()[mode]));
        let layout = Layout::declared((0..self.model.modes.len()).map(most).collect())?;
        let [earlier, later, own] = all.map(|m| m.moved_to(&layout));
        let (earlier, later, own) = (earlier?, later?, own?);
        let moves = earlier.matrix.iter().zip(&later.matrix).map(|(a, b)| (b - a).norm());
        if moves.zip(&own.matrix).any(|(moved, z)| moved > SMOOTH.0 * z.norm() + SMOOTH.1) {
            return Ok(None);
        }
        let initial = (earlier.matrix != later.matrix).then_some([earlier, later]);
        Ok(Some(Change { model: ModelChange { sides: [behind, ahead], scale }, initial }))
    }

    /// Whether the run has left out so much of that change that its derivative is in doubt.
    pub fn misses(&self, sides: &[(Arc<Model>, Columns); 2], scale: f64) -> bool {
        self.admission().misses(sides.each_ref().map(|(model, m)| (&**model, m)), scale)
    }

    fn admission(&self) -> Admission<'_> {
        let (end, Self { model, tape, tolerance, discarded, .. }) = (self.problem().end, self);
        Admission { model, tape, tolerance: *tolerance, end, discarded: *discarded }
    }

    /// Goes through the run backwards.
    pub fn reverse(&self, request: Request) -> Result<Reversed> {
        if !self.model.is_modulated() {
            return self.reverse_terms(request);
        }
        // The pass answers for each modulation, and the chain rule leads on to what that is made of.
        let Request { slopes, mut probes, changes, envelopes } = request;
        let end = self.problem().end;
        let chain = Chain::new(&self.model, &self.pulses, end);
        let sides = |change: &&Change| {
            chain.changes(change.model.sides.each_ref().map(|own| &**own), change.model.scale)
        };
        let moved: Vec<Vec<Pulse>> = changes.iter().map(sides).collect();
        chain.add_probes(&mut probes, &moved);
        let mut through = vec![0.0; changes.len()];
        let envelopes = &mut |drive: usize, time: f64, slope: C64| {
            chain.pull_back(drive, time, slope, envelopes);
            for (sum, moved) in through.iter_mut().zip(&moved) {
                *sum +=
                    moved[drive].as_ref().map_or(0.0, |own| (slope.conj() * own.value(time)).re);
            }
        };
        let mut reversed = self.reverse_terms(Request { slopes, probes, changes, envelopes })?;
        reversed.derivatives.iter_mut().zip(through).for_each(|(sum, own)| *sum += own);
        Ok(reversed)
    }

    /// The same, with every envelope taken for a variable of its own.
    fn reverse_terms(&self, request: Request) -> Result<Reversed> {
        let Request { mut slopes, probes, changes, envelopes } = request;
        slopes.sort_by_key(|slope| slope.output);
        let drives: Vec<bool> = probes.iter().map(Option::is_some).collect();
        let models: Vec<_> = changes.iter().map(|change| change.model.clone()).collect();
        let mut tally = Tally {
            model: &self.model,
            times: &self.times,
            pending: slopes,
            probes: &probes,
            channels: Channels { drives: &drives, changes: &models },
            envelopes,
            derivatives: vec![0.0; changes.len()],
            scale: 0.0,
            step: None,
            crowding: Crowding::default(),
        };
        let (problem, channels, mut costate) = (self.problem(), tally.channels, None);
        for leg in self.tape.legs.iter().rev() {
            if costate.is_none() && tally.next_output().is_none_or(|time| time <= leg.start) {
                continue;
            }
            tally.crowding.begin(leg, &problem);
            let equation = || {
                Equation::new(&self.model, &self.pulses, leg.layout.clone(), (*leg.paths).clone())
            };
            let equations = [equation(), equation().adjoint()];
            let adjoint = match &leg.basis {
                Some(basis) => {
                    let medium = DensityMedium::new(equations, basis, channels)?;
                    Reversal::new(leg, (&problem, medium), costate, &mut tally).through(leg)?
                }
                None if self.model.jumps.is_empty() && leg.moves.iter().all(Move::is_short) => {
                    let medium = UnitaryMedium::new(FactorMedium::new(equations, channels)?);
                    Reversal::new(leg, (&problem, medium), costate, &mut tally)
                        .carrying_through(leg)?
                }
                None => {
                    let medium = FactorMedium::new(equations, channels)?;
                    Reversal::new(leg, (&problem, medium), costate, &mut tally).through(leg)?
                }
            };
            costate = adjoint.map(|adjoint| Costate::at_start_of(leg, &adjoint));
        }
        if !changes.is_empty() {
            self.vary_start(costate, &changes, &mut tally)?;
        }
        Ok(Reversed {
            wanted: tally.crowding.wanted(self.tolerance),
            derivatives: tally.derivatives,
        })
    }

    /// Adds what the changes do through the outputs at t = 0, and through the initial state.
    fn vary_start(
        &self,
        costate: Option<Costate>,
        changes: &[&Change],
        tally: &mut Tally,
    ) -> Result<()> {
        let varied = changes.iter().filter_map(|change| change.initial.as_ref());
        // The outputs at t = 0 were read in the levels of the first leg.
        let first = self.tape.legs.first().map(|leg| &leg.layout);
        let layouts = varied.clone().map(|[side, _]| &side.layout).chain(first);
        let levels = layouts.fold(self.initial.layout.levels().to_vec(), |most, layout| {
            most.iter().zip(layout.levels()).map(|(a, b)| *a.max(b)).collect()
        });
        let m = self.initial.moved_to(&Layout::declared(levels)?)?;
        let plain = vec![C64::ZERO; self.model.modes.len()];
        let (mut slopes, view) =
            (tally.take_from(0.0), tally.view(0.0, SolverState::of_factor(m.clone())));
        // Readings of levels change with the initial state alone.
        let is_of_levels =
            |query: &Query| matches!(query, Query::Populations(_) | Query::Reduced(_));
        slopes.retain(|own| varied.clone().count() > 0 || !is_of_levels(&own.slope.query));
        slopes.iter_mut().for_each(|own| own.slope.fit(&view));
        let mut y = adjoint_of(&slopes, (&m, &plain, 0.0), tally)?;
        if let Some(costate) = costate.filter(|_| varied.count() > 0) {
            // A low rank starts from the heaviest columns alone.
            let rank = costate.rank().unwrap_or(m.matrix.ncols());
            let kept = costate.onto_factor(&m, &plain)?.matrix;
            y.columns_mut(0, rank).zip_apply(&kept, |sum, z| *sum += z);
        }
        for (change, derivative) in changes.iter().zip(&mut tally.derivatives) {
            if let Some([earlier, later]) = &change.initial {
                let moved = later.moved_to(&m.layout)?.matrix - earlier.moved_to(&m.layout)?.matrix;
                *derivative += 2.0 * change.model.scale * y.dotc(&moved).re;
            }
        }
        Ok(())
    }

    /// The run's problem, as far as steps need it.
    fn problem(&self) -> LindbladProblem<'_> {
        let end = self.times.last().copied().unwrap_or_default();
        let plain =
            LindbladProblem::plain(&self.model, &self.pulses, &self.initial, end, self.tolerance);
        LindbladProblem { times: &self.times, breakpoints: &self.breakpoints, ..plain }
    }
}
