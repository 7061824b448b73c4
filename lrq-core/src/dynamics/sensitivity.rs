//! How fast a loss responds to each drive and parameter at one instant: tr(Λ ∂𝓛ρ), for the
//! adjoint state Λ.
//!
//! Each response has a channel. Those of a drive are tr(Λ ∂K ρ) for its signal and for the
//! conjugate, at their places in the table of signals. One for each change of the model follows,
//! whose real part is half the response.

use std::collections::BTreeMap;
use std::ops::Range;

use num_complex::Complex64 as C64;

use super::equation::Equation;
use super::liouvillian::Liouvillian;
use super::restricted::Restricted;
use super::variation::{BySignals, ModelChange, Variation};
use crate::error::Result;
use crate::kernels::{Block, DensityOverlaps, FactorOverlaps, JumpMap, OneDiagonal, dot};
use crate::limits::check_memory;
use crate::model::Layout;

/// The responses that are asked for.
#[derive(Clone, Copy)]
pub(crate) struct Channels<'a> {
    /// Whether each drive's is.
    pub drives: &'a [bool],
    pub changes: &'a [ModelChange],
}

impl Channels<'_> {
    pub fn count(&self) -> usize {
        self.of_change(self.changes.len())
    }

    pub fn of_change(&self, change: usize) -> usize {
        2 * self.drives.len() + change
    }

    /// Each jump operator of `equation`, with each drive among these that modulates it.
    fn of_jumps(self, equation: &Equation) -> Vec<(usize, usize)> {
        let jumps = equation.model.jumps.iter().enumerate();
        let pairs = jumps.flat_map(|(k, jump)| jump.varying.iter().map(move |own| (k, own.0)));
        pairs.filter(|(_, drive)| self.drives[*drive]).collect()
    }
}

/// Operators on one diagonal each, and what they add to.
#[derive(Default)]
struct Parts {
    weights: Vec<Weight>,
    overlaps: Vec<C64>,
}

/// A part adds its overlap to `channel`, times these `signals`, and times t if it `is_chirp`.
struct Weight {
    channel: usize,
    signals: Vec<usize>,
    is_chirp: bool,
}

/// An operator, with its channel and whether it is a chirp.
type Source<'a> = (&'a BySignals, usize, bool);

impl Parts {
    fn new(layout: &Layout, sources: &[Source]) -> Result<(Self, Vec<OneDiagonal>)> {
        let (mut parts, mut diagonals) = (Self::default(), Vec::new());
        for &(operator, channel, is_chirp) in sources {
            for (signals, polynomial) in &operator.0 {
                let mut by_offset = BTreeMap::<isize, Vec<_>>::new();
                for term in polynomial.terms().filter(|term| term.0.fits(layout.levels())) {
                    by_offset.entry(layout.offset(term.0)).or_default().push(term);
                }
                let bytes = 48.0 * (by_offset.len() * layout.size()) as f64;
                check_memory("the derivative of the operators", bytes, "Use fewer levels")?;
                for (offset, terms) in by_offset {
                    let sum = layout.sum(terms, |monomial, w| layout.elements(monomial, w));
                    diagonals.push((offset, sum));
                    parts.weights.push(Weight { channel, signals: signals.clone(), is_chirp });
                }
            }
        }
        parts.overlaps = vec![C64::ZERO; diagonals.len()];
        Ok((parts, diagonals))
    }

    /// Those of ∂K in every channel.
    fn of_generator(
        equation: &Equation,
        channels: Channels,
        variations: &[Variation],
    ) -> Result<(Self, Vec<OneDiagonal>)> {
        let signals = (0..2 * channels.drives.len()).filter(|signal| channels.drives[signal / 2]);
        let couplings: Vec<_> = signals.map(|k| (equation.coupling_of(k), k)).collect();
        let mut sources: Vec<Source> = couplings.iter().map(|(k, c)| (k, *c, false)).collect();
        for (change, Variation { generator, chirp, .. }) in variations.iter().enumerate() {
            let channel = channels.of_change(change);
            sources.extend([(generator, channel, false), (chirp, channel, true)]);
        }
        Self::new(equation.layout(), &sources)
    }

    /// Moves the overlaps into `responses`, at `time` and the signals that `equation` has then.
    fn collect(&mut self, equation: &Equation, time: f64, responses: &mut [C64]) {
        for (weight, overlap) in self.weights.iter().zip(&mut self.overlaps) {
            let overlap = std::mem::take(overlap) * if weight.is_chirp { time } else { 1.0 };
            responses[weight.channel] +=
                weight.signals.iter().fold(overlap, |z, &signal| z * equation.signals[signal]);
        }
    }
}

/// tr(Y† ∂A m) in every channel, for one operator A and factors in the laboratory.
pub(crate) struct FactorResponse {
    parts: Parts,
    kernel: FactorOverlaps,
}

