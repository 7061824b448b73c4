//! Setting up a run.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use super::backend::Backend;
use super::launch::Launch;
use super::plan::{Plan, Planning};
use super::problem::Alarm;
use super::run::Run;
use super::run_log::RunLog;
use super::settings::Settings;
use super::tuning::checks::SLOW_RUN;
use crate::error::Result;
use crate::limits::MAX_SAMPLES;
use crate::model::{AnyDevice, Device, DriveName, ModeName, Model, blueprint, isolation};
use crate::pulse::Envelope;
use crate::state::{Snapshot, State, StateSpec};

/// Gives every device its [`simulation`](Self::simulation).
pub trait Simulate: Device {
    /// A simulation of this device from its ground state, with every drive off.
    fn simulation(&self) -> Simulation<Self> {
        Simulation {
            device: self.clone(),
            levels: Vec::new(),
            auto_levels: false,
            spare_levels: 0,
            isolated: Vec::new(),
            initial: State::ground(),
            pulses: Vec::new(),
            times: Arc::new([]),
            planning: Planning::Off,
            log: None,
            is_checked: true,
            alarm: None,
        }
    }
}

impl<D: Device> Simulate for D {}

/// A device with its truncations, initial state, pulses and output times.
///
/// The state is prepared at t = 0, whatever the first output time. Nothing is checked until it runs.
///
/// It solves dρ/dt = −i\[H(t), ρ\] + Σ_k (L_k ρ L_k† − ½{L_k†L_k, ρ}), with H in rad/ns and t in
/// ns.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Atom {
///         modes { q: Qubit(frequency = 5 GHz); }
///         drives { x: q.sx(), carrier = 5 GHz; }
///         frame { q: 5 GHz; }
///         observables { up = q.num(); }
///     }
/// }
/// // A Rabi frequency of 25 MHz flips it in 20 ns.
/// let flip = Atom::default().simulation().pulse(Atom::X, Constant::new(mhz(25.0))).times([ns(20.0)]);
/// assert!(flip.run(LowRank::adaptive())?.expect(Atom::UP)[0].re > 0.999);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a simulation does nothing until it is run"]
pub struct Simulation<D> {
    pub(super) device: D,
    pub(super) levels: Vec<(String, usize)>,
    pub(super) auto_levels: bool,
    /// With automatic levels, how many more than declared an anharmonic mode starts with.
    pub(super) spare_levels: usize,
    isolated: Vec<String>,
    pub(super) initial: State<D>,
    pub(super) pulses: Vec<(String, Arc<dyn Envelope>)>,
    pub(super) times: Arc<[f64]>,
    pub(super) planning: Planning,
    /// Where its runs, and those of its copies, report.
    log: Option<RunLog>,
    pub(super) is_checked: bool,
    pub(super) alarm: Option<Arc<Alarm>>,
}

impl<D: Device> Simulation<D> {
    /// Truncates `mode` to `levels` levels, instead of those declared.
    pub fn levels(mut self, mode: impl ModeName<D>, levels: usize) -> Self {
        self.levels.push((mode.to_string(), levels));
        self
    }

    /// Lets every mode take the levels that the tolerance needs, for a converged answer.
    ///
    /// The declared levels of a nearly linear oscillator are then ignored, and those of any other
    /// mode are the least that it gets. A mode grows until nothing that is coupled out of it could
    /// add up to the tolerance, so a resonance to a level far above the occupied ones is found.
    pub fn auto_levels(mut self) -> Self {
        self.auto_levels = true;
        self
    }

    /// The same simulation in a larger space, to check convergence: automatic levels, starting two
    /// above those declared in each mode that is not a nearly linear oscillator.
    pub fn enlarged(mut self) -> Self {
        self.spare_levels += 2;
        self.auto_levels()
    }

    /// Sets the state at t = 0.
    pub fn initial(mut self, state: State<D>) -> Self {
        self.initial = state;
        self
    }

