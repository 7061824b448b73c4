//! The derivative of a loss in a reading, as an operator G on the state: δf = tr(G δρ).

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::view::{Query, View};
use super::{Columns, DensityBasis};
use crate::algebra::{Factor, Polynomial, displacement_matrix};
use crate::error::{Result, require};
use crate::linalg::{Times, to_nalgebra, view};

/// δf = Re Σ conj(`weights`) δR, over the elements of the reading R of `query`.
#[derive(Clone, Debug)]
pub(crate) struct Slope {
    pub query: Query,
    pub weights: DMatrix<C64>,
}

/// A Hermitian operator in the basis that a state is held in.
pub(crate) enum HeldOperator {
    /// Each with its offset, row minus column, and its element in each row.
    Diagonals(Vec<(isize, Vec<C64>)>),
    /// `matrix` on some modes, whose states lie at `offsets` from each of `bases`.
    Local { offsets: Vec<usize>, bases: Vec<usize>, matrix: DMatrix<C64> },
    /// T W T†, for `vectors` T and `weights` W.
    Outer { vectors: DMatrix<C64>, weights: DMatrix<C64> },
}

impl Slope {
    /// tr(G ρ).
    pub fn mean(&self, view: &View) -> Result<f64> {
        let reading = view.read(&self.query)?;
        self.check_shape(reading.shape())?;
        Ok(self.weights.dotc(&reading).re)
    }

    /// G, for states that are held like that of `view`.
    pub fn operator(&self, view: &View) -> Result<HeldOperator> {
        match &self.query {
            Query::Observable(index) => self.of_polynomial(view, &view.model.observables[*index].1),
            Query::MeanLevel(mode) => {
                self.of_polynomial(view, &Polynomial::single(*mode, Factor::NUMBER))
            }
            Query::Amplitude(mode) => {
                self.of_polynomial(view, &Polynomial::single(*mode, Factor::LOWER))
            }
            Query::Populations(mode) => self.of_populations(view, *mode),
            Query::Reduced(modes) => self.of_modes(view, modes),
            Query::Elements(states) => self.of_vectors(view, view.vectors(states)?),
            Query::Overlaps(target) => self.of_vectors(view, view.factor_of(target)?),
        }
    }

    /// Pads or crops the weights of one mode's levels to those that `view` reports.
    pub fn fit(&mut self, view: &View) {
        let (rows, columns) = match &self.query {
            Query::Populations(mode) => (view.levels(*mode), 1),
            Query::Reduced(modes) if modes.len() == 1 => {
                (view.levels(modes[0]), view.levels(modes[0]))
            }
            _ => return,
        };
        self.weights.resize_mut(rows, columns, C64::ZERO);
    }

    fn check_shape(&self, (rows, columns): (usize, usize)) -> Result<()> {
        let given = format!("{} × {}", self.weights.nrows(), self.weights.ncols());
        let allowed = format_args!("{rows} × {columns}, as what was read");
        require(self.weights.shape() == (rows, columns), "the size of a slope", given, allowed)
            .map(drop)
    }

    fn hermitian_part(&self, size: usize) -> Result<DMatrix<C64>> {
        self.check_shape((size, size))?;
        Ok((&self.weights + self.weights.adjoint()).scale(0.5))
    }

    fn of_polynomial(&self, view: &View, operator: &Polynomial) -> Result<HeldOperator> {
        let (mut half, layout) = (Polynomial::default(), view.state.layout());
        for (monomial, weight) in view.state.displaced_terms(operator) {
            half.add_term(monomial, weight * self.weights[0].conj() / 2.0);
        }
        let whole = [half.dagger(), half];
        let terms = whole.iter().flat_map(Polynomial::terms);
        let held = terms.filter(|(monomial, _)| monomial.fits(layout.levels()));
        let diagonal = |(monomial, w)| (layout.offset(monomial), layout.elements(monomial, w));
        Ok(HeldOperator::Diagonals(held.map(diagonal).collect()))
    }

