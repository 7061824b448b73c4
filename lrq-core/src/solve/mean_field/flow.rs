//! The equations of several runs in the lanes of a vector, and those of their adjoints.

use std::collections::BTreeMap;
use std::ops::Range;

use pulp::Simd;

use super::equations::{Equations, OperatorId, Slot, Target, Variable};
use crate::kernels::{LANES, LaneMatrix, Lanes, ROWS, RealLanes};
use crate::pulse::Pulse;

const MINUS_ONE: RealLanes = RealLanes([-1.0; LANES]);

/// A state has the rows of ψ, padded to whole groups, and then the amplitudes.
pub(super) struct LaneFlow {
    pub levels: usize,
    pub amplitudes: usize,
    /// The drives that are on.
    pub drives: Vec<usize>,
    /// Each Q, and whether it is i times that matrix.
    operators: Vec<(LaneMatrix, bool)>,
    /// Each with the number of its Q.
    forces: Vec<Term>,
    /// Each with the number of its amplitude.
    drifts: Vec<Term>,
    /// The places in the table of the terms' factors.
    factors: Vec<usize>,
    /// How far the amplitudes that the forces feel lie beyond the means, along the field.
    offsets: RealLanes,
}

struct Term {
    weight: Lanes,
    target: usize,
    factors: Range<usize>,
}

/// Space for an evaluation.
pub(super) struct Scratch {
    /// Each amplitude, each signal and each amplitude as it is felt, with its conjugate after it; and
    /// then the means.
    table: Vec<Lanes>,
    /// The derivative in each of those.
    slopes: Vec<Lanes>,
    forces: Vec<RealLanes>,
    /// Q ψ for each Q, and then one Q λ.
    images: Vec<Lanes>,
    /// 1/√(1 + Σ|α|²), and what an amplitude is multiplied by to be felt.
    inverse: RealLanes,
    stretch: RealLanes,
}

impl LaneFlow {
    /// That of one of `lanes` in each lane. They must have one layout.
    pub fn new(lanes: &[&Equations], pulses: &[Pulse], offsets: RealLanes) -> Self {
        let (levels, amplitudes) =
            (lanes[0].layout.size().next_multiple_of(ROWS), lanes[0].classical.len());
        let drives: Vec<usize> = (0..pulses.len()).filter(|&k| pulses[k].is_some()).collect();
        let is_off = |slot: &Slot| matches!(slot.0, Variable::Signal(k) if pulses[k].is_none());
        let mut terms = BTreeMap::<_, Lanes>::new();
        for (lane, own) in lanes.iter().enumerate() {
            for (key, weight) in own.terms.iter().filter(|(key, _)| !key.1.iter().any(is_off)) {
                terms.entry(key).or_default().add_to(lane, *weight);
            }
        }
        let forced =
            |key: &&(Target, _)| if let Target::Force(id) = key.0 { Some(id) } else { None };
        let mut ids: Vec<OperatorId> = terms.keys().filter_map(forced).collect();
        ids.dedup();
        let number = |id: OperatorId| ids.binary_search(&id).ok();
        let first_felt = amplitudes + drives.len();
        let place = |&(variable, is_conjugate): &Slot, target: &Target| match variable {
            Variable::Amplitude(k) if matches!(target, Target::Force(_)) => {
                Some(2 * (first_felt + k) + usize::from(is_conjugate))
            }
            Variable::Amplitude(k) => Some(2 * k + usize::from(is_conjugate)),
            Variable::Signal(k) => {
                Some(2 * (amplitudes + drives.binary_search(&k).ok()?) + usize::from(is_conjugate))
            }
            Variable::Mean(id) => Some(2 * (first_felt + amplitudes) + number(id)?),
        };
        let (mut forces, mut drifts, mut factors) = (Vec::new(), Vec::new(), Vec::new());
        for ((target, slots), weight) in terms {
            let Some(places) =
                slots.iter().map(|slot| place(slot, target)).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let own = factors.len()..factors.len() + places.len();
            factors.extend(places);
            match *target {
                Target::Force(id) => {
                    forces.extend(number(id).map(|target| Term { weight, target, factors: own }))
                }
                Target::Drift(target) => drifts.push(Term { weight, target, factors: own }),
            }
        }
        let matrix = |id: &OperatorId| {
            let elements = lanes.iter().enumerate().flat_map(|(lane, own)| {
                let own = own.operators.get(id).into_iter().flatten();
                own.map(move |(&(row, column), &value)| (lane, row, column, value))
            });
            (LaneMatrix::new(levels, elements), id.is_imaginary)
        };
        let operators = ids.iter().map(matrix).collect();
        Self { levels, amplitudes, drives, operators, forces, drifts, factors, offsets }
    }

