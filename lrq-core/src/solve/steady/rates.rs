//! The eigenvalues of a generator that decay most slowly.
//!
//! They need not be near zero: a qubit's coherence is slow, and turns at its detuning. So a large
//! generator is searched around each frequency at which two states of K promise a slow decay.

use faer::Mat;
use num_complex::Complex64 as C64;
use serde::Serialize;

use super::inverse::{Solved, generic_vector};
use super::levels::Judged;
use super::search::Found;
use crate::error::{Error, Result};
use crate::linalg::{Arnoldi, Ritz, eigenpairs};
use crate::solve::tuning::steady::{
    DENSE_UNKNOWNS, EDGE_WEIGHT, HOPELESS, MOST_SHIFTS, RITZ_PAIRS, RITZ_RESIDUAL,
};

/// Two eigenvalues are one within this share of their rate, which is far above their errors.
const SAME: f64 = 1e-5;
/// More harmonics no longer matter once they change no rate by this share.
const SETTLED: f64 = 1e-4;

/// An eigenvalue −`rate` ± i · `frequency` of a Liouvillian.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Relaxation {
    /// In 1/ns.
    pub rate: f64,
    /// In rad/ns, and not negative. It is that in the frames nearest to the declared ones in which the
    /// Liouvillian is constant; of a periodic one, it is fixed only up to its harmonics.
    pub frequency: f64,
}

/// Eigenvalues in the order of their rates.
struct Eigenvalues {
    found: Vec<Relaxation>,
    /// The slowest rate of one that reaches the outermost harmonics, and so is not among them.
    cut: f64,
}

impl Found {
    /// The `count` slowest distinct ones, or all if there are fewer.
    pub fn slowest(&self, count: usize) -> Result<Vec<Relaxation>> {
        let Judged { solved, widest, .. } = &self.judged;
        let is_wider = widest != solved.generator.layout.levels();
        let wider = is_wider
            .then(|| self.setting.truncated()?.in_enough_harmonics(widest, None))
            .transpose()?;
        let has_settled = |before: &Eigenvalues, now: &Eigenvalues| {
            let is_near = |a: f64, b: f64| (a - b).abs() <= SETTLED * b + solved.least_shift();
            before.found.len() == now.found.len()
                && before.found.iter().zip(&now.found).all(|(a, b)| is_near(a.rate, b.rate))
                && now.found.last().is_some_and(|last| {
                    last.rate < now.cut || now.found.iter().any(|own| is_near(now.cut, own.rate))
                })
        };
        let found = self
            .settled(wider.as_ref().unwrap_or(solved), |own| own.slowest(count), has_settled)?
            .found;
        if found.is_empty() {
            return Err(Error::Numerical(
                "the Liouvillian has no decay rate that converges".into(),
            ));
        }
        Ok(found)
    }
}

impl Solved {
    fn slowest(&self, count: usize) -> Result<Eigenvalues> {
        let mut all = Eigenvalues { found: Vec::new(), cut: f64::INFINITY };
        if self.generator.is_constant() && self.generator.unknowns() <= DENSE_UNKNOWNS {
            self.all_eigenvalues()?.into_iter().for_each(|value| self.note(value, &mut all.found));
        } else {
            // Each frequency that was searched, and how far around it.
            let mut searched = Vec::<(f64, f64)>::new();
            for guess in [C64::ZERO].into_iter().chain(self.guesses()?) {
                let slow = all
                    .found
                    .get(count.saturating_sub(1))
                    .map_or(f64::INFINITY, |own: &Relaxation| own.rate);
                if searched.len() == MOST_SHIFTS || -guess.re > HOPELESS * slow {
                    break;
                }
                let rate = slow.min(-guess.re);
                if searched.iter().all(|(centre, radius)| (guess.im - centre).hypot(rate) > *radius)
                {
                    searched.push((guess.im, self.search_around(guess.im, count, &mut all)?));
                }
            }
        }
        all.found.truncate(count);
        Ok(all)
    }

