//! The mean-field equations of one model, derived from its terms.
//!
//! With H = Σ_k f_k(α, t) Q_k for Hermitian Q_k on the quantum modes, and jump operators L on the classical ones,
//!
//! ψ̇ = −iHψ, α̇ = −i ∂⟨H⟩/∂α* + ½ Σ_L ⟨α| L†[a, L] + [L†, a] L |α⟩.

use std::collections::BTreeMap;

use num_complex::Complex64 as C64;

use crate::algebra::{Budget, Factor, Monomial, Polynomial};
use crate::error::Result;
use crate::model::{Jump, Layout, Model};
use crate::solve::tuning::mean_field::PROPORTIONAL;

/// A factor of a term: a variable, and whether it is conjugated.
pub(super) type Slot = (Variable, bool);
/// A sparse matrix, by (row, column).
pub(super) type Elements<T> = BTreeMap<(usize, usize), T>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Variable {
    /// α in the laboratory, of the classical mode of this number.
    Amplitude(usize),
    /// Ω e^{−iωt} of a drive.
    Signal(usize),
    /// ⟨Q⟩.
    Mean(OperatorId),
}

/// Q is a real symmetric matrix, or i times an antisymmetric one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct OperatorId {
    pub is_imaginary: bool,
    /// Its place among those of its kind.
    pub number: usize,
}

/// What a term adds to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    /// Its real part adds to the f of this Q.
    Force(OperatorId),
    /// α̇ of the classical mode of this number.
    Drift(usize),
}

/// A product of amplitudes in the frame, times a matrix on the quantum modes or else the identity.
pub(super) struct ObservedPart {
    pub slots: Vec<Slot>,
    pub weight: C64,
    pub matrix: Option<Elements<C64>>,
}

pub(super) struct Equations {
    /// The modes that keep only their amplitude.
    pub classical: Vec<usize>,
    /// That of the quantum modes; each classical one has one level.
    pub layout: Layout,
    /// What is integrated exactly: the energy of each basis state, and each classical mode's frequency.
    pub energies: Vec<f64>,
    pub frequencies: Vec<f64>,
    pub operators: BTreeMap<OperatorId, Elements<f64>>,
    pub terms: BTreeMap<(Target, Vec<Slot>), C64>,
    pub observables: Vec<Vec<ObservedPart>>,
}

impl Equations {
    pub fn new(model: &Model, classical: &[usize]) -> Result<Self> {
        let mut levels = model.levels();
        classical.iter().for_each(|&mode| levels[mode] = 1);
        let layout = Layout::declared(levels)?;
        let mut own = Self {
            classical: classical.into(),
            energies: vec![0.0; layout.size()],
            frequencies: vec![0.0; classical.len()],
            layout,
            operators: BTreeMap::new(),
            terms: BTreeMap::new(),
            observables: Vec::new(),
        };
        own.add_hamiltonian(&model.hamiltonian, None);
        for (drive, term) in model.drives.iter().enumerate() {
            let operator = term.operator.scaled(C64::cis(-term.phase));
            own.add_hamiltonian(&operator, Some((Variable::Signal(drive), false)));
        }
        model.jumps.iter().try_for_each(|jump| own.add_damping(jump))?;
        own.terms.retain(|_, weight| *weight != C64::ZERO);
        own.observables =
            model.observables.iter().map(|(_, operator)| own.parts(operator)).collect();
        Ok(own)
    }

    /// `operator`, sorted by its products of amplitudes.
    fn parts(&self, operator: &Polynomial) -> Vec<ObservedPart> {
        let mut parts = Vec::new();
        for (powers, rest) in operator.by_powers(|mode| self.classical.contains(&mode)) {
            let mut slots = Vec::new();
            for (mode, raise, lower) in powers {
                let amplitude = Variable::Amplitude(self.classical.partition_point(|&k| k < mode));
                slots.extend(std::iter::repeat_n((amplitude, false), lower));
                slots.extend(std::iter::repeat_n((amplitude, true), raise));
            }
            let (weight, matrix) = (rest.weight(&Monomial::default()), self.matrix(&rest));
            if weight != C64::ZERO {
                parts.push(ObservedPart { slots: slots.clone(), weight, matrix: None });
            }
            if !matrix.is_empty() {
                parts.push(ObservedPart { slots, weight: C64::ONE, matrix: Some(matrix) });
            }
        }
        parts
    }

    /// `operator` without its constant.
    fn matrix(&self, operator: &Polynomial) -> Elements<C64> {
        let mut matrix = Elements::<C64>::new();
        for (monomial, weight) in operator.terms().filter(|term| !term.0.is_identity()) {
            let offset = self.layout.offset(monomial);
            let elements = self.layout.elements(monomial, weight).into_iter().enumerate();
            for (row, value) in elements.filter(|(_, value)| *value != C64::ZERO) {
                *matrix.entry((row, row.saturating_add_signed(-offset))).or_default() += value;
            }
        }
        matrix
    }

    /// Adds the Hermitian part of `operator` times any `signal`.
    fn add_hamiltonian(&mut self, operator: &Polynomial, signal: Option<Slot>) {
        for ObservedPart { mut slots, weight, matrix } in self.parts(operator) {
            slots.extend(signal);
            let Some(mut matrix) = matrix else {
                match slots[..] {
                    [(Variable::Amplitude(mode), false), (Variable::Amplitude(other), true)]
                        if mode == other =>
                    {
                        self.frequencies[mode] += weight.re
                    }
                    _ => self.add_energy(weight, slots, None),
                }
                continue;
            };
            if slots.is_empty() {
                for ((row, _), energy) in matrix.extract_if(.., |(row, column), _| row == column) {
                    self.energies[row] += energy.re;
                }
            }
            for (factor, is_imaginary, part) in hermitian_parts(&matrix) {
                let (operator, ratio) = self.operator(is_imaginary, part);
                self.add_energy(factor * ratio, slots.clone(), Some(operator));
            }
        }
    }

