//! What is read out, and how it is judged.

use std::ops::RangeInclusive;

use lrq_core::model::{ModeName, Observable};
use lrq_core::prelude::*;
use lrq_core::{Error, Result};
use serde::{Serialize, Serializer};
use serde_json::json;

use super::dressing::Dressings;
use super::{IonizationMeasure, PurcellReadout};

/// The most states that are told apart: each takes a run, and each pair an integral.
const MOST_STATES: usize = 16;
/// The widest spacing, in ns, at which the integrals over time are taken, and the fewest samples.
const SPACING: (f64, usize) = (0.5, 81);
/// The readout time for which the protocol's own times are given, in ns.
pub(super) const STOCK_DURATION: f64 = ns(40.0);
/// Long beside the inverse detunings of a dispersive readout, and short beside a resonator's decay.
const RING_DOWN: f64 = ns(15.0);
/// The share by which a signal is moved to see what depends on it: far above rounding, and harmless.
const NUDGE: f64 = 1e-2;
/// The name of a parameter that is taken for an offset charge, whose spectrum is even and has period 1.
const OFFSET_CHARGE: &str = "ng";

/// The readout of a qubit mode of the device `D` through an output field β, which leaves at the rate κ.
///
/// Each pair of states has SNR² = 2ηκ ∫ |β_j − β_k|² dt, up to the readout time τ, which is the
/// simulation's last output time. The assignment error is the mean over the states k of
///
/// Σ_{j≠k} ½ erfc(SNR_jk/2) + Γ_k τ,
///
/// with Γ_k the rate at which k decays. As an [`Objective`] it is that plus the ionisation T and any
/// penalties; a [logarithmic](Problem::logarithmic) problem makes the loss log₁₀ of the sum.
/// [`leakage`](Self::leakage) and [`robust`](Self::robust) give two more objectives, and
/// [`main`](Self::main) a whole program.
///
/// ```
/// use lrq_core::prelude::*;
/// use lrq_models::readout::Readout;
///
/// device! {
///     Chip {
///         params { chi = 2 MHz; kappa = 4 MHz; }
///         modes { q: Qubit(frequency = 0 GHz); r: Oscillator(frequency = 0 GHz, levels = 30); }
///         couplings { chi * q.sz() * r.num(); }
///         drives { probe: r + r.dag(); }
///         dissipators { kappa => r; }
///         observables { field = r; }
///     }
/// }
///
/// let readout = Readout::new(Chip::Q, Chip::FIELD, |chip| chip.kappa).efficiency(0.5);
/// let pulsed = Chip::default().simulation().pulse(Chip::PROBE, Constant::new(mhz(4.0))).times([400.0]);
/// let figures = readout.run(&pulsed, LowRank::adaptive())?.figures;
/// assert!(figures.snr > 4.0 && figures.assignment_error < 1e-2);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Readout<D = PurcellReadout> {
    pub(super) qubit: String,
    pub(super) field: Observable<D>,
    rate: fn(&D) -> f64,
    pub(super) states: Vec<usize>,
    decay_rate: Option<fn(&D) -> f64>,
    pub(super) resonator: Option<fn(&D) -> f64>,
    ring_down: Option<f64>,
    pub(super) drift: Option<(String, RangeInclusive<f64>)>,
    efficiency: f64,
    pub(super) measure: IonizationMeasure,
    dressed_start: bool,
    pub(super) undriven_weight: f64,
    pub(super) critical_weight: f64,
    /// Whether it is the default one but for the settings that it has always had, and is known by those.
    is_stock: bool,
    pub(super) dressings: Dressings,
}

impl Default for Readout {
    /// That of the stock device as Goutte and Savona have it: from bare states, with the decay γ alone.
    fn default() -> Self {
        let own = Self::new(PurcellReadout::Q, PurcellReadout::FIELD, |device| device.kappa)
            .decay_rate(|device| device.gamma)
            .resonator_frequency(|device| device.wr)
            .dressed_start(false);
        Self { is_stock: true, ..own }
    }
}

impl Readout {
    /// The initial states, |g⟩ and |e⟩ with both normal modes empty.
    pub fn initial_states(&self) -> [State<PurcellReadout>; 2] {
        [0, 1].map(|level| self.start(level))
    }
}