    fn of_populations(&self, view: &View, mode: usize) -> Result<HeldOperator> {
        let (levels, layout) = (view.levels(mode), view.state.layout());
        self.check_shape((levels, 1))?;
        let alpha = view.state.displacement[mode];
        if alpha == C64::ZERO {
            let weight = |owner: usize, level: usize| {
                self.weights.get(level).filter(|_| owner == mode).map_or(0.0, |z| z.re).into()
            };
            let diagonal = layout.fold(C64::ZERO, weight, |a, b| a + b);
            return Ok(HeldOperator::Diagonals(vec![(0, diagonal)]));
        }
        let rows = levels.min(view.state.reach(mode));
        let shift = displacement_matrix(alpha, rows, layout.levels()[mode]);
        let weighted = shift.map_with_location(|level, _, z| z * self.weights[level].re);
        let (offsets, bases) = layout.split(&[mode])?;
        Ok(HeldOperator::Local { offsets, bases, matrix: shift.ad_mul(&weighted) })
    }

    fn of_modes(&self, view: &View, modes: &[usize]) -> Result<HeldOperator> {
        let [reported, held] = view.layouts(modes)?;
        let as_held = |matrix: DMatrix<C64>| {
            let displacement: Vec<_> = modes.iter().map(|&k| view.state.displacement[k]).collect();
            Columns { layout: reported.clone(), matrix }.seen_from(&displacement, &held)
        };
        let half = as_held(self.hermitian_part(reported.size())?)?;
        let (offsets, bases) = view.state.layout().split(modes)?;
        Ok(HeldOperator::Local { offsets, bases, matrix: as_held(half.matrix.adjoint())?.matrix })
    }

    fn of_vectors(&self, view: &View, vectors: Columns) -> Result<HeldOperator> {
        let weights = self.hermitian_part(vectors.matrix.ncols())?;
        let vectors = vectors.seen_from(&view.state.displacement, view.state.layout())?.matrix;
        Ok(HeldOperator::Outer { vectors, weights })
    }
}

impl HeldOperator {
    /// Adds G m to `sum`.
    pub fn add_image(&self, m: &DMatrix<C64>, sum: &mut DMatrix<C64>) {
        let size = m.nrows();
        let columns = m.as_slice().chunks(size).zip(sum.as_mut_slice().chunks_mut(size));
        match self {
            Self::Diagonals(diagonals) => {
                for (from, to) in columns {
                    for (offset, elements) in diagonals {
                        let (row, column) =
                            (offset.max(&0).unsigned_abs(), offset.min(&0).unsigned_abs());
                        let products = elements[row..].iter().zip(&from[column..]);
                        to[row..].iter_mut().zip(products).for_each(|(sum, (a, z))| *sum += a * z);
                    }
                }
            }
            Self::Local { offsets, bases, matrix } => {
                let place = |local: usize, rest: usize| {
                    rest / bases.len() * size + bases[rest % bases.len()] + offsets[local]
                };
                let shape = (offsets.len(), bases.len() * m.ncols());
                let image =
                    view(matrix).times(faer::Mat::from_fn(shape.0, shape.1, |r, c| m[place(r, c)]));
                for (rest, column) in image.col_iter().enumerate() {
                    column.iter().enumerate().for_each(|(local, z)| sum[place(local, rest)] += z);
                }
            }
            Self::Outer { vectors, weights } => {
                let overlaps = view(weights).times(view(vectors).adjoint().times(view(m)));
                *sum += to_nalgebra(view(vectors).times(overlaps).as_ref());
            }
        }
    }

    /// Adds the part of G that lies within `basis` to the `values` of a matrix there.
    pub fn add_to(&self, basis: &DensityBasis, values: &mut [f64]) {
        let mut add = |row: usize, column: usize, z: C64| {
            if let Some(place) = basis.skyline().index(row, column) {
                values[place] += z.re + z.im;
            }
        };
        match self {
            Self::Diagonals(diagonals) => {
                let elements = diagonals.iter().flat_map(|(k, by_row)| basis.restrict(*k, by_row));
                elements.for_each(|(row, column, z)| add(row, column, z));
            }
            Self::Local { offsets, bases, matrix } => {
                for base in bases {
                    let place = |(k, offset)| Some((k, basis.position(base + offset)?));
                    let held: Vec<_> = offsets.iter().enumerate().filter_map(place).collect();
                    for &(c, column) in &held {
                        held.iter().for_each(|&(r, row)| add(row, column, matrix[(r, c)]));
                    }
                }
            }
            Self::Outer { vectors, weights } => {
                let vectors = vectors.select_rows(basis.indices());
                let whole = view(&vectors).times(view(weights)).times(view(&vectors).adjoint());
                basis.add(values, |row, column| whole[(row, column)]);
            }
        }
    }
}
