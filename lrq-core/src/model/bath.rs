//! A thermal bath whose rates follow the transition frequencies of a mode.

use super::dissipator::Transitions;
use crate::algebra::{Factor, Monomial, Polynomial};
use crate::error::{Error, Result, finite};
use crate::limits::MAX_DENSE_LEVELS;
use crate::units::Dimension;
use crate::units::system::Units;

/// Two levels are degenerate within this share of their energies, which is rounding.
const DEGENERATE: f64 = 1e-12;

/// The spectrum of a [bath](super::Declaration::bath).
///
/// A transition that gives it the energy ω goes at (ω/`frequency`)^`power` · (n + 1) times the
/// bath's rate and the squared matrix element, and the reverse at n times those, with
/// n = 1/(e^{ω/T} − 1). The default is flat and cold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bath {
    /// k_B T/ħ in rad/ns; see [`millikelvin`](crate::units::millikelvin).
    pub temperature: f64,
    /// Where the rate is given, in rad/ns. It matters unless the power is zero.
    pub frequency: f64,
    /// 1 is ohmic, and 0 is flat.
    pub power: f64,
}

impl Bath {
    pub(super) fn check(&self, text: &str, units: Units) -> Result<()> {
        let Self { temperature, frequency, power } = *self;
        finite(format_args!("the power in `{text}`"), power)?;
        let what = format_args!("the temperature in `{text}`");
        let holds = temperature.is_finite() && temperature >= 0.0;
        units.require(
            holds,
            what,
            (temperature, Dimension::Frequency),
            "finite and not negative",
        )?;
        let what = format_args!("the frequency in `{text}`");
        let holds = power == 0.0 || (frequency.is_finite() && frequency > 0.0);
        units
            .require(holds, what, (frequency, Dimension::Frequency), "finite and above zero")
            .map(drop)
    }

    /// The rates of absorption and of emission at the transition `frequency`, over the bath's own.
    fn spectrum(&self, frequency: f64) -> [f64; 2] {
        let occupation = (frequency / self.temperature).exp_m1().recip();
        let density =
            if self.power == 0.0 { 1.0 } else { (frequency / self.frequency).powf(self.power) };
        [density * occupation, density * (occupation + 1.0)]
    }
}

impl Transitions {
    /// What counts of `operator`, which errors quote as `text`. The energies are those of
    /// `hamiltonian`, and each mode's are known up to its `levels`.
    pub(super) fn of(
        self,
        text: &str,
        operator: Polynomial,
        hamiltonian: &Polynomial,
        levels: &[usize],
    ) -> Result<Polynomial> {
        if matches!(self, Self::All) {
            return Ok(operator);
        }
        let (mut weighted, mut owner) = (Polynomial::default(), None);
        for (monomial, weight) in operator.terms().filter(|term| !term.0.is_identity()) {
            let (mode, factor) = match monomial.factors() {
                [(mode, factor)]
                    if *owner.get_or_insert(*mode) == *mode
                        && levels[*mode] <= 2 * MAX_DENSE_LEVELS =>
                {
                    (*mode, factor)
                }
                _ => {
                    return Err(Error::InvalidDevice(format!(
                        "`{text}` must act on one mode, of at most {MAX_DENSE_LEVELS} levels, whose own \
                         energies give the transitions; otherwise use `thermal`"
                    )));
                }
            };
            let element = |level: usize| {
                let ends = [level, level.saturating_add_signed(factor.offset())];
                factor.element(level)
                    * self.share(ends.map(|k| hamiltonian.local_energy(mode, k))).sqrt()
            };
            if let Some(band) =
                Factor::band(factor.offset(), factor.columns_within(levels[mode]), element)
            {
                weighted.add_term(Monomial::single(mode, band), weight);
            }
        }
        Ok(weighted)
    }

    /// The rate between levels of these energies, over that of the channel.
    fn share(self, [from, to]: [f64; 2]) -> f64 {
        let is_elastic = (from - to).abs() <= DEGENERATE * from.abs().max(to.abs());
        match self {
            Self::Emission(bath) if !is_elastic && from > to => bath.spectrum(from - to)[1],
            Self::Absorption(bath) if !is_elastic && from < to => bath.spectrum(to - from)[0],
            Self::Elastic => f64::from(is_elastic),
            _ => 0.0,
        }
    }
}
