//! The choice of solver and its settings.

use std::fmt;

use serde::Serialize;

use super::diagnostics::Method;
use super::solver::{AdaptiveSettings, FixedSettings, Solver};
use super::tuning::long_steps::TIGHTEST_TOLERANCE;
use super::unused_settings::Requested;
use crate::error::{Result, require, require_number};

/// A solver with its settings: any of [`Full`], [`LowRank`], [`MeanField`] and [`Rwa`] converts into one.
///
/// A tolerance is the error aimed at in the state over the whole run, not in one step.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Spin {
/// #     params { w = 0.0; } modes { q: Qubit(frequency = w); }
/// #     drives { x: q.sx(); } observables { up = q.num(); }
/// # } }
/// let backends: [Backend; 2] = [Full::default().into(), LowRank::adaptive().tolerance(1e-6).into()];
/// for backend in backends {
///     let run = Spin::default().simulation().pulse(Spin::X, Constant::new(1.0)).times([1.0]).run(backend)?;
///     assert!((run.expect(Spin::UP)[0].re - 1f64.sin().powi(2)).abs() < 10.0 * backend.error_target());
/// }
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Backend {
    #[serde(flatten)]
    pub(super) solver: Solver,
    pub(super) tolerance: f64,
    pub(super) rwa: bool,
    pub(super) rwa_cutoff: Option<f64>,
    #[serde(skip)]
    pub(super) only: Option<Method>,
    #[serde(skip)]
    pub(super) requested: Requested,
}

/// The Lindblad equation, `ρ̇ = −i[H, ρ] + Σ_k D[L_k]ρ`, on the density matrix, on all threads of the
/// rayon pool.
///
/// It holds the elements that conserved quantities let fill, and takes whichever of the
/// [methods](Method) for a density matrix is cheapest. A closed system evolves only the vectors of
/// its initial state, unless a propagator is cheaper.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Lossy { modes { q: Qubit(frequency = 0); } dissipators { 1 => q; } } }
/// let excited = Lossy::default().simulation().initial(State::bare([(Lossy::Q, 1)])).times([1.0]);
/// let run = excited.run(Full::default().tolerance(1e-10))?;
/// assert!((run.mean_level(Lossy::Q)?[0] - (-1f64).exp()).abs() < 1e-9);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Full(Backend);

impl Default for Full {
    /// With tolerance 1e-7.
    fn default() -> Self {
        Self(Backend::new(Solver::full(), 1e-7))
    }
}

impl Full {
    /// Sets the tolerance, from 1e-13 to 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.tolerance(tolerance))
    }

    /// Whether driven oscillators are followed in displaced frames, at a tolerance of 1e-6 or more.
    /// On by default.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// let plain = Full::default().tolerance(1e-4).displacement(false).levels_on_demand(false);
    /// ```
    pub fn displacement(mut self, on: bool) -> Self {
        self.0.requested.displacement = on;
        if let Solver::Full(settings) = &mut self.0.solver {
            settings.displacement = on;
        }
        self
    }

    /// Whether a nearly linear oscillator's empty upper levels are left out until the state reaches
    /// them, at a tolerance of 1e-6 or more. On by default.
    pub fn levels_on_demand(mut self, on: bool) -> Self {
        self.0.requested.levels_on_demand = on;
        if let Solver::Full(settings) = &mut self.0.solver {
            settings.levels_on_demand = on;
        }
        self
    }
}

/// The solvers that hold ρ = m m†, with m of size N × M.
///
/// ```
/// # use lrq_core::prelude::*;
/// # device! { Lossy { modes { q: Qubit(frequency = 0); } dissipators { 1 => q; } } }
/// let excited = Lossy::default().simulation().initial(State::bare([(Lossy::Q, 1)])).times([1.0]);
/// assert!(excited.run(LowRank::adaptive())?.warnings().is_empty());
/// // Half-way through a decay the state is mixed, and one column cannot hold it.
/// let capped = excited.run(LowRank::adaptive().max_rank(1))?;
/// assert!(capped.warnings().iter().any(|own| matches!(own, Warning::RankTooLow { .. })));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LowRank(Backend);

impl LowRank {
    /// Short steps under the no-jump generator, and once in a long step the jumps, after which the
    /// lightest eigenvectors are discarded. Rank, both steps and the levels in use follow from the
    /// tolerance, which is 1e-4 unless set.
    ///
    /// From time to time it tries the other [methods](Method), and goes on from the present state
    /// with whichever is cheapest. A cap on the rank rules that out.
    pub fn adaptive() -> Self {
        Self(Backend::new(Solver::adaptive(), 1e-4))
    }

