//! The first state of an adaptive run: which modes are displaced, by how much, in how many levels.

use num_complex::Complex64 as C64;

use crate::algebra::{Factor, Monomial, Polynomial};
use crate::dynamics::{Path, Paths};
use crate::error::Result;
use crate::model::{Layout, strongest_term};
use crate::solve::backend::AdaptiveSettings;
use crate::solve::fock_dimensions::FockDimensions;
use crate::solve::plan::Tape;
use crate::solve::problem::LindbladProblem;
use crate::solve::stepper::Stepper;
use crate::state::{Columns, SolverState};

/// A shorter ladder is cheaper kept whole than displaced.
const LEAST_DISPLACED_LEVELS: usize = 24;
/// The most levels of an initial state that is moved to its centre by a dense matrix.
const MOST_CENTRED_LEVELS: usize = 4000;

pub(super) struct Start {
    pub columns: Columns,
    pub paths: Paths,
    pub windows: FockDimensions,
    pub discarded: f64,
}

/// For each mode, whether it is a long, nearly linear ladder that has or can get a mean field.
pub(super) fn worth_displacing(problem: &LindbladProblem, settings: AdaptiveSettings) -> Vec<bool> {
    let model = problem.model;
    let initial = SolverState::undisplaced(problem.initial.clone(), false);
    let is_worth = |mode: usize| {
        let occupied = problem.initial.layout.levels()[mode];
        if !problem.is_nearly_linear(mode)
            || model.modes[mode].levels < LEAST_DISPLACED_LEVELS
            || occupied > MOST_CENTRED_LEVELS
        {
            return false;
        }
        let is_odd = |operator: &Polynomial| {
            operator.terms().any(|term| term.0.factor(mode).offset() % 2 != 0)
        };
        problem.coherent_operators().any(is_odd)
            || model.jumps.iter().any(|jump| jump.len() > 1 && is_odd(jump))
            || initial.expect(&Polynomial::single(mode, Factor::LOWER)) != C64::ZERO
    };
    (0..model.modes.len()).map(|mode| settings.displacement && is_worth(mode)).collect()
}

pub(super) fn prepare(
    problem: &LindbladProblem,
    settings: AdaptiveSettings,
    displaced: &[bool],
    tape: &mut Tape,
) -> Result<Start> {
    let model = problem.model;
    let weights = problem.initial.matrix.column_iter().map(|column| column.norm_squared());
    let tails = weights
        .rev()
        .scan(0.0, |tail, weight| Some(std::mem::replace(tail, *tail + weight) + weight));
    let needed = tails.filter(|&tail| tail > 0.1 * problem.tolerance).count();
    let (mut columns, discarded) = problem
        .initial
        .heaviest(tape.choose_count(needed.min(settings.max_rank.unwrap_or(usize::MAX))));
    let mut paths = Paths::default();
    for (mode, info) in model.modes.iter().enumerate() {
        if !displaced[mode] {
            paths.modes.push(None);
            continue;
        }
        let mean = SolverState::undisplaced(columns.clone(), false)
            .expect(&Polynomial::single(mode, Factor::LOWER));
        if mean != C64::ZERO {
            let room = ((columns.layout.levels()[mode] as f64).sqrt() + mean.norm() + 4.0).powi(2);
            columns = columns.displaced(mode, -mean, room as usize)?;
        }
        let frequency = model.hamiltonian.weight(&Monomial::single(mode, Factor::NUMBER)).re;
        paths.modes.push(Some(Path::new(frequency, info.frame, mean)));
    }
    let centred = SolverState::undisplaced(columns, false);
    for jump in &model.jumps {
        let main = strongest_term(jump).cloned().unwrap_or_default();
        let mean = centred.expect(&jump.filtered(|monomial, _| !monomial.is_identity()));
        paths.jumps.push(Some(Path::new(
            -model.transition_frequency(&main),
            -model.frame_frequency(&main),
            mean,
        )));
    }
    let windows =
        FockDimensions::new(problem, settings.levels_on_demand, displaced, &centred.columns);
    let layout = Layout::for_kernels(model, windows.choose(tape))?;
    check_memory(problem, layout.size(), centred.columns.matrix.ncols())?;
    let mut columns = centred.columns.moved_to(&layout)?;
    columns.matrix.normalize_mut();
    Ok(Start { columns, paths, windows, discarded })
}

/// Refuses a factor that does not fit, with the copies that a long step makes.
pub(super) fn check_memory(problem: &LindbladProblem, dimension: usize, rank: usize) -> Result<()> {
    let copies = if problem.model.jumps.is_empty() { 1.2 } else { 1.6 };
    let what = format_args!("a factor of dimension {dimension} and rank {rank}");
    Stepper::check_memory(
        what,
        dimension,
        copies * rank as f64,
        "Loosen the tolerance, cap the rank, or use fewer levels",
    )
}
