//! Setting up a branch analysis.

use rayon::prelude::*;

use super::crossings::Followed;
use super::exact;
use super::period::{Node, Period};
use super::result::{Branch, Branches};
use crate::error::{Error, Result, require};
use crate::limits::{MAX_DENSE_LEVELS, check_samples};
use crate::model::field_coupling::{lift, lifted};
use crate::model::{Device, Model, blueprint};
use crate::units::Dimension;

/// Unless told otherwise the mode has at least this many levels: twice what a transmon's well holds.
const LEVELS: usize = 20;
/// And a crossing counts from this share of the field's frequency: 0.7 MHz at 7 GHz, which a sweep of
/// 10 MHz per ns crosses with a loss of 5e-4.
const LEAST_GAP: f64 = 1e-4;
/// The most photon numbers at which the Floquet modes are found. Up to that, they are one apart.
const MOST_NODES: usize = 2000;
/// The most states that are diagonalised together, which takes about a minute.
const MOST_STATES: usize = 4000;
/// The exact resonator has this many levels above the last branch point, and as many more as the
/// mode has, since each level of that can be traded for a photon.
const SPARE_PHOTONS: usize = 10;
/// A branch whose top two levels hold more than this feels its truncation.
const FELT: f64 = 1e-3;

/// The dressed levels of a mode, such as a transmon, against the photon number n of a resonator.
///
/// The resonator's lowering operator becomes √n e^{−iωt}, and the Floquet modes of what is left are
/// followed from n = 0. Where two meet, a readout can ionise the mode.
///
/// ```
/// use lrq_core::model::BranchAnalysis;
/// use lrq_core::prelude::*;
///
/// device! {
///     Chip {
///         params { ng = 0.2; }
///         modes {
///             q: Transmon(ec = 315 MHz, ej = 16 GHz, ng = ng, levels = 5);
///             r: Oscillator(frequency = 7.2 GHz, levels = 10);
///         }
///         couplings { 120 MHz * q.charge() * (r + r.dag()); }
///     }
/// }
///
/// let analysis = BranchAnalysis::new(Chip::Q, Chip::R, 100);
/// let branches = analysis.floquet(&Chip::default())?;
/// println!("{:?}", branches.crossings);
/// assert!(branches.critical_photons(1).is_some_and(|photons| photons > 10.0));
/// assert_eq!(analysis.over(&Chip::default(), "ng", &[0.0, 0.2])?[1], branches);
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BranchAnalysis {
    mode: String,
    resonator: String,
    photons: usize,
    levels: Option<usize>,
    frequency: Option<f64>,
    least_gap: Option<f64>,
    states: Vec<usize>,
}

impl BranchAnalysis {
    /// That of `mode` in the field of `resonator`, up to so many `photons`. Each is a handle or a name.
    pub fn new(
        mode: impl std::fmt::Display,
        resonator: impl std::fmt::Display,
        photons: usize,
    ) -> Self {
        let (mode, resonator) = (mode.to_string(), resonator.to_string());
        Self {
            mode,
            resonator,
            photons,
            levels: None,
            frequency: None,
            least_gap: None,
            states: vec![0, 1],
        }
    }

    /// Sets the mode's levels; by default as declared, but at least 20 if it has so many.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Sets the field's frequency ω (rad/ns); by default the resonator's own.
    pub fn frequency(self, frequency: f64) -> Self {
        Self { frequency: Some(frequency), ..self }
    }

    /// Sets the least gap (rad/ns) of a crossing that is listed; by default ω/10,000.
    pub fn least_gap(self, gap: f64) -> Self {
        Self { least_gap: Some(gap), ..self }
    }

    /// Sets the levels whose crossings are looked for; by default 0 and 1.
    pub fn states(self, levels: impl IntoIterator<Item = usize>) -> Self {
        Self { states: levels.into_iter().take(MAX_DENSE_LEVELS).collect(), ..self }
    }