impl<D: Device> Readout<D> {
    /// Tells the dressed levels 0 and 1 of `qubit` apart by the observable `field`, a lowering operator,
    /// whose output has the `rate` κ (rad/ns). The efficiency is 0.6, and there is no penalty.
    pub fn new(qubit: impl ModeName<D>, field: Observable<D>, rate: fn(&D) -> f64) -> Self {
        let has_charge = D::PARAMETERS.iter().any(|parameter| parameter.name == OFFSET_CHARGE);
        Self {
            qubit: qubit.to_string(),
            field,
            rate,
            states: vec![0, 1],
            decay_rate: None,
            resonator: None,
            ring_down: None,
            drift: has_charge.then(|| (OFFSET_CHARGE.into(), 0.0..=0.5)),
            efficiency: 0.6,
            measure: IonizationMeasure::default(),
            dressed_start: true,
            undriven_weight: 0.0,
            critical_weight: 0.0,
            is_stock: false,
            dressings: Dressings::default(),
        }
    }

    /// Sets the qubit's levels that are told apart: from 2 to 16 of them.
    pub fn states(self, levels: impl IntoIterator<Item = usize>) -> Self {
        Self { states: levels.into_iter().take(MOST_STATES + 1).collect(), is_stock: false, ..self }
    }

    /// Sets the measurement efficiency η, above 0 and at most 1.
    pub fn efficiency(self, efficiency: f64) -> Self {
        Self { efficiency, ..self }
    }

    /// Takes Γ_k = k · `rate` (1/ns), instead of the [rates](lrq_core::model::Model::decay_rates) that
    /// the device's jumps give its dressed levels.
    pub fn decay_rate(self, rate: fn(&D) -> f64) -> Self {
        Self { decay_rate: Some(rate), is_stock: false, ..self }
    }

    /// Sets the ω_r (rad/ns) of the critical photon number; by default that of the oscillator which is
    /// coupled most strongly to the qubit.
    pub fn resonator_frequency(self, frequency: fn(&D) -> f64) -> Self {
        Self { resonator: Some(frequency), is_stock: false, ..self }
    }

    /// Sets the time (ns) over which the field is turned off before the [leakage](Self::leakage) is
    /// counted; by default 15 ns, or for a dimensionless device 3/8 of the readout time.
    pub fn ring_down(self, time: f64) -> Self {
        Self { ring_down: Some(time), ..self }
    }

    /// Names the device's `parameter` that no laboratory controls, and the `range` (rad/ns and ns)
    /// over which the leakage is averaged. A parameter called `ng` drifts from 0 to 0.5 without this.
    pub fn drift(self, parameter: &str, range: RangeInclusive<f64>) -> Self {
        Self { drift: Some((parameter.into(), range)), ..self }
    }

    /// Sets what the loss counts as ionisation.
    pub fn measure(self, measure: IonizationMeasure) -> Self {
        Self { measure, ..self }
    }

    /// Whether to start from the dressed states, as a real experiment does, instead of the bare ones.
    pub fn dressed_start(self, dressed_start: bool) -> Self {
        Self { dressed_start, ..self }
    }

    /// Adds `weight` times [`undriven_photons`](super::ReadoutFigures::undriven_photons).
    pub fn penalise_undriven_mode(self, weight: f64) -> Self {
        Self { undriven_weight: weight, ..self }
    }

    /// Adds `weight` times [`critical_excess`](super::ReadoutFigures::critical_excess).
    pub fn penalise_critical_photons(self, weight: f64) -> Self {
        Self { critical_weight: weight, ..self }
    }

    /// The state that each run starts from, with every other mode empty.
    pub fn starts(&self) -> Vec<State<D>> {
        self.states.iter().map(|&level| self.start(level)).collect()
    }

    fn start(&self, level: usize) -> State<D> {
        let label = [(&self.qubit, level)];
        if self.dressed_start { State::dressed(label) } else { State::bare(label) }
    }

    /// Whether `parameter` is the one that drifts.
    pub(super) fn drifts(&self, parameter: &str) -> bool {
        self.drift.as_ref().is_some_and(|(name, _)| name == parameter)
    }

    /// How many of the qubit's levels are not ionised.
    pub(super) fn bound_levels(&self) -> usize {
        self.states.iter().max().map_or(0, |highest| highest.saturating_add(1))
    }

    pub(super) fn check(&self) -> Result<()> {
        if !(self.efficiency > 0.0 && self.efficiency <= 1.0) {
            return Err(Error::invalid("the efficiency", self.efficiency, "above 0 and at most 1"));
        }
        for weight in [self.undriven_weight, self.critical_weight] {
            if !(weight.is_finite() && weight >= 0.0) {
                return Err(Error::invalid(
                    "a penalty's weight",
                    weight,
                    "finite and not negative",
                ));
            }
        }
        let is_repeated =
            (0..self.states.len()).any(|k| self.states[..k].contains(&self.states[k]));
        if is_repeated || !(2..=MOST_STATES).contains(&self.states.len()) {
            let allowed = format!("from 2 to {MOST_STATES} different levels");
            return Err(Error::invalid("the set of states", format!("{:?}", self.states), allowed));
        }
        if let Some(time) = self.ring_down.filter(|time| !(time.is_finite() && *time > 0.0)) {
            return Err(Error::invalid("the ring-down time", time, "finite and above zero"));
        }
        let Some((name, range)) = &self.drift else { return Ok(()) };
        D::default().with_parameter(name, *range.start())?.with_parameter(name, *range.end())?;
        if range.start() >= range.end() {
            return Err(Error::invalid(
                format!("the drift of `{name}`"),
                format!("{range:?}"),
                "ascending",
            ));
        }
        Ok(())
    }

