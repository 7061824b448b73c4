//! Reasons to doubt a result.

use std::fmt;

use serde::{Serialize, Serializer};

/// An approximation that may have changed a result. It prints, and serialises, with its remedy.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! { Cavity { modes { a: Oscillator(frequency = 0, levels = 4); } couplings { a + a.dag(); } } }
///
/// let driven = Cavity::default().simulation().times([2.0]);
/// assert!(matches!(driven.run(Full::default())?.warnings(), [Warning::Truncation { levels: 4, .. }]));
/// assert!(driven.auto_levels().run(Full::default())?.warnings().is_empty());
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A mode has too few levels: its top ones fill, or more levels change the result.
    Truncation {
        /// The mode's name.
        mode: String,
        /// Its number of levels.
        levels: usize,
        /// The highest population of the top levels, or that which would have gone beyond them.
        population: f64,
    },
    /// A product or function of a mode's operators did not converge in the levels that it could get.
    OperatorCut {
        /// The mode's name.
        mode: String,
        /// By what share of their size its elements still change with more levels.
        uncertainty: f64,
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
    /// An observable decays by less than the weight that a low-rank run discarded, so the run
    /// does not give its rate.
    RareEvents {
        /// The observable's name.
        observable: String,
        /// The weight that was discarded.
        discarded: f64,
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
    /// An envelope with no breakpoints of its own was zero wherever it was sampled.
    PulseUnseen {
        /// The drive's name.
        drive: String,
    },
    /// The RWA left nothing of a drive that has a pulse.
    DriveDropped {
        /// The drive's name.
        drive: String,
    },
    /// The RWA dropped a term that changes the result, at the populations that the run reached.
    Rwa {
        /// The term.
        term: String,
        /// Its strength over its detuning, at those populations.
        mixing: f64,
    },
    /// A steady state may have a bright branch beyond a mode's levels, although their top is empty.
    BrightState {
        /// The mode's name.
        mode: String,
        /// Its number of levels.
        levels: usize,
        /// About how many photons that branch has.
        photons: f64,
    },
    /// A steady state relaxes so slowly that rounding shows in it.
    SlowRelaxation {
        /// About how far its weights may be off.
        uncertainty: f64,
    },
    /// An observable oscillates in a steady state, so that its average says little.
    Oscillating {
        /// The observable's name.
        observable: String,
        /// The amplitude of its strongest harmonic.
        amplitude: f64,
    },
    /// A setting was given that this backend does not have.
    UnusedSetting {
        /// The setting's name.
        setting: &'static str,
        /// The backend.
        backend: String,
    },
    /// The run is in the [mean-field](super::MeanField) approximation.
    MeanField {
        /// The modes that kept only their amplitude.
        classical: Vec<String>,
        /// About how many jumps it leaves out, at the rates of the lowest levels: those of the other
        /// modes, and any heating or dephasing of these.
        omitted_jumps: f64,
    },
}

impl Warning {
    /// The warnings of several runs, keeping only the gravest about each mode or rank.
    pub fn worst_of_each<'a>(warnings: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut kept: Vec<Self> = Vec::new();
        for warning in warnings {
            let (subject, size) = warning.severity();
            match kept.iter_mut().find(|other| other.severity().0 == subject) {
                Some(other) if other.severity().1 < size => *other = warning.clone(),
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
    fn severity(&self) -> (String, f64) {
        match self {
            Self::Truncation { mode, population, .. } => (format!("levels of {mode}"), *population),
            Self::RankTooLow { discarded, .. } => ("rank".into(), *discarded),
            Self::Splitting { error } => ("splitting".into(), *error),
            Self::RareEvents { observable, discarded } => {
                (format!("decay of {observable}"), *discarded)
            }
            Self::Rwa { mixing, .. } => ("the RWA".into(), *mixing),
            Self::MeanField { omitted_jumps, .. } => ("the mean field".into(), *omitted_jumps),
            _ => (self.to_string(), 0.0),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncation { mode, levels, population } => write!(
                f,
                "mode `{mode}` is cut too short: up to {population:.1e} of the population reaches \
                 or would pass the top of its {levels} levels; give it more levels, or use \
                 automatic levels"
            ),
            Self::OperatorCut { mode, uncertainty } => write!(
                f,
                "a product or function of operators on mode `{mode}` is uncertain by \
                 {uncertainty:.1e}, since it reaches far above the mode's levels; simplify it, or \
                 make it an operator of a mode kind of your own"
            ),
            Self::RareEvents { observable, discarded } => write!(
                f,
                "the jumps' whole effect on `{observable}` fell below the tolerance: it drifts by \
                 less than the weight of {discarded:.1e} that was discarded, so this run does not \
                 give its decay rate; use the full backend, or a tolerance well below the drift"
            ),
            Self::PulseUnseen { drive } => write!(
                f,
                "the envelope of `{drive}` was zero wherever it was sampled; if it has a narrow \
                 feature, use a built-in shape or implement `Envelope::breakpoints`"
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
            Self::BrightState { mode, levels, photons } => write!(
                f,
                "the drive can hold about {photons:.0} photons in mode `{mode}`, in a bright state that \
                 its {levels} levels cannot show; give it more levels, or use automatic levels"
            ),
            Self::SlowRelaxation { uncertainty } => write!(
                f,
                "the steady state relaxes so slowly that rounding leaves it uncertain by about \
                 {uncertainty:.1e}; an experiment would stay where it started, so simulate from there"
            ),
            Self::Oscillating { observable, amplitude } => write!(
                f,
                "`{observable}` oscillates in the frame by {amplitude:.2e}, and the steady state gives \
                 only its average; for its amplitude, let the frame turn with the drive"
            ),
            Self::UnusedSetting { setting, backend } => write!(
                f,
                "the setting `{setting}` does nothing here ({backend}); leave it out, or choose a \
                 backend that has it"
            ),
            Self::MeanField { classical, omitted_jumps } => {
                write!(f, "the mean field is an approximation: ")?;
                match &classical[..] {
                    [] => write!(
                        f,
                        "no mode is a nearly linear oscillator, so it keeps every state but no mixture"
                    )?,
                    modes => write!(
                        f,
                        "it leaves out the fluctuations of `{}`, and their entanglement with any other mode",
                        modes.join("`, `")
                    )?,
                }
                if *omitted_jumps > 0.0 {
                    write!(f, "; it also leaves out about {omitted_jumps:.1e} jumps")?;
                }
                write!(f, "; check what you quote on another backend")
            }
            Self::Rwa { term, mixing } => write!(
                f,
                "the RWA dropped `{term}`, whose strength reaches {mixing:.1e} of its detuning, which \
                 changes the result over this run; run without the RWA, or if the term is nearly \
                 resonant, move the frames closer or raise the cutoff"
            ),
        }
    }
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