    /// ṁ = −iHm + ½ Σ_k [L_k m (m⁺ L_k m)† − L_k† L_k m] at a fixed `rank`, as used by Goutte and
    /// Savona. The tolerance covers everything but the rank. Unless it is set it is 1e-5, and the
    /// steps may err by as much as the rank has lost.
    pub fn fixed(rank: usize) -> Self {
        Self(Backend::new(
            Solver::FixedRank(FixedSettings {
                rank,
                padding: 1e-5,
                seed: 0,
                levels_on_demand: true,
                has_default_tolerance: true,
            }),
            1e-5,
        ))
    }

    /// Sets the tolerance, from 1e-13 (adaptive: 1e-10) to 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.tolerance(tolerance))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn is_fixed(self) -> bool {
        matches!(self.0.solver, Solver::FixedRank(_))
    }

    /// Caps the adaptive rank, with a warning if the cap binds; or replaces the fixed one.
    pub fn max_rank(mut self, cap: usize) -> Self {
        match &mut self.0.solver {
            Solver::AdaptiveRank(settings) => settings.max_rank = Some(cap),
            Solver::FixedRank(FixedSettings { rank, .. }) => *rank = cap,
            Solver::Full(_) | Solver::MeanField => {}
        }
        self
    }

    /// Adaptive only: whether driven oscillators are followed in displaced frames. On by default.
    pub fn displacement(mut self, on: bool) -> Self {
        self.0.requested.displacement = on;
        if let Solver::AdaptiveRank(settings) = &mut self.0.solver {
            settings.displacement = on;
        }
        self
    }

    /// Whether a nearly linear oscillator's empty upper levels are left out until
    /// the state reaches them. On by default.
    pub fn levels_on_demand(mut self, on: bool) -> Self {
        self.0.requested.levels_on_demand = on;
        if let Solver::AdaptiveRank(AdaptiveSettings { levels_on_demand, .. })
        | Solver::FixedRank(FixedSettings { levels_on_demand, .. }) = &mut self.0.solver
        {
            *levels_on_demand = on;
        }
        self
    }

    /// Fixed rank only: the norm ε of the random columns that fill up a start of lower rank,
    /// from 1e-7 to 0.1; 1e-5 by default.
    pub fn padding(mut self, norm: f64) -> Self {
        self.0.requested.padding = true;
        if let Solver::FixedRank(FixedSettings { padding, .. }) = &mut self.0.solver {
            *padding = norm;
        }
        self
    }

    /// Fixed rank only: the seed of those columns; 0 by default. Nothing else in a run is random.
    pub fn seed(mut self, value: u64) -> Self {
        self.0.requested.seed = value != 0;
        if let Solver::FixedRank(FixedSettings { seed, .. }) = &mut self.0.solver {
            *seed = value;
        }
        self
    }
}

/// An approximation for strong fields: each nearly linear oscillator keeps only its amplitude α, and
/// the other modes a state vector ψ.
///
/// ψ̇ = −iH(α)ψ, α̇ = −i ∂⟨H⟩/∂α* + ½ Σ_k ⟨α| L_k†\[a, L_k\] + \[L_k†, a\] L_k |α⟩.
///
/// Its cost does not depend on the number of photons. It leaves out the fields' fluctuations, their
/// entanglement with ψ and the jumps of the other modes, so every run has [a warning](super::Warning::MeanField).
/// [`MeanFieldEnsemble`](super::MeanFieldEnsemble) makes many runs at once.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Cavity {
///         modes { a: Oscillator(frequency = 0, levels = 2); }
///         drives { probe: a + a.dag(); }
///         dissipators { 2.0 => a; }
///     }
/// }
/// let driven = Cavity::default().simulation().pulse(Cavity::PROBE, Constant::new(1000.0));
/// let run = driven.times([20.0]).run(MeanField::default())?;
/// assert!((run.mean_level(Cavity::A)?[0] / 1e6 - 1.0).abs() < 1e-4);
/// assert!(matches!(run.warnings(), [Warning::MeanField { .. }]));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeanField(Backend);

impl Default for MeanField {
    /// With tolerance 1e-4.
    fn default() -> Self {
        Self(Backend::new(Solver::MeanField, 1e-4))
    }
}

impl MeanField {
    /// Sets the tolerance, from 1e-13 to 0.1. It covers the steps and the levels, not the approximation.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.tolerance(tolerance))
    }
}

