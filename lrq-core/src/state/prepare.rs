//! Turning the description of a state into a factor.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::recipe::Local;
use super::{Columns, Recipe};
use crate::error::{Error, Result, non_negative, require};
use crate::limits::check_memory;
use crate::linalg::eigh;
use crate::model::{DressedState, Layout, Model};

/// Weights below this are left out of a mixture.
const NEGLIGIBLE: f64 = 1e-14;
/// How far a given vector or matrix may be from a valid state.
const SLACK: f64 = 1e-6;

/// A state as m with ρ = m m†, in no more levels than it occupies.
pub(crate) struct Prepared {
    /// Orthogonal columns, heaviest first.
    pub columns: Columns,
    /// The dressed states in it whose labels are in doubt.
    pub ambiguous: Vec<DressedState>,
}

impl Recipe {
    /// The state in the frame at `time`. Only a dressed state depends on the time: its admixtures
    /// turn in the frame.
    pub(crate) fn prepare(&self, model: &Model, time: f64) -> Result<Prepared> {
        let mut ambiguous = Vec::new();
        let columns = self.build(model, time, &mut ambiguous)?;
        Ok(Prepared { columns, ambiguous })
    }

    fn build(
        &self,
        model: &Model,
        time: f64,
        ambiguous: &mut Vec<DressedState>,
    ) -> Result<Columns> {
        let declared =
            || Layout::declared(model.modes.iter().map(|mode| mode.declared_levels).collect());
        match self {
            Self::Invalid(reason) => Err(Error::InvalidDevice(format!("invalid state: {reason}"))),
            Self::Product(locals) => product(model, &by_mode(model, locals, Local::Level(0))?),
            Self::Dressed(levels) => {
                let states = model.dressed_states(&[by_mode(model, levels, 0)?])?;
                ambiguous.extend(states.iter().filter(|state| state.is_ambiguous()).cloned());
                dressed(model, &states[0], time)
            }
            Self::Superposition(terms) => {
                let vectors = terms.iter().map(|(_, recipe)| recipe.build(model, time, ambiguous));
                let all = Columns::side_by_side(
                    model.modes.len(),
                    &vectors.collect::<Result<Vec<_>>>()?,
                )?;
                let sum = all.matrix
                    * DMatrix::from_iterator(terms.len(), 1, terms.iter().map(|term| term.0));
                Ok(Columns { layout: all.layout, matrix: normalised(sum, "the superposition")? })
            }
            Self::Vector(amplitudes) => {
                let layout = declared()?;
                check_size("the length of the state vector", amplitudes.len(), &layout)?;
                let matrix = DMatrix::from_column_slice(layout.size(), 1, amplitudes);
                require(
                    (matrix.norm() - 1.0).abs() < SLACK,
                    "the norm of the state vector",
                    matrix.norm(),
                    1,
                )?;
                Ok(Columns { layout, matrix: matrix.normalize() })
            }
            Self::Density(matrix) => density(declared()?, matrix),
        }
    }
}

/// One entry for each mode of the model, from those that are named.
fn by_mode<T: Clone>(model: &Model, named: &[(String, T)], default: T) -> Result<Vec<T>> {
    let mut all = vec![None; model.modes.len()];
    for (name, value) in named {
        let earlier = all[model.mode_index(name)?].replace(value.clone());
        require(
            earlier.is_none(),
            format_args!("the state of `{name}`"),
            "given twice",
            "given once",
        )?;
    }
    Ok(all.into_iter().map(|value| value.unwrap_or_else(|| default.clone())).collect())
}

fn check_size(what: &str, size: usize, layout: &Layout) -> Result<()> {
    require(
        size == layout.size(),
        what,
        size,
        format_args!("{}, the model's dimension", layout.size()),
    )
    .map(drop)
}

fn normalised(mut matrix: DMatrix<C64>, what: &str) -> Result<DMatrix<C64>> {
    let norm = matrix.normalize_mut();
    require(
        norm.is_finite() && norm > 0.0,
        format_args!("the norm of {what}"),
        norm,
        "finite and above zero",
    )?;
    Ok(matrix)
}

