//! The Wigner function W(α) = tr[ρ D(2α) Π]/π, with Π the parity, at many points at once.
//!
//! Along each diagonal, the elements of D follow from the normalised Laguerre recurrence, which is
//! real. It runs for a group of points side by side.

use std::f64::consts::FRAC_1_PI;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::simd::widely;

/// The points of a group: enough vectors to hide the latency of the recurrence.
const POINTS: usize = 16;
/// This far beyond the outermost level's radius, W is below the smallest number.
const FAR: f64 = 40.0;
/// Values are held as a number within this factor of 1, and a logarithm. A first element may
/// underflow while later ones matter.
const RANGE: f64 = 1e100;
/// The steps between two looks at that, in which a value cannot grow by as much again.
const STRETCH: usize = 12;

type Group = [f64; POINTS];

/// v_{k+1} = (`centre` − |2α|²) · `ahead` · v_k − `behind` · v_{k−1}, and what v_k is multiplied by in W.
struct Step {
    centre: f64,
    ahead: f64,
    behind: f64,
    weight: C64,
}

/// Numbers that are `values` · e^`logarithms`, with that exponential in `factors`.
#[derive(Clone, Copy)]
struct Scaled {
    values: Group,
    logarithms: Group,
    factors: Group,
}

impl Scaled {
    /// Whether any value `is_out` of range. It does not stop early, and so runs on vectors.
    #[inline(always)]
    fn any(&self, is_out: impl Fn(f64) -> bool) -> bool {
        self.values.iter().fold(false, |found, value| found | is_out(value.abs()))
    }

    /// Moves these `sizes` from the values into the logarithms.
    #[cold]
    fn rescale(&mut self, sizes: &Group) {
        for (k, size) in sizes.iter().enumerate() {
            self.values[k] /= size;
            self.logarithms[k] += size.ln();
            self.factors[k] = self.logarithms[k].exp();
        }
    }
}

/// W of the one-mode state `rho` at each of `points`.
pub(crate) fn wigner(rho: &DMatrix<C64>, points: &[C64]) -> Vec<f64> {
    let levels = rho.nrows();
    let step = |distance: usize, level: usize| {
        let (d, k) = (distance as f64, level as f64);
        let ahead = ((k + 1.0) * (k + 1.0 + d)).sqrt().recip();
        let count = if distance == 0 { FRAC_1_PI } else { 2.0 * FRAC_1_PI };
        let weight =
            rho[(level, level + distance)] * if level.is_multiple_of(2) { count } else { -count };
        Step { centre: 2.0 * k + 1.0 + d, ahead, behind: (k * (k + d)).sqrt() * ahead, weight }
    };
    let diagonals: Vec<Vec<Step>> = (0..levels)
        .map(|distance| (0..levels - distance).map(|k| step(distance, k)).collect())
        .collect();
    let (mut values, reach) = (vec![0.0; points.len()], (levels as f64).sqrt() + FAR);
    for (points, values) in points.chunks(POINTS).zip(values.chunks_mut(POINTS)) {
        let is_near = |point: &C64| point.norm_sqr() < reach * reach;
        let near =
            std::array::from_fn(|k| points.get(k).copied().filter(is_near).unwrap_or_default());
        let mut found = [0.0; POINTS];
        widely(
            #[inline(always)]
            || found = at_group(&diagonals, &near),
        );
        for ((value, point), found) in values.iter_mut().zip(points).zip(found) {
            *value = if is_near(point) { found } else { 0.0 };
        }
    }
    values
}

#[inline(always)]
fn at_group(diagonals: &[Vec<Step>], points: &[C64; POINTS]) -> Group {
    let squares = points.map(|z| 4.0 * z.norm_sqr());
    let (radii, logarithms) = (squares.map(f64::sqrt), squares.map(|x| -x / 2.0));
    let turns =
        points.map(|z| if z.norm_sqr().is_normal() { z / z.norm_sqr().sqrt() } else { C64::ONE });
    let (turn_re, turn_im) = (turns.map(|z| z.re), turns.map(|z| z.im));
    // The first element of the diagonal is `firsts` · (`cosines` + i `sines`).
    let mut firsts =
        Scaled { values: [1.0; POINTS], logarithms, factors: logarithms.map(f64::exp) };
    let (mut total, mut cosines, mut sines) = ([0.0; POINTS], [1.0; POINTS], [0.0; POINTS]);
    for (steps, next) in diagonals.iter().zip(1..) {
        let ([re, im], growth) = (along(steps, &squares, firsts), f64::from(next).sqrt().recip());
        for k in 0..POINTS {
            let (cosine, sine) = (cosines[k], sines[k]);
            total[k] += re[k] * cosine - im[k] * sine;
            cosines[k] = cosine * turn_re[k] - sine * turn_im[k];
            sines[k] = sine * turn_re[k] + cosine * turn_im[k];
            firsts.values[k] *= radii[k] * growth;
        }
        if firsts.any(|size| (size > RANGE) | ((size < RANGE.recip()) & (size > 0.0))) {
            firsts.rescale(&firsts.values.map(|size| if size > 0.0 { size } else { 1.0 }));
        }
    }
    total
}

/// The real and imaginary parts of Σ_k weight_k v_k along one diagonal, from the first `v`.
#[inline(always)]
fn along(steps: &[Step], squares: &Group, mut v: Scaled) -> [Group; 2] {
    let [mut before, mut re, mut im] = [[0.0; POINTS]; 3];
    for stretch in steps.chunks(STRETCH) {
        if v.any(|size| size > RANGE) {
            let sizes = v.values.map(|value| value.abs().max(1.0));
            v.rescale(&sizes);
            [before, re, im] =
                [before, re, im].map(|own| std::array::from_fn(|k| own[k] / sizes[k]));
        }
        for Step { centre, ahead, behind, weight } in stretch {
            for k in 0..POINTS {
                re[k] += weight.re * v.values[k];
                im[k] += weight.im * v.values[k];
                let next = (centre - squares[k]) * ahead * v.values[k] - behind * before[k];
                (before[k], v.values[k]) = (v.values[k], next);
            }
        }
    }
    for k in 0..POINTS {
        (re[k], im[k]) = (re[k] * v.factors[k], im[k] * v.factors[k]);
    }
    [re, im]
}
