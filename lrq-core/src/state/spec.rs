//! States described by name, before there is a space to put them in.

use std::marker::PhantomData;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use serde::{Serialize, Serializer};

use crate::model::ModeName;

/// A state of the device `D`, to start a run from or to compare its result with.
///
/// Modes that are not named are in level 0. Mistakes are reported when the state is used.
///
/// Overlaps and fidelities are those with the whole state, however few levels the run keeps. A
/// run starts from the part within its levels, normalised, and warns if that is not all of it.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! { Pair { modes { q: Qubit(frequency = 0); a: Oscillator(frequency = 0, levels = 30); } } }
///
/// let start = State::amplitudes(Pair::Q, [1.0, 1.0]).and(State::coherent(Pair::A, 2.0));
/// let run = Pair::default().simulation().initial(start).times([0.0]).run(Full::default())?;
/// assert!((run.mean_level(Pair::Q)?[0] - 0.5).abs() < 1e-6);
/// assert!((run.mean_level(Pair::A)?[0] - 4.0).abs() < 1e-6);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Debug)]
pub struct State<D> {
    pub(crate) spec: StateSpec,
    device: PhantomData<fn() -> D>,
}

/// Checkpoints hold digests of its JSON, so the names here are part of their format.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) enum StateSpec {
    Product(Vec<(String, Local)>),
    Dressed(Vec<(String, usize)>),
    Superposition(Vec<(C64, StateSpec)>),
    Vector(Vec<C64>),
    Density(#[serde(serialize_with = "serialize_elements")] DMatrix<C64>),
    /// m in these levels, with orthogonal columns, heaviest first.
    Factor {
        levels: Vec<usize>,
        #[serde(serialize_with = "serialize_elements")]
        matrix: DMatrix<C64>,
    },
    Invalid(&'static str),
}

/// The state of one mode.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) enum Local {
    Level(usize),
    Amplitudes(Vec<C64>),
    Coherent(C64),
    Thermal(f64),
    /// α and the phase.
    Cat(C64, f64),
}

impl<D> State<D> {
    /// Every mode in level 0.
    pub fn ground() -> Self {
        StateSpec::Product(Vec::new()).into()
    }

    /// The product of the given levels.
    pub fn bare(levels: impl IntoIterator<Item = (impl ModeName<D>, usize)>) -> Self {
        StateSpec::Product(
            levels
                .into_iter()
                .map(|(mode, level)| (mode.to_string(), Local::Level(level)))
                .collect(),
        )
        .into()
    }

    /// The eigenstate of the undriven Hamiltonian that is labelled by the given bare levels.
    pub fn dressed(levels: impl IntoIterator<Item = (impl ModeName<D>, usize)>) -> Self {
        StateSpec::Dressed(
            levels.into_iter().map(|(mode, level)| (mode.to_string(), level)).collect(),
        )
        .into()
    }

    /// The coherent state |α⟩ of `mode`.
    pub fn coherent(mode: impl ModeName<D>, alpha: impl Into<C64>) -> Self {
        Self::local(mode, Local::Coherent(alpha.into()))
    }

    /// The cat |α⟩ + e^{i·phase} |−α⟩ of `mode`, normalised: even at phase 0, and odd at π.
    pub fn cat(mode: impl ModeName<D>, alpha: impl Into<C64>, phase: f64) -> Self {
        Self::local(mode, Local::Cat(alpha.into(), phase))
    }

    /// The state of `mode` in a bath of mean `occupation` n: p_k ∝ (n/(n + 1))^k.
    pub fn thermal(mode: impl ModeName<D>, occupation: f64) -> Self {
        Self::local(mode, Local::Thermal(occupation))
    }

    /// Σ_k `amplitudes[k]` |k⟩ in `mode`, normalised.
    pub fn amplitudes(
        mode: impl ModeName<D>,
        amplitudes: impl IntoIterator<Item = impl Into<C64>>,
    ) -> Self {
        Self::local(mode, Local::Amplitudes(amplitudes.into_iter().map(Into::into).collect()))
    }

    /// Σ c_k |ψ_k⟩ of pure states, normalised.
    pub fn superposition(terms: impl IntoIterator<Item = (impl Into<C64>, Self)>) -> Self {
        StateSpec::Superposition(
            terms.into_iter().map(|(weight, state)| (weight.into(), state.spec)).collect(),
        )
        .into()
    }

    /// A vector of norm 1 in the whole space, with the first mode as the slowest index.
    pub fn vector(amplitudes: impl IntoIterator<Item = impl Into<C64>>) -> Self {
        StateSpec::Vector(amplitudes.into_iter().map(Into::into).collect()).into()
    }

    /// A density matrix in the whole space, indexed like [`vector`](Self::vector).
    pub fn density(matrix: DMatrix<C64>) -> Self {
        StateSpec::Density(matrix).into()
    }

    /// The tensor product with a state of other modes. Both must be products of one-mode states.
    pub fn and(self, other: Self) -> Self {
        match (self.spec, other.spec) {
            (StateSpec::Product(left), StateSpec::Product(right)) => {
                StateSpec::Product([left, right].concat())
            }
            _ => StateSpec::Invalid("`and` joins bare, coherent, thermal and one-mode states only"),
        }
        .into()
    }

    fn local(mode: impl ModeName<D>, local: Local) -> Self {
        StateSpec::Product(vec![(mode.to_string(), local)]).into()
    }
}

impl<D> From<StateSpec> for State<D> {
    fn from(spec: StateSpec) -> Self {
        Self { spec, device: PhantomData }
    }
}

impl<D> Clone for State<D> {
    fn clone(&self) -> Self {
        self.spec.clone().into()
    }
}

fn serialize_elements<S: Serializer>(
    matrix: &DMatrix<C64>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.iter())
}
