//! The choice of solver and its settings.

use std::fmt;

use serde::Serialize;

use crate::error::{Result, require};

/// Below this tolerance the weights that adaptive rank must tell apart are lost in rounding.
pub(super) const TIGHTEST_ADAPTIVE: f64 = 1e-10;

/// A solver with its settings: any of [`Full`], [`LowRank`] and [`Rwa`] converts into one.
///
/// A tolerance is the error aimed at in the state over the whole run, not in one step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Backend {
    #[serde(flatten)]
    pub(super) method: Method,
    pub(super) tolerance: f64,
    pub(super) rwa: bool,
    pub(super) rwa_cutoff: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub(super) enum Method {
    Full,
    FixedRank(FixedSettings),
    AdaptiveRank(AdaptiveSettings),
}

impl Method {
    pub fn adaptive() -> Self {
        let settings =
            AdaptiveSettings { max_rank: None, displacement: true, levels_on_demand: true };
        Self::AdaptiveRank(settings)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct AdaptiveSettings {
    pub max_rank: Option<usize>,
    pub displacement: bool,
    pub levels_on_demand: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct FixedSettings {
    pub rank: usize,
    pub padding: f64,
    pub seed: u64,
    pub levels_on_demand: bool,
}

/// The Lindblad equation on the whole N × N density matrix, on all threads of the rayon pool.
///
/// A closed system evolves only the vectors of its initial state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Full(Backend);

impl Default for Full {
    /// With tolerance 1e-7.
    fn default() -> Self {
        Self(Backend::new(Method::Full, 1e-7))
    }
}

impl Full {
    /// Sets the tolerance, from 1e-13 to 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.tolerance(tolerance))
    }
}

/// The solvers that hold ρ = m m†, with m of size N × M.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LowRank(Backend);

impl LowRank {
    /// Short steps under the no-jump generator, and once in a long step the jumps, after which the
    /// lightest eigenvectors are discarded. Rank, both steps and the levels in use follow from the
    /// tolerance, which is 1e-4 unless set.
    ///
    /// Where the [`Full`] backend proves cheaper, the run starts again there: at a rank above both 32
    /// and N/8, or after 1000 long steps that limit the short ones in a space of N ≤ 16 (M + 1).
    /// A cap on the rank rules that out.
    pub fn adaptive() -> Self {
        Self(Backend::new(Method::adaptive(), 1e-4))
    }

    /// ṁ = −iHm + ½ Σ_k [L_k m (m⁺ L_k m)† − L_k† L_k m] at a fixed `rank`, as used by Goutte and
    /// Savona. The tolerance, 1e-5 unless set, covers everything but the rank.
    pub fn fixed(rank: usize) -> Self {
        Self(Backend::new(
            Method::FixedRank(FixedSettings {
                rank,
                padding: 1e-5,
                seed: 0,
                levels_on_demand: true,
            }),
            1e-5,
        ))
    }

    /// Sets the tolerance, from 1e-13 (adaptive: 1e-10) to 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self(self.0.tolerance(tolerance))
    }

    /// Caps the adaptive rank, with a warning if the cap binds; or replaces the fixed one.
    pub fn max_rank(mut self, cap: usize) -> Self {
        match &mut self.0.method {
            Method::AdaptiveRank(settings) => settings.max_rank = Some(cap),
            Method::FixedRank(FixedSettings { rank, .. }) => *rank = cap,
            Method::Full => {}
        }
        self
    }

    /// Adaptive only: whether driven oscillators are followed in displaced frames. On by default.
    pub fn displacement(mut self, on: bool) -> Self {
        if let Method::AdaptiveRank(settings) = &mut self.0.method {
            settings.displacement = on;
        }
        self
    }

    /// Whether a nearly linear oscillator's empty upper levels are left out until
    /// the state reaches them. On by default.
    pub fn levels_on_demand(mut self, on: bool) -> Self {
        if let Method::AdaptiveRank(AdaptiveSettings { levels_on_demand, .. })
        | Method::FixedRank(FixedSettings { levels_on_demand, .. }) = &mut self.0.method
        {
            *levels_on_demand = on;
        }
        self
    }

    /// Fixed rank only: the norm ε of the random columns that fill up a start of lower rank,
    /// from 1e-7 to 0.1; 1e-5 by default.
    pub fn padding(mut self, norm: f64) -> Self {
        if let Method::FixedRank(FixedSettings { padding, .. }) = &mut self.0.method {
            *padding = norm;
        }
        self
    }

    /// Fixed rank only: the seed of those columns; 0 by default. Nothing else in a run is random.
    pub fn seed(mut self, value: u64) -> Self {
        if let Method::FixedRank(FixedSettings { seed, .. }) = &mut self.0.method {
            *seed = value;
        }
        self
    }
}

/// The rotating-wave approximation on top of any backend; see [`Model::rwa`](crate::model::Model::rwa).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rwa<B>(pub B);

impl<B: Into<Backend>> Rwa<B> {
    /// Drops what oscillates faster than `cutoff` (rad/ns), instead of half the lowest frame frequency.
    pub fn cutoff(self, cutoff: f64) -> Backend {
        Backend { rwa_cutoff: Some(cutoff), ..self.into() }
    }
}

impl Backend {
    fn new(method: Method, tolerance: f64) -> Self {
        Self { method, tolerance, rwa: false, rwa_cutoff: None }
    }

    /// Sets the tolerance.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The tolerance.
    pub fn error_target(&self) -> f64 {
        self.tolerance
    }

    /// Whether it makes the rotating-wave approximation.
    pub fn is_rwa(&self) -> bool {
        self.rwa
    }

    /// A backend to check this one's results with: a tenth of the tolerance, and twice any
    /// fixed or capped rank.
    pub fn tightened(self) -> Self {
        let method = match self.method {
            Method::FixedRank(settings) => Method::FixedRank(FixedSettings {
                rank: settings.rank.saturating_mul(2),
                ..settings
            }),
            Method::AdaptiveRank(settings) => {
                let max_rank = settings.max_rank.map(|cap| cap.saturating_mul(2));
                Method::AdaptiveRank(AdaptiveSettings { max_rank, ..settings })
            }
            Method::Full => Method::Full,
        };
        Self { method, tolerance: (self.tolerance / 10.0).max(self.tightest()), ..self }
    }

    fn tightest(&self) -> f64 {
        if matches!(self.method, Method::AdaptiveRank(_)) { TIGHTEST_ADAPTIVE } else { 1e-13 }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let allowed = format!("from {:e} to 0.1", self.tightest());
        require(
            (self.tightest()..=0.1).contains(&self.tolerance),
            "the tolerance",
            self.tolerance,
            allowed,
        )?;
        match self.method {
            Method::FixedRank(FixedSettings { rank, padding, .. }) => {
                require(rank > 0, "the rank", rank, "at least 1")?;
                require(
                    (1e-7..=0.1).contains(&padding),
                    "the padding norm",
                    padding,
                    "from 1e-7 to 0.1",
                )?;
            }
            Method::AdaptiveRank(AdaptiveSettings { max_rank: Some(cap), .. }) => {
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
        match self.method {
            Method::Full => write!(f, "full Lindblad")?,
            Method::FixedRank(FixedSettings { rank, .. }) => write!(f, "fixed rank {rank}")?,
            Method::AdaptiveRank(AdaptiveSettings { max_rank: Some(cap), .. }) => {
                write!(f, "adaptive rank up to {cap}")?
            }
            Method::AdaptiveRank(_) => write!(f, "adaptive rank")?,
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
