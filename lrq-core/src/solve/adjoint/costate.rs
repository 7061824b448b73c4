//! The adjoint on its way back across a change of method, levels or displacement.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::Result;
use crate::kernels::Block;
use crate::linalg::{Times, to_nalgebra, view};
use crate::solve::integrators::cholesky;
use crate::solve::tape::Leg;
use crate::state::{Columns, DensityBasis, Handover, Occupied};

/// The adjoint at the start of a leg, in that leg's basis.
pub(super) struct Costate {
    /// Y or Λ.
    adjoint: Handover,
    /// The state there, if it is a factor.
    m: DMatrix<C64>,
    displacement: Vec<C64>,
}

impl Costate {
    pub fn at_start_of(leg: &Leg, adjoint: &Block) -> Self {
        let (layout, displacement) = (leg.layout.clone(), leg.paths.displacement(leg.start));
        let Some(basis) = &leg.basis else {
            let adjoint = Handover::Factor(Columns { layout, matrix: adjoint.to_matrix() });
            return Self { adjoint, m: leg.checkpoints[0].1.to_matrix(), displacement };
        };
        let (indices, size) = (basis.indices().to_vec(), basis.indices().len());
        let matrix =
            DMatrix::from_fn(size, size, |r, c| basis.skyline().element(adjoint.all(), r, c));
        let adjoint = Handover::Density(layout, Occupied { indices, matrix });
        Self { adjoint, m: DMatrix::zeros(0, 0), displacement }
    }

    /// How many columns the factor has, if the leg holds one.
    pub fn rank(&self) -> Option<usize> {
        matches!(self.adjoint, Handover::Factor(_)).then(|| self.m.ncols())
    }

    /// Y = Λm for the factor `m`, with its `displacement`, from which the leg was started.
    pub fn onto_factor(self, m: &Columns, displacement: &[C64]) -> Result<Columns> {
        let shift = self.shift(displacement);
        let y = match self.adjoint {
            Handover::Factor(y) => y,
            Handover::Density(layout, Occupied { indices, matrix }) => {
                let back: Vec<C64> = shift.iter().map(|alpha| -alpha).collect();
                let rows = m.clone().seen_from(&back, &layout)?.matrix.select_rows(&indices);
                let image = to_nalgebra(view(&matrix).times(view(&rows)).as_ref());
                Columns::spread(&layout, &indices, &image)?
            }
        };
        y.seen_from(&shift, &m.layout)
    }

    /// Adds Λ to the `values` of a matrix on `basis`, with its `displacement`, from which the leg
    /// was started.
    pub fn onto_density(
        self,
        basis: &DensityBasis,
        displacement: &[C64],
        values: &mut [f64],
    ) -> Result<()> {
        let (shift, mut adjoint) = (self.shift(displacement), self.adjoint);
        if let Handover::Factor(y) = adjoint {
            // Λ = Y m⁺ + (Y m⁺)† − (m⁺)† Y†m m⁺, wherever it meets the span of m.
            let (m, gram) = (view(&self.m), view(&self.m).adjoint().times(view(&self.m)));
            let dual = cholesky(gram.as_ref())?.solve(m.adjoint().to_owned()).adjoint().to_owned();
            let half = y.view() - dual.times(y.view().adjoint().times(m)) * 0.5;
            let held = |matrix: faer::Mat<C64>| {
                let all =
                    Columns { layout: y.layout.clone(), matrix: to_nalgebra(matrix.as_ref()) };
                all.seen_from(&shift, &basis.layout)
                    .map(|all| all.matrix.select_rows(basis.indices()))
            };
            let product = view(&held(half)?).times(view(&held(dual)?).adjoint());
            basis.add(values, |row, column| product[(row, column)] + product[(column, row)].conj());
            return Ok(());
        }
        for (mode, alpha) in shift.iter().enumerate().filter(|(_, alpha)| **alpha != C64::ZERO) {
            adjoint = adjoint.displaced(mode, -alpha, basis.layout.levels()[mode])?;
        }
        if let Handover::Density(layout, Occupied { indices, matrix }) = adjoint {
            let (positions, mut sources) =
                (layout.positions_in(&basis.layout), vec![None; basis.indices().len()]);
            for (source, &index) in indices.iter().enumerate() {
                if let Some(position) = positions[index].and_then(|index| basis.position(index)) {
                    sources[position] = Some(source);
                }
            }
            basis.add(values, |r, c| sources[r].zip(sources[c]).map_or(C64::ZERO, |at| matrix[at]));
        }
        Ok(())
    }

    /// What the state was displaced by on its way from the `earlier` displacement to this leg's.
    fn shift(&self, earlier: &[C64]) -> Vec<C64> {
        earlier.iter().zip(&self.displacement).map(|(earlier, later)| earlier - later).collect()
    }
}