    /// The branches of `device` and their crossings, from the Floquet modes.
    ///
    /// # Errors
    ///
    /// If the device or a setting is invalid, or no term is linear in the resonator and acts on the mode.
    pub fn floquet<D: Device>(&self, device: &D) -> Result<Branches> {
        self.of_model(&self.model(device, None)?)
    }

    /// [Those](Self::floquet) at each of `values` (rad/ns and ns) of the device's `parameter`, in parallel.
    ///
    /// # Errors
    ///
    /// That of the first value which has one.
    pub fn over<D: Device>(
        &self,
        device: &D,
        parameter: &str,
        values: &[f64],
    ) -> Result<Vec<Branches>> {
        check_samples(
            "the number of branch points",
            values.len() as f64 * self.photons.min(MOST_NODES) as f64,
        )?;
        let each =
            values.par_iter().map(|&value| self.floquet(&device.with_parameter(parameter, value)?));
        each.collect::<Vec<_>>().into_iter().collect()
    }

    /// The branches from the eigenstates of the mode and the resonator together, with every other
    /// mode in its lowest level. They take in every term and the vacuum's fluctuations, but are far slower.
    ///
    /// # Errors
    ///
    /// If the device or a setting is invalid, or the two modes would have over 4000 states.
    pub fn exact<D: Device>(&self, device: &D) -> Result<Vec<Branch>> {
        let (small, rungs) = (self.model(device, None)?, self.photons.saturating_add(1));
        let modes = self.modes(&small)?;
        let levels = small.modes[modes[0]].levels;
        let photons = rungs.saturating_add(levels + SPARE_PHOTONS);
        if photons.saturating_mul(levels) > MOST_STATES {
            let estimate =
                format_args!("it has {levels} × {photons} states, and the limit is {MOST_STATES}");
            return Err(Error::too_large(
                "an exact branch analysis",
                estimate,
                "Use the Floquet one",
            ));
        }
        let frequency = small.bare_energy(modes[1], 1) - small.bare_energy(modes[1], 0);
        exact::branches(&self.model(device, Some(photons))?, modes, rungs, frequency)
    }

    /// That of `device`, with the mode's levels and any `photons` levels of the resonator.
    fn model<D: Device>(&self, device: &D, photons: Option<usize>) -> Result<Model> {
        let declared = device.model()?;
        let info = &declared.modes[self.modes(&declared)?[0]];
        let ample = info.levels.max(LEVELS).min(info.dimension.unwrap_or(usize::MAX));
        let build = |levels: usize| {
            let resonator = photons.map(|count| (self.resonator.clone(), count));
            let all: Vec<_> = [(self.mode.clone(), levels)].into_iter().chain(resonator).collect();
            blueprint(device, &all)?.model()
        };
        // A user's kind may have no more levels to give than were declared.
        self.levels.map_or_else(|| build(ample).or_else(|_| build(info.levels)), build)
    }

    /// The mode and the resonator.
    fn modes(&self, model: &Model) -> Result<[usize; 2]> {
        let [mode, resonator] = [model.mode_index(&self.mode)?, model.mode_index(&self.resonator)?];
        let is_fit = model.modes[resonator].is_oscillator && resonator != mode;
        let allowed = format_args!("an oscillator other than `{}`", self.mode);
        require(is_fit, "the resonator", format_args!("`{}`", self.resonator), allowed)?;
        require(self.photons >= 2, "the number of photons", self.photons, "at least 2")?;
        Ok([mode, resonator])
    }

