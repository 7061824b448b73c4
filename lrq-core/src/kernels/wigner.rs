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

/// e^`logarithm`, which is `factor`.
#[derive(Clone, Copy)]
struct Scale {
    logarithm: f64,
    factor: f64,
}

impl Scale {
    fn new(logarithm: f64) -> Self {
        Self { logarithm, factor: logarithm.exp() }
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
        let near = std::array::from_fn(|k| points.get(k).copied().filter(|own| own.norm() < reach));
        let found = at_group(&diagonals, near.map(Option::unwrap_or_default));
        for (k, value) in values.iter_mut().enumerate().filter(|(k, _)| near[*k].is_some()) {
            *value = found[k];
        }
    }
    values
}

fn at_group(diagonals: &[Vec<Step>], points: [C64; POINTS]) -> Group {
    let (radii, squares) = (points.map(|z| 2.0 * z.norm()), points.map(|z| 4.0 * z.norm_sqr()));
    let turns = points.map(|z| C64::cis(z.arg()));
    let (mut total, mut phases) = ([0.0; POINTS], [C64::ONE; POINTS]);
    let (mut firsts, mut scales) = ([1.0; POINTS], squares.map(|x| Scale::new(-x / 2.0)));
    for (steps, next) in diagonals.iter().zip(1..) {
        let mut sums = [C64::ZERO; POINTS];
        widely(
            #[inline(always)]
            || sums = along(steps, &squares, firsts, scales),
        );
        let growth = f64::from(next).sqrt().recip();
        for k in 0..POINTS {
            total[k] += (sums[k] * phases[k]).re;
            phases[k] *= turns[k];
            firsts[k] *= radii[k] * growth;
            if firsts[k].is_normal() && !(RANGE.recip()..RANGE).contains(&firsts[k]) {
                (firsts[k], scales[k]) = (1.0, Scale::new(scales[k].logarithm + firsts[k].ln()));
            }
        }
    }
    total
}

/// Σ_k weight_k v_k along one diagonal, from the first `values` of v.
#[inline(always)]
fn along(
    steps: &[Step],
    squares: &Group,
    mut values: Group,
    mut scales: [Scale; POINTS],
) -> [C64; POINTS] {
    let [mut before, mut re, mut im] = [[0.0; POINTS]; 3];
    for stretch in steps.chunks(STRETCH) {
        if values.iter().fold(false, |is_large, value| is_large | (value.abs() > RANGE)) {
            for k in 0..POINTS {
                let size = values[k].abs().max(1.0);
                [&mut values, &mut before, &mut re, &mut im]
                    .into_iter()
                    .for_each(|own| own[k] /= size);
                scales[k] = Scale::new(scales[k].logarithm + size.ln());
            }
        }
        for Step { centre, ahead, behind, weight } in stretch {
            for k in 0..POINTS {
                re[k] += weight.re * values[k];
                im[k] += weight.im * values[k];
                let next = (centre - squares[k]) * ahead * values[k] - behind * before[k];
                (before[k], values[k]) = (values[k], next);
            }
        }
    }
    std::array::from_fn(|k| C64::new(re[k], im[k]) * scales[k].factor)
}
