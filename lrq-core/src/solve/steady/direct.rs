//! (z − 𝓕)⁻¹ by a sparse factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par};
use num_complex::Complex64 as C64;

use super::generator::Generator;
use crate::error::{Error, Result};
use crate::limits::check_memory;
use crate::linalg::Vector;

/// What an element takes while the matrix is sorted, in bytes.
const ELEMENT_BYTES: f64 = 96.0;

/// A nested dissection of a square grid takes ten times the cube of a separator, and holds eight times
/// its square for each halving. These are what is left of that with the pivoting of an LU.
const DISSECTION: (f64, f64) = (100.0, 24.0);

/// −𝓕, and the pattern of its factors, which serves any z.
pub(super) struct Pattern {
    matrix: SparseColMat<usize, C64>,
    symbolic: SymbolicLu<usize>,
}

pub(super) struct Factors<'a> {
    symbolic: &'a SymbolicLu<usize>,
    numeric: NumericLu<usize, C64>,
}

/// The multiply-adds and the bytes of a factorisation: of a band, if the longest index of 𝓕 runs
/// slowest; or of a nested dissection, if that index is long enough for it to cost less.
pub(super) fn cost(generator: &Generator) -> [f64; 2] {
    let lengths = generator.layout.levels().iter().copied().chain([generator.frequencies.len()]);
    let longest = lengths.max().unwrap_or(1) as f64;
    let band = generator.unknowns() as f64 / longest;
    let held = band * band * (2.0 * longest).min(DISSECTION.1 * longest.log2());
    [
        band.powi(3) * longest.min(DISSECTION.0),
        16.0 * held + ELEMENT_BYTES * generator.element_count(),
    ]
}

fn failed(cause: impl std::fmt::Debug) -> Error {
    Error::Numerical(format!("the sparse factorisation failed: {cause:?}"))
}

impl Pattern {
    pub fn of(generator: &Generator) -> Result<Self> {
        let size = generator.unknowns();
        check_memory(
            "the factorisation for the steady state",
            cost(generator)[1],
            "Use fewer levels",
        )?;
        let mut triplets = Vec::with_capacity(generator.element_count() as usize);
        generator.elements(|row, column, value| triplets.push(Triplet::new(row, column, -value)));
        let matrix = SparseColMat::try_new_from_triplets(size, size, &triplets).map_err(failed)?;
        let symbolic =
            factorize_symbolic_lu(matrix.symbolic(), Default::default()).map_err(failed)?;
        Ok(Self { matrix, symbolic })
    }

    /// Those of z − 𝓕, for z = `shift`.
    pub fn factorise(&self, shift: C64) -> Result<Factors<'_>> {
        let (Self { symbolic, .. }, mut matrix) = (self, self.matrix.clone());
        (0..matrix.nrows()).for_each(|k| matrix[(k, k)] += shift);
        let room = symbolic.factorize_numeric_lu_scratch::<C64>(Par::Seq, Default::default());
        let (mut buffer, mut numeric) =
            (MemBuffer::try_new(room).map_err(failed)?, NumericLu::new());
        let stack = MemStack::new(&mut buffer);
        symbolic
            .factorize_numeric_lu(
                &mut numeric,
                matrix.as_ref(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(failed)?;
        Ok(Factors { symbolic, numeric })
    }
}

impl Factors<'_> {
    pub fn solve(&self, mut right: Vector) -> Vector {
        let mut buffer = MemBuffer::new(self.symbolic.solve_in_place_scratch::<C64>(1, Par::Seq));
        let size = right.len();
        let column = MatMut::from_column_major_slice_mut(right.as_mut_slice(), size, 1);
        let factors = LuRef::new_unchecked(self.symbolic, &self.numeric);
        factors.solve_in_place_with_conj(Conj::No, column, Par::Seq, MemStack::new(&mut buffer));
        right
    }
}
