//! Turning the description of a state into a factor.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::spec::Local;
use super::{Columns, StateSpec};
use crate::error::{Error, Result, non_negative, require, require_number};
use crate::limits::check_memory;
use crate::linalg::eigh;
use crate::model::{DressedState, Layout, ModeInfo, Model};

/// Weights below this are left out of a mixture.
const NEGLIGIBLE: f64 = 1e-14;
/// How far a given vector or matrix may be from a valid state.
const SLACK: f64 = 1e-6;
/// The basis states, over all its coherent modes, in which a superposition is normalised.
const UNCUT_STATES: f64 = 1e6;

/// A state as m with ρ = m m†, in no more levels than it occupies and the model has.
pub(crate) struct Prepared {
    /// The part within the model's levels, normalised: orthogonal columns, heaviest first.
    pub columns: Columns,
    /// The weight of that part.
    weight: f64,
    /// For each mode, the weight that lies beyond its levels.
    pub cut: Vec<f64>,
    /// The dressed states in it whose labels are in doubt.
    pub ambiguous: Vec<DressedState>,
}

impl Prepared {
    /// One state at t = 0; or several pure ones as the columns of their equal mixture, with the
    /// largest of their cuts.
    pub fn side_by_side(states: &[StateSpec], model: &Model) -> Result<Self> {
        let mut parts =
            states.iter().map(|state| state.prepare(model, 0.0)).collect::<Result<Vec<_>>>()?;
        if parts.len() == 1 {
            return Ok(parts.swap_remove(0));
        }
        let vectors: Vec<_> = parts.iter().map(|part| part.columns.clone()).collect();
        let mut all = Self::whole(Columns::side_by_side(model.modes.len(), &vectors)?);
        all.columns.matrix.normalize_mut();
        for part in parts {
            all.cut.iter_mut().zip(part.cut).for_each(|(cut, own)| *cut = cut.max(own));
            all.ambiguous.extend(part.ambiguous);
        }
        Ok(all)
    }

    fn whole(columns: Columns) -> Self {
        let cut = vec![0.0; columns.layout.levels().len()];
        Self { columns, weight: 1.0, cut, ambiguous: Vec::new() }
    }

    /// The part within the model's levels as it is, so that overlaps with it are those with the
    /// whole state.
    pub fn projection(&self) -> Columns {
        Columns { matrix: self.columns.matrix.scale(self.weight.sqrt()), ..self.columns.clone() }
    }

    /// The state cut to `levels`.
    fn cut_to(self, levels: &[usize]) -> Result<Self> {
        let (layout, populations) = (&self.columns.layout, self.columns.populations());
        let beyond = |mode: usize| -> f64 {
            layout.marginal(mode, &populations).iter().skip(levels[mode]).sum()
        };
        let held = layout.levels().iter().zip(levels).map(|(&own, &most)| own.min(most)).collect();
        let Columns { layout, matrix } = self.columns.moved_to(&Layout::declared(held)?)?;
        Ok(Self {
            weight: matrix.norm_squared(),
            cut: (0..levels.len()).map(|mode| self.cut[mode] + beyond(mode)).collect(),
            columns: Columns { layout, matrix: normalised(matrix, "the part within the levels")? },
            ambiguous: self.ambiguous,
        })
    }
}

impl StateSpec {
    /// The state in the frame at `time`. Only a dressed state depends on the time: its admixtures
    /// turn in the frame.
    pub(crate) fn prepare(&self, model: &Model, time: f64) -> Result<Prepared> {
        self.build(model, time, &model.levels())
    }

    fn is_coherent_in(&self, mode: &str) -> bool {
        match self {
            Self::Product(locals) => locals.iter().any(|(name, local)| {
                name == mode && matches!(local, Local::Coherent(_) | Local::Cat(..))
            }),
            Self::Superposition(terms) => terms.iter().any(|(_, term)| term.is_coherent_in(mode)),
            _ => false,
        }
    }

