//! The jump map Jρ = Σ_k L_k ρ L_k† on a factor.

use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64 as C64;

use super::compress::{Limits, compress, state_eigen};
use crate::dynamics::Dynamics;
use crate::error::{Error, Result};
use crate::kernels::{Block, Dense, Sum};
use crate::limits::check_memory;
use crate::linalg::{Cholesky, Times};
use crate::solve::step_log::Truncation;
use crate::solve::tuning::long_steps::{GROUP_COLUMNS, HIGHEST_ORDER, RIDGES};

/// What the jumps do within the span of a factor m.
#[derive(Clone, Debug)]
pub(super) struct Projection {
    /// X, with m X m† the part of Jρ inside the span.
    pub inside: Mat<C64>,
    /// Each A_k side by side, with m A_k the part of L_k m inside the span.
    images: Mat<C64>,
    /// m†m.
    gram: Mat<C64>,
    /// ⟨L_k⟩ in the laboratory.
    pub means: Vec<C64>,
    /// Σ ⟨L†L⟩ of the model's jump operators, unshifted.
    pub rate: f64,
}

/// One application of the jumps.
pub(super) struct Kick {
    pub before: Projection,
    pub after: Option<Projection>,
    /// T, with the old m ≈ the new m · T.
    pub transfer: Mat<C64>,
    /// The eigenvalues of the new ρ.
    pub weights: Vec<f64>,
    pub discarded: f64,
    /// The weight of three jumps, if it was included.
    pub third_order: f64,
}

/// Scratch space; every block is in the laboratory.
#[derive(Default)]
pub(crate) struct Jumps {
    factor: Block,
    source: Block,
    kept: Block,
    wide: Block,
    dense: Dense,
    /// Whether a kick goes on beyond two jumps, which no reverse pass can follow.
    has_all_orders: bool,
}

impl Projection {
    /// X, with m X m† the part of J(m `state` m†) inside the span.
    fn map(&self, state: &Mat<C64>) -> Mat<C64> {
        let rank = state.nrows();
        let images =
            (0..self.images.ncols()).step_by(rank).map(|first| self.images.subcols(first, rank));
        images.fold(Mat::zeros(rank, rank), |sum, image| {
            sum + image.times(state).times(image.adjoint())
        })
    }

    /// Adds Σ Δᵏ Jᵏ⁻¹ρ/k! from k = 3 on to `source`, for Δ = `length`. Returns the weight of Δ³J³ρ/3!.
    fn add_higher_orders(&self, length: f64, source: &mut Mat<C64>) -> f64 {
        let weight = |state: &Mat<C64>| self.gram.times(state).diagonal().column_vector().sum().re;
        let (mut term, mut third_order) = (&self.inside * (length * length / 2.0), 0.0);
        for order in 3..=HIGHEST_ORDER {
            term = self.map(&term) * (length / f64::from(order));
            *source += &term;
            if order == 3 {
                third_order = weight(&self.map(&term));
            }
        }
        third_order
    }
}

impl Jumps {
    pub(super) fn new(has_all_orders: bool) -> Self {
        Self { has_all_orders, ..Self::default() }
    }

    /// Projects the jumps at `time` on the span of `m`.
    pub(super) fn project(
        &mut self,
        dynamics: &mut Dynamics,
        m: &Block,
        time: f64,
    ) -> Result<Projection> {
        if dynamics.jumps().len() == 0 {
            return Ok(Projection {
                inside: Mat::new(),
                images: Mat::new(),
                gram: Mat::new(),
                means: Vec::new(),
                rate: 0.0,
            });
        }
        dynamics.set_jumps(time);
        self.factor.reshape(m.rows(), m.columns());
        Sum::of(m).write(0..m.columns(), Some(dynamics.phases()), self.factor.all_mut());
        project(dynamics, &self.factor, &mut self.wide, &mut self.dense)
    }

