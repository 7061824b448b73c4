//! Dense products and factorisations, each on one thread.
//!
//! faer's operators and its methods such as `llt` follow a global setting, which any crate in a
//! program can switch to threads. Results would then depend on their number, so those are not used.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::householder;
use faer::linalg::matmul::matmul_with_conj;
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::mat::AsMatRef;
use faer::traits::{ComplexField, Conjugate};
use faer::{Accum, Conj, Mat, MatRef, Par};
use num_complex::Complex64 as C64;

/// A complex matrix, or the conjugate or the adjoint of one.
pub(crate) trait Times:
    AsMatRef<T: Conjugate<Canonical = C64>, Rows = usize, Cols = usize>
{
    /// The matrix product.
    fn times(&self, right: impl Times) -> Mat<C64> {
        product(parts(self.as_mat_ref()), parts(right.as_mat_ref()))
    }
}

impl<M: AsMatRef<T: Conjugate<Canonical = C64>, Rows = usize, Cols = usize>> Times for M {}

fn parts<T: Conjugate<Canonical = C64>>(matrix: MatRef<'_, T>) -> (MatRef<'_, C64>, Conj) {
    (matrix.canonical(), Conj::get::<T>())
}

fn product(a: (MatRef<'_, C64>, Conj), b: (MatRef<'_, C64>, Conj)) -> Mat<C64> {
    let mut output = Mat::zeros(a.0.nrows(), b.0.ncols());
    matmul_with_conj(output.as_mut(), Accum::Replace, a.0, a.1, b.0, b.1, C64::ONE, Par::Seq);
    output
}

/// A = L L†, with L lower triangular.
pub(crate) struct Cholesky(Mat<C64>);

impl Cholesky {
    /// That of the lower triangle of `matrix`, if it is positive definite.
    pub fn of(mut matrix: Mat<C64>) -> Option<Self> {
        let size = matrix.nrows();
        let room = cholesky_in_place_scratch::<C64>(size, Par::Seq, Default::default());
        let (mut buffer, plain) = (MemBuffer::new(room), Default::default());
        let stack = MemStack::new(&mut buffer);
        cholesky_in_place(matrix.as_mut(), plain, Par::Seq, stack, Default::default()).ok()?;
        (0..size).for_each(|column| matrix.col_as_slice_mut(column)[..column].fill(C64::ZERO));
        Some(Self(matrix))
    }

    /// L.
    pub fn lower(&self) -> MatRef<'_, C64> {
        self.0.as_ref()
    }

    /// A⁻¹ `right`.
    pub fn solve(&self, mut right: Mat<C64>) -> Mat<C64> {
        solve_lower_triangular_in_place(self.lower(), right.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.lower().adjoint(), right.as_mut(), Par::Seq);
        right
    }
}

/// The ascending eigenvalues of the Hermitian matrix with the lower triangle of `matrix`, and its
/// eigenvectors; `None` if they do not converge.
pub(crate) fn hermitian_eigen<T: ComplexField<Real = f64>>(
    matrix: MatRef<'_, T>,
) -> Option<(Vec<f64>, Mat<T>)> {
    let size = matrix.nrows();
    let (mut values, mut vectors) = (Diag::<T>::zeros(size), Mat::zeros(size, size));
    let wanted = ComputeEigenvectors::Yes;
    let room = evd::self_adjoint_evd_scratch::<T>(size, wanted, Par::Seq, Default::default());
    let (mut buffer, into) = (MemBuffer::new(room), Some(vectors.as_mut()));
    let stack = MemStack::new(&mut buffer);
    evd::self_adjoint_evd(matrix, values.as_mut(), into, Par::Seq, stack, Default::default())
        .ok()?;
    Some((values.column_vector().iter().map(T::real_part_impl).collect(), vectors))
}

/// The eigenvalues of any square `matrix`, and its right eigenvectors; `None` if they do not converge.
pub(super) fn eigen(matrix: MatRef<'_, C64>) -> Option<(Vec<C64>, Mat<C64>)> {
    let size = matrix.nrows();
    let (mut values, mut vectors) = (Diag::<C64>::zeros(size), Mat::zeros(size, size));
    let (left, right) = (ComputeEigenvectors::No, ComputeEigenvectors::Yes);
    let room = evd::evd_scratch::<C64>(size, left, right, Par::Seq, Default::default());
    let (mut buffer, into) = (MemBuffer::new(room), Some(vectors.as_mut()));
    let stack = MemStack::new(&mut buffer);
    evd::evd_cplx(matrix, values.as_mut(), None, into, Par::Seq, stack, Default::default()).ok()?;
    Some((values.column_vector().iter().copied().collect(), vectors))
}

/// Orthonormal columns whose first k span the first k of `matrix`, for every k: the Q of its QR.
pub(crate) fn orthonormalised(mut matrix: Mat<C64>) -> Mat<C64> {
    let (rows, columns) = matrix.shape();
    let (count, block) = (rows.min(columns), qr::recommended_block_size::<C64>(rows, columns));
    let mut buffer = MemBuffer::new(StackReq::any_of(&[
        qr::qr_in_place_scratch::<C64>(rows, columns, block, Par::Seq, Default::default()),
        householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<C64>(
            rows, block, count,
        ),
    ]));
    let (stack, mut reflectors) = (MemStack::new(&mut buffer), Mat::zeros(block, count));
    qr::qr_in_place(matrix.as_mut(), reflectors.as_mut(), Par::Seq, stack, Default::default());
    let mut basis = Mat::identity(rows, count);
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        matrix.subcols(0, count),
        reflectors.as_ref(),
        Conj::No,
        basis.as_mut(),
        Par::Seq,
        stack,
    );
    basis
}
