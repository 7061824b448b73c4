//! The steady state of a generator and its resolvent, by whichever method costs less.

use std::sync::OnceLock;

use num_complex::Complex64 as C64;
use serde::Serialize;

use super::direct::{Factors, Pattern, cost};
use super::generator::Generator;
use super::iterative::Deflated;
use crate::error::{Error, Result};
use crate::limits::check_memory;
use crate::linalg::{Schur, Vector};
use crate::pulse::GOLDEN;
use crate::solve::tuning::steady::{
    BEARABLE, DIRECT_BYTES, DIRECT_PREFERENCE, DISTINCT, INVERSE_ITERATIONS, ITERATIVE_WORK,
    RESIDUAL, SECTOR_MARGIN, SHIFT,
};

/// How a [steady state](super::SteadyState) was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SteadyMethod {
    /// A sparse LU factorisation of the Liouvillian.
    Direct,
    /// GMRES, with no matrix of the Liouvillian.
    Iterative,
}

/// A generator with its steady state.
pub(super) struct Solved {
    pub generator: Generator,
    pub state: Vector,
    /// How far rounding or a residual may have moved that, since its slowest relaxation is so slow.
    pub uncertainty: f64,
    /// About the inverse of the slowest rate at which populations settle.
    pub relaxation_time: f64,
    /// `None` if it is iterated.
    pattern: Option<Pattern>,
    schur: OnceLock<Result<Schur>>,
}

/// What a method makes of a generator: the fields of those names in [`Solved`].
struct Settled {
    state: Vector,
    uncertainty: f64,
    relaxation_time: f64,
}

/// (z − 𝓕)⁻¹ on what has no trace.
pub(super) struct Resolvent<'a> {
    solved: &'a Solved,
    shift: C64,
    factors: Option<Factors<'a>>,
}

/// The method that `generator` is tried by first, and the multiply-adds that it takes.
pub(super) fn choice(generator: &Generator) -> (SteadyMethod, f64) {
    let [work, bytes] = cost(generator);
    let iterative = ITERATIVE_WORK * generator.unknowns() as f64 * generator.size() as f64;
    match work <= DIRECT_PREFERENCE * iterative && bytes <= DIRECT_BYTES {
        true => (SteadyMethod::Direct, work),
        false => (SteadyMethod::Iterative, iterative),
    }
}

impl Solved {
    /// Solves `generator`. If an `earlier` one, in no more levels or harmonics, is known to be much
    /// the same, an iteration starts from its state and takes its word that there is only one.
    pub fn new(generator: Generator, earlier: Option<&Self>) -> Result<Self> {
        let (state, (uncertainty, relaxation_time, pattern, schur)) =
            (Vector::zeros(0), Default::default());
        let own = Self { generator, state, uncertainty, relaxation_time, pattern, schur };
        if own.generator.jumps.is_empty() && own.generator.size() > 1 {
            return Err(Error::NoSteadyState(
                "the device has no dissipation, so it never settles; add a dissipator".into(),
            ));
        }
        if choice(&own.generator).0 == SteadyMethod::Iterative {
            let [work, bytes] = cost(&own.generator);
            match own.refine(earlier).unwrap_or_else(|| own.iterate()) {
                Err(_) if work < BEARABLE && check_memory("", bytes, "").is_ok() => {}
                found => return Ok(own.with(found?, None)),
            }
        }
        let pattern = Pattern::of(&own.generator)?;
        let found = own.factorise(&pattern)?;
        Ok(own.with(found, Some(pattern)))
    }

    fn with(self, found: Settled, pattern: Option<Pattern>) -> Self {
        let Settled { state, uncertainty, relaxation_time } = found;
        Self { state, uncertainty, relaxation_time, pattern, ..self }
    }

    pub fn method(&self) -> SteadyMethod {
        if self.pattern.is_some() { SteadyMethod::Direct } else { SteadyMethod::Iterative }
    }

    /// That of the constant part of K.
    pub fn schur(&self) -> Result<&Schur> {
        let of = || Schur::of(self.generator.no_jump.dense(self.generator.size()).as_ref());
        self.schur.get_or_init(of).as_ref().map_err(Clone::clone)
    }

    /// Two states to start from: the ground state, and a pure one with a share in every symmetry's sector.
    fn starts(&self) -> [Vector; 2] {
        let size = self.generator.size();
        let generic = generic_vector(size).normalize();
        let mut starts = [(); 2].map(|()| Vector::zeros(self.generator.unknowns()));
        starts[0][0] = C64::ONE;
        starts[1].as_mut_slice()[..size * size]
            .copy_from_slice((&generic * generic.adjoint()).as_slice());
        starts
    }

