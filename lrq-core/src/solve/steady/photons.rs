//! How many photons a steady state can have.
//!
//! An empty top level proves nothing here. A bright state beyond it may hold nearly all the weight,
//! however rarely the device tunnels there, because it comes back more rarely still.

use num_complex::Complex64 as C64;

use super::tones::Rotating;
use crate::algebra::{Factor, Monomial};
use crate::model::Model;
use crate::solve::tuning::steady::{PHOTONS, SPREAD};

/// The levels that hold a state of up to so many `photons`.
pub(super) fn levels_for(photons: f64) -> usize {
    (photons + SPREAD.0 * photons.sqrt() + SPREAD.1).ceil() as usize
}

/// The highest photon number at which `can_hold`; `None` if there is no highest.
fn highest(can_hold: impl Fn(f64) -> bool) -> Option<f64> {
    let ladder = std::iter::successors(Some(PHOTONS.0), |&n| {
        (n > 0.0).then(|| (n * (1.0 - PHOTONS.1)).floor())
    });
    let found = ladder.into_iter().find(|&photons| can_hold(photons));
    found.map_or(Some(0.0), |photons| (photons < PHOTONS.0).then_some(photons))
}

/// The number of excitations above which the oscillators lose more than any term can bring, whatever
/// the detunings. No steady state lies beyond it.
pub(super) fn ceiling(model: &Model, equation: &Rotating) -> Option<f64> {
    let is_ladder = |mode: usize| equation.is_ladder(model, mode);
    let net =
        |monomial: &Monomial| monomial.factors().iter().map(|own| own.1.offset()).sum::<isize>();
    let size = |term: (&Monomial, C64), photons: f64| largest(model, term, photons);
    let (mut damping, mut heating) = (vec![0.0; model.modes.len()], Vec::new());
    for tones in &equation.jumps {
        let terms: Vec<_> = tones.iter().flat_map(|tone| tone.1.terms()).collect();
        let Some(&(first, weight)) = terms.first() else { continue };
        match (first.factors(), terms.len()) {
            _ if terms.iter().any(|term| net(term.0) != net(first)) => return None,
            ([(mode, Factor::LOWER)], 1) => damping[*mode] += weight.norm_sqr(),
            _ => heating.extend((net(first) > 0).then_some((net(first) as f64, terms))),
        }
    }
    let modes = 0..model.modes.len();
    let slowest =
        modes.clone().filter(|&mode| is_ladder(mode)).map(|mode| damping[mode]).reduce(f64::min)?;
    let elsewhere: f64 = modes
        .filter(|&mode| !is_ladder(mode))
        .map(|mode| model.modes[mode].levels as f64 - 1.0)
        .sum();
    let raising: Vec<_> = equation
        .hamiltonian
        .iter()
        .flat_map(|tone| tone.1.terms())
        .filter(|term| net(term.0) > 0)
        .collect();
    highest(|photons| {
        let driven = raising.iter().map(|&term| 2.0 * net(term.0) as f64 * size(term, photons));
        let heated = heating.iter().map(|(net, terms)| {
            net * terms.iter().map(|&term| size(term, photons)).sum::<f64>().powi(2)
        });
        driven.chain(heated).sum::<f64>() >= slowest * (photons - elsewhere)
    })
}

/// The largest element of `term`, with so many `photons` in each oscillator.
fn largest(model: &Model, (monomial, weight): (&Monomial, C64), photons: f64) -> f64 {
    let local = |(mode, factor): &(usize, Factor)| match factor {
        Factor::Ladder { lower, .. } if model.modes[*mode].is_oscillator => {
            factor.element((photons as usize).max(*lower)).norm()
        }
        _ => factor
            .columns_within(model.modes[*mode].levels)
            .map(|k| factor.element(k).norm())
            .fold(0.0, f64::max),
    };
    weight.norm() * monomial.factors().iter().map(local).product::<f64>()
}

/// The most photons at which the drives on the oscillator `mode` can make up for its damping and its
/// detuning, less any that a qubit could take away.
pub(super) fn brightest(model: &Model, equation: &Rotating, mode: usize) -> Option<f64> {
    let (mut drives, mut exchanges) = (Vec::new(), Vec::new());
    for (frequency, operator) in &equation.hamiltonian {
        for term in operator.terms().filter(|term| term.0.factor(mode).offset() > 0) {
            let (factor, mut modes) =
                (term.0.factor(mode), term.0.factors().iter().map(|own| own.0));
            if modes.len() == 1 {
                drives.push((
                    frequency / factor.offset() as f64 + equation.frames[mode],
                    factor,
                    term.1.norm(),
                ));
            } else if *frequency == 0.0
                && modes.all(|other| other == mode || !model.modes[other].is_oscillator)
            {
                exchanges.push(term);
            }
        }
    }
    if drives.is_empty() || !equation.is_ladder(model, mode) {
        return Some(0.0);
    }
    highest(|photons| {
        let level = photons as usize;
        let frequency = equation.energy(mode, level + 1) - equation.energy(mode, level);
        // A saturated qubit's dipole is ½ at most.
        let pull: f64 = exchanges.iter().map(|&term| largest(model, term, photons) / 2.0).sum();
        let response = |(resonance, factor, weight): &(f64, &Factor, f64)| {
            let detuning = (photons * (frequency - resonance).abs() - pull).max(0.0);
            factor.offset() as f64 * weight * factor.element(level).norm()
                / detuning.hypot(equation.decay_rate(mode, level) / 2.0)
        };
        drives.iter().map(response).sum::<f64>() >= 1.0
    })
}