impl Local {
    fn factor(&self, model: &Model, mode: usize) -> Result<DMatrix<C64>> {
        let (name, levels) = (&model.modes[mode].name, model.modes[mode].levels);
        let what = format!("the state of `{name}`");
        let fitted = |wanted: f64, columns: f64| {
            let size = wanted.min(levels as f64);
            check_memory(&what, 32.0 * size * columns.min(size), "Use fewer levels")
                .map(|()| size as usize)
        };
        let matrix = match *self {
            Self::Level(level) => {
                model.check_level(mode, level)?;
                DMatrix::from_fn(fitted(level as f64 + 1.0, 1.0)?, 1, |k, _| {
                    f64::from(k == level).into()
                })
            }
            Self::Amplitudes(ref amplitudes) => {
                model.check_level(mode, amplitudes.len().saturating_sub(1))?;
                DMatrix::from_column_slice(amplitudes.len(), 1, amplitudes)
            }
            Self::Coherent(alpha) => {
                require(
                    alpha.is_finite(),
                    format_args!("the coherent amplitude of `{name}`"),
                    alpha,
                    "finite",
                )?;
                let size =
                    if alpha == C64::ZERO { 1 } else { fitted((alpha.norm() + 4.5).powi(2), 1.0)? };
                let log = |k: usize| {
                    if k == 0 {
                        0.0
                    } else {
                        k as f64 * alpha.norm().ln() - 0.5 * libm::lgamma(k as f64 + 1.0)
                    }
                };
                let peak = log((alpha.norm_sqr() as usize).min(size - 1));
                DMatrix::from_fn(size, 1, |k, _| {
                    C64::from_polar((log(k) - peak).exp(), k as f64 * alpha.arg())
                })
            }
            Self::Thermal(occupation) => {
                let n =
                    non_negative(format_args!("the thermal occupation of `{name}`"), occupation)?;
                let size = fitted(1.0 - NEGLIGIBLE.ln() / (1.0 / n.abs()).ln_1p(), f64::INFINITY)?;
                let amplitude = |k: usize| (n / (n + 1.0)).powf(k as f64 / 2.0);
                DMatrix::from_fn(
                    size,
                    size,
                    |r, c| if r == c { amplitude(r).into() } else { C64::ZERO },
                )
            }
        };
        normalised(matrix, &what)
    }
}

fn product(model: &Model, locals: &[Local]) -> Result<Columns> {
    let factors = locals.iter().enumerate().map(|(mode, local)| local.factor(model, mode));
    let factors = factors.collect::<Result<Vec<_>>>()?;
    let layout = Layout::declared(factors.iter().map(DMatrix::nrows).collect())?;
    let choices = Layout::declared(factors.iter().map(DMatrix::ncols).collect())?;
    check_memory(
        "the list of a mixture's members",
        16.0 * choices.size() as f64,
        "Use a purer state",
    )?;
    let weights = choices.fold(1.0, |mode, k| factors[mode].column(k).norm_squared(), |a, b| a * b);
    let mut members: Vec<usize> =
        (0..choices.size()).filter(|&k| weights[k] > NEGLIGIBLE).collect();
    members.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    let mut columns = Columns::zeros(layout.clone(), members.len())?;
    for (mut column, member) in columns.matrix.column_iter_mut().zip(members) {
        let local = |mode: usize, level: usize| factors[mode][(level, choices.level(member, mode))];
        column.copy_from_slice(&layout.fold(C64::ONE, local, |a, b| a * b));
    }
    Ok(columns)
}

fn dressed(model: &Model, state: &DressedState, time: f64) -> Result<Columns> {
    let occupied =
        |mode: usize| state.amplitudes.iter().map(|(label, _)| label[mode] + 1).max().unwrap_or(1);
    let mut columns =
        Columns::zeros(Layout::declared((0..model.modes.len()).map(occupied).collect())?, 1)?;
    for (label, amplitude) in &state.amplitudes {
        let moves =
            label.iter().zip(&state.label).map(|(&level, &main)| level as f64 - main as f64);
        let frequency: f64 = moves.zip(&model.modes).map(|(moved, mode)| moved * mode.frame).sum();
        if let Some(index) = columns.layout.index(|mode| label[mode]) {
            columns.matrix[index] = amplitude * C64::cis(frequency * time);
        }
    }
    Ok(columns)
}

fn density(layout: Layout, matrix: &DMatrix<C64>) -> Result<Columns> {
    check_size("the number of rows of the density matrix", matrix.nrows(), &layout)?;
    check_size("the number of columns of the density matrix", matrix.ncols(), &layout)?;
    let (skew, trace) = ((matrix - matrix.adjoint()).norm(), matrix.trace().re);
    require(skew < SLACK, "the norm of ρ − ρ†", skew, "zero: a density matrix is Hermitian")?;
    require((trace - 1.0).abs() < SLACK, "the trace of the density matrix", trace, 1)?;
    let (weights, vectors) = eigh(matrix)?;
    require(
        weights[0] > -SLACK,
        "an eigenvalue of the density matrix",
        weights[0],
        "zero or more",
    )?;
    let kept: Vec<usize> = (0..weights.len()).rev().filter(|&k| weights[k] > NEGLIGIBLE).collect();
    let matrix = DMatrix::from_fn(layout.size(), kept.len(), |r, c| {
        vectors[(r, kept[c])] * weights[kept[c]].sqrt()
    });
    Ok(Columns { layout, matrix: matrix.normalize() })
}
