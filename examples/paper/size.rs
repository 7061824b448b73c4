//! How large the runs are.

use std::fmt;

use lrq_core::prelude::*;
use lrq_models::readout::{PurcellReadout, square_pulse};

/// Of the time steps of the full and fixed-rank backends; it leaves β within about 1e-3.
const TOLERANCE: f64 = 1e-2;

pub struct Size {
    /// Lower mode, upper mode, transmon.
    pub levels: [usize; 3],
    pub rank: usize,
    /// The ranks against which the optimum's error is drawn.
    pub ranks: &'static [usize],
    /// The two ranks at which the pulse is optimised.
    pub search_ranks: [usize; 2],
    /// Those of a search with gradients, and of one at a fixed rank, which has none.
    pub evaluations: (usize, usize),
    /// The tolerance at which an optimum is validated; its search has three times that.
    pub validation: f64,
    /// Whether the scans use the full and fixed-rank backends, as the paper does, or the adaptive one.
    pub as_in_paper: bool,
}

impl Size {
    pub const PAPER: Self = Self {
        levels: [100, 4, 5],
        rank: 20,
        ranks: &[5, 10, 20, 40, 80],
        search_ranks: [20, 80],
        evaluations: (200, 200),
        validation: 1e-3,
        as_in_paper: true,
    };
    pub const REDUCED: Self = Self {
        levels: [56, 3, 4],
        rank: 8,
        ranks: &[1, 2, 4, 8, 20],
        search_ranks: [2, 8],
        evaluations: (26, 48),
        validation: 1e-2,
        as_in_paper: false,
    };

    /// The square pulse over `duration`, at these levels.
    pub fn simulation(&self, duration: f64) -> Simulation<PurcellReadout> {
        let modes = [PurcellReadout::LOWER, PurcellReadout::UPPER, PurcellReadout::Q]
            .into_iter()
            .zip(self.levels);
        let simulation = PurcellReadout::default()
            .simulation()
            .pulse(PurcellReadout::READOUT, square_pulse(duration));
        modes.fold(simulation.times([duration]), |simulation, (mode, levels)| {
            simulation.levels(mode, levels)
        })
    }

    pub fn search(&self) -> LowRank {
        LowRank::adaptive().tolerance(3.0 * self.validation)
    }

    pub fn full() -> Backend {
        Full::default().tolerance(TOLERANCE).into()
    }

    pub fn fixed(rank: usize) -> LowRank {
        LowRank::fixed(rank).tolerance(TOLERANCE)
    }

    pub fn adaptive() -> LowRank {
        LowRank::adaptive().tolerance(TOLERANCE)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [lower, upper, transmon] = self.levels;
        write!(
            f,
            "Goutte and Savona's results (arXiv:2508.18114) from runs of lrq at levels ({lower}, {upper}, {transmon}). "
        )?;
        write!(
            f,
            "Neither that truncation nor the paper's is converged; runs marked converged choose their own levels."
        )
    }
}
