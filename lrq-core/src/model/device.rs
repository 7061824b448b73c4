//! The trait that `device!` implements, and the typed handles that it generates.

use std::fmt;
use std::marker::PhantomData;

use super::{Blueprint, Declaration, Model, modulation, position};
use crate::error::{Result, finite, require};
use crate::units::Dimension;
use crate::units::system::Units;

/// A device: named parameters, and the physics that follows from them. `device!` implements this.
///
/// ```
/// # use lrq_core::prelude::*;
/// device! {
///     Resonator {
///         params { w = 7 GHz; kappa = 2 MHz; }
///         modes { a: Oscillator(frequency = w, levels = 10); }
///         dissipators { kappa => a; }
///     }
/// }
/// let lossy = Resonator { kappa: mhz(20.0), ..Default::default() };
/// assert_eq!(lossy, Resonator::default().with_parameter("kappa", mhz(20.0))?);
/// assert_eq!(lossy.model()?.dimension(), 10.0);
/// # Ok::<(), lrq_core::Error>(())
/// ```
pub trait Device: Clone + fmt::Debug + Default + Send + Sync + 'static {
    /// The name of the type.
    const NAME: &'static str;
    /// Its doc comment.
    const DOC: &'static str;
    /// Whether the device uses no units, so that its numbers are taken as typed.
    const DIMENSIONLESS: bool;
    /// Its parameters.
    const PARAMETERS: &'static [Parameter];

    /// The parameters' values in rad/ns and ns, in the order of [`PARAMETERS`](Self::PARAMETERS).
    fn values(&self) -> Vec<f64>;

    /// The inverse of [`values`](Self::values).
    fn from_values(values: &[f64]) -> Self;

    /// The modes, couplings, drives and dissipators at the present parameters.
    ///
    /// # Errors
    ///
    /// If the parameters give an expression an invalid value, such as an index beyond its array.
    fn declare(&self) -> Result<Declaration>;

    /// The value of the parameter `name`, in rad/ns and ns.
    ///
    /// # Errors
    ///
    /// If there is no such parameter.
    fn parameter(&self, name: &str) -> Result<f64> {
        Ok(self.values()[self.device_info().index(name)?])
    }

    /// A copy with the parameter `name` set to `value`, in rad/ns and ns.
    ///
    /// # Errors
    ///
    /// If there is no such parameter, if `value` is not finite, or if a count is not whole.
    fn with_parameter(&self, name: &str, value: f64) -> Result<Self> {
        let index = self.device_info().index(name)?;
        let what = format!("the parameter `{name}`");
        finite(&what, value)?;
        if self.device_info().parameters[index].dimension == Dimension::Count {
            require(
                value >= 0.0 && value.fract() == 0.0,
                what,
                value,
                "a whole number, not negative",
            )?;
        }
        let mut values = self.values();
        values[index] = value;
        Ok(Self::from_values(&values))
    }

    /// The model at the declared truncations.
    ///
    /// # Errors
    ///
    /// If the device describes no valid physics, as with a term that is not Hermitian or a negative
    /// rate, or exceeds a [limit](crate::limits).
    fn model(&self) -> Result<Model> {
        blueprint(self, &[])?.model()
    }

    /// The four constants. Code that the runner reaches reads them here, since it has erased the type.
    #[doc(hidden)]
    fn device_info(&self) -> DeviceInfo {
        let units = Units::of::<Self>();
        DeviceInfo { name: Self::NAME, doc: Self::DOC, units, parameters: Self::PARAMETERS }
    }
}

impl Units {
    /// The units of the device `D`.
    pub const fn of<D: Device>() -> Self {
        if D::DIMENSIONLESS { Self::Dimensionless } else { Self::Physical }
    }
}

/// The constants of a [`Device`].
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub struct DeviceInfo {
    pub(crate) name: &'static str,
    pub(crate) doc: &'static str,
    pub(crate) units: Units,
    pub(crate) parameters: &'static [Parameter],
}

