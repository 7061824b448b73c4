//! One device made ready for mean-field runs: which modes are classical, and where its runs start.

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use super::equations::Equations;
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result, require};
use crate::limits::{MAX_DENSE_LEVELS, MAX_DIMENSION};
use crate::model::{Layout, Model, strength};
use crate::solve::settings::Settings;
use crate::solve::tuning::checks::MOST_KERR_PHASE;
use crate::solve::tuning::mean_field::{
    DRIVEN_LEVELS, GROWTH, IMPURITY, LEVELS_PER_SPARE, MOST_FLUCTUATIONS, MOST_STATES,
};
use crate::solve::warning::Warning;
use crate::state::{Columns, SolverState, StateSpec};

/// Which modes are classical, and the levels of the others.
#[derive(Clone, PartialEq)]
pub(super) struct Partition {
    pub classical: Vec<usize>,
    levels: Vec<(String, usize)>,
    /// The levels that were asked for, in which an initial vector is given.
    declared: Vec<usize>,
}

impl Partition {
    /// That of `settings`, for a run up to `end`.
    pub fn new(settings: &Settings, end: f64) -> Result<Self> {
        let blueprint = settings.blueprint()?;
        let model = blueprint.model()?;
        let is_classical = |&mode: &usize| {
            let energy = |level: usize| model.bare_energy(mode, level);
            let kerr = (energy(2) - 2.0 * energy(1) + energy(0)).abs();
            model.is_symbolic(mode)
                && !blueprint.is_isolated(&model.modes[mode].name)
                && (kerr * end < MOST_KERR_PHASE
                    || kerr < model.jumps.iter().map(|jump| jump.idle.decay_rate(mode, 1)).sum())
        };
        let classical: Vec<usize> = (0..model.modes.len()).filter(is_classical).collect();
        let mut levels = Vec::new();
        for (mode, info) in model.modes.iter().enumerate() {
            let mut count = info.levels;
            if settings.auto_levels && !classical.contains(&mode) {
                let is_in_field = model.hamiltonian.terms().any(|(monomial, _)| {
                    *monomial.factor(mode) != Factor::IDENTITY && touches(monomial, &classical)
                });
                count = match is_in_field {
                    true => count.max(DRIVEN_LEVELS) + LEVELS_PER_SPARE * settings.spare_levels,
                    false => count + settings.spare_levels,
                };
                count = count.min(most_levels(&model, mode)).max(info.levels);
            }
            levels.push((info.name.clone(), count));
        }
        Ok(Self { classical, levels, declared: model.levels() })
    }

    /// The same with more levels for each mode of `model` that `warnings` find cut short, if any can grow.
    pub fn grown(&self, model: &Model, warnings: &[Warning]) -> Option<Self> {
        let mut grown = self.clone();
        for (mode, (name, count)) in grown.levels.iter_mut().enumerate() {
            let is_short = |warning: &Warning| matches!(warning, Warning::Truncation { mode, .. } if mode == name);
            if warnings.iter().any(is_short) {
                let more = *count + (GROWTH.0 * *count as f64).ceil() as usize;
                *count = more.min(most_levels(model, mode)).max(*count);
            }
        }
        (grown != *self && grown.states() <= MOST_STATES).then_some(grown)
    }

    fn states(&self) -> f64 {
        let quantum = (0..self.levels.len()).filter(|mode| !self.classical.contains(mode));
        quantum.map(|mode| self.levels[mode].1 as f64).product()
    }

    /// The model of `settings` in these levels. Its classical modes have no truncation.
    pub fn model(&self, settings: &Settings) -> Result<Model> {
        if self.states() > MOST_STATES {
            let estimate =
                format_args!("it has {} states, and the limit is {MOST_STATES}", self.states());
            let remedy = "Use fewer levels, or another backend";
            return Err(Error::too_large("the quantum part of a mean-field run", estimate, remedy));
        }
        let mut model = (settings.declare)(&self.levels)?.model()?;
        let (own, count) = (model.modes.len(), self.levels.len());
        let allowed = format_args!("{count} in every member of an ensemble");
        require(own == count, "the number of modes", own, allowed)?;
        model
            .modes
            .iter_mut()
            .zip(&self.declared)
            .for_each(|(info, own)| info.declared_levels = *own);
        model.check_signals(&settings.pulses_of(&model)?, settings.end()?)?;
        if settings.backend.rwa {
            model = settings.with_sidebands(model)?.rwa(settings.backend.rwa_cutoff)?;
        }
        for &mode in &self.classical {
            let what = format_args!("the mode `{}`", model.modes[mode].name);
            let allowed = "a plain oscillator in every member of an ensemble, or in none";
            require(model.is_symbolic(mode), what, "not a plain oscillator", allowed)?;
            model.modes[mode].levels = MAX_DIMENSION;
        }
        Ok(model)
    }
}

fn most_levels(model: &Model, mode: usize) -> usize {
    model.modes[mode].dimension.unwrap_or(MAX_DENSE_LEVELS)
}

