//! Central differences of a function that is cheap, and that may ignore most of its arguments.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The first step, in an argument's sizes. Rounding then leaves the derivative good to 1e-10.
const STEP: f64 = 1e-6;
/// A step is too long if the function bends by this share of its rise, as the logarithm of a small
/// error does. The derivative is off by about the square of that.
const BEND: f64 = 1e-3;
/// It is then shortened this much, so many times at most.
const SHORTENING: (f64, usize) = (0.03, 4);
/// A bend below this many roundings of the function's value may be one.
const ROUNDINGS: f64 = 1e3;
/// Fewer arguments than this are not worth a test of whether any of them matters.
const FEWEST_TESTED: usize = 4;

/// A function near a point.
pub(super) trait Function {
    type Error;

    /// Its value with the arguments of a `range` set to `values`; `None` if it has none there.
    fn at(&mut self, range: Range<usize>, values: &[f64]) -> Result<Option<f64>, Self::Error>;

    /// The error for an argument on both sides of which it has no value.
    fn is_singular(&self) -> Self::Error;
}

/// A point, with the size of each argument and the function's value.
pub(super) struct Centre<'a> {
    pub arguments: &'a [f64],
    pub sizes: &'a [f64],
    pub value: f64,
}

impl Centre<'_> {
    /// The derivative in every argument.
    pub fn derivatives<F: Function>(&self, function: &mut F) -> Result<Vec<f64>, F::Error> {
        let (count, mut derivatives) = (self.arguments.len(), vec![0.0; self.arguments.len()]);
        let mut ranges = Vec::from_iter(Some(0..count).filter(|range| !range.is_empty()));
        while let Some(range) = ranges.pop() {
            if range.len() == 1 {
                derivatives[range.start] = self.derivative(function, range.start)?;
            } else if range.len() < FEWEST_TESTED || self.matters(function, range.clone())? {
                let middle = range.start.midpoint(range.end);
                ranges.extend([middle..range.end, range.start..middle]);
            }
        }
        Ok(derivatives)
    }

    /// Whether the function changes at all when all of `range` does, each by a step of its own.
    pub fn matters<F: Function>(
        &self,
        function: &mut F,
        range: Range<usize>,
    ) -> Result<bool, F::Error> {
        // Random, since steps by any rule cancel in some sum of the arguments.
        let mut random = Xoshiro256PlusPlus::seed_from_u64(range.start as u64);
        let moved =
            |k: usize| self.arguments[k] + STEP * self.sizes[k] * random.random_range(1.0..2.0);
        let values: Vec<f64> = range.clone().map(moved).collect();
        Ok(function.at(range, &values)? != Some(self.value))
    }

    fn derivative<F: Function>(&self, function: &mut F, index: usize) -> Result<f64, F::Error> {
        let (centre, mut step) = ((self.arguments[index], self.value), STEP * self.sizes[index]);
        let slope = |from: (f64, f64), to: (f64, f64)| (to.1 - from.1) / (to.0 - from.0);
        let mut found = None;
        for _ in 0..=SHORTENING.1 {
            let mut side =
                |x: f64| Ok(function.at(index..index + 1, &[x])?.map(|value| (x, value)));
            match (side(centre.0 - step)?, side(centre.0 + step)?) {
                (Some(behind), Some(ahead)) => {
                    let bend = (ahead.1 + behind.1 - 2.0 * centre.1).abs();
                    let rounding = ROUNDINGS * f64::EPSILON * centre.1.abs();
                    found = Some(slope(behind, ahead));
                    if bend <= (BEND * (ahead.1 - behind.1).abs()).max(rounding) {
                        break;
                    }
                }
                (behind, ahead) => found = found.or(behind.or(ahead).map(|own| slope(centre, own))),
            }
            step *= SHORTENING.0;
        }
        found.filter(|slope| slope.is_finite()).ok_or_else(|| function.is_singular())
    }
}
