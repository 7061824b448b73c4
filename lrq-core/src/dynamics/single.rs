//! The generator in single precision, at each stage of a step.

use super::banded::Dynamics;
use crate::kernels::{MOST_ADDENDS, SingleBands, SingleBlock, SingleOneMode, SinglePieces};

/// What stays the same in the generator of some [`Dynamics`] while its levels do.
pub(crate) struct SingleGenerator {
    /// K is the first, plus each of the others times one of the `factors`.
    bands: Vec<SingleBands>,
    factors: Vec<SingleOneMode>,
}

/// The rest of it at one stage.
#[derive(Default)]
pub(crate) struct Instant {
    pieces: [SinglePieces; MOST_ADDENDS],
    /// Those that take the stage to the laboratory.
    pub phases: SingleBlock,
}

/// Scratch space for the generator.
pub(crate) type SingleImages = [SingleBlock; MOST_ADDENDS - 1];

impl SingleGenerator {
    pub fn new(dynamics: &Dynamics) -> Self {
        let factor = |operator| SingleOneMode::new(operator, dynamics.layout().size());
        Self {
            bands: dynamics.addends().map(SingleBands::new).collect(),
            factors: dynamics.factors().map(factor).collect(),
        }
    }

    /// Keeps the stage that `dynamics` has been set to in `instant`.
    pub fn freeze(&self, dynamics: &Dynamics, instant: &mut Instant) {
        for ((own, bands), pieces) in
            self.bands.iter().zip(dynamics.addends()).zip(&mut instant.pieces)
        {
            own.freeze(bands, pieces);
        }
        instant.phases.round(dynamics.phases(), 0..1);
    }

    /// As [`Dynamics::generate`], at that `instant`.
    pub fn generate(
        &self,
        instant: &Instant,
        m: &SingleBlock,
        images: &mut SingleImages,
        output: &mut SingleBlock,
    ) {
        let mut addends = [(&self.bands[0], &instant.pieces[0], m); MOST_ADDENDS];
        for (k, (factor, image)) in (1..).zip(self.factors.iter().zip(images)) {
            factor.apply(m, image);
            addends[k] = (&self.bands[k], &instant.pieces[k], image);
        }
        SingleBands::apply_all(&addends[..self.bands.len()], &instant.phases, output);
    }
}
