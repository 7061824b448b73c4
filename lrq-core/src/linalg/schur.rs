//! The Schur form of a matrix, and the Sylvester equations that it solves.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd::{ComputeEigenvectors, hessenberg};
use faer::linalg::gevd::qz_cplx;
use faer::linalg::householder;
use faer::linalg::matmul::matmul;
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Accum, Auto, Col, Conj, Mat, MatMut, MatRef, Par};
use num_complex::Complex64 as C64;

use crate::error::{Error, Result};

/// Up to this size a triangular equation is solved element by element, within the cache.
const SMALL_BLOCK: usize = 12;
/// A product with more multiply-adds than this, which take a millisecond, is shared between threads.
const SHARED_WORK: usize = 4_000_000;

/// K = U T U†, with U unitary and T upper triangular. Unlike eigenvectors, U stays sound however
/// far K is from normal.
pub(crate) struct Schur {
    pub vectors: Mat<C64>,
    pub triangle: Mat<C64>,
    /// U† and T†, so that every product is of plain matrices.
    adjoints: [Mat<C64>; 2],
}

impl Schur {
    pub fn of(matrix: MatRef<'_, C64>) -> Result<Self> {
        let (size, scale) = (matrix.nrows(), matrix.norm_max().max(f64::MIN_POSITIVE));
        let (mut triangle, mut vectors) =
            (matrix * scale.recip(), Mat::<C64>::identity(size, size));
        if size > 1 {
            let (block, params) =
                (recommended_block_size::<C64>(size - 1, size - 1), Auto::<C64>::auto());
            let mut buffer =
                MemBuffer::new(StackReq::any_of(&[
                    hessenberg::hessenberg_in_place_scratch::<C64>(
                        size,
                        block,
                        Par::Seq,
                        Default::default(),
                    ),
                    householder::apply_block_householder_sequence_on_the_right_in_place_scratch::<
                        C64,
                    >(size - 1, block, size),
                    qz_cplx::hessenberg_to_qz_scratch::<C64>(size, Par::Seq, params),
                ]));
            let (stack, mut reflectors) = (MemStack::new(&mut buffer), Mat::zeros(block, size - 1));
            hessenberg::hessenberg_in_place(
                triangle.as_mut(),
                reflectors.as_mut(),
                Par::Seq,
                stack,
                Default::default(),
            );
            householder::apply_block_householder_sequence_on_the_right_in_place_with_conj(
                triangle.submatrix(1, 0, size - 1, size - 1),
                reflectors.as_ref(),
                Conj::No,
                vectors.submatrix_mut(1, 1, size - 1, size - 1),
                Par::Seq,
                stack,
            );
            clear_below(triangle.as_mut(), 2);
            // faer offers the Schur form only of a pair, so the second matrix is the identity.
            let (mut other, [mut alpha, mut beta]) =
                (Mat::identity(size, size), [(); 2].map(|()| Col::zeros(size)));
            let wanted = ComputeEigenvectors::Yes;
            let (a, b, z) = (triangle.as_mut(), other.as_mut(), Some(vectors.as_mut()));
            qz_cplx::hessenberg_to_qz(
                a,
                b,
                None,
                z,
                alpha.as_mut(),
                beta.as_mut(),
                wanted,
                Par::Seq,
                params,
                stack,
            );
        }
        let inverse = vectors.adjoint().to_owned();
        let mut triangle = product(inverse.as_ref(), product(matrix, vectors.as_ref()).as_ref());
        if !triangle.is_all_finite() {
            return Err(Error::Numerical(format!("a {size} × {size} Schur form did not converge")));
        }
        clear_below(triangle.as_mut(), 1);
        Ok(Self { adjoints: [inverse, triangle.adjoint().to_owned()], vectors, triangle })
    }

    /// U† `matrix` U.
    pub fn transformed(&self, matrix: MatRef<'_, C64>) -> Mat<C64> {
        product(self.adjoints[0].as_ref(), product(matrix, self.vectors.as_ref()).as_ref())
    }

    /// The X with `shift` · X − K X − X K† = `right`.
    pub fn solve(&self, shift: C64, right: MatRef<'_, C64>) -> Mat<C64> {
        let mut inner = self.transformed(right);
        sylvester(shift, [self.triangle.as_ref(), self.adjoints[1].as_ref()], inner.as_mut());
        product(self.vectors.as_ref(), product(inner.as_ref(), self.adjoints[0].as_ref()).as_ref())
    }
}

/// Zeroes all that lies `depth` or more below the diagonal.
fn clear_below(mut matrix: MatMut<'_, C64>, depth: usize) {
    for column in 0..matrix.ncols() {
        (column + depth..matrix.nrows()).for_each(|row| matrix[(row, column)] = C64::ZERO);
    }
}

fn product(a: MatRef<'_, C64>, b: MatRef<'_, C64>) -> Mat<C64> {
    let mut output = Mat::zeros(a.nrows(), b.ncols());
    add_product(output.as_mut(), a, b);
    output
}

/// Where it is split does not depend on the threads, so neither does the result.
fn add_product(output: MatMut<'_, C64>, a: MatRef<'_, C64>, b: MatRef<'_, C64>) {
    let add = |output, b| matmul(output, Accum::Add, a, b, C64::ONE, Par::Seq);
    if a.nrows() * a.ncols() * b.ncols() < SHARED_WORK {
        return add(output, b);
    }
    let (output, b) = (output.split_at_col_mut(b.ncols() / 2), b.split_at_col(b.ncols() / 2));
    rayon::join(|| add(output.0, b.0), || add(output.1, b.1));
}

/// Replaces `x` by the X with `shift` · X − A X − X B = `x`, for an upper triangular A and a lower
/// triangular B. Halving it leaves nearly all the work to products.
fn sylvester(shift: C64, [a, b]: [MatRef<'_, C64>; 2], mut x: MatMut<'_, C64>) {
    let (rows, columns) = x.shape();
    if rows.max(columns) <= SMALL_BLOCK {
        for (column, row) in (0..columns).rev().flat_map(|c| (0..rows).rev().map(move |r| (c, r))) {
            let below = (row + 1..rows).map(|k| a[(row, k)] * x[(k, column)]);
            let beside = (column + 1..columns).map(|k| x[(row, k)] * b[(k, column)]);
            let known: C64 = below.chain(beside).sum();
            x[(row, column)] =
                (x[(row, column)] + known) / (shift - a[(row, row)] - b[(column, column)]);
        }
    } else if rows >= columns {
        let ((first, coupling, _, last), (mut top, mut bottom)) =
            (a.split_at(rows / 2, rows / 2), x.split_at_row_mut(rows / 2));
        sylvester(shift, [last, b], bottom.rb_mut());
        add_product(top.rb_mut(), coupling, bottom.rb());
        sylvester(shift, [first, b], top);
    } else {
        let half = columns / 2;
        let ((first, _, coupling, last), (mut left, mut right)) =
            (b.split_at(half, half), x.split_at_col_mut(half));
        sylvester(shift, [a, last], right.rb_mut());
        add_product(left.rb_mut(), right.rb(), coupling);
        sylvester(shift, [a, first], left);
    }
}