impl DeviceInfo {
    /// The place of the parameter `name`.
    pub(crate) fn index(self, name: &str) -> Result<usize> {
        position("parameter", name, self.parameters.iter().map(|parameter| parameter.name))
    }

    /// The dimension of the parameter `name`.
    pub(crate) fn dimension(self, name: &str) -> Result<Dimension> {
        Ok(self.parameters[self.index(name)?].dimension)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn is_dimensionless(self) -> bool {
        self.units == Units::Dimensionless
    }
}

/// That of `device`, with some modes' `levels` replaced.
pub(crate) fn blueprint<D: Device>(device: &D, levels: &[(String, usize)]) -> Result<Blueprint> {
    for (parameter, value) in device.device_info().parameters.iter().zip(device.values()) {
        finite(format_args!("the parameter `{}`", parameter.name), value)?;
    }
    Blueprint::new(device.declare()?, levels)
}

/// The signal `name` of `device`, if it has one.
pub(crate) fn signal_of<D: Device>(device: &D, name: &str) -> Option<modulation::Signal> {
    let signals = device.declare().ok()?.signals;
    signals.into_iter().find(|(own, _)| own == name).map(|(_, signal)| signal)
}

/// One entry of a device's `params`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// The field's name.
    pub name: &'static str,
    /// Its doc comment.
    pub doc: &'static str,
    /// Its physical dimension.
    pub dimension: Dimension,
}

impl Parameter {
    /// Describes a parameter.
    pub const fn new(name: &'static str, doc: &'static str, dimension: Dimension) -> Self {
        Self { name, doc, dimension }
    }
}

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name<D> {
            name: &'static str,
            index: Option<usize>,
            device: PhantomData<fn() -> D>,
        }

        impl<D> $name<D> {
            #[doc(hidden)]
            pub const fn new(name: &'static str) -> Self {
                Self { name, index: None, device: PhantomData }
            }
        }

        impl<D> Clone for $name<D> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<D> Copy for $name<D> {}

        impl<D> fmt::Display for $name<D> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name)?;
                self.index.map_or(Ok(()), |index| write!(f, "[{index}]"))
            }
        }

        impl<D> fmt::Debug for $name<D> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    };
}

handle! {
    /// A mode of the device `D`.
    Mode
}
handle! {
    /// A drive of the device `D`.
    Drive
}
handle! {
    /// A signal of the device `D`, which takes a pulse as a drive does.
    Signal
}
handle! {
    /// An observable of the device `D`.
    Observable
}
handle! {
    /// An array of modes of the device `D`.
    ModeArray
}
handle! {
    /// An array of drives of the device `D`.
    DriveArray
}
handle! {
    /// An array of observables of the device `D`.
    ObservableArray
}

impl<D> ModeArray<D> {
    /// The member `index`. One that the array lacks is an error where the handle is used.
    pub const fn at(self, index: usize) -> Mode<D> {
        Mode { name: self.name, index: Some(index), device: PhantomData }
    }
}

impl<D> DriveArray<D> {
    /// The member `index`. One that the array lacks is an error where the handle is used.
    pub const fn at(self, index: usize) -> Drive<D> {
        Drive { name: self.name, index: Some(index), device: PhantomData }
    }
}

/// Lets a function take a typed handle or, for names known only at run time, a string.
macro_rules! name_of {
    ($(#[$doc:meta])* $name:ident, $handle:ident) => {
        $(#[$doc])*
        pub trait $name<D>: fmt::Display {}
        impl<D> $name<D> for $handle<D> {}
        impl<D> $name<D> for &str {}
        impl<D> $name<D> for String {}
        impl<D> $name<D> for &String {}
    };
}

name_of! {
    /// A [`Mode`] handle of `D`, or a mode's name as a string.
    ModeName, Mode
}
name_of! {
    /// A [`Drive`] or [`Signal`] handle of `D`, or the name of one as a string.
    DriveName, Drive
}

impl<D> DriveName<D> for Signal<D> {}