    /// By inverse iteration.
    fn factorise(&self, pattern: &Pattern) -> Result<Settled> {
        let shift = self.least_shift();
        let (factors, mut states, mut first_gap) =
            (pattern.factorise(shift.into())?, self.starts(), None);
        for iteration in 1..=INVERSE_ITERATIONS {
            states = states.map(|state| {
                let solved = factors.solve(state * C64::from(shift));
                let trace = self.generator.trace(&solved, 0);
                solved / trace
            });
            // What is left of their difference is the shift over the slowest rate.
            let gap = states[0].metric_distance(&states[1]);
            let uncertainty = *first_gap.get_or_insert(gap) * f64::EPSILON / SHIFT;
            // The rounding of each solution may keep them as far apart as they are uncertain.
            let floor = if iteration == INVERSE_ITERATIONS { uncertainty } else { 0.0 };
            if iteration > 1 && gap < DISTINCT.0.max(floor) {
                let [state, _] = states;
                let relaxation_time = uncertainty / (f64::EPSILON * self.generator.norm());
                return Ok(Settled { state, uncertainty, relaxation_time });
            }
        }
        Err(not_unique())
    }

    /// The state, and with it the relaxation time, which is finite only if the state is unique.
    ///
    /// 𝓕 keeps Hermitian matrices Hermitian. So one iteration finds two of those, as X + iY.
    fn iterate(&self) -> Result<Settled> {
        let [ground, generic] = self.starts();
        let own = self.deflated(C64::ZERO, &ground)?;
        let weight = (own.floor() / self.resolved_share()).min(1.0);
        let right = (&ground + (&ground - generic) * C64::new(0.0, weight)) * C64::from(own.rate);
        let mut start = None;
        // A slow relaxation magnifies what is left, so it gets a second try, down to rounding.
        for share in [RESIDUAL.0, 0.0] {
            let both = own.solve(&right, start, share)?;
            let state = (self.generator.adjoint(&both) + &both) * C64::from(0.5);
            let relaxation_time = both.metric_distance(&state) / (weight * own.rate);
            let left = self.generator.apply(&state).norm().max(f64::EPSILON * own.rate);
            if left * relaxation_time <= DISTINCT.1 {
                return Ok(Settled { state, uncertainty: left * relaxation_time, relaxation_time });
            }
            start = Some(both);
        }
        Err(not_unique())
    }

    /// From the state of `earlier`, unless that relaxes so slowly that a change could hide in the residual.
    fn refine(&self, earlier: Option<&Self>) -> Option<Result<Settled>> {
        let (earlier, [ground, _]) = (earlier?, self.starts());
        let own = self.deflated(C64::ZERO, &ground).ok()?;
        let Self { uncertainty, relaxation_time, .. } = *earlier;
        (own.floor() * own.rate * relaxation_time < DISTINCT.0).then(|| {
            let start = self.generator.padded(&earlier.generator, &earlier.state);
            let state = own.solve(&(&ground * C64::from(own.rate)), Some(start), RESIDUAL.0)?;
            Ok(Settled { state, uncertainty, relaxation_time })
        })
    }

    /// The share of the generic start that may be left unsolved, with no slow part of it missed. It has
    /// 1/N in any state, and a conserved projector has a norm of at most √N.
    fn resolved_share(&self) -> f64 {
        (self.generator.size() as f64).powf(-1.5) / SECTOR_MARGIN
    }

    fn deflated<'a>(&'a self, shift: C64, source: &'a Vector) -> Result<Deflated<'a>> {
        let lowest = self.generator.jumps.iter().filter_map(|jump| jump.0.first());
        let rate = lowest.map(|element| element.2.norm_sqr()).fold(0.0, f64::max);
        Ok(Deflated { generator: &self.generator, schur: self.schur()?, shift, rate, source })
    }

    /// A rate below this is rounding.
    pub fn least_shift(&self) -> f64 {
        (SHIFT * self.generator.norm()).max(f64::MIN_POSITIVE.sqrt())
    }

    /// That at z = i · `frequency`.
    pub fn resolvent(&self, frequency: f64) -> Result<Resolvent<'_>> {
        let shift = C64::new(self.least_shift(), frequency);
        let factors = self.pattern.as_ref().map(|pattern| pattern.factorise(shift)).transpose()?;
        Ok(Resolvent { solved: self, shift, factors })
    }
}

impl Resolvent<'_> {
    pub fn shift(&self) -> C64 {
        self.shift
    }

    pub fn apply(&self, right: &Vector) -> Result<Vector> {
        let Solved { generator, state, .. } = self.solved;
        let mut solution = match &self.factors {
            Some(factors) => factors.solve(right.clone()),
            None => self.solved.deflated(self.shift, state)?.solve(right, None, RESIDUAL.0)?,
        };
        generator.remove_trace(&mut solution, state);
        Ok(solution)
    }
}

/// A vector of `size` elements that no symmetry singles out.
pub(super) fn generic_vector(size: usize) -> Vector {
    Vector::from_fn(size, |k, _| {
        let place = (k as f64 + 1.0) * GOLDEN;
        C64::from_polar(0.5 + place.fract(), place.fract() * place * std::f64::consts::TAU)
    })
}

fn not_unique() -> Error {
    Error::NoSteadyState(
        "it is not unique: where the device ends depends on where it starts, or it relaxes too slowly \
         for double precision. A level or a mode may have no decay, or a parity or another quantity \
         may be conserved; add the dissipator that breaks that, or simulate from a given state"
            .into(),
    )
}