    pub fn rows(&self) -> usize {
        self.levels + self.amplitudes
    }

    /// The number of the variable that is the first amplitude as it is felt.
    fn first_felt(&self) -> usize {
        self.amplitudes + self.drives.len()
    }

    fn first_mean(&self) -> usize {
        2 * (self.first_felt() + self.amplitudes)
    }

    pub fn scratch(&self) -> Scratch {
        let count = self.operators.len();
        let table = vec![Lanes::default(); self.first_mean() + count];
        Scratch {
            slopes: table.clone(),
            table,
            forces: vec![RealLanes::default(); count],
            images: vec![Lanes::default(); (count + 1) * self.levels],
            inverse: RealLanes::ONE,
            stretch: RealLanes::ONE,
        }
    }

    /// Sets Ω e^{−iωt} of the `drive` of this number among those that are on.
    #[inline(always)]
    pub fn set_signal<S: Simd>(&self, simd: S, drive: usize, value: Lanes, scratch: &mut Scratch) {
        let place = 2 * (self.amplitudes + drive);
        (scratch.table[place], scratch.table[place + 1]) = (value, value.conj(simd));
    }

    /// Writes what `state` changes by, besides its free rotation.
    #[inline(always)]
    pub fn derivative<S: Simd>(
        &self,
        simd: S,
        state: &[Lanes],
        output: &mut [Lanes],
        scratch: &mut Scratch,
    ) {
        let Scratch { table, forces, images, inverse, stretch, .. } = scratch;
        let ((psi, amplitudes), one) = (state.split_at(self.levels), RealLanes::ONE);
        let mut photons = one;
        for amplitude in amplitudes {
            photons = photons.plus_dot(simd, *amplitude, *amplitude);
        }
        *inverse = photons.inverse_root();
        *stretch = one.plus(simd, self.offsets, *inverse);
        for (k, amplitude) in amplitudes.iter().enumerate() {
            let (felt, place) =
                (Lanes::ZERO.plus_scaled(simd, *amplitude, *stretch), 2 * (self.first_felt() + k));
            (table[2 * k], table[2 * k + 1]) = (*amplitude, amplitude.conj(simd));
            (table[place], table[place + 1]) = (felt, felt.conj(simd));
        }
        forces.fill(RealLanes::ZERO);
        for term in &self.forces {
            let value = self.product(simd, term, table, usize::MAX);
            forces[term.target] = forces[term.target].plus(simd, value.re, one);
        }
        output.fill(Lanes::ZERO);
        for (k, image) in images.chunks_exact_mut(self.levels).take(forces.len()).enumerate() {
            self.apply(simd, k, psi, image);
            let (mut means, force) = ([RealLanes::ZERO; 2], forces[k]);
            for ((change, own), image) in output.iter_mut().zip(psi).zip(&*image) {
                // Two sums, so that no multiply-add waits for the one before it.
                means =
                    [means[0].plus(simd, own.re, image.re), means[1].plus(simd, own.im, image.im)];
                *change = change.plus_turned(simd, *image, force);
            }
            table[self.first_mean() + k] = Lanes::real(means[0].plus(simd, means[1], one));
        }
        for term in &self.drifts {
            let change = &mut output[self.levels + term.target];
            *change = change.plus_scaled(simd, self.product(simd, term, table, usize::MAX), one);
        }
    }

