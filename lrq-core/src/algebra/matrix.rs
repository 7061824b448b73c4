//! One-mode operators that are known only as matrices on the lowest levels of their mode.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::error::Result;
use crate::linalg::{Times, to_nalgebra, view};

/// The levels in which the matrices of one mode are multiplied and exponentiated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Workspace {
    /// The levels whose elements must come out right.
    pub levels: usize,
    /// The size of the matrices.
    pub size: usize,
    /// A smaller size in which everything is done again, to see what the spare levels are worth.
    pub check_size: usize,
}

impl Workspace {
    /// `levels` and `spare` more, of a mode that has `dimension` in all.
    pub fn new(levels: usize, spare: usize, dimension: Option<usize>) -> Self {
        let size = (levels + spare).min(dimension.unwrap_or(usize::MAX));
        let check_size = if dimension == Some(size) { size } else { size - (size - levels) / 3 };
        Self { levels, size, check_size }
    }
}

/// An operator on one mode, computed at both sizes of a [`Workspace`].
#[derive(Clone, Debug)]
pub(crate) struct LocalMatrix {
    matrix: DMatrix<C64>,
    check: DMatrix<C64>,
    levels: usize,
    /// The size of the elements that went into it, to which its error is relative.
    scale: f64,
}

impl LocalMatrix {
    /// The operator whose elements are those of `matrix`, whatever the truncation.
    pub fn new(matrix: DMatrix<C64>, space: Workspace) -> Self {
        let check = matrix.view((0, 0), (space.check_size, space.check_size)).into_owned();
        Self { scale: largest(&matrix, space.levels), matrix, check, levels: space.levels }
    }

    /// The operator that `elements(size)` gives, in the same workspace.
    pub fn alongside(&self, elements: impl Fn(usize) -> DMatrix<C64>) -> Self {
        let (levels, size, check_size) = (self.levels, self.size(), self.check.nrows());
        Self::new(elements(size), Workspace { levels, size, check_size })
    }

    pub fn size(&self) -> usize {
        self.matrix.nrows()
    }

    /// The elements among the lowest `levels` levels.
    pub fn block(&self, levels: usize) -> DMatrix<C64> {
        let levels = levels.min(self.size());
        self.matrix.view((0, 0), (levels, levels)).into_owned()
    }

    /// How far the elements among the lowest `levels` levels still move with the size, relatively.
    pub fn uncertainty(&self, levels: usize) -> f64 {
        let change = self.block(levels) - self.check.view((0, 0), (levels, levels));
        largest(&change, levels) / self.scale.max(f64::MIN_POSITIVE)
    }

    pub fn times(&self, right: &Self) -> Self {
        let product = |a, b| to_nalgebra(view::<C64>(a).times(view::<C64>(b)).as_ref());
        Self {
            matrix: product(&self.matrix, &right.matrix),
            check: product(&self.check, &right.check),
            levels: self.levels,
            scale: self.scale * right.scale,
        }
    }

    /// `weight` · self + `other_weight` · `other`.
    pub fn combined(&self, weight: C64, other: &Self, other_weight: C64) -> Self {
        Self {
            matrix: &self.matrix * weight + &other.matrix * other_weight,
            check: &self.check * weight + &other.check * other_weight,
            levels: self.levels,
            scale: (self.scale * weight.norm()).max(other.scale * other_weight.norm()),
        }
    }

    pub fn dagger(&self) -> Self {
        Self { matrix: self.matrix.adjoint(), check: self.check.adjoint(), ..*self }
    }

    /// A function of the operator, given that function of a matrix.
    pub fn map(&self, function: impl Fn(&DMatrix<C64>) -> Result<DMatrix<C64>>) -> Result<Self> {
        let (matrix, check) = (function(&self.matrix)?, function(&self.check)?);
        Ok(Self { scale: largest(&matrix, self.levels), matrix, check, levels: self.levels })
    }
}

/// The largest element in the first `columns` columns.
fn largest(matrix: &DMatrix<C64>, columns: usize) -> f64 {
    matrix.columns(0, columns).iter().map(|z| z.l1_norm()).fold(0.0, f64::max)
}