    /// Gives `drive` its envelope Ω(t), replacing any earlier one. For a signal, Ω is added to its idle
    /// value, and has the same unit.
    pub fn pulse(mut self, drive: impl DriveName<D>, envelope: impl Envelope) -> Self {
        let name = drive.to_string();
        self.pulses.retain(|(other, _)| *other != name);
        self.pulses.push((name, Arc::new(envelope)));
        self
    }

    /// Sets the output times, in ns: not negative, and not descending. Accuracy does not depend on them.
    pub fn times(mut self, times: impl AsRef<[f64]>) -> Self {
        let times = times.as_ref();
        self.times = times[..times.len().min(MAX_SAMPLES + 1)].into();
        self
    }

    /// Takes `mode` out of contact, so that its levels at the end tell which dressed states it was in.
    ///
    /// Its couplings to other modes fade as cos² over `window` (ns), and the jump operators that act
    /// on it alone are left out of the whole run. The fading is a drive named `isolation of MODE`.
    /// A coupling of two isolated modes fades with the first.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Pair {
    ///         modes { q: Qubit(frequency = 5 GHz); r: Oscillator(frequency = 6 GHz, levels = 4); }
    ///         couplings { 200 MHz * q.sx() * (r + r.dag()); }
    ///     }
    /// }
    /// let dressed = Pair::default().simulation().initial(State::dressed([(Pair::Q, 1)]));
    /// let run = dressed.isolate(Pair::Q, 0.0..20.0).times([0.0, 20.0]).run(Full::default())?;
    /// let level = run.mean_level(Pair::Q)?;
    /// assert!(level[0] < 0.97 && level[1] > 0.9999);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    pub fn isolate(mut self, mode: impl ModeName<D>, window: Range<f64>) -> Self {
        let name = mode.to_string();
        self.isolated.retain(|other| *other != name);
        self.isolated.push(name.clone());
        self.pulse(isolation::drive_name(&name), isolation::Cancellation(window))
    }

    /// Replaces the device, keeping everything else.
    pub fn with_device(mut self, device: D) -> Self {
        self.device = device;
        self
    }

    /// Makes the run keep its [`Plan`].
    pub fn keep_plan(mut self) -> Self {
        self.planning = Planning::Record { is_exact: true };
        self
    }

    /// Makes the run repeat the choices of `plan`. Its steps move along with output times and
    /// breakpoints that are within a thousandth of the run from its own. A plan for any others, or
    /// for other levels or solver settings, cannot be followed, and the run then chooses for itself.
    pub fn follow(mut self, plan: &Plan) -> Self {
        self.planning = Planning::Follow(plan.clone());
        self
    }

    /// The device.
    pub fn device(&self) -> &D {
        &self.device
    }

    /// The output times, in ns.
    pub fn output_times(&self) -> &[f64] {
        &self.times
    }

    /// Each drive that is on, with its envelope.
    pub fn pulses(&self) -> impl Iterator<Item = (&str, &Arc<dyn Envelope>)> {
        self.pulses.iter().map(|(name, envelope)| (name.as_str(), envelope))
    }

    /// The envelope of `drive`, if it is on.
    pub fn pulse_of(&self, drive: impl DriveName<D>) -> Option<&Arc<dyn Envelope>> {
        let name = drive.to_string();
        self.pulses().find(|(known, _)| *known == name).map(|(_, envelope)| envelope)
    }

    /// Whether levels are [automatic](Self::auto_levels).
    pub fn has_auto_levels(&self) -> bool {
        self.auto_levels
    }

    /// The model, at the declared levels and those set here.
    ///
    /// # Errors
    ///
    /// As for [`Device::model`], and if levels are set for a mode that it lacks or cannot give
    /// them.
    pub fn model(&self) -> Result<Model> {
        blueprint(&self.device, &self.levels)?
            .isolating(&self.isolated)
            .pulsing(&self.pulsed())
            .model()
    }

    /// How fast each drive's carrier moves with the device's `parameter`, if that is all that it
    /// does besides moving frames, and it does so evenly. Drives that stay are left out.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Spin {
    ///         params { w = 5.0; pump = 2.5; }
    ///         modes { q: Qubit(frequency = w); }
    ///         drives { x: q.sx(), carrier = 2 * pump; }
    ///     }
    /// }
    /// let simulation = Spin::default().simulation();
    /// assert!((simulation.carrier_slopes("pump").unwrap()[0].1 - 2.0).abs() < 1e-9);
    /// assert!(simulation.carrier_slopes("w").is_none());
    /// ```
    pub fn carrier_slopes(&self, parameter: &str) -> Option<Vec<(String, f64)>> {
        let value = self.device.parameter(parameter).ok()?;
        // A hundredth: far above rounding, and too little to make the device invalid.
        let step = 0.01 * value.abs().max(1.0);
        let at = |value: f64| {
            self.clone()
                .with_device(self.device.with_parameter(parameter, value).ok()?)
                .model()
                .ok()
        };
        let [own, near, far] = [at(value)?, at(value + step)?, at(value + 3.0 * step)?];
        let mut slopes = Vec::new();
        for ((own, near), far) in own.drives.iter().zip(&near.drives).zip(&far.drives) {
            let slope = (far.carrier - own.carrier) / (3.0 * step);
            if (near.carrier - own.carrier - slope * step).abs() > 1e-9 * step * slope.abs() {
                return None;
            }
            slopes.extend(
                (slope != 0.0 && own.modulation().is_none()).then(|| (own.name.clone(), slope)),
            );
        }
        (own.has_operators_of(&near) && own.has_operators_of(&far)).then_some(slopes)
    }

    /// A copy that hides the device's type.
    pub(crate) fn untyped(&self) -> Simulation<AnyDevice> {
        self.clone().retyped(AnyDevice::new(self.device.clone()))
    }

    fn retyped<E>(self, device: E) -> Simulation<E> {
        Simulation {
            device,
            levels: self.levels,
            auto_levels: self.auto_levels,
            spare_levels: self.spare_levels,
            isolated: self.isolated,
            initial: self.initial.spec.into(),
            pulses: self.pulses,
            times: self.times,
            planning: self.planning,
            log: self.log,
            is_checked: self.is_checked,
            alarm: self.alarm,
        }
    }

    /// Makes its runs, and those of any simulation made from it, report to `log`.
    pub(crate) fn reporting_to(self, log: &RunLog) -> Self {
        Self { log: Some(log.clone()), ..self }
    }

    /// The last output time; zero if there is none.
    pub(crate) fn duration(&self) -> f64 {
        self.times.last().copied().unwrap_or_default()
    }

    /// Spares its runs the second runs that test a doubt, and so the warnings that those give. A
    /// search has no use for them, since its best point is validated.
    pub(crate) fn unchecked(self) -> Self {
        Self { is_checked: false, ..self }
    }

    /// Lets `alarm` hear of a mode that is cut short while a slow run is still going.
    #[cfg(feature = "cli")]
    pub(crate) fn with_alarm(
        self,
        alarm: impl Fn(&super::Warning) + Send + Sync + 'static,
    ) -> Self {
        Self { alarm: Some(Arc::new(alarm)), ..self }
    }

    /// Solves the master equation with `backend`.
    ///
    /// # Errors
    ///
    /// Before any step: if the device, a pulse, the initial state, the output times or a setting of
    /// the backend is invalid. At any time: [`TooLarge`](crate::Error::TooLarge) if the state would
    /// not fit in memory, and [`StepCollapsed`](crate::Error::StepCollapsed) if no step is short
    /// enough. A doubtful result is no error, and has [warnings](Run::warnings).
    pub fn run(&self, backend: impl Into<Backend>) -> Result<Run<D>> {
        Ok(self.run_with(backend, |_| Ok(()))?.0)
    }

    /// Runs, and also returns what `probe` makes of the state at each output time.
    /// To keep the states themselves, return `Ok(state.clone())`.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run), and that of `probe`, which ends the run.
    pub fn run_with<T: Send>(
        &self,
        backend: impl Into<Backend>,
        mut probe: impl FnMut(&Snapshot<D>) -> Result<T> + Send,
    ) -> Result<(Run<D>, Vec<T>)> {
        let mut probed = Vec::new();
        let (launch, states) = (Launch::new(self.settings(backend.into()))?, self.start());
        let mut solved = launch.run(&states, &self.planning, &mut |index, state| {
            probed.truncate(index);
            probed.push(probe(&state.cast())?);
            Ok(())
        })?;
        Ok((solved.runs.swap_remove(0).cast(), probed))
    }

    /// A run from each of `states`, instead of from the simulation's own initial state.
    ///
    /// The model is built once. Pure states of a closed system evolve as the columns of one matrix,
    /// so a gate on d levels costs d columns; those runs share their steps, levels and warnings.
    /// Any other states run in parallel.
    ///
    /// ```
    /// # use lrq_core::prelude::*;
    /// device! {
    ///     Rabi {
    ///         modes { q: Qubit(frequency = 0); }
    ///         couplings { 0.5 * q.sx(); }
    ///     }
    /// }
    /// let states = [0, 1].map(|level| State::bare([(Rabi::Q, level)]));
    /// let runs = Rabi::default().simulation().times([1.0]).run_from(&states, Full::default())?;
    /// let flipped = 0.5f64.sin().powi(2);
    /// assert!((runs[0].mean_level(Rabi::Q)?[0] - flipped).abs() < 1e-7);
    /// assert!((runs[1].mean_level(Rabi::Q)?[0] - (1.0 - flipped)).abs() < 1e-7);
    /// # Ok::<(), lrq_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// That of the first state whose run fails.
    pub fn run_from(
        &self,
        states: &[State<D>],
        backend: impl Into<Backend>,
    ) -> Result<Vec<Run<D>>> {
        let launch = Launch::new(self.settings(backend.into()))?;
        let states: Vec<StateSpec> = states.iter().map(|state| state.spec.clone()).collect();
        // A plan is that of one state.
        let is_one = matches!(self.planning, Planning::Off) && launch.can_share_a_block(&states)?;
        let together = if is_one { states.len().max(1) } else { 1 };
        let solve = |states| launch.run(states, &self.planning, &mut |_, _| Ok(()));
        // Collected whole, so that the error reported does not depend on which thread was faster.
        let blocks: Vec<_> = states.par_chunks(together).with_max_len(1).map(solve).collect();
        let blocks = blocks.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(blocks.into_iter().flat_map(|block| block.runs).map(Run::cast).collect())
    }

    fn pulsed(&self) -> Vec<String> {
        self.pulses.iter().map(|(name, _)| name.clone()).collect()
    }

    /// Its initial state, as a block of one.
    pub(crate) fn start(&self) -> Vec<StateSpec> {
        vec![self.initial.spec.clone()]
    }

    /// All that a run on `backend` needs but the initial state, as of now.
    pub(crate) fn settings(&self, backend: Backend) -> Settings {
        let (device, began) = (self.device.clone(), Instant::now());
        let (isolated, pulsed) = (self.isolated.clone(), self.pulsed());
        let when_slow = |alarm: Arc<Alarm>| -> Arc<Alarm> {
            Arc::new(move |warning| {
                if began.elapsed() > SLOW_RUN {
                    alarm(warning);
                }
            })
        };
        Settings {
            backend,
            times: self.times.clone(),
            pulses: self.pulses.clone(),
            device: (device.values(), format!("{device:?}")),
            declare: Arc::new(move |levels| {
                Ok(blueprint(&device, levels)?.isolating(&isolated).pulsing(&pulsed))
            }),
            levels: self.levels.clone(),
            auto_levels: self.auto_levels,
            spare_levels: self.spare_levels,
            is_checked: self.is_checked,
            alarm: self.alarm.clone().map(when_slow),
            log: self.log.clone(),
        }
    }
}

impl Simulation<AnyDevice> {
    /// The reverse of [`untyped`](Simulation::untyped).
    pub(crate) fn typed<D: Device>(self) -> Result<Simulation<D>> {
        let device = self.device.typed()?;
        Ok(self.retyped(device))
    }
}
