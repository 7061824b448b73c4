//! The adjoint of the jumps of a long step, on matrices the size of the factor.
//!
//! Λ is never formed. Y = Λm gives it wherever it meets the span of m, and the rest would act only
//! on what was discarded. No gap between eigenvalues enters, so they may cross.

use faer::{Accum, Mat};
use num_complex::Complex64 as C64;

use crate::dynamics::{Dynamics, FactorResponse};
use crate::error::Result;
use crate::kernels::{Bands, Block, Dense, Finish};
use crate::linalg::{Cholesky, Times};
use crate::solve::integrators::cholesky;

/// Λ on the tangent space at m: Λx = Y m⁺x + (m⁺)† Y† (1 − m m⁺) x.
pub(super) struct Tangent {
    /// [m, Y].
    both: Block,
    gram: Cholesky,
    /// Y†m.
    inside: Mat<C64>,
    dense: Dense,
}

impl Tangent {
    pub fn new(m: &Block, y: &Block) -> Result<Self> {
        let (rank, mut dense) = (m.columns(), Dense::default());
        let mut both = Block::zeros(m.rows(), 2 * rank);
        both.span_mut(0..rank).copy_from_slice(m.all());
        both.span_mut(rank..2 * rank).copy_from_slice(y.all());
        let overlaps = dense.overlap(both.all(), m.all(), m.plane());
        let (gram, inside) = overlaps.split_at_row(rank);
        Ok(Self { both, gram: cholesky(gram)?, inside: inside.to_owned(), dense })
    }

    pub fn apply(&mut self, x: &Block) -> Block {
        let (rank, plane) = (self.inside.nrows(), x.plane());
        let mut mixing = self.dense.overlap(self.both.all(), x.all(), plane);
        let within = self.gram.solve(mixing.subrows(0, rank).to_owned());
        let beyond = self.gram.solve(mixing.subrows(rank, rank) - self.inside.times(&within));
        mixing.subrows_mut(0, rank).copy_from(beyond);
        mixing.subrows_mut(rank, rank).copy_from(within);
        let mut image = Block::zeros(x.rows(), x.columns());
        self.dense.mix(self.both.all(), plane, mixing.as_ref(), Accum::Replace, image.all_mut());
        image
    }
}

/// The jump operators and their adjoints at one time, with the responses to their changes.
pub(super) struct JumpAdjoint<'j, 'a> {
    pub forward: &'j Dynamics<'a>,
    pub adjoint: &'j Dynamics<'a>,
    pub responses: &'j mut [FactorResponse],
}

impl JumpAdjoint<'_, '_> {
    /// (Λ + Δ𝒥†Λ + ½Δ²𝒥†𝒥†Λ) m for Δ = `length`, with `lambda` applying Λ. All is in the laboratory.
    /// The responses take in their overlaps.
    ///
    /// As on the way forwards, the second of two jumps is taken within the span of m: Lm ≈ mA.
    pub fn pull_back(
        self,
        m: &Block,
        length: f64,
        mut lambda: impl FnMut(&Block) -> Block,
    ) -> Result<Block> {
        let (rank, plane, mut dense) = (m.columns(), m.plane(), Dense::default());
        let blank = || Block::zeros(m.rows(), rank);
        let apply = |operator: &Bands, input: &Block, output: &mut Block| {
            operator.apply(input, 0..rank, Finish::Store, output.all_mut());
        };
        let gram = cholesky(dense.overlap(m.all(), m.all(), plane).as_ref())?;

        // 1. B = Σ L†ΛLm, and each A.
        let (mut once, mut image, mut source) = (blank(), blank(), blank());
        let (mut within, mut kept) = (Vec::new(), Vec::new());
        let operators = self.forward.jumps().zip(self.adjoint.jumps());
        for ((jump, adjoint), response) in operators.zip(&*self.responses) {
            apply(jump, m, &mut image);
            within.push(gram.solve(dense.overlap(m.all(), image.all(), plane)));
            let weighted = lambda(&image);
            apply(adjoint, &weighted, &mut image);
            once.add(1.0, &image);
            kept.push((!response.is_empty()).then_some(weighted));
        }

        // 2. Y = Λm + ΔB + ½Δ² Σ L†BA.
        let (mut y, half) = (lambda(m), length * length / 2.0);
        y.add(length, &once);
        let mut second_order = Mat::<C64>::identity(rank, rank) * length;
        if kept.iter().any(Option::is_some) {
            within.iter().for_each(|a| second_order += a.times(a.adjoint()) * half);
        }
        let operators = self.adjoint.jumps().zip(within).zip(kept).zip(self.responses);
        for (((adjoint, within), kept), response) in operators {
            dense.mix(
                once.all(),
                plane,
                (within * half).as_ref(),
                Accum::Replace,
                source.all_mut(),
            );
            apply(adjoint, &source, &mut image);
            y.add(1.0, &image);
            if let Some(weighted) = kept {
                dense.mix(
                    weighted.all(),
                    plane,
                    second_order.as_ref(),
                    Accum::Add,
                    source.all_mut(),
                );
                response.add(&source, m, 0..rank);
            }
        }
        Ok(y)
    }
}