    /// The Q that `matrix` is a multiple of, and the multiple.
    fn operator(&mut self, is_imaginary: bool, matrix: Elements<f64>) -> (OperatorId, f64) {
        let mut number = 0;
        for (&id, known) in self.operators.iter().filter(|own| own.0.is_imaginary == is_imaginary) {
            if let Some(ratio) = ratio(&matrix, known) {
                return (id, ratio);
            }
            number += 1;
        }
        self.operators.insert(OperatorId { is_imaginary, number }, matrix);
        (OperatorId { is_imaginary, number }, 1.0)
    }

    /// Adds Re(`weight` Π `slots`) times `operator`, or else times the identity, to H.
    fn add_energy(&mut self, weight: C64, slots: Vec<Slot>, operator: Option<OperatorId>) {
        let sides = [(weight, slots.clone()), (weight.conj(), conjugated(&slots))];
        if let Some(operator) = operator {
            // A term and its conjugate have one real part, so the same one stands for both.
            let (weight, slots) = &sides[usize::from(sides[1].1 < sides[0].1)];
            self.add_term(Target::Force(operator), slots.clone(), *weight);
        }
        let mean = operator.map(|operator| (Variable::Mean(operator), false));
        for (weight, slots) in sides {
            for (mode, rest) in derivatives(&slots) {
                let slots = rest.into_iter().chain(mean).collect();
                self.add_term(Target::Drift(mode), slots, -0.5 * C64::I * weight);
            }
        }
    }

    /// Adds what the part of `jump` on the classical modes alone does to them.
    fn add_damping(&mut self, jump: &Jump) -> Result<()> {
        let is_classical = |(mode, _): &(usize, Factor)| self.classical.contains(mode);
        let jump =
            jump.map(|own| own.filtered(|monomial, _| monomial.factors().iter().all(is_classical)));
        let budget = &mut Budget::new();
        let pairs = jump.parts().flat_map(|left| jump.parts().map(move |right| (left, right)));
        for ((outer, adjoint), (inner, operator)) in pairs {
            let signal =
                |drive: Option<usize>, is_conjugate| Some((Variable::Signal(drive?), is_conjugate));
            let adjoint = adjoint.dagger();
            for (k, mode) in self.classical.clone().into_iter().enumerate() {
                let lowering = Polynomial::single(mode, Factor::LOWER);
                let mut drift = adjoint.times(&lowering.commutator(operator, budget)?, budget)?;
                drift.add(&adjoint.commutator(&lowering, budget)?.times(operator, budget)?);
                for ObservedPart { mut slots, weight, .. } in self.parts(&drift) {
                    slots.extend(signal(outer, true).into_iter().chain(signal(inner, false)));
                    self.add_term(Target::Drift(k), slots, weight / 2.0);
                }
            }
        }
        Ok(())
    }

    fn add_term(&mut self, target: Target, mut slots: Vec<Slot>, weight: C64) {
        slots.sort_unstable();
        *self.terms.entry((target, slots)).or_default() += weight;
    }
}

fn conjugated(slots: &[Slot]) -> Vec<Slot> {
    let mut slots: Vec<_> = slots.iter().map(|&(variable, is)| (variable, !is)).collect();
    slots.sort_unstable();
    slots
}

/// The terms of the derivatives of Π `slots` in each α*: the mode, and the slots that are left.
fn derivatives(slots: &[Slot]) -> Vec<(usize, Vec<Slot>)> {
    let without = |(k, slot): (usize, &Slot)| match *slot {
        (Variable::Amplitude(mode), true) => Some((mode, [&slots[..k], &slots[k + 1..]].concat())),
        _ => None,
    };
    slots.iter().enumerate().filter_map(without).collect()
}

/// The (c, whether Q is imaginary, its real matrix) with Σ Re(cF) Q the Hermitian part of F · `matrix`.
fn hermitian_parts(matrix: &Elements<C64>) -> Vec<(C64, bool, Elements<f64>)> {
    let noise = PROPORTIONAL * matrix.values().map(|z| z.l1_norm()).fold(0.0, f64::max);
    let mut parts = Vec::new();
    for (phase, factor, is_imaginary) in [
        (C64::ONE, C64::ONE, false),
        (-C64::I, C64::I, false),
        (C64::ONE, -C64::I, true),
        (-C64::I, C64::ONE, true),
    ] {
        let mut part = Elements::<f64>::new();
        for (&(row, column), z) in matrix.iter().filter(|(_, z)| (phase * *z).re != 0.0) {
            let half = (phase * z).re / 2.0;
            *part.entry((row, column)).or_default() += half;
            *part.entry((column, row)).or_default() += if is_imaginary { -half } else { half };
        }
        part.retain(|_, value| value.abs() > noise);
        if !part.is_empty() {
            parts.push((factor, is_imaginary, part));
        }
    }
    parts
}

/// The c with `matrix` = c · `other`, if there is one.
fn ratio(matrix: &Elements<f64>, other: &Elements<f64>) -> Option<f64> {
    let (place, largest) = matrix.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let (ratio, noise) = (largest / other.get(place)?, 2.0 * PROPORTIONAL * largest.abs());
    let at = |own: &Elements<f64>, place| own.get(place).copied().unwrap_or_default();
    let is_near = |place| (at(matrix, place) - ratio * at(other, place)).abs() <= noise;
    matrix.keys().chain(other.keys()).all(is_near).then_some(ratio)
}
