//! Runs that go on from a state after an operator has acted on it.
//!
//! Bρ is no state, but it is a sum of three: with z over the cube roots of 1 and any c,
//! Σ z (B + cz) ρ (B + cz)† = 3c Bρ. So every backend serves, with its levels and its checks.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::DMatrix;
use num_complex::Complex64 as C64;

use crate::algebra::{Monomial, Polynomial};
use crate::error::Result;
use crate::linalg::{Times, eigh, to_nalgebra, view};
use crate::model::{Layout, Model};
use crate::pulse::Envelope;
use crate::solve::tuning::long_steps::{ROUNDING, TIGHTEST_TOLERANCE};
use crate::solve::{Launch, Planning, Settings, Warning};
use crate::state::{Columns, Handover, SolverState, StateSpec};

/// The state at the earlier time, and the simulation from then on.
pub(in crate::solve) struct Origin {
    settings: Settings,
    pub model: Arc<Model>,
    /// Its factor, in the frame and with room for any observable to act.
    factor: Columns,
    /// The angle by which each mode's frame has turned so far.
    angles: Vec<f64>,
}

/// Values at each delay, and the warnings of their runs.
pub(super) type Series = (Vec<C64>, Vec<Warning>);
/// What is measured at the later time, in the model of the run.
pub(super) type Measured<'a> = &'a (dyn Fn(&Model) -> Result<Polynomial> + Sync);

/// `pulse` from `start` on, with the phase that its carrier has gathered by then.
struct Later {
    pulse: Arc<dyn Envelope>,
    start: f64,
    phase: C64,
}

impl Envelope for Later {
    fn value(&self, time: f64) -> C64 {
        self.pulse.value(self.start + time) * self.phase
    }

    fn breakpoints(&self, end: f64) -> Vec<f64> {
        self.pulse.breakpoints(self.start + end).into_iter().map(|time| time - self.start).collect()
    }

    fn is_constant(&self) -> bool {
        self.pulse.is_constant()
    }
}

impl Origin {
    /// That of `state`, which a run of `model` under `settings` has at `time`.
    pub fn new(
        settings: &Settings,
        model: &Arc<Model>,
        state: &SolverState,
        time: f64,
    ) -> Result<Self> {
        let mut settings = settings.clone();
        for (name, pulse) in &mut settings.pulses {
            let carrier = model.carrier(&name)?;
            *pulse = Arc::new(Later {
                pulse: pulse.clone(),
                start: time,
                phase: C64::cis(-carrier * time),
            });
        }
        let (mut factor, mut levels) = (Handover::of(state)?.into_factor(usize::MAX)?, Vec::new());
        for (mode, info) in model.modes.iter().enumerate() {
            let count = state.reach(mode).min(info.levels);
            if state.displacement[mode] != C64::ZERO {
                factor = factor.displaced(mode, state.displacement[mode], count)?;
            }
            let terms = model.observables.iter().flat_map(|(_, operator)| operator.terms());
            let rise = terms.map(|term| term.0.factor(mode).offset()).fold(0, isize::max);
            levels.push((count + rise as usize).min(info.levels));
        }
        let (factor, angles) = (
            factor.moved_to(&Layout::declared(levels)?)?,
            model.modes.iter().map(|info| info.frame * time).collect(),
        );
        Ok(Self { settings, model: model.clone(), factor, angles })
    }

    /// `operator` times the factor.
    fn image(&self, operator: &Polynomial) -> DMatrix<C64> {
        let Columns { layout, matrix } = &self.factor;
        let mut image = DMatrix::zeros(matrix.nrows(), matrix.ncols());
        for (monomial, weight) in operator.terms().filter(|term| term.0.fits(layout.levels())) {
            let (offset, elements) = (layout.offset(monomial), layout.elements(monomial, weight));
            for (mut sum, column) in image.column_iter_mut().zip(matrix.column_iter()) {
                let held = elements.iter().enumerate().filter(|own| *own.1 != C64::ZERO);
                held.for_each(|(row, element)| {
                    sum[row] += element * column[row.saturating_add_signed(-offset)]
                });
            }
        }
        image
    }

