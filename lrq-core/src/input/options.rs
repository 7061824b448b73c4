//! What the user says of a pulse file that the file does not say itself.

use super::table::{Role, role_named};
use super::text::plain;
use super::unit::Unit;
use super::{Cause, Hold, Units, quoted};
use crate::units::Dimension;

/// The units, sample rate, scale, hold and layout that a pulse file leaves unsaid.
///
/// Each method matches a flag of the runner, by which errors name it: `rate` is `--pulse-rate`.
/// One that contradicts the file, or has nothing to act on, is an error when the file is read.
///
/// ```
/// use lrq_core::input::{Hold, PulseOptions, Units};
/// use lrq_core::units::mhz;
///
/// // Three samples at 2 GS/s, of which 1 stands for 50 MHz.
/// let options = PulseOptions::new().rate(2.0).scale(mhz(50.0)).hold(Hold::Step);
/// let pulse = options.parse(b"0.5\n1\n-0.5\n", "samples.txt", Units::Physical)?;
/// assert_eq!(pulse.envelope().value(0.75).re, mhz(50.0));
/// # Ok::<(), lrq_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct PulseOptions {
    units: Option<String>,
    rate: Option<f64>,
    scale: Option<f64>,
    hold: Option<Hold>,
    columns: Option<String>,
    rows: Option<String>,
    amplitude: Option<Dimension>,
}

impl PulseOptions {
    /// No options: the file must state everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// The unit of the times, of the amplitudes or of both: `"ns,MHz"`, `"us"`, `"rad/ns"`.
    pub fn units(self, units: &str) -> Self {
        Self { units: Some(units.into()), ..self }
    }

    /// The samples per ns (GS/s) of a file with no times. Its first sample is at t = 0.
    pub fn rate(self, rate: f64) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// The amplitude, in rad/ns, that a sample of 1 stands for, in place of a unit.
    pub fn scale(self, amplitude: f64) -> Self {
        Self { scale: Some(amplitude), ..self }
    }

    /// What the envelope does between samples. A file with no times needs this.
    pub fn hold(self, hold: Hold) -> Self {
        Self { hold: Some(hold), ..self }
    }

    /// What each column or array holds, in the file's order, with `_` for one to leave out:
    /// `"time,_,I,Q"`.
    pub fn columns(self, roles: &str) -> Self {
        Self { columns: Some(roles.into()), ..self }
    }

    /// [`columns`](Self::columns) for a table whose samples run along its rows.
    pub fn rows(self, roles: &str) -> Self {
        Self { rows: Some(roles.into()), ..self }
    }

    /// The dimension of the amplitudes, if that is no frequency, as for the pulse of a flux.
    pub fn amplitude(self, dimension: Dimension) -> Self {
        Self { amplitude: Some(dimension), ..self }
    }

    pub(super) fn checked(&self, units: Units) -> Result<Given, Cause> {
        let amplitude = match self.amplitude.unwrap_or(Dimension::Frequency) {
            // Only the column of the times is known as that of a time.
            Dimension::Time => Dimension::Other(1.0),
            other => other,
        };
        let (time_unit, amplitude_unit) = match &self.units {
            Some(text) => read_units(text, amplitude, units)
                .map_err(|cause| format!("--pulse-units: {cause}"))?,
            None => Default::default(),
        };
        if let Some(rate) = self.rate.filter(|rate| !(rate.is_normal() && *rate > 0.0)) {
            return Err(format!("--pulse-rate is {rate}, but must be finite and above zero"));
        }
        if let Some(scale) = self.scale.filter(|scale| !scale.is_finite()) {
            return Err(format!("--pulse-scale is {scale}, but must be finite"));
        }
        if self.scale.is_some() && !amplitude_unit.is_absent() {
            let cause = "--pulse-units and --pulse-scale both size the amplitudes; give only one";
            return Err(cause.into());
        }
        let layout = match (&self.columns, &self.rows) {
            (None, None) => None,
            (Some(roles), None) => Some(Layout::parse(roles, Direction::Columns)?),
            (None, Some(roles)) => Some(Layout::parse(roles, Direction::Rows)?),
            _ => return Err("give --pulse-columns or --pulse-rows, not both".into()),
        };
        let Self { rate, scale, hold, .. } = *self;
        Ok(Given { units, amplitude, time_unit, amplitude_unit, rate, scale, hold, layout })
    }

    /// Refuses any option, for a file in the format `lrq-pulse`.
    pub(super) fn check_unused(&self) -> Result<(), Cause> {
        let flags = [
            ("units", self.units.is_some()),
            ("rate", self.rate.is_some()),
            ("scale", self.scale.is_some()),
            ("hold", self.hold.is_some()),
            ("columns", self.columns.is_some()),
            ("rows", self.rows.is_some()),
        ];
        flags.iter().find(|flag| flag.1).map_or(Ok(()), |(name, _)| {
            Err(format!("--pulse-{name} has nothing to act on: this file states the whole pulse"))
        })
    }
}

/// [`PulseOptions`] that agree with each other and with the device.
#[derive(Clone)]
pub(super) struct Given {
    pub units: Units,
    /// The dimension of the amplitudes.
    pub amplitude: Dimension,
    pub time_unit: Unit,
    pub amplitude_unit: Unit,
    pub rate: Option<f64>,
    pub scale: Option<f64>,
    pub hold: Option<Hold>,
    pub layout: Option<Layout>,
}

impl Given {
    pub fn direction(&self) -> Option<Direction> {
        self.layout.as_ref().map(|layout| layout.direction)
    }
}

/// Whether each of time, I and Q is a column of a table or a row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Columns,
    Rows,
}

impl Direction {
    /// The word in the flag that names them.
    pub fn plural(self) -> &'static str {
        match self {
            Self::Columns => "columns",
            Self::Rows => "rows",
        }
    }
}

#[derive(Clone)]
pub(super) struct Layout {
    pub direction: Direction,
    /// `None` for a column that is left out.
    pub roles: Vec<Option<Role>>,
}

impl Layout {
    fn parse(text: &str, direction: Direction) -> Result<Self, Cause> {
        let fault = |cause| format!("--pulse-{} {}: {cause}", direction.plural(), quoted(text));
        let role = |name: &str| match (name.trim(), role_named(name)) {
            ("_" | "-", _) => Ok(None),
            (_, Some(role @ (Role::Time | Role::InPhase | Role::Quadrature))) => Ok(Some(role)),
            _ => Err(fault("each name must be `time`, `I`, `Q` or `_`")),
        };
        let roles = plain(text).split(',').map(role).collect::<Result<Vec<_>, _>>()?;
        let count = |role| roles.iter().filter(|&&other| other == Some(role)).count();
        if count(Role::InPhase) != 1 || count(Role::Time) > 1 || count(Role::Quadrature) > 1 {
            return Err(fault("name `I` once, and `time` and `Q` at most once"));
        }
        Ok(Self { direction, roles })
    }
}

/// The units of time and of amplitude, which their dimensions tell apart.
fn read_units(text: &str, dimension: Dimension, units: Units) -> Result<(Unit, Unit), Cause> {
    let (mut time, mut amplitude) = (Unit::default(), Unit::default());
    for part in plain(text).split(',') {
        let unit = Unit::parse(part)?;
        let is_time = unit.check(Dimension::Time, units).is_ok();
        if !is_time {
            unit.check(dimension, units)?;
        }
        let place = if is_time { &mut time } else { &mut amplitude };
        if unit.is_absent() || !place.is_absent() {
            return Err("give a unit of time, one of amplitude or both, as in `ns,MHz`".into());
        }
        *place = unit;
    }
    Ok((time, amplitude))
}
