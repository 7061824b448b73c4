//! Reasons to doubt a result.

use std::fmt;

use serde::{Serialize, Serializer};

/// An approximation that may have changed a result. It prints, and serialises, with its remedy.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A mode's top level is populated.
    Truncation {
        /// The mode's name.
        mode: String,
        /// Its number of levels.
        levels: usize,
        /// The highest population of the top level.
        population: f64,
    },
    /// A fixed or capped rank is too low for the state.
    RankTooLow {
        /// The rank.
        rank: usize,
        /// The weight that was lost.
        discarded: f64,
        /// The mode whose own state is the most mixed at the end.
        mode: String,
        /// The purity of the whole state at the end.
        purity: f64,
    },
    /// The initial state has a higher rank than was allowed.
    InitialStateCut {
        /// The rank.
        rank: usize,
        /// The weight that was cut.
        discarded: f64,
    },
    /// The rank asked for exceeds the dimension, and was lowered to it.
    RankAboveDimension {
        /// The rank asked for.
        rank: usize,
        /// The dimension.
        dimension: usize,
    },
    /// The long steps' estimated error is well above the tolerance.
    Splitting {
        /// The estimate.
        error: f64,
    },
    /// A dressed state is too mixed for its label to mean much.
    AmbiguousLabel {
        /// The level of each mode.
        label: Vec<usize>,
        /// |⟨bare|dressed⟩|².
        overlap: f64,
    },
    /// The RWA left nothing of a drive that has a pulse.
    DriveDropped {
        /// The drive's name.
        drive: String,
    },
    /// The RWA dropped a term that is not far from resonance, or an exchange between modes.
    Rwa {
        /// The term.
        term: String,
        /// Its strength over its detuning.
        mixing: f64,
    },
}

impl Warning {
    /// The warnings of several runs, keeping only the gravest about each mode or rank.
    pub fn worst_of_each<'a>(warnings: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut kept: Vec<Self> = Vec::new();
        for warning in warnings {
            let (subject, size) = warning.gravity();
            match kept.iter_mut().find(|other| other.gravity().0 == subject) {
                Some(other) if other.gravity().1 < size => *other = warning.clone(),
                Some(_) => {}
                None => kept.push(warning.clone()),
            }
        }
        kept
    }

    pub(crate) fn ambiguous(state: crate::model::DressedState) -> Self {
        Self::AmbiguousLabel { label: state.label, overlap: state.overlap }
    }

    /// What the warning is about, and how bad it is.
    fn gravity(&self) -> (String, f64) {
        match self {
            Self::Truncation { mode, population, .. } => (format!("levels of {mode}"), *population),
            Self::RankTooLow { discarded, .. } => ("rank".into(), *discarded),
            Self::Splitting { error } => ("splitting".into(), *error),
            _ => (self.to_string(), 0.0),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncation { mode, levels, population } => write!(
                f,
                "mode `{mode}` is cut too short: the top of its {levels} levels holds up to \
                 {population:.1e} of the population; give it more levels, or use automatic levels"
            ),
            Self::RankTooLow { rank, discarded, mode, purity } => write!(
                f,
                "rank {rank} is too low: it lost {discarded:.1e} of the weight (purity \
                 {purity:.3}, mode `{mode}` the most mixed); raise the rank, or let it adapt freely"
            ),
            Self::InitialStateCut { rank, discarded } => write!(
                f,
                "the initial state was cut to rank {rank}, losing {discarded:.1e} of its weight; \
                 raise the rank"
            ),
            Self::RankAboveDimension { rank, dimension } => {
                write!(
                    f,
                    "rank {rank} exceeds the dimension and was lowered to {dimension}, which is exact"
                )
            }
            Self::Splitting { error } => write!(
                f,
                "applying jumps in long steps left an estimated error of {error:.1e}; tighten the \
                 tolerance, or use the full backend"
            ),
            Self::AmbiguousLabel { label, overlap } => write!(
                f,
                "the dressed state {label:?} is ambiguous: its overlap with that bare state is \
                 {overlap:.2}; detune the modes, or use bare states"
            ),
            Self::DriveDropped { drive } => write!(
                f,
                "the RWA dropped all of the drive `{drive}`; give it a carrier near the frame's \
                 frequency instead of an oscillating envelope, or run without the RWA"
            ),
            Self::Rwa { term, mixing } => write!(
                f,
                "the RWA dropped `{term}`, whose strength is {mixing:.1e} of its detuning; move the \
                 frames closer, raise the cutoff, or run without the RWA"
            ),
        }
    }
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