    /// ⟨B†B⟩, for the `operator` B.
    pub fn intensity(&self, operator: &Polynomial) -> f64 {
        self.image(operator).norm_squared()
    }

    /// ⟨A(τ) B(0)⟩, for A = `later` and B = `earlier`. A's errors count against its `size`.
    pub(super) fn product(
        &self,
        (later, size): (Measured, f64),
        earlier: &Polynomial,
        delays: &[f64],
    ) -> Result<Series> {
        let image = self.image(earlier);
        let (weight, mut sum) = (image.norm(), (vec![C64::ZERO; delays.len()], Vec::new()));
        for root in (0..3).map(|k| C64::cis(TAU * f64::from(k) / 3.0)).filter(|_| weight > 0.0) {
            let (values, warnings) =
                self.evolve(&image + &self.factor.matrix * (root * weight), (later, size), delays)?;
            sum.0
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += root * value / (3.0 * weight));
            sum.1.extend(warnings);
        }
        Ok(sum)
    }

    /// ⟨B†(0) A(τ) B(0)⟩ likewise.
    pub(super) fn sandwich(
        &self,
        later: (Measured, f64),
        earlier: &Polynomial,
        delays: &[f64],
    ) -> Result<Series> {
        self.evolve(self.image(earlier), later, delays)
    }

    /// `operator` in frames that have turned since the run began.
    fn turned(&self, operator: &Polynomial) -> Polynomial {
        let turned = |(monomial, own): (&Monomial, C64)| {
            let moves = monomial.moves();
            let angles = moves.iter().map(|&(mode, offset)| offset as f64 * self.angles[mode]);
            (monomial.clone(), own * C64::cis(-angles.sum::<f64>()))
        };
        operator.terms().map(turned).collect()
    }

    /// tr(A m m†) at each delay, from the `factor` m of any norm.
    fn evolve(
        &self,
        factor: DMatrix<C64>,
        (measured, size): (Measured, f64),
        delays: &[f64],
    ) -> Result<Series> {
        let (weight, mut values) = (factor.norm_squared(), vec![C64::ZERO; delays.len()]);
        if !weight.is_normal() {
            return Ok((values, Vec::new()));
        }
        // A run starts from orthogonal columns, heaviest first, and in the laboratory.
        let (weights, vectors) =
            eigh(&to_nalgebra(view(&factor).adjoint().times(view(&factor)).as_ref()))?;
        let kept: Vec<usize> =
            (0..weights.len()).rev().filter(|&k| weights[k] > ROUNDING * weight).collect();
        let layout = &self.factor.layout;
        let phases = layout.fold(
            weight.sqrt().recip().into(),
            |mode, level| C64::cis(-self.angles[mode] * level as f64),
            |a, b| a * b,
        );
        let rotated = view(&factor).times(view(&vectors.select_columns(&kept)));
        let matrix = DMatrix::from_fn(layout.size(), kept.len(), |row, column| {
            rotated[(row, column)] * phases[row]
        });
        let start = StateSpec::Factor { levels: layout.levels().into(), matrix };

        let mut settings = Settings { times: delays.into(), ..self.settings.clone() };
        let tolerance = settings.backend.tolerance;
        settings.backend = settings
            .backend
            .tolerance((tolerance * size.min(1.0)).max(tolerance.min(TIGHTEST_TOLERANCE)));
        // The model changes only when automatic levels make the run start over.
        let mut operator = Polynomial::default();
        let solved =
            Launch::new(settings)?.run(&[start], &Planning::Off, &mut |output, state| {
                if output == 0 {
                    operator = self.turned(&measured(&state.view.model)?);
                }
                values[output] = weight * state.view.state.expect(&operator);
                Ok(())
            })?;
        // A pulse that is over by the earlier time is no oversight.
        let warnings = solved.runs[0]
            .warnings()
            .iter()
            .filter(|own| !matches!(own, Warning::PulseUnseen { .. }));
        Ok((values, warnings.cloned().collect()))
    }
}