    /// `levels` are those to cut each mode to.
    fn build(&self, model: &Model, time: f64, levels: &[usize]) -> Result<Prepared> {
        let declared =
            || Layout::declared(model.modes.iter().map(|mode| mode.declared_levels).collect());
        match self {
            Self::Invalid(reason) => Err(Error::InvalidState(reason.to_string())),
            Self::Product(locals) => {
                product(model, &by_mode(model, locals, Local::Level(0))?, levels)
            }
            Self::Dressed(label) => {
                let state = model.dressed_state(by_mode(model, label, 0)?)?;
                let whole = Prepared::whole(dressed(model, &state, time)?);
                let ambiguous = [state].into_iter().filter(DressedState::is_ambiguous).collect();
                Ok(Prepared { ambiguous, ..whole })
            }
            Self::Superposition(terms) => superposition(model, terms, time)?.cut_to(levels),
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
                Ok(Prepared::whole(Columns { layout, matrix: matrix.normalize() }))
            }
            Self::Factor { levels: own, matrix } => {
                let whole = Prepared::whole(Columns {
                    layout: Layout::declared(own.clone())?,
                    matrix: matrix.clone(),
                });
                if own.iter().zip(levels).all(|(own, most)| own <= most) {
                    Ok(whole)
                } else {
                    whole.cut_to(levels)
                }
            }
            Self::Density(matrix) => density(declared()?, matrix).map(Prepared::whole),
        }
    }
}