    fn of_model(&self, model: &Model) -> Result<Branches> {
        let [mode, resonator] = self.modes(model)?;
        self.states.iter().try_for_each(|&level| model.check_level(mode, level))?;
        let coupling = model.coupling_to(mode, &[resonator])?;
        let Some(source) = coupling.oscillators.first() else {
            let what = format_args!("the coupling of `{}` and `{}`", self.mode, self.resonator);
            return Err(Error::invalid(
                what,
                "without a term linear in the field",
                "one that has such a term",
            ));
        };
        let (frequency, field) = (self.frequency.unwrap_or(source.frequency), source.weight.norm());
        let lift = lift(&coupling.basis, frequency, field * (self.photons as f64).sqrt());
        let turning = model.units.positive_frequency("the field's frequency", frequency + lift)?;
        let detuning = model.bare_energy(mode, 1) - model.bare_energy(mode, 0) - frequency;
        let least_gap = self.least_gap.unwrap_or(LEAST_GAP * frequency.abs().max(detuning.abs()));
        let (holds, allowed) =
            (least_gap.is_finite() && least_gap >= 0.0, "finite and not negative");
        model.units.require(holds, "the least gap", (least_gap, Dimension::Frequency), allowed)?;
        let period = Period::new(&lifted(&coupling.basis, lift), turning)?;
        let photons =
            crate::units::linspace(0.0, self.photons as f64, self.photons.min(MOST_NODES) + 1);
        let mut nodes = vec![period.bare()];
        for count in &photons[1..] {
            nodes.push(period.follow(&nodes[nodes.len() - 1], field * count.sqrt())?);
        }

        let (followed, levels) = (
            Followed { period: &period, photons: &photons, nodes: &nodes, field, least_gap },
            model.modes[mode].levels,
        );
        let mut crossings = Vec::new();
        for &level in &self.states {
            for partner in (0..levels).filter(|&partner| partner != level) {
                crossings.extend(followed.crossings(level, partner)?);
            }
        }
        crossings.sort_by(|a, b| a.photons.total_cmp(&b.photons));

        let mut warnings = Vec::new();
        let top = |&level: &usize| {
            let weight =
                |node: &Node| node.modes.column(level).rows_range(levels - 2..).norm_squared();
            nodes.iter().map(weight).fold(0.0, f64::max)
        };
        let partners = crossings.iter().map(|crossing| &crossing.partner);
        if model.modes[mode].is_truncated()
            && (levels < 3 || self.states.iter().chain(partners).any(|k| top(k) > FELT))
        {
            warnings.push(format!(
                "a branch that was asked for, or one that it meets, reaches the top of the {levels} \
                 levels of `{}`; give it more levels",
                self.mode
            ));
        }
        if !coupling.is_complete || self.has_shifts(model, [mode, resonator]) {
            warnings.push(format!(
                "the Floquet branches keep only the terms of `{}` that are linear in the field of `{}`, \
                 and the device has others; check them against the exact ones",
                self.mode, self.resonator
            ));
        }
        let moves = |pair: &[Node]| {
            self.states
                .iter()
                .any(|&k| (pair[1].energies[k] - pair[0].energies[k]).abs() > turning / 4.0)
        };
        if !period.is_resolved || nodes.windows(2).any(moves) {
            warnings.push(format!(
                "the field's frequency is too low beside the energies of `{}` for its Floquet branches \
                 to be trusted; write the device in the laboratory frame, or use the exact ones",
                self.mode
            ));
        }
        let branch = |level: usize| Branch {
            mean_level: nodes.iter().map(|node| node.mean_levels[level]).collect(),
            energy: nodes.iter().map(|node| node.energies[level] - level as f64 * lift).collect(),
        };
        Ok(Branches {
            frequency,
            branches: (0..levels).map(branch).collect(),
            photons,
            crossings,
            warnings,
        })
    }

    /// Whether a term such as a cross-Kerr moves the mode's energies with the photon number.
    fn has_shifts(&self, model: &Model, modes: [usize; 2]) -> bool {
        model.hamiltonian.terms().any(|(monomial, _)| {
            let acts_on = |mode: &usize| monomial.factors().iter().any(|(owner, _)| owner == mode);
            modes.iter().all(acts_on) && monomial.factor(modes[1]).offset().abs() != 1
        })
    }
}