fn touches(monomial: &Monomial, modes: &[usize]) -> bool {
    monomial.factors().iter().any(|(mode, _)| modes.contains(mode))
}

/// All of a device's runs that its carriers and frames do not change.
pub(super) struct Member {
    pub model: Model,
    pub equations: Equations,
    /// For each initial state, ψ and then the amplitudes.
    pub starts: Vec<Vec<C64>>,
    /// What is doubtful about those states.
    pub warnings: Vec<Warning>,
}

impl Member {
    pub fn new(model: Model, classical: &[usize], states: &[StateSpec]) -> Result<Self> {
        let equations = Equations::new(&model, classical)?;
        let quantum: Vec<usize> =
            (0..model.modes.len()).filter(|mode| !classical.contains(mode)).collect();
        // A dressed state is one of the quantum modes, since an amplitude has no vacuum to dress it.
        let hamiltonian = model
            .hamiltonian
            .filtered(|monomial, _| !(touches(monomial, classical) && touches(monomial, &quantum)));
        let apart = Model { hamiltonian, ..model.clone() };
        let (mut starts, mut warnings) = (Vec::new(), Vec::new());
        for state in states {
            let prepared = state.prepare(&apart, 0.0)?;
            warnings.extend(prepared.ambiguous.iter().cloned().map(Warning::ambiguous));
            let cut = quantum.iter().filter(|&&mode| prepared.cut[mode] > IMPURITY);
            warnings.extend(
                cut.map(|&mode| crate::solve::leak::warning(&model, mode, prepared.cut[mode])),
            );
            starts.push(start(&model, &equations, &quantum, prepared.columns)?);
        }
        Ok(Self { model, equations, starts, warnings })
    }

    /// The rate of the jumps that are left out, between the lowest levels, if each envelope in them
    /// gets as large as `peak` says.
    pub fn omitted_rate(&self, peak: impl Fn(usize) -> f64) -> f64 {
        // Heating and dephasing of a classical mode feed its fluctuations.
        let is_omitted = |(mode, factor): &(usize, Factor)| {
            !self.equations.classical.contains(mode)
                || matches!(factor, Factor::Ladder { raise: 1.., .. })
        };
        let jumps: Vec<_> = self.model.jumps.iter().map(|jump| jump.bound(&peak)).collect();
        let terms = jumps.iter().flat_map(Polynomial::terms);
        let omitted = terms.filter(|(own, _)| own.factors().iter().any(is_omitted));
        omitted.fold(0.0, |sum, term| sum + strength(term).powi(2))
    }
}

/// ψ and the amplitudes of the state with the factor `m`.
fn start(model: &Model, equations: &Equations, quantum: &[usize], m: Columns) -> Result<Vec<C64>> {
    let mut levels = m.layout.levels().to_vec();
    let (psi, impurity) = quantum_part(&m, quantum)?;
    let (state, mut amplitudes) = (SolverState::of_factor(m), Vec::new());
    for &mode in &equations.classical {
        let amplitude = state.mean_field(mode);
        let spread =
            state.expect(&Polynomial::single(mode, Factor::NUMBER)).re - amplitude.norm_sqr();
        require(
            spread <= MOST_FLUCTUATIONS,
            format_args!(
                "the initial number of photons of `{}` about its mean",
                model.modes[mode].name
            ),
            format_args!("{spread:.3}"),
            "near zero, as in a coherent state, since the mean field keeps only its amplitude",
        )?;
        amplitudes.push(amplitude);
        levels[mode] = 1;
    }
    require(
        impurity <= IMPURITY,
        "the initial state of the quantum modes",
        "mixed",
        "pure for the mean field; run each part of the mixture by itself",
    )?;
    let psi = Columns { layout: Layout::declared(levels)?, matrix: psi }
        .moved_to(&equations.layout)?
        .matrix;
    Ok(psi.iter().copied().chain(amplitudes).collect())
}

/// The state of the `quantum` modes in the factor `m` if that is pure, and the weight that it leaves out.
fn quantum_part(m: &Columns, quantum: &[usize]) -> Result<(DMatrix<C64>, f64)> {
    let (offsets, bases) = m.layout.split(quantum)?;
    let slice = |(base, column): (usize, usize)| {
        DMatrix::from_fn(offsets.len(), 1, |row, _| m.matrix[(base + offsets[row], column)])
    };
    let slices = bases
        .iter()
        .flat_map(|&base| (0..m.matrix.ncols()).map(move |column| (base, column)))
        .map(slice);
    let heavier = |a: DMatrix<C64>, b: DMatrix<C64>| if b.norm() > a.norm() { b } else { a };
    let psi = slices.clone().fold(DMatrix::zeros(offsets.len(), 1), heavier).normalize();
    let kept: f64 = slices.map(|own| psi.dotc(&own).norm_sqr()).sum();
    Ok((psi, 1.0 - kept / m.matrix.norm_squared()))
}
