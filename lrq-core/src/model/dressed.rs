//! Eigenstates of the undriven Hamiltonian, labelled by the bare states that they resemble.

use std::collections::BTreeMap;
use std::sync::Mutex;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use serde::Serialize;

use super::Model;
use crate::error::{Result, require};
use crate::linalg::eigh;
use crate::sync::lock;

/// Spaces up to this size are diagonalised whole.
const WHOLE_SPACE: f64 = 256.0;
/// The most bare states that a larger space's eigenstates are built from.
const MAX_BASIS: usize = 1200;
/// An eigenstate is converged once less than this weight is estimated to lie outside the basis.
const CONVERGED: f64 = 1e-14;
/// A label is ambiguous if its bare state has less than this share of the eigenstate.
const CLEAR_OVERLAP: f64 = 0.6;

/// A level for each mode, in the model's order.
type Label = Vec<usize>;
type Weighted = (f64, Label);

/// An eigenstate of the undriven Hamiltonian in the laboratory.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DressedState {
    /// The level of each mode in the bare state that labels it. No two eigenstates share a label.
    pub label: Vec<usize>,
    /// The energy, in rad/ns, from the same zero for all states.
    pub energy: f64,
    /// |⟨bare|dressed⟩|².
    pub overlap: f64,
    /// An estimate of the weight on bare states that were left out; zero in a small space.
    pub missing_weight: f64,
    /// The amplitude on each bare state, with that on the label real and positive.
    #[serde(skip)]
    pub(crate) amplitudes: Vec<(Label, C64)>,
}

/// The dressed states of a model that have been asked for one by one.
#[derive(Debug, Default)]
pub(crate) struct Known(Mutex<Vec<DressedState>>);

impl Clone for Known {
    /// A model is copied in order to be changed, so the copy knows none.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl DressedState {
    /// Whether the state is so mixed, or so poorly converged, that its label says little.
    pub fn is_ambiguous(&self) -> bool {
        self.overlap < CLEAR_OVERLAP || self.missing_weight > 1e-6
    }
}

/// The figures of the dressed spectrum, in rad/ns.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// One entry for each mode with two levels or more.
    pub modes: Vec<ModeSpectrum>,
    /// One entry for each pair of those.
    pub pairs: Vec<PairShift>,
    /// The states that the figures come from.
    pub states: Vec<DressedState>,
}

/// The dressed ladder of one mode, with every other mode in its lowest level.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModeSpectrum {
    /// The mode's name.
    pub mode: String,
    /// E₁ − E₀.
    pub frequency: f64,
    /// E₂ − 2E₁ + E₀, for a mode with three levels or more.
    pub anharmonicity: Option<f64>,
}

/// How one excitation in a mode shifts another mode.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PairShift {
    /// The two modes' names.
    pub modes: [String; 2],
    /// E₁₁ − E₁₀ − E₀₁ + E₀₀: ZZ between qubits, and the full dispersive shift 2χ with a resonator.
    pub shift: f64,
}

impl Spectrum {
    /// The ladder of `mode`, given as a handle or a name.
    pub fn mode(&self, mode: impl std::fmt::Display) -> Option<&ModeSpectrum> {
        let name = mode.to_string();
        self.modes.iter().find(|entry| entry.mode == name)
    }

    /// The [`PairShift::shift`] between two modes, given as handles or names.
    pub fn shift(&self, a: impl std::fmt::Display, b: impl std::fmt::Display) -> Option<f64> {
        let names = [a.to_string(), b.to_string()];
        let is_pair = |pair: &&PairShift| pair.modes.iter().all(|mode| names.contains(mode));
        self.pairs.iter().find(is_pair).map(|pair| pair.shift)
    }
}