    /// Checks the settings, and returns the times at which the integrals of `simulation` are taken.
    pub(super) fn sample_times(&self, simulation: &Simulation<D>) -> Result<Vec<f64>> {
        self.check()?;
        let duration = simulation.output_times().last().copied().unwrap_or(0.0);
        if !(duration.is_finite() && duration > 0.0) {
            let allowed = "above zero; it is the last output time";
            return Err(Error::invalid("the readout time", duration, allowed));
        }
        for (signal, moved) in self.pulsed(simulation) {
            if (self.rate)(&moved) != (self.rate)(simulation.device()) {
                let allowed =
                    "without a pulse, since the SNR takes the output's rate to be constant";
                return Err(Error::invalid(format!("the signal `{signal}`"), "pulsed", allowed));
            }
        }
        let samples = ((duration / SPACING.0).ceil() as usize).saturating_add(1).max(SPACING.1);
        Ok(linspace(0.0, duration, samples))
    }

    /// Each signal of `simulation` that has a pulse, with the device that has it a little off idle.
    pub(super) fn pulsed<'a>(&self, simulation: &'a Simulation<D>) -> Vec<(&'a str, D)> {
        let device = simulation.device();
        let moved = |name: &'a str| {
            let idle = device.parameter(name).ok()?;
            simulation.model().ok()?.signals().find(|(signal, _)| *signal == name)?;
            Some((name, device.with_parameter(name, idle + NUDGE * idle.abs().max(NUDGE)).ok()?))
        };
        simulation.pulses().filter_map(|(name, _)| moved(name)).collect()
    }

    /// That after a readout of `duration`.
    pub(super) fn ring_down_time(&self, duration: f64) -> f64 {
        self.ring_down.unwrap_or(RING_DOWN * time_scale::<D>(duration))
    }

    /// 2ηκτ, which turns the average of |β_j − β_k|² into SNR².
    pub(super) fn gain(&self, device: &D, duration: f64) -> Result<f64> {
        let rate = checked_rate("the rate of the output field", (self.rate)(device))?;
        Ok(2.0 * self.efficiency * rate * duration)
    }

    /// The mean of Γ_k τ over the states.
    pub(super) fn decay_error(&self, simulation: &Simulation<D>, duration: f64) -> Result<f64> {
        let rates = match self.decay_rate {
            Some(rate) => {
                let rate = checked_rate("the qubit's decay rate", rate(simulation.device()))?;
                self.states.iter().map(|&level| level as f64 * rate).sum::<f64>()
            }
            None => {
                let rates = simulation.model()?.decay_rates(&self.qubit, self.bound_levels())?;
                self.states.iter().map(|&level| rates[level]).sum()
            }
        };
        Ok(rates * duration / self.states.len() as f64)
    }

    /// What a checkpoint knows it by, beyond its settings.
    pub(super) fn rates(&self) -> [Option<f64>; 3] {
        [Some(self.rate), self.decay_rate, self.resonator].map(|own| Some(own?(&D::default())))
    }

    pub(super) fn is_stock(&self) -> bool {
        self.is_stock
    }
}

/// What the protocol's own times are multiplied by, in a readout of `duration`.
pub(super) fn time_scale<D: Device>(duration: f64) -> f64 {
    if D::DIMENSIONLESS { duration / STOCK_DURATION } else { 1.0 }
}

fn checked_rate(what: &str, rate: f64) -> Result<f64> {
    match rate.is_finite() && rate >= 0.0 {
        true => Ok(rate),
        false => Err(Error::invalid(what, rate, "finite and not negative")),
    }
}

/// Its settings. Those that version 1 of a checkpoint lacks stand in it only if they are used.
impl<D> Serialize for Readout<D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut settings = json!({
            "efficiency": self.efficiency,
            "measure": self.measure,
            "dressed_start": self.dressed_start,
            "undriven_weight": self.undriven_weight,
            "critical_weight": self.critical_weight,
        });
        if !self.is_stock {
            settings["qubit"] = json!(self.qubit);
            settings["field"] = json!(self.field.to_string());
            settings["states"] = json!(self.states);
        }
        settings.serialize(serializer)
    }
}