/// The rotating-wave approximation on top of any backend; see [`Model::rwa`](crate::model::Model::rwa).
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Atom {
///         modes { q: Qubit(frequency = 5 GHz); }
///         drives { x: q.sx(), carrier = 5 GHz; }
///         frame { q: 5 GHz; }
///     }
/// }
/// let strong = Atom::default().simulation().pulse(Atom::X, Constant::new(ghz(1.0))).times([0.5]);
/// let run = strong.run(Rwa(Full::default()))?;
/// // The flip is perfect only because the counter-rotating term is gone, and the run says so.
/// assert!(run.mean_level(Atom::Q)?[0] > 0.999_999 && matches!(run.warnings(), [Warning::Rwa { .. }]));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rwa<B>(pub B);

impl<B: Into<Backend>> Rwa<B> {
    /// Drops what oscillates faster than `cutoff` (rad/ns), instead of half the lowest frame frequency.
    pub fn cutoff(self, cutoff: f64) -> Backend {
        Backend { rwa_cutoff: Some(cutoff), ..self.into() }
    }
}

impl Backend {
    fn new(solver: Solver, tolerance: f64) -> Self {
        Self {
            solver,
            tolerance,
            rwa: false,
            rwa_cutoff: None,
            only: None,
            requested: Requested::default(),
        }
    }

    /// Sets the tolerance.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        if let Solver::FixedRank(settings) = &mut self.solver {
            settings.has_default_tolerance = false;
        }
        Self { tolerance, ..self }
    }

    /// Uses `method` wherever it can serve, instead of the cheapest. It is for tests and
    /// benchmarks, and no part of the API.
    #[doc(hidden)]
    pub fn only(self, method: Method) -> Self {
        Self { only: Some(method), ..self }
    }

    /// The tolerance.
    pub fn error_target(&self) -> f64 {
        self.tolerance
    }

    /// Whether it makes the rotating-wave approximation.
    pub fn is_rwa(&self) -> bool {
        self.rwa
    }

    /// Whether it is [`MeanField`].
    pub fn is_mean_field(&self) -> bool {
        self.solver == Solver::MeanField
    }

    /// A backend to check this one's results with: a tenth of the tolerance, and twice any
    /// fixed or capped rank.
    pub fn tightened(self) -> Self {
        let solver = match self.solver {
            Solver::FixedRank(settings) => Solver::FixedRank(FixedSettings {
                rank: settings.rank.saturating_mul(2),
                ..settings
            }),
            Solver::AdaptiveRank(settings) => {
                let max_rank = settings.max_rank.map(|cap| cap.saturating_mul(2));
                Solver::AdaptiveRank(AdaptiveSettings { max_rank, ..settings })
            }
            other @ (Solver::Full(_) | Solver::MeanField) => other,
        };
        Self { solver, ..self }.tightened_to(self.tolerance / 10.0)
    }

    /// With `tolerance`, or the tightest that it allows.
    pub(crate) fn tightened_to(self, tolerance: f64) -> Self {
        self.tolerance(tolerance.max(self.tightest()))
    }

    fn tightest(&self) -> f64 {
        if matches!(self.solver, Solver::AdaptiveRank(_)) { TIGHTEST_TOLERANCE } else { 1e-13 }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let allowed = format!("from {:e} to 0.1", self.tightest());
        require_number(
            (self.tightest()..=0.1).contains(&self.tolerance),
            "the tolerance",
            self.tolerance,
            allowed,
        )?;
        if let Some(method) = self.only {
            let is_own =
                method == Method::AdaptiveRank && matches!(self.solver, Solver::AdaptiveRank(_));
            let suits = is_own || (!method.holds_factor() && self.solver.changes_method());
            require(suits, "the method", method, "one that the backend has")?;
        }
        match self.solver {
            Solver::FixedRank(FixedSettings { rank, padding, .. }) => {
                require(rank > 0, "the rank", rank, "at least 1")?;
                require(
                    (1e-7..=0.1).contains(&padding),
                    "the padding norm",
                    padding,
                    "from 1e-7 to 0.1",
                )?;
            }
            Solver::AdaptiveRank(AdaptiveSettings { max_rank: Some(cap), .. }) => {
                require(cap > 0, "the cap on the rank", cap, "at least 1")?;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Default for Backend {
    /// [`LowRank::adaptive`].
    fn default() -> Self {
        LowRank::adaptive().into()
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.solver {
            Solver::Full(_) => write!(f, "full Lindblad")?,
            Solver::FixedRank(FixedSettings { rank, .. }) => write!(f, "fixed rank {rank}")?,
            Solver::AdaptiveRank(AdaptiveSettings { max_rank: Some(cap), .. }) => {
                write!(f, "adaptive rank up to {cap}")?
            }
            Solver::AdaptiveRank(_) => write!(f, "adaptive rank")?,
            Solver::MeanField => write!(f, "mean field (an approximation)")?,
        }
        write!(
            f,
            ", tolerance {:e}, {} the RWA",
            self.tolerance,
            if self.rwa { "with" } else { "without" }
        )
    }
}

impl From<Full> for Backend {
    fn from(full: Full) -> Self {
        full.0
    }
}

impl From<MeanField> for Backend {
    fn from(mean_field: MeanField) -> Self {
        mean_field.0
    }
}

impl From<LowRank> for Backend {
    fn from(low_rank: LowRank) -> Self {
        low_rank.0
    }
}

impl<B: Into<Backend>> From<Rwa<B>> for Backend {
    fn from(rwa: Rwa<B>) -> Self {
        Self { rwa: true, ..rwa.0.into() }
    }
}