impl Model {
    /// Dressed frequencies, anharmonicities and pairwise shifts.
    ///
    /// # Errors
    ///
    /// As for [`dressed_states`](Self::dressed_states).
    pub fn spectrum(&self) -> Result<Spectrum> {
        let modes: Vec<usize> =
            (0..self.modes.len()).filter(|&mode| self.modes[mode].levels > 1).collect();
        let pairs = modes
            .iter()
            .flat_map(|&a| modes.iter().filter(move |&&b| b >= a).map(move |&b| [a, b]));
        let pairs: Vec<_> = pairs.filter(|[a, b]| a != b || self.modes[*a].levels > 2).collect();
        let label = |excited: &[usize]| -> Label {
            (0..self.modes.len())
                .map(|mode| excited.iter().filter(|&&other| other == mode).count())
                .collect()
        };
        check_label_count(1 + modes.len() + pairs.len())?;
        let singles = modes.iter().map(|&mode| label(&[mode]));
        let labels: Vec<_> = [label(&[])]
            .into_iter()
            .chain(singles)
            .chain(pairs.iter().map(|pair| label(pair)))
            .collect();
        let states = self.dressed_states(&labels)?;
        let energy = |excited: &[usize]| {
            let label = label(excited);
            states
                .iter()
                .find(|state| state.label == label)
                .map(|state| state.energy - states[0].energy)
        };
        let shift = |a: usize, b: usize| Some(energy(&[a, b])? - energy(&[a])? - energy(&[b])?);
        let name = |mode: usize| self.modes[mode].name.clone();
        let ladder = |&mode: &usize| {
            Some(ModeSpectrum {
                mode: name(mode),
                frequency: energy(&[mode])?,
                anharmonicity: shift(mode, mode),
            })
        };
        let pair = |&[a, b]: &[usize; 2]| {
            Some(PairShift { modes: [name(a), name(b)], shift: shift(a, b)? })
        };
        Ok(Spectrum {
            modes: modes.iter().filter_map(ladder).collect(),
            pairs: pairs.iter().filter(|[a, b]| a != b).filter_map(pair).collect(),
            states,
        })
    }

    /// The eigenstates with the given `labels`, each a level for every mode in the model's order.
    ///
    /// A large space is never built: the basis grows from the labels along the couplings until
    /// what lies outside it is negligible.
    ///
    /// # Errors
    ///
    /// If a label does not fit the modes and their levels, if there are over 600, or if the
    /// diagonalisation fails.
    pub fn dressed_states(&self, labels: &[Vec<usize>]) -> Result<Vec<DressedState>> {
        check_label_count(labels.len())?;
        for label in labels {
            let (given, count) = (label.len(), self.modes.len());
            require(
                given == count,
                "the length of a label",
                given,
                format_args!("{count}, one level for each mode"),
            )?;
            label
                .iter()
                .enumerate()
                .try_for_each(|(mode, &level)| self.check_level(mode, level))?;
        }
        let mut basis = labels.to_vec();
        if self.dimension() <= WHOLE_SPACE {
            let layout = super::Layout::declared(self.levels())?;
            let label =
                |index| (0..self.modes.len()).map(|mode| layout.level(index, mode)).collect();
            basis = (0..layout.size()).map(label).collect();
        }
        loop {
            basis.sort();
            basis.dedup();
            let (states, mut outside) = self.diagonalise_in(&basis, labels)?;
            outside.retain(|(weight, _)| *weight > CONVERGED / 100.0);
            let converged = states.iter().all(|state| state.missing_weight < CONVERGED);
            if converged || outside.is_empty() || basis.len() >= MAX_BASIS {
                return Ok(states);
            }
            outside.sort_by(|a, b| b.0.total_cmp(&a.0));
            let room = MAX_BASIS - basis.len();
            basis.extend(outside.into_iter().take(room).map(|(_, label)| label));
        }
    }

    /// The eigenstate with `label`, which is found only once.
    pub(crate) fn dressed_state(&self, label: Label) -> Result<DressedState> {
        if let Some(state) = lock(&self.dressed.0).iter().find(|state| state.label == label) {
            return Ok(state.clone());
        }
        let state = self.dressed_states(&[label])?.swap_remove(0);
        lock(&self.dressed.0).push(state.clone());
        Ok(state)
    }

    pub(crate) fn check_level(&self, mode: usize, level: usize) -> Result<()> {
        let super::ModeInfo { name, levels, .. } = &self.modes[mode];
        let allowed = format_args!("below its {levels} levels");
        require(level < *levels, format_args!("the level of `{name}`"), level, allowed).map(drop)
    }

