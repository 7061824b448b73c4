//! A state on its way from one method to another, whose basis can be changed.

use faer::Mat;
use nalgebra::DMatrix;
use num_complex::Complex64 as C64;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::columns::Columns;
use super::density::{Occupied, check_square};
use super::solver_state::{Form, SolverState};
use crate::error::Result;
use crate::linalg::{Times, eigh, orthonormalised, to_nalgebra, view};
use crate::model::Layout;

/// An eigenvalue of ρ below this is rounding, or an integrator's noise if it is negative.
const LIGHTEST: f64 = 1e-15;
/// Eigenvalues of a state of low rank fall off steeply, so few iterations part them from the rest.
const ITERATIONS: usize = 2;

pub(crate) enum Handover {
    Factor(Columns),
    Density(Layout, Occupied),
}

impl Handover {
    /// `state` without its displacement.
    pub fn of(state: &SolverState) -> Result<Self> {
        Ok(match &state.form {
            Form::Factor(m) => Self::Factor(m.clone()),
            Form::Density(rho) => {
                let mut indices = rho.basis.indices().to_vec();
                indices.sort_unstable();
                let matrix = rho.among(&indices)?;
                Self::Density(rho.basis.layout.clone(), Occupied { indices, matrix })
            }
        })
    }

    pub fn layout(&self) -> &Layout {
        match self {
            Self::Factor(m) => &m.layout,
            Self::Density(layout, _) => layout,
        }
    }

    /// The population of each basis state.
    pub fn populations(&self) -> Vec<f64> {
        match self {
            Self::Factor(m) => m.populations(),
            Self::Density(layout, Occupied { indices, matrix }) => {
                let mut populations = vec![0.0; layout.size()];
                indices
                    .iter()
                    .enumerate()
                    .for_each(|(k, &index)| populations[index] = matrix[(k, k)].re);
                populations
            }
        }
    }

    /// With D(α) applied to `mode`, of which `levels` levels are kept.
    pub fn displaced(self, mode: usize, alpha: C64, levels: usize) -> Result<Self> {
        let (layout, rho) = match self {
            Self::Factor(m) => return Ok(Self::Factor(m.displaced(mode, alpha, levels)?)),
            Self::Density(layout, rho) => (layout, rho),
        };
        // D acts on the rows, then on the columns.
        let half =
            Columns::spread(&layout, &rho.indices, &rho.matrix)?.displaced(mode, alpha, levels)?;
        let whole = Columns::spread(&layout, &rho.indices, &half.matrix.adjoint())?;
        let Columns { layout, matrix } = whole.displaced(mode, alpha, levels)?;
        Ok(Self::Density(
            layout.clone(),
            Occupied { indices: (0..layout.size()).collect(), matrix },
        ))
    }

    /// ρ among the basis states of `layout` that it occupies, with trace 1.
    pub fn into_occupied(self, layout: &Layout) -> Result<Occupied> {
        let (positions, populations) = (self.layout().positions_in(layout), self.populations());
        let place = |old: usize| positions[old].filter(|_| populations[old] != 0.0);
        let (indices, mut matrix): (Vec<usize>, _) = match self {
            Self::Factor(m) => {
                let (rows, indices): (Vec<_>, _) =
                    (0..m.layout.size()).filter_map(|old| Some((old, place(old)?))).unzip();
                check_square(rows.len())?;
                let m = m.matrix.select_rows(&rows);
                (indices, to_nalgebra(view(&m).times(view(&m).adjoint()).as_ref()))
            }
            Self::Density(_, Occupied { indices, matrix }) => {
                let kept =
                    indices.iter().enumerate().filter_map(|(k, &old)| Some((k, positions[old]?)));
                let (rows, indices): (Vec<_>, _) = kept.unzip();
                (
                    indices,
                    DMatrix::from_fn(rows.len(), rows.len(), |r, c| matrix[(rows[r], rows[c])]),
                )
            }
        };
        matrix.unscale_mut(matrix.trace().re);
        Ok(Occupied { indices, matrix })
    }

    /// As a factor. Of a density matrix it has the eigenvectors of any weight, heaviest first, but
    /// no more than `most`; its norm then shows what they leave out.
    pub fn into_factor(self, most: usize) -> Result<Columns> {
        let (layout, Occupied { indices, matrix }) = match self {
            Self::Factor(m) => return Ok(m),
            Self::Density(layout, rho) => (layout, rho),
        };
        let (weights, vectors) = if most < indices.len() {
            heaviest_eigenvectors(&matrix, most)
        } else {
            eigh(&matrix)
        }?;
        let kept: Vec<_> = (0..weights.len()).rev().filter(|&k| weights[k] > LIGHTEST).collect();
        let column = |r: usize, c: usize| vectors[(r, kept[c])] * weights[kept[c]].sqrt();
        Columns::spread(&layout, &indices, &DMatrix::from_fn(indices.len(), kept.len(), column))
    }
}

/// About the `count` largest eigenvalues of `rho`, ascending, with their vectors: by subspace
/// iteration, whose work goes only as the square of the dimension.
fn heaviest_eigenvectors(rho: &DMatrix<C64>, count: usize) -> Result<(Vec<f64>, DMatrix<C64>)> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut basis =
        Mat::from_fn(rho.nrows(), count, |_, _| C64::from(random.random_range(-1.0..1.0)));
    for _ in 0..ITERATIONS {
        basis = orthonormalised(view(rho).times(basis));
    }
    let (weights, vectors) =
        eigh(&to_nalgebra(basis.adjoint().times(view(rho).times(&basis)).as_ref()))?;
    Ok((weights, to_nalgebra(basis.times(view(&vectors)).as_ref())))
}
