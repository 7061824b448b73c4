//! The record of a run's adaptive choices, for another run to repeat.

use super::diagnostics::Method;

/// One entry of a step log.
#[derive(Clone, Debug)]
pub(crate) enum Event {
    /// An integrator takes the present state over.
    Start(Start),
    /// The integrator moves to these levels.
    Levels(Vec<usize>),
    Step(StepRecord),
}

#[derive(Clone, Debug)]
pub(crate) struct Start {
    pub method: Method,
    /// By mode.
    pub displaced: Vec<bool>,
    pub levels: Vec<usize>,
    /// How many eigenvectors of the state were kept, if it was cut to them.
    pub rank: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum StepRecord {
    /// One Runge–Kutta step.
    Short {
        end: f64,
    },
    Long(Box<LongStep>),
    /// Any number of steps by an exponential.
    Exact {
        end: f64,
    },
}

/// A long step at adaptive rank.
#[derive(Clone, Debug, Default)]
pub(crate) struct LongStep {
    pub end: f64,
    /// For each jump operator, whether its shift followed its mean.
    pub shifted: Vec<bool>,
    /// Where the short steps ended, before the jumps and after them.
    pub halves: [Vec<f64>; 2],
    /// One for each group of jump operators.
    pub truncations: Vec<Truncation>,
}

/// How a wide factor was cut back.
#[derive(Clone, Debug)]
pub(crate) struct Truncation {
    /// Those of the Cholesky factorisation of its Gram matrix.
    pub pivots: Vec<usize>,
    pub rank: usize,
}

impl StepRecord {
    pub fn end(&self) -> f64 {
        match self {
            Self::Short { end } | Self::Exact { end } => *end,
            Self::Long(step) => step.end,
        }
    }
}

/// How a run that is to be differentiated keeps its tape.
#[derive(Clone, Copy)]
pub(crate) struct Taping {
    /// What its checkpoints may take.
    pub bytes: f64,
    /// How many times dearer than a reverse pass the finite differences are that an exponential
    /// would leave as the only way.
    pub handicap: f64,
}

/// What a run does about its log.
#[derive(Clone, Copy)]
pub(crate) enum Logging<'a> {
    Off,
    Record(Option<Taping>),
    Replay(&'a [Event]),
}
