//! The unit in which a pulse is written.

use crate::input::Units;
#[cfg(feature = "cli")]
use crate::model::{Device, signal_of};
use crate::units::{Dimension, mhz, to_mhz};

/// How the amplitudes of one dimension are written: frequencies in MHz, and the rest as they are held.
#[derive(Clone, Copy)]
pub(crate) struct Amplitudes {
    pub dimension: Dimension,
    pub units: Units,
}

impl Amplitudes {
    /// Those of the pulse of the drive or signal `name` of `device`.
    #[cfg(feature = "cli")]
    pub fn of<D: Device>(device: &D, name: &str) -> Self {
        let dimension = signal_of(device, name).map_or(Dimension::Frequency, |own| own.dimension);
        Self { dimension, units: device.device_info().units }
    }

    pub fn symbol(self) -> Option<String> {
        match self.dimension {
            _ if self.units == Units::Dimensionless => None,
            Dimension::Frequency => Some("MHz".into()),
            Dimension::Time => Some("ns".into()),
            Dimension::Other(power) => Some(format!("ns^{power}")),
            _ => None,
        }
    }

    /// `name`, followed by the unit.
    pub fn label(self, name: &str) -> String {
        self.symbol().map_or(name.into(), |symbol| format!("{name} ({symbol})"))
    }

    /// Without the stray last digit that makes 150 MHz into 150.00000000000003.
    pub fn written(self, value: f64) -> f64 {
        if self.units == Units::Dimensionless || self.dimension != Dimension::Frequency {
            return value;
        }
        let exact = to_mhz(value);
        let rounded = format!("{exact:.14e}").parse().ok();
        rounded.filter(|&rounded| mhz(rounded) == value).unwrap_or(exact)
    }
}