    /// H|label⟩.
    fn image(&self, label: &Label) -> BTreeMap<Label, C64> {
        let mut image = BTreeMap::new();
        for (monomial, mut weight) in self.hamiltonian.terms() {
            let mut target = label.clone();
            for (mode, factor) in monomial.factors() {
                let inside =
                    factor.columns_within(self.modes[*mode].levels).contains(&label[*mode]);
                weight *= if inside { factor.element(label[*mode]) } else { C64::ZERO };
                target[*mode] = label[*mode].saturating_add_signed(factor.offset());
            }
            if weight != C64::ZERO {
                *image.entry(target).or_default() += weight;
            }
        }
        image
    }

    /// The labelled eigenstates within the sorted `basis`, and the weight that first-order
    /// perturbation theory gives each bare state outside it.
    fn diagonalise_in(
        &self,
        basis: &[Label],
        labels: &[Label],
    ) -> Result<(Vec<DressedState>, Vec<Weighted>)> {
        let mut matrix = DMatrix::zeros(basis.len(), basis.len());
        let mut leaks = BTreeMap::<Label, Vec<(usize, C64)>>::new();
        for (column, label) in basis.iter().enumerate() {
            for (target, element) in self.image(label) {
                match basis.binary_search(&target) {
                    Ok(row) => matrix[(row, column)] = element,
                    Err(_) => leaks.entry(target).or_default().push((column, element)),
                }
            }
        }
        let (energies, vectors) = eigh(&matrix)?;
        let assigned = assign_labels(&vectors);
        let rows: Vec<usize> =
            labels.iter().map(|label| basis.partition_point(|other| other < label)).collect();
        let dressed = |&row: &usize| {
            let vector = vectors.column(assigned[row]);
            let phase = C64::cis(-vector[row].arg());
            let amplitudes = basis.iter().zip(&vector).filter(|(_, z)| z.norm() > 1e-14);
            DressedState {
                label: basis[row].clone(),
                energy: energies[assigned[row]],
                overlap: vector[row].norm_sqr(),
                missing_weight: 0.0,
                amplitudes: amplitudes.map(|(label, z)| (label.clone(), z * phase)).collect(),
            }
        };
        let mut states: Vec<_> = rows.iter().map(dressed).collect();
        let mut outside = Vec::new();
        for (target, sources) in leaks {
            let bare = self.image(&target).get(&target).map_or(0.0, |z| z.re);
            let mut total = 0.0;
            for (state, &row) in states.iter_mut().zip(&rows) {
                let flow: C64 =
                    sources.iter().map(|(column, z)| z * vectors[(*column, assigned[row])]).sum();
                let weight = flow.norm_sqr()
                    / (flow.norm_sqr() + (bare - state.energy).powi(2) + f64::MIN_POSITIVE);
                state.missing_weight += weight;
                total += weight;
            }
            outside.push((total, target));
        }
        Ok((states, outside))
    }
}

fn check_label_count(count: usize) -> Result<()> {
    if count <= MAX_BASIS / 2 {
        return Ok(());
    }
    let estimate = format_args!("it has {count} states, and the limit is {}", MAX_BASIS / 2);
    Err(crate::Error::too_large("the dressed spectrum", estimate, "Ask for fewer dressed states"))
}

/// For each bare state (row), its eigenvector (column): largest overlaps first, each used once.
fn assign_labels(vectors: &DMatrix<C64>) -> Vec<usize> {
    let size = vectors.nrows();
    // Rounded, so that an exact tie goes by order and not by noise.
    let overlap =
        |(row, column): (usize, usize)| (vectors[(row, column)].norm_sqr() * 1e9).round() as u64;
    let mut pairs: Vec<_> =
        (0..size * size).map(|k| (k / size, k % size)).filter(|&pair| overlap(pair) > 0).collect();
    pairs.sort_by_cached_key(|&pair| std::cmp::Reverse(overlap(pair)));
    let (mut assigned, mut taken) = (vec![None; size], vec![false; size]);
    for (row, column) in pairs {
        if assigned[row].is_none() && !taken[column] {
            (assigned[row], taken[column]) = (Some(column), true);
        }
    }
    let mut spare = (0..size).filter(|&column| !taken[column]);
    assigned.into_iter().filter_map(|column| column.or_else(|| spare.next())).collect()
}