    /// Replaces ρ = m m† by ρ + ΔJ(ρ + ½ΔJρ + …), compressed, for a step Δ = `length`.
    ///
    /// The inner jumps are taken within the span of m, which holds what earlier steps' jumps made.
    /// Unless the kick `is_measured`, what only an estimate or an output needs is left out.
    pub(super) fn kick(
        &mut self,
        dynamics: &mut Dynamics,
        m: &mut Block,
        (time, length): (f64, f64),
        limits: Limits,
        (recorded, is_measured): (Option<&[Truncation]>, bool),
    ) -> Result<(Kick, Vec<Truncation>)> {
        let before = self.project(dynamics, m, time)?;
        let Self { factor, source, kept, wide, dense, has_all_orders } = self;
        let (rows, rank, plane) = (m.rows(), m.columns(), m.plane());
        let mut inner = Mat::from_fn(rank, rank, |r, c| {
            (before.inside[(r, c)] * (length / 2.0) + f64::from(r == c)) * length
        });
        let third_order =
            if *has_all_orders { before.add_higher_orders(length, &mut inner) } else { 0.0 };
        source.reshape(rows, rank);
        dense.mix(
            factor.all(),
            plane,
            cholesky(inner.as_ref())?.lower(),
            Accum::Replace,
            source.all_mut(),
        );
        kept.copy_from(factor);
        let jumps: Vec<_> = dynamics.jumps().collect();
        let (mut weights, mut discarded, mut taken) = (Vec::new(), 0.0, 0);
        let mut truncations = Vec::new();
        for group in jumps.chunks((GROUP_COLUMNS / rank).max(1)) {
            let held = kept.columns();
            wide.reshape(rows, held + group.len() * rank);
            wide.span_mut(0..held).copy_from_slice(kept.all());
            for (jump, first) in group.iter().zip((held..).step_by(rank)) {
                jump.apply_shared(source, wide.span_mut(first..first + rank));
            }
            taken += group.len();
            let weight = limits.weight * taken as f64 / jumps.len() as f64 - discarded;
            let compression = compress(
                dense.overlap(wide.all(), wide.all(), plane).as_ref(),
                Limits { weight, ..limits },
                recorded.and_then(|recorded| recorded.get(truncations.len())),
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
            truncations.push(compression.record);
        }
        let (mut after, mut transfer) = (None, Mat::new());
        if is_measured {
            let overlap = dense.overlap(kept.all(), factor.all(), plane);
            transfer = Mat::from_fn(weights.len(), rank, |r, c| overlap[(r, c)] / weights[r]);
            after = Some(project(dynamics, kept, wide, dense)?);
        }
        dynamics.equation.set_return(time);
        m.reshape(rows, kept.columns());
        Sum::of(kept).write(0..kept.columns(), Some(dynamics.phases()), m.all_mut());
        Ok((Kick { before, after, transfer, weights, discarded, third_order }, truncations))
    }

    /// Applies a kick again, with the `truncations` that it made.
    pub fn repeat(
        &mut self,
        dynamics: &mut Dynamics,
        m: &mut Block,
        at: (f64, f64),
        truncations: &[Truncation],
    ) -> Result<()> {
        let limits = Limits { weight: 0.0, rank: usize::MAX, rare_weight: 0.0 };
        self.kick(dynamics, m, at, limits, (Some(truncations), false)).map(drop)
    }

    /// The state at `time`, cut to `rank`, from the factor `m` that has had no jumps for the time
    /// τ = `lag`. If that is negative, it has had too many.
    ///
    /// With X = `anchor` + τ · `slope` the jumps within the span of m, the state is, to second order,
    /// m (1 − ½τ²Ẋ) m† + τ J[m (1 + ½τX) m†].
    pub(super) fn complete(
        &mut self,
        dynamics: &mut Dynamics,
        m: &Block,
        (time, lag): (f64, f64),
        (anchor, slope): (&Mat<C64>, &Mat<C64>),
        rank: usize,
    ) -> Result<Block> {
        // 1. The state is W D W†, with W = [m, L₁m, L₂m, …] and D block diagonal.
        let Self { factor, wide, kept, dense, .. } = self;
        let (rows, columns, plane) = (m.rows(), m.columns(), m.plane());
        let width = columns * (1 + dynamics.jumps().len());
        let bytes = 16.0 * width as f64 * (plane + 8 * width) as f64;
        check_memory("the state between two long steps", bytes, "Use fewer output times")?;
        dynamics.set_jumps(time);
        factor.reshape(rows, columns);
        Sum::of(m).write(0..columns, Some(dynamics.phases()), factor.all_mut());
        wide.reshape(rows, width);
        wide.span_mut(0..columns).copy_from_slice(factor.all());
        for (jump, first) in dynamics.jumps().zip((columns..).step_by(columns)) {
            jump.apply_shared(factor, wide.span_mut(first..first + columns));
        }
        let identity = Mat::<C64>::identity(columns, columns);
        let stayed = &identity - slope * (lag * lag / 2.0);
        let jumped = (identity + (anchor + slope * lag) * (lag / 2.0)) * lag;

        // 2. With W†W = F F†, the columns of W F⁻† are orthonormal, and in them the state is F† D F.
        let gram = cholesky(dense.overlap(wide.all(), wide.all(), plane).as_ref())?;
        let mut weighted = Mat::zeros(width, width);
        for first in (0..width).step_by(columns) {
            let block = if first == 0 { &stayed } else { &jumped };
            weighted
                .subrows_mut(first, columns)
                .copy_from(block.times(gram.lower().subrows(first, columns)));
        }
        let (values, vectors) = state_eigen(gram.lower().adjoint().times(weighted))?;

        // 3. Its heaviest eigenvectors are the factor. A negative weight is within the step's error.
        let mut mixing = Mat::from_fn(width, rank.min(width), |r, c| {
            vectors[(r, width - 1 - c)] * values[width - 1 - c].max(0.0).sqrt()
        });
        solve_upper_triangular_in_place(gram.lower().adjoint(), mixing.as_mut(), Par::Seq);
        kept.reshape(rows, mixing.ncols());
        dense.mix(wide.all(), plane, mixing.as_ref(), Accum::Replace, kept.all_mut());
        dynamics.equation.set_return(time);
        let mut result = Block::zeros(rows, kept.columns());
        Sum::of(kept).write(0..kept.columns(), Some(dynamics.phases()), result.all_mut());
        Ok(result)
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
    for (k, (jump, offset)) in dynamics.jumps().zip(dynamics.equation.jump_offsets()).enumerate() {
        jump.apply_shared(m, images.all_mut());
        dense.overlap_into(m.all(), images.all(), plane, overlaps.subcols_mut(k * rank, rank));
        let mean = trace(overlaps.subcols(k * rank, rank)) / trace(gram.as_ref());
        let variance = images.norm_sqr() / trace(gram.as_ref()).re - mean.norm_sqr();
        rate += variance + (mean + offset).norm_sqr();
        means.push(mean);
    }
    let overlaps = cholesky(gram.as_ref())?.solve(overlaps);
    Ok(Projection {
        inside: overlaps.times(overlaps.adjoint()),
        images: overlaps,
        gram,
        means,
        rate,
    })
}

/// The factorisation of a positive `matrix`, with the least ridge that rounding allows.
pub(crate) fn cholesky(matrix: MatRef<'_, C64>) -> Result<Cholesky> {
    let factorise = |ridge: f64| {
        let mut ridged = matrix.to_owned();
        for k in 0..matrix.nrows() {
            ridged[(k, k)] = (matrix[(k, k)].re * (1.0 + ridge) + 1e-200).into();
        }
        Cholesky::of(ridged)
    };
    RIDGES.into_iter().find_map(factorise).ok_or_else(|| {
        Error::Numerical("the factor of the state lost its rank; use the full backend".into())
    })
}