/// The members are summed before they are cut, since the norm depends on all of each.
fn superposition(model: &Model, terms: &[(C64, StateSpec)], time: f64) -> Result<Prepared> {
    let is_coherent =
        |info: &ModeInfo| terms.iter().any(|(_, term)| term.is_coherent_in(&info.name));
    let count = model.modes.iter().filter(|info| is_coherent(info)).count().max(1);
    let room = |info: &ModeInfo| {
        let wanted =
            if is_coherent(info) { UNCUT_STATES.powf(1.0 / count as f64) as usize } else { 0 };
        wanted.min(info.dimension.unwrap_or(usize::MAX)).max(info.levels)
    };
    let levels: Vec<usize> = model.modes.iter().map(room).collect();
    let (mut vectors, mut ambiguous, mut cut) = (Vec::new(), Vec::new(), vec![0.0; levels.len()]);
    for (_, spec) in terms {
        let member = spec.build(model, time, &levels)?;
        vectors.push(member.projection());
        cut.iter_mut().zip(&member.cut).for_each(|(most, own)| *most = own.max(*most));
        ambiguous.extend(member.ambiguous);
    }
    let all = Columns::side_by_side(model.modes.len(), &vectors)?;
    let sum = all.matrix * DMatrix::from_iterator(terms.len(), 1, terms.iter().map(|term| term.0));
    let columns = Columns { layout: all.layout, matrix: normalised(sum, "the superposition")? };
    Ok(Prepared { columns, weight: 1.0, cut, ambiguous })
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
    /// The weight on the lowest `levels` levels of an endless ladder.
    fn weight_within(&self, levels: usize) -> f64 {
        match *self {
            Self::Coherent(alpha) if (levels as f64) < coherent_levels(alpha) => {
                let population = |k| (2.0 * log_amplitude(alpha, k) - alpha.norm_sqr()).exp();
                (0..levels).map(population).sum()
            }
            Self::Cat(alpha, phase) if (levels as f64) < coherent_levels(alpha) => {
                let population = |k| (2.0 * log_amplitude(alpha, k) - alpha.norm_sqr()).exp();
                let within: f64 =
                    (0..levels).map(|k| population(k) * interference(phase, k).norm_sqr()).sum();
                // 2 + 2 cos(phase) e^{−2|α|²}, without the cancellation of a small odd cat.
                within
                    / (interference(phase, 0).norm_sqr()
                        + 2.0 * phase.cos() * (-2.0 * alpha.norm_sqr()).exp_m1())
            }
            Self::Thermal(n) if n > 0.0 => -(-(levels as f64) * n.recip().ln_1p()).exp_m1(),
            _ => 1.0,
        }
    }

    /// The normalised factor on the lowest `levels` levels.
    fn factor(&self, model: &Model, mode: usize, levels: usize) -> Result<DMatrix<C64>> {
        let name = &model.modes[mode].name;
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
                let size = fitted(coherent_levels(alpha), 1.0)?;
                let log = |k: usize| log_amplitude(alpha, k);
                let peak = log((alpha.norm_sqr() as usize).min(size - 1));
                DMatrix::from_fn(size, 1, |k, _| {
                    C64::from_polar((log(k) - peak).exp(), k as f64 * alpha.arg())
                })
            }
            Self::Cat(alpha, phase) => {
                let coherent = Self::Coherent(alpha).factor(model, mode, levels)?;
                coherent.map_with_location(|k, _, z| z * interference(phase, k))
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

/// 1 + e^{i·phase} (−1)^k, which is exactly zero in every other `level` of an even or an odd cat.
fn interference(phase: f64, level: usize) -> C64 {
    let sum = 1.0 + C64::cis(phase) * if level.is_multiple_of(2) { 1.0 } else { -1.0 };
    if sum.norm() < f64::EPSILON { C64::ZERO } else { sum }
}

/// The levels that hold a coherent state to rounding.
fn coherent_levels(alpha: C64) -> f64 {
    if alpha == C64::ZERO { 1.0 } else { (alpha.norm() + 4.5).powi(2) }
}

/// ln(|α|^k / √k!).
fn log_amplitude(alpha: C64, k: usize) -> f64 {
    if k == 0 { 0.0 } else { k as f64 * alpha.norm().ln() - 0.5 * libm::lgamma(k as f64 + 1.0) }
}

fn product(model: &Model, locals: &[Local], levels: &[usize]) -> Result<Prepared> {
    let factors =
        locals.iter().enumerate().map(|(mode, local)| local.factor(model, mode, levels[mode]));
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
    // A finite mode's state is normalised over all the levels that it has.
    let kept = |(mode, local): (usize, &Local)| match model.modes[mode].dimension {
        Some(all) if all == levels[mode] => 1.0,
        all => {
            let whole = all.map_or(1.0, |all| local.weight_within(all));
            (local.weight_within(levels[mode]) / whole).min(1.0)
        }
    };
    let kept: Vec<f64> = locals.iter().enumerate().map(kept).collect();
    let cut = kept.iter().map(|weight| 1.0 - weight).collect();
    Ok(Prepared { columns, weight: kept.iter().product(), cut, ambiguous: Vec::new() })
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
    require_number(
        skew < SLACK,
        "the norm of ρ − ρ†",
        skew,
        "zero: a density matrix is Hermitian",
    )?;
    require((trace - 1.0).abs() < SLACK, "the trace of the density matrix", trace, 1)?;
    Columns::factor_of(layout, matrix)
}

impl Columns {
    /// The m with m m† = `density`, whose rows are those of `layout`.
    pub fn factor_of(layout: Layout, density: &DMatrix<C64>) -> Result<Self> {
        let (weights, vectors) = eigh(density)?;
        let lowest = weights[0];
        require_number(
            lowest > -SLACK,
            "an eigenvalue of the density matrix",
            lowest,
            "zero or more",
        )?;
        let kept: Vec<usize> =
            (0..weights.len()).rev().filter(|&k| weights[k] > NEGLIGIBLE).collect();
        let matrix = DMatrix::from_fn(layout.size(), kept.len(), |r, c| {
            vectors[(r, kept[c])] * weights[kept[c]].sqrt()
        });
        Ok(Self { layout, matrix: matrix.normalize() })
    }
}