    /// Adds `value` to those `found`, in their order, unless it is there.
    fn note(&self, value: C64, found: &mut Vec<Relaxation>) {
        let new = Relaxation {
            rate: -value.re,
            frequency: if value.im.abs() < -SAME * value.re { 0.0 } else { value.im.abs() },
        };
        let is_same = |own: &Relaxation| {
            let apart =
                if self.generator.is_constant() { own.frequency - new.frequency } else { 0.0 };
            (own.rate - new.rate).hypot(apart) <= SAME * new.rate + self.least_shift()
        };
        if !found.iter().any(is_same) {
            found.insert(found.partition_point(|own| own.rate <= new.rate), new);
        }
    }

    /// All but the steady state's.
    fn all_eigenvalues(&self) -> Result<Vec<C64>> {
        let mut matrix = Mat::<C64>::zeros(self.state.len(), self.state.len());
        self.generator.elements(|row, column, value| matrix[(row, column)] += value);
        let mut values = eigenpairs(matrix.as_ref())?.0;
        values.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        Ok(values.split_off(1))
    }

    /// The diagonal of 𝓕 between the Schur vectors of K, slowest first.
    fn guesses(&self) -> Result<Vec<C64>> {
        let (schur, size) = (self.schur()?, self.generator.size());
        let diagonal = |matrix: &Mat<C64>| Vec::from_iter((0..size).map(|k| matrix[(k, k)]));
        let jumps = self
            .generator
            .jumps
            .iter()
            .map(|jump| diagonal(&schur.transformed(jump.dense(size).as_ref())));
        let (jumps, own): (Vec<_>, _) = (jumps.collect(), diagonal(&schur.triangle));
        let guess = |(a, b): (usize, usize)| {
            let value = own[a]
                + own[b].conj()
                + jumps.iter().map(|jump| jump[a] * jump[b].conj()).sum::<C64>();
            C64::new(value.re.min(0.0), value.im.abs())
        };
        let mut guesses: Vec<_> =
            (0..size).flat_map(|a| (0..a).map(move |b| (a, b))).map(guess).collect();
        guesses.sort_by(|a, b| b.re.total_cmp(&a.re));
        Ok(guesses)
    }

    /// Adds the eigenvalues nearest to i · `frequency` to `all`. Returns the distance within
    /// which it has them all.
    fn search_around(&self, frequency: f64, count: usize, all: &mut Eigenvalues) -> Result<f64> {
        let (resolvent, wanted) = (self.resolvent(frequency)?, count + RITZ_PAIRS.0);
        let mut start = generic_vector(self.state.len());
        start.rows_range_mut(self.generator.span(0).end..).fill(C64::ZERO);
        self.generator.remove_trace(&mut start, &self.state);
        let (mut space, mut converged) = (Arnoldi::new(start), Vec::new());
        while let Some(next) = space
            .next()
            .filter(|_| converged.len() < wanted && space.len() < 2 * wanted + RITZ_PAIRS.1)
        {
            space.extend(resolvent.apply(next)?);
            let pairs = space.ritz()?;
            // Beside a far larger one, a Ritz value is rounding.
            let least = pairs[0].value.norm() * f64::EPSILON / RITZ_RESIDUAL;
            let is_sound = |own: &Ritz| {
                own.residual <= RITZ_RESIDUAL * own.value.norm() && own.value.norm() > least
            };
            converged = pairs.into_iter().take_while(is_sound).collect();
        }
        let outermost = self.generator.span(self.generator.outermost).start;
        for Ritz { value, coefficients, .. } in &converged {
            if self.generator.is_constant()
                || space.combined(coefficients).rows_range(outermost..).norm_squared() < EDGE_WEIGHT
            {
                self.note(resolvent.shift() - value.inv(), &mut all.found);
            } else {
                all.cut = all.cut.min((value.inv() - resolvent.shift()).re);
            }
        }
        Ok(converged.last().map_or(0.0, |own| own.value.norm().recip()))
    }
}
