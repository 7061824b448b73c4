//! The jump map Jρ = Σ_k L_k ρ L_k† on a factor.

use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatRef, Side};
use num_complex::Complex64 as C64;

use super::compress::{Limits, compress};
use crate::dynamics::Dynamics;
use crate::error::{Error, Result};
use crate::kernels::{Block, Dense, Finish, Shape, Sum};
use crate::solve::plan::Tape;

/// Jump operators are taken in groups of about this many columns, which bounds the Gram matrix.
const GROUP_COLUMNS: usize = 48;
/// Keeps m†m positive under rounding, relative to its diagonal.
const RIDGE: f64 = 1e-13;

/// What the jumps do within the span of a factor m.
#[derive(Clone, Debug)]
pub(super) struct Projection {
    /// X, with m X m† the part of Jρ inside the span.
    pub inside: Mat<C64>,
    /// ⟨L_k⟩ in the laboratory.
    pub means: Vec<C64>,
    /// Σ ⟨L†L⟩ of the model's jump operators, unshifted.
    pub rate: f64,
}

/// One application of the jumps.
pub(super) struct Kick {
    pub before: Projection,
    /// Left out when following a plan, which needs no error estimate.
    pub after: Option<Projection>,
    /// T, with the old m ≈ the new m · T.
    pub transfer: Mat<C64>,
    /// The eigenvalues of the new ρ.
    pub weights: Vec<f64>,
    pub discarded: f64,
}

/// Scratch space; every block is in the laboratory.
#[derive(Default)]
pub(super) struct Jumps {
    factor: Block,
    source: Block,
    kept: Block,
    wide: Block,
    dense: Dense,
}

impl Jumps {
    /// Projects the jumps at `time` on the span of `m`.
    pub fn project(&mut self, dynamics: &mut Dynamics, m: &Block, time: f64) -> Result<Projection> {
        if dynamics.jumps().len() == 0 {
            return Ok(Projection { inside: Mat::new(), means: Vec::new(), rate: 0.0 });
        }
        dynamics.set_jumps(time);
        self.factor.reshape(m.rows(), m.columns());
        Sum::of(m).write(0..m.columns(), Shape::Columns, dynamics.phases(), self.factor.all_mut());
        project(dynamics, &self.factor, &mut self.wide, &mut self.dense)
    }

    /// Replaces ρ = m m† by ρ + ΔJ(ρ + ½ΔJρ), compressed, for a step Δ = `length`.
    ///
    /// The inner Jρ is taken within the span of m, which holds what earlier steps' jumps made.
    pub fn kick(
        &mut self,
        dynamics: &mut Dynamics,
        m: &mut Block,
        time: f64,
        length: f64,
        limits: Limits,
        tape: &mut Tape,
    ) -> Result<Kick> {
        let before = self.project(dynamics, m, time)?;
        let Self { factor, source, kept, wide, dense } = self;
        let (rows, rank, plane) = (m.rows(), m.columns(), m.plane());
        let second_order = Mat::from_fn(rank, rank, |r, c| {
            (before.inside[(r, c)] * (length / 2.0) + f64::from(r == c)) * length
        });
        source.reshape(rows, rank);
        dense.mix(
            factor.all(),
            plane,
            cholesky(second_order.as_ref())?.L(),
            Accum::Replace,
            source.all_mut(),
        );
        kept.copy_from(factor);
        let jumps: Vec<_> = dynamics.jumps().collect();
        let (mut weights, mut discarded, mut taken) = (Vec::new(), 0.0, 0);
        for group in jumps.chunks((GROUP_COLUMNS / rank).max(1)) {
            let held = kept.columns();
            wide.reshape(rows, held + group.len() * rank);
            wide.span_mut(0..held).copy_from_slice(kept.all());
            for (jump, first) in group.iter().zip((held..).step_by(rank)) {
                jump.apply(source, 0..rank, 0, Finish::Store, wide.span_mut(first..first + rank));
            }
            taken += group.len();
            let weight = limits.weight * taken as f64 / jumps.len() as f64 - discarded;
            let compression = compress(
                dense.overlap(wide.all(), wide.all(), plane).as_ref(),
                Limits { weight, ..limits },
                tape,
            )?;
            kept.reshape(rows, compression.weights.len());
            dense.mix(
                wide.all(),
                plane,
                compression.mixing.as_ref(),
                Accum::Replace,
                kept.all_mut(),
            );
            discarded += compression.discarded;
            weights = compression.weights;
        }
        let (mut after, mut transfer) = (None, Mat::new());
        if !tape.is_following() {
            let overlap = dense.overlap(kept.all(), factor.all(), plane);
            transfer = Mat::from_fn(weights.len(), rank, |r, c| overlap[(r, c)] / weights[r]);
            after = Some(project(dynamics, kept, wide, dense)?);
        }
        dynamics.set_return(time);
        m.reshape(rows, kept.columns());
        Sum::of(kept).write(0..kept.columns(), Shape::Columns, dynamics.phases(), m.all_mut());
        Ok(Kick { before, after, transfer, weights, discarded })
    }
}

fn project(
    dynamics: &Dynamics,
    m: &Block,
    images: &mut Block,
    dense: &mut Dense,
) -> Result<Projection> {
    let (rank, plane) = (m.columns(), m.plane());
    let gram = dense.overlap(m.all(), m.all(), plane);
    let trace = |matrix: MatRef<'_, C64>| (0..rank).map(|k| matrix[(k, k)]).sum::<C64>();
    let mut overlaps = Mat::zeros(rank, rank * dynamics.jumps().len());
    images.reshape(m.rows(), rank);
    let (mut means, mut rate) = (Vec::new(), 0.0);
    for (k, (jump, offset)) in dynamics.jumps().zip(dynamics.jump_offsets()).enumerate() {
        jump.apply(m, 0..rank, 0, Finish::Store, images.all_mut());
        dense.overlap_into(m.all(), images.all(), plane, overlaps.subcols_mut(k * rank, rank));
        let mean = trace(overlaps.subcols(k * rank, rank)) / trace(gram.as_ref());
        let variance = images.norm_sqr() / trace(gram.as_ref()).re - mean.norm_sqr();
        rate += variance + (mean + offset).norm_sqr();
        means.push(mean);
    }
    cholesky(gram.as_ref())?.solve_in_place(&mut overlaps);
    Ok(Projection { inside: &overlaps * overlaps.adjoint(), means, rate })
}

fn cholesky(matrix: MatRef<'_, C64>) -> Result<faer::linalg::solvers::Llt<C64>> {
    let mut ridged = matrix.to_owned();
    (0..matrix.nrows())
        .for_each(|k| ridged[(k, k)] = (matrix[(k, k)].re * (1.0 + RIDGE) + 1e-200).into());
    ridged.llt(Side::Lower).map_err(|_| {
        Error::Numerical("the factor of the state lost its rank; use the full backend".into())
    })
}
