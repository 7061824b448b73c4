//! The phases of the frame and of the interaction picture.

use num_complex::Complex64 as C64;

use super::turn;
use crate::algebra::{Factor, Polynomial};
use crate::kernels::Block;
use crate::model::{Layout, Model};

/// The diagonal Π_modes e^{−i n F t} e^{−i (E_n − n F) τ}, for frame frequencies F, time t and
/// time τ since the start of the step.
#[derive(Default)]
pub(super) struct Picture {
    /// From the fastest index to the slowest.
    ladders: Vec<Ladder>,
    phases: Block,
}

struct Ladder {
    frame: f64,
    /// E_n − n F = n · `detuning` + `rest[n]`; `rest` is empty for a harmonic mode.
    detuning: f64,
    rest: Vec<f64>,
    phases: Vec<C64>,
}

impl Picture {
    /// `diagonal` holds one-mode terms that change no level.
    pub fn new(model: &Model, diagonal: &Polynomial, layout: &Layout) -> Self {
        let ladder = |&mode: &usize| {
            let (levels, frame) = (layout.levels()[mode], model.modes[mode].frame);
            let (mut detuning, mut rest) = (-frame, Vec::new());
            for (monomial, weight) in diagonal.terms() {
                match monomial.factor(mode) {
                    &Factor::IDENTITY => {}
                    &Factor::NUMBER => detuning += weight.re,
                    factor => {
                        rest.resize(levels, 0.0);
                        rest.iter_mut()
                            .enumerate()
                            .for_each(|(n, energy)| *energy += (weight * factor.element(n)).re);
                    }
                }
            }
            if !rest.is_empty() {
                // Taken together before any multiplication by time, a resonance cancels exactly.
                let detuning = std::mem::take(&mut detuning);
                rest.iter_mut().enumerate().for_each(|(n, energy)| *energy += n as f64 * detuning);
            }
            Ladder { frame, detuning, rest, phases: vec![C64::ONE; levels] }
        };
        Self {
            ladders: layout.order().iter().map(ladder).collect(),
            phases: Block::zeros(layout.size(), 1),
        }
    }

    pub fn phases(&self) -> &Block {
        &self.phases
    }

    pub fn set(&mut self, time: f64, elapsed: f64) {
        let mut last = (0.0, C64::ONE);
        for Ladder { frame, detuning, rest, phases } in &mut self.ladders {
            if *frame != last.0 {
                last = (*frame, turn(*frame, time));
            }
            let ratio = last.1 * turn(*detuning, elapsed);
            let mut power = C64::ONE;
            for phase in phases.iter_mut() {
                (*phase, power) = (power, power * ratio);
            }
            phases
                .iter_mut()
                .zip(&*rest)
                .for_each(|(phase, energy)| *phase *= turn(*energy, elapsed));
        }
        self.phases.set_kronecker(self.ladders.iter().map(|ladder| ladder.phases.as_slice()));
    }
}
