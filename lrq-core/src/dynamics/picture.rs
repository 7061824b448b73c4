//! The phases of the frame and of the interaction picture.

use std::cell::Cell;

use num_complex::Complex64 as C64;

use crate::algebra::{Factor, Polynomial};
use crate::kernels::Block;
use crate::model::Layout;

/// The rounding of the recurrence for a Kerr term grows as the square of the level.
const LONGEST_KERR_RECURRENCE: usize = 200;

thread_local! {
    /// The last angle of each frequency, by a hash of that, with its [`turn`].
    static RECENT: [Cell<(f64, C64)>; 64] = const { [const { Cell::new((0.0, C64::ONE)) }; 64] };
}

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
    /// E_n − n F = n · `detuning` + n (n − 1)/2 · `kerr` + `rest[n]`. An oscillator has no `rest`,
    /// and so gets all its phases from a recurrence.
    detuning: f64,
    kerr: f64,
    rest: Vec<f64>,
    phases: Vec<C64>,
}

impl Picture {
    /// `diagonal` holds one-mode terms that change no level.
    pub fn new(frames: &[f64], diagonal: &Polynomial, layout: &Layout) -> Self {
        let ladder = |&mode: &usize| {
            let (levels, frame) = (layout.levels()[mode], frames[mode]);
            let (mut detuning, mut kerr, mut rest) = (-frame, 0.0, Vec::new());
            for (monomial, weight) in diagonal.terms() {
                match monomial.factor(mode) {
                    &Factor::IDENTITY => {}
                    &Factor::NUMBER => detuning += weight.re,
                    &Factor::Ladder { raise: 2, lower: 2 } if levels <= LONGEST_KERR_RECURRENCE => {
                        kerr += 2.0 * weight.re
                    }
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
            Ladder { frame, detuning, kerr, rest, phases: vec![C64::ONE; levels] }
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
        for Ladder { frame, detuning, kerr, rest, phases } in &mut self.ladders {
            let mut ratio = turn(*frame, time) * turn(*detuning, elapsed);
            let bend = turn(*kerr, elapsed);
            let mut power = C64::ONE;
            for phase in phases.iter_mut() {
                (*phase, power, ratio) = (power, power * ratio, ratio * bend);
            }
            phases
                .iter_mut()
                .zip(&*rest)
                .for_each(|(phase, energy)| *phase *= turn(*energy, elapsed));
        }
        self.multiply_out();
    }

    /// Makes the phases Π_modes rⁿ, for `ratios` r from the fastest index to the slowest.
    pub fn set_ratios(&mut self, ratios: impl Iterator<Item = C64>) {
        for (ladder, ratio) in self.ladders.iter_mut().zip(ratios) {
            let mut power = C64::ONE;
            ladder.phases.iter_mut().for_each(|phase| (*phase, power) = (power, power * ratio));
        }
        self.multiply_out();
    }

    fn multiply_out(&mut self) {
        self.phases.set_kronecker(self.ladders.iter().map(|ladder| ladder.phases.as_slice()));
    }
}

/// e^{−iωt}. Every rotation is computed this one way, so that those at one frequency cancel to
/// rounding however large ωt is.
#[inline]
pub(super) fn turn(frequency: f64, time: f64) -> C64 {
    let angle = frequency * time;
    if angle == 0.0 {
        return C64::ONE;
    }
    // Carriers and frames share their frequencies, and in a small system sines are much of the work.
    let place = (frequency.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize;
    RECENT.with(|recent| match recent[place].get() {
        (known, phase) if known == angle => phase,
        _ => {
            let phase = C64::cis(-angle);
            recent[place].set((angle, phase));
            phase
        }
    })
}