impl FactorResponse {
    /// That of K, and that of each jump operator.
    pub fn of(equation: &Equation, channels: Channels) -> Result<(Self, Vec<Self>)> {
        let packed = |(parts, diagonals): (Parts, Vec<OneDiagonal>)| Self {
            parts,
            kernel: FactorOverlaps::new(&diagonals),
        };
        let variations: Vec<_> = channels.changes.iter().map(|c| equation.variation(c)).collect();
        let generator = packed(Parts::of_generator(equation, channels, &variations)?);
        let mut derivatives: Vec<Vec<_>> = equation.model.jumps.iter().map(|_| vec![]).collect();
        for (change, variation) in variations.into_iter().enumerate() {
            for (jump, sides) in variation.jumps {
                let derivative = BySignals::difference(sides, channels.changes[change].scale);
                derivatives[jump].push((derivative, channels.of_change(change)));
            }
        }
        for (jump, drive) in channels.of_jumps(equation) {
            let slope = BySignals::slope(equation.terms.jumps[jump].iter(), 2 * drive);
            derivatives[jump].push((slope, 2 * drive));
        }
        let of_jump = |derivatives: &Vec<(BySignals, usize)>| {
            let sources: Vec<Source> = derivatives.iter().map(|(l, c)| (l, *c, false)).collect();
            Parts::new(equation.layout(), &sources).map(packed)
        };
        Ok((generator, derivatives.iter().map(of_jump).collect::<Result<_>>()?))
    }

    pub fn is_empty(&self) -> bool {
        self.parts.weights.is_empty()
    }

    /// Takes in the overlaps of `y` with those `columns` of `m`.
    pub fn add(&mut self, y: &Block, m: &Block, columns: Range<usize>) {
        self.kernel.add(y, (m, columns), &mut self.parts.overlaps);
    }

    /// Adds what it has taken in to `responses`, at `time` and the signals that `equation` has then.
    pub fn collect(&mut self, equation: &Equation, time: f64, responses: &mut [C64]) {
        self.parts.collect(equation, time, responses);
    }
}

/// The responses of a density matrix.
pub(crate) struct DensityResponse {
    parts: Parts,
    kernel: DensityOverlaps,
    jumps: Vec<ChangedJump>,
    signals: Vec<C64>,
    image: Block,
}

/// A jump operator that changes, and so adds to `channel`.
struct ChangedJump {
    channel: usize,
    /// It is one side of a change, which adds this times tr(Λ LρL†); or else `channel` is that of a
    /// drive which modulates it.
    weight: Option<f64>,
    operator: Restricted,
    map: JumpMap,
}

impl DensityResponse {
    pub fn of(liouvillian: &Liouvillian, channels: Channels) -> Result<Self> {
        let Liouvillian { equation, basis, .. } = liouvillian;
        let variations: Vec<_> = channels.changes.iter().map(|c| equation.variation(c)).collect();
        let (parts, diagonals) = Parts::of_generator(equation, channels, &variations)?;
        let restrict = |(offset, by_row): &OneDiagonal| basis.restrict(*offset, by_row).collect();
        let kernel = DensityOverlaps::new(&diagonals.iter().map(restrict).collect::<Vec<_>>());
        let mut jumps = Vec::new();
        for (change, variation) in variations.iter().enumerate() {
            let sides = variation.jumps.iter().flat_map(|(_, sides)| sides.iter().zip([-0.5, 0.5]));
            for (terms, sign) in sides {
                let (operator, rows) = Restricted::on_basis(basis, terms);
                let (channel, weight) =
                    (channels.of_change(change), Some(sign * channels.changes[change].scale));
                jumps.push(ChangedJump { channel, weight, operator, map: JumpMap::new(rows) });
            }
        }
        for (jump, drive) in channels.of_jumps(equation) {
            let (operator, rows) = Restricted::on_basis(basis, &equation.terms.jumps[jump]);
            jumps.push(ChangedJump {
                channel: 2 * drive,
                weight: None,
                operator,
                map: JumpMap::new(rows),
            });
        }
        Ok(Self {
            parts,
            kernel,
            jumps,
            signals: Vec::new(),
            image: Block::flat(basis.skyline().len()),
        })
    }

    /// Adds the responses at `time` to `responses`. `adjoint` has just been applied to `lambda`,
    /// and `forward` holds ρ in the same picture.
    pub fn add(
        &mut self,
        (adjoint, lambda): (&Liouvillian, &Block),
        forward: &mut Liouvillian,
        time: f64,
        responses: &mut [C64],
    ) {
        let (kernels, phases) = ([&adjoint.kernel, &forward.kernel], adjoint.phases());
        self.kernel.write(kernels, phases, &mut self.parts.overlaps);
        self.parts.collect(&adjoint.equation, time, responses);
        for ChangedJump { channel, weight, operator, map } in &mut self.jumps {
            let mut overlap = |signals: &[C64]| {
                operator.write(signals, Some(phases), &mut map.rows);
                map.refresh();
                forward.kernel.jump(map, self.image.all_mut());
                dot(lambda.all(), self.image.all())
            };
            if let Some(weight) = weight {
                responses[*channel] += *weight * overlap(&adjoint.equation.signals);
                continue;
            }
            // It is quadratic in the signal, so a difference of any size gives tr(Λ ∂L ρ L†) exactly.
            self.signals.clone_from(&adjoint.equation.signals);
            let own = self.signals[*channel];
            let term = adjoint.equation.model.drives[*channel / 2].modulation();
            let (idle, is_real) = term.map_or((0.0, false), |(f, _)| (f.idle.norm(), f.is_real));
            let size = Some(own.norm() + idle).filter(|size| size.is_normal()).unwrap_or(1.0);
            for direction in [C64::ONE, C64::I].into_iter().take(if is_real { 1 } else { 2 }) {
                for step in [size, -size] {
                    let moved = own + direction * step;
                    self.signals[*channel..][..2].copy_from_slice(&[moved, moved.conj()]);
                    responses[*channel] += direction.conj() * overlap(&self.signals) / (4.0 * step);
                }
            }
        }
    }
}