    /// The same for the `adjoint` λ of the state whose [`derivative`](Self::derivative) g was taken
    /// last: minus the gradient of Re Σ conj(λ) g in that state.
    #[inline(always)]
    pub fn adjoint<S: Simd>(
        &self,
        simd: S,
        adjoint: &[Lanes],
        output: &mut [Lanes],
        scratch: &mut Scratch,
    ) {
        let Scratch { table, slopes, forces, images, inverse, stretch } = scratch;
        let (images, own_image) = images.split_at_mut(forces.len() * self.levels);
        let lambda = &adjoint[..self.levels];
        slopes.fill(Lanes::ZERO);
        for term in &self.drifts {
            self.spread(simd, term, adjoint[self.levels + term.target].conj(simd), table, slopes);
        }
        output.fill(Lanes::ZERO);
        for (k, image) in images.chunks_exact(self.levels).enumerate() {
            self.apply(simd, k, lambda, own_image);
            let in_mean = slopes[self.first_mean() + k].re;
            let back_action = RealLanes::ZERO.plus(simd, in_mean, RealLanes::splat(-2.0));
            let (mut in_force, force) = (RealLanes::ZERO, forces[k]);
            for row in 0..self.levels {
                in_force = in_force.plus_cross(simd, lambda[row], image[row]);
                let turned = output[row].plus_turned(simd, own_image[row], force);
                output[row] = turned.plus_scaled(simd, image[row], back_action);
            }
            for term in &self.forces {
                if term.target == k {
                    self.spread(simd, term, Lanes::real(in_force), table, slopes);
                }
            }
        }
        // The stretch falls with the photons as −offset · inverse³/2.
        let mut in_photons = RealLanes::ZERO;
        for k in 0..self.amplitudes {
            in_photons = in_photons.plus_dot(
                simd,
                gradient(simd, slopes, self.first_felt() + k),
                table[2 * k],
            );
        }
        for factor in [self.offsets, *inverse, *inverse, *inverse] {
            in_photons = RealLanes::ZERO.plus(simd, in_photons, factor);
        }
        for k in 0..self.amplitudes {
            let felt = gradient(simd, slopes, self.first_felt() + k);
            let whole = gradient(simd, slopes, k).plus_scaled(simd, felt, *stretch);
            let through_photons = Lanes::ZERO.plus_scaled(simd, table[2 * k], in_photons);
            output[self.levels + k] = through_photons.plus_scaled(simd, whole, MINUS_ONE);
        }
    }

    /// The gradient of that sum in the signal of `drive`.
    #[inline(always)]
    pub fn signal_slope<S: Simd>(&self, simd: S, drive: usize, scratch: &Scratch) -> Lanes {
        gradient(simd, &scratch.slopes, self.amplitudes + drive)
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, operator: usize, input: &[Lanes], output: &mut [Lanes]) {
        let (matrix, is_imaginary) = &self.operators[operator];
        matrix.apply(simd, input, output);
        if *is_imaginary {
            for z in output {
                *z = Lanes::ZERO.plus_turned(simd, *z, MINUS_ONE);
            }
        }
    }

    /// The value of `term`, without its factor of the number `skipped`.
    #[inline(always)]
    fn product<S: Simd>(&self, simd: S, term: &Term, table: &[Lanes], skipped: usize) -> Lanes {
        let mut product = term.weight;
        for k in term.factors.clone() {
            if k != skipped {
                product = product.times(simd, table[self.factors[k]]);
            }
        }
        product
    }

    /// Adds the derivatives of `weight` times `term` in its factors to `slopes`.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        term: &Term,
        weight: Lanes,
        table: &[Lanes],
        slopes: &mut [Lanes],
    ) {
        for k in term.factors.clone() {
            let slope = &mut slopes[self.factors[k]];
            *slope = slope.plus_product(simd, weight, self.product(simd, term, table, k));
        }
    }
}

/// The gradient of a real part in the `variable` of this number, from the derivatives in it and in
/// its conjugate.
#[inline(always)]
fn gradient<S: Simd>(simd: S, slopes: &[Lanes], variable: usize) -> Lanes {
    slopes[2 * variable].conj(simd).plus_scaled(simd, slopes[2 * variable + 1], RealLanes::ONE)
}
